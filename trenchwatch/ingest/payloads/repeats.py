"""Messages that come again with a new time: LoRaWAN frames, and retained values.

What is known of them is saved in the commit that stores their readings, so it outlasts a restart.
"""

import hashlib
from typing import Any, TypeVar

import msgspec

from trenchwatch.ingest.payloads.delivery import Delivery, Retained
from trenchwatch.site.instruments import Instrument
from trenchwatch.site.times import HOUR, MINUTE
from trenchwatch.store.journal import Journal

T = TypeVar("T")
_FRAMES_KEPT = 16


class Frame(msgspec.Struct):
    counter: int
    digest: bytes
    time: int


class _Echo(msgspec.Struct):
    digest: bytes
    # When this value was last taken as a reading, when it last came, and how long before that the one before came.
    taken: int
    came: int
    gap: int | None = None


def digest_of(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=8).digest()


class Repeats:
    def __init__(self, journal: Journal | None) -> None:
        self._journal = journal
        self._known: dict[tuple[str, str], Any] = {}

    def _recall(self, delivery: Delivery, name: str, kind: type[T]) -> T | None:
        key = (delivery.site, name)
        if key not in self._known and self._journal:
            return self._journal.load(*key, kind)
        return self._known.get(key)

    def _remember(self, delivery: Delivery, name: str, state: object) -> None:
        self._known[delivery.site, name] = state
        delivery.batch.remembered[delivery.site, name] = state

    def has_come_before(self, delivery: Delivery, device: str, frame: Frame) -> bool:
        name = f"frames {device}"
        frames = self._recall(delivery, name, list[Frame]) or []
        if any(_repeats(frame, earlier, is_last=earlier is frames[-1]) for earlier in frames):
            return True
        self._remember(delivery, name, [*frames, frame][-_FRAMES_KEPT:])
        return False

    def is_echo(self, delivery: Delivery, name: str, instrument: Instrument) -> bool:
        """Whether a retained message with no time only repeats the last on its topic."""
        if name not in delivery.is_echo:
            key = f"retained {name} {delivery.topic}"
            last = self._recall(delivery, key, _Echo)
            now = delivery.now
            digest = digest_of(delivery.payload)
            is_echo = last is not None and last.digest == digest and not _is_due(last, now, instrument)
            if last is None or last.digest != digest or delivery.retained is Retained.AS_PUBLISHED:
                taken = last.taken if last and is_echo else now
                self._remember(delivery, key, _Echo(digest, taken, now, now - last.came if last else None))
            delivery.is_echo[name] = is_echo
        return delivery.is_echo[name]


def _repeats(frame: Frame, earlier: Frame, *, is_last: bool) -> bool:
    """A device that restarts counts from 0 again, and may well read what it read before."""
    if (frame.counter, frame.digest) != (earlier.counter, earlier.digest):
        return False
    apart = abs(frame.time - earlier.time)
    if frame.counter <= 1:
        return is_last and apart <= 2 * MINUTE
    return (is_last or frame.counter > _FRAMES_KEPT) and apart <= HOUR


def _is_due(last: _Echo, now: int, instrument: Instrument) -> bool:
    """A steady gauge sends the same value too, but when a reading is due, or at least in a rhythm of its own."""
    gap = now - last.came
    in_rhythm = last.gap is not None and abs(gap - last.gap) < last.gap / 4
    if instrument.stale_after is None:
        return in_rhythm
    intervals = (now - last.taken) / instrument.usual_interval
    return intervals >= 0.5 and (intervals <= 1.5 or (in_rhythm and gap <= instrument.stale_after))
