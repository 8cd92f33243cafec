"""Messages that come again with a new time: LoRaWAN frames, and retained values.

What is known of them is saved in the commit that stores their readings, so it outlasts a restart.
"""

import hashlib
from typing import Any, TypeVar

import msgspec

from trenchwatch.ingest.payloads.delivery import Delivery, Retained
from trenchwatch.site.instruments import FAULT, Instrument
from trenchwatch.site.times import DAY, FOREVER, HOUR, MINUTE
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal

T = TypeVar("T")
_LONGEST_TOPIC_KEPT = 300
_FRAMES_KEPT = 16


class Frame(msgspec.Struct):
    counter: int
    digest: bytes
    time: int


class _Echo(msgspec.Struct):
    digest: bytes
    # When this value was last taken as a reading, and when it last came.
    taken: int
    came: int
    # How long after the message before it that was, and how many gaps in a row have been about as long.
    gap: int | None = None
    even_gaps: int = 0

    def again(self, digest: bytes, now: int) -> "_Echo":
        gap = now - self.came
        is_even = self.gap is not None and abs(gap - self.gap) < self.gap / 5
        return _Echo(digest, self.taken, now, gap, self.even_gaps + 1 if is_even else 0)


def digest_of(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=8).digest()


def _short(topic: str) -> str:
    """A topic may have 65 kB."""
    return topic if len(topic) <= _LONGEST_TOPIC_KEPT else digest_of(topic.encode()).hex()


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

    def latest_stored(self, site: str, instrument: str) -> int:
        if self._journal is None:
            return 0
        history = SiteHistory(self._journal, site)
        channels = [channel for channel in history.channels(instrument) if channel != FAULT]
        return max((history.back(instrument, channel, FOREVER, 1) or 0 for channel in channels), default=0)

    def has_come_before(self, delivery: Delivery, device: str, frame: Frame) -> bool:
        name = f"frames {device}"
        frames = self._recall(delivery, name, list[Frame]) or []
        if any(_repeats(frame, earlier, is_last=earlier is frames[-1]) for earlier in frames):
            return True
        has_restarted = frame.counter <= 1
        self._remember(delivery, name, [frame] if has_restarted else [*frames, frame][-_FRAMES_KEPT:])
        return False

    def is_echo(self, delivery: Delivery, name: str, instrument: Instrument) -> bool:
        """Whether a retained message with no time only repeats the last on its topic."""
        if name not in delivery.is_echo:
            key = f"retained {name} {_short(delivery.topic)}"
            last = self._recall(delivery, key, _Echo)
            digest = digest_of(delivery.payload)
            this = last.again(digest, delivery.now) if last else _Echo(digest, delivery.now, delivery.now)
            is_the_same = last is not None and last.digest == digest
            delivery.is_echo[name] = last is not None and is_the_same and not _is_due(last, this, instrument)
            if not delivery.is_echo[name]:
                this.taken = delivery.now
            if not is_the_same or delivery.retained is Retained.AS_PUBLISHED:
                self._remember(delivery, key, this)
        return delivery.is_echo[name]


def _repeats(frame: Frame, earlier: Frame, *, is_last: bool) -> bool:
    """A device that restarts counts from 0 again, and may well read what it read before."""
    if (frame.counter, frame.digest) != (earlier.counter, earlier.digest):
        return False
    apart = abs(frame.time - earlier.time)
    if frame.counter <= 1:
        return is_last and apart <= 2 * MINUTE
    return apart <= (HOUR if frame.counter <= _FRAMES_KEPT else 7 * DAY)


def _is_due(last: _Echo, this: _Echo, instrument: Instrument) -> bool:
    """A steady gauge sends the same value too, but on the beat of its interval, or in an even rhythm of its own."""
    if instrument.stale_after is None:
        return this.even_gaps >= 1
    gap = this.came - last.came
    since_taken = this.came - last.taken
    beats = round(gap / instrument.usual_interval)
    is_on_the_beat = beats >= 1 and abs(gap / instrument.usual_interval - beats) <= 0.15
    if is_on_the_beat and since_taken <= instrument.stale_after and (beats == 1 or last.taken == last.came):
        return True
    needed = 1 if is_on_the_beat and beats == 1 else 3
    return this.even_gaps >= needed and gap <= instrument.stale_after and 2 * since_taken >= instrument.usual_interval
