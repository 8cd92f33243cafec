"""Messages on their way from the broker's thread to the journal. Each is answered, in order, after its commit."""

import asyncio
import queue
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from trenchwatch.ingest.mqtt.embedded.link import Link
from trenchwatch.ingest.mqtt.embedded.sessions import OVERHEAD_BYTES, Post
from trenchwatch.ingest.mqtt.intake import Intake, Message
from trenchwatch.ingest.mqtt.pacing import Pacer, Sender
from trenchwatch.site.readings import Refusal

# Past either, nothing more is read from a client until a commit has made room.
_MOST_BYTES = 16_000_000
_MOST_BYTES_OF_A_CLIENT = 2_000_000


@dataclass(slots=True)
class Arrival:
    link: Link | None = None
    size: int = 0
    # To be committed.
    message: Message | None = None
    refusals: Sequence[Refusal] = ()
    # And then sent: to the subscribers, and to the client.
    post: Post | None = None
    ack: bytes = b""
    sender: Sender | None = None

    @property
    def needs_a_commit(self) -> bool:
        return self.message is not None or bool(self.refusals)


class Commits:
    """`store_next` is for the thread that writes. Everything else is for the broker's."""

    def __init__(self, intake: Intake, loop: asyncio.AbstractEventLoop, publish: Callable[[Post], None]) -> None:
        self._intake = intake
        self._loop = loop
        self._publish = publish
        self._pacer = Pacer()
        self._gathered: list[Arrival] = []
        self._batches: queue.SimpleQueue[list[Arrival]] = queue.SimpleQueue()
        self._is_committing = False
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = 0.0
        self._will_nap = False
        self._bytes = 0
        self._bytes_of: Counter[Link | None] = Counter()
        self._answered = asyncio.Event()

    def add(self, arrival: Arrival) -> None:
        if not (arrival.needs_a_commit or self._gathered or self._is_committing):
            self._answer([arrival])
            return
        now = time.monotonic()
        self._gathered.append(arrival)
        self._bytes += arrival.size + OVERHEAD_BYTES
        self._bytes_of[arrival.link] += arrival.size + OVERHEAD_BYTES
        self._pacer.arrived(1, arrival.size)
        if arrival.sender:
            self._pacer.owes(arrival.sender, 1, now)
        self._schedule(now)
        if not self._will_nap:
            self._will_nap = True
            self._loop.call_soon(self._nap)

    def _nap(self) -> None:
        """It holds the whole loop on purpose, so that one wake serves every client."""
        self._will_nap = False
        if self._gathered and (nap_s := self._pacer.nap(time.monotonic())):
            time.sleep(nap_s)

    def refuse(self, refusals: list[Refusal]) -> None:
        self.add(Arrival(refusals=refusals))

    async def room_for(self, link: Link) -> None:
        while self._bytes > _MOST_BYTES or self._bytes_of[link] > _MOST_BYTES_OF_A_CLIENT:
            await self._answered.wait()

    async def all_answered(self, link: Link | None = None) -> None:
        while self._bytes_of[link] if link else self._bytes:
            await self._answered.wait()

    def _schedule(self, now: float) -> None:
        if self._is_committing or not self._gathered:
            return
        wait_s = self._pacer.wait(now)
        if self._timer:
            if self._timer_due <= now + wait_s + 0.001:
                return
            self._timer.cancel()
        # Even with no wait, so that what came in the same read joins this commit.
        self._timer = self._loop.call_later(wait_s, self._hand_over)
        self._timer_due = now + wait_s

    def _hand_over(self) -> None:
        now = time.monotonic()
        self._timer = None
        if self._pacer.wait(now) > 0:
            self._schedule(now)
            return
        self._pacer.committing(now)
        self._is_committing = True
        self._batches.put(self._gathered)
        self._gathered = []

    def store_next(self, stop: threading.Event) -> None:
        try:
            batch = self._batches.get(timeout=0.1)
        except queue.Empty:
            return
        messages = [arrival.message for arrival in batch if arrival.message]
        refusals = [refusal for arrival in batch for refusal in arrival.refusals]
        if (messages or refusals) and not self._intake.store(messages, stop, refusals):
            return
        # The loop is closed if the broker stopped meanwhile.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._committed, batch)

    def _committed(self, batch: list[Arrival]) -> None:
        now = time.monotonic()
        for arrival in batch:
            self._bytes -= arrival.size + OVERHEAD_BYTES
            self._bytes_of[arrival.link] -= arrival.size + OVERHEAD_BYTES
            if not self._bytes_of[arrival.link]:
                del self._bytes_of[arrival.link]
        for sender, count in Counter(arrival.sender for arrival in batch if arrival.sender).items():
            sender.acknowledged(count, now)
        try:
            self._answer(batch)
        finally:
            self._is_committing = False
            self._answered.set()
            self._answered.clear()
            self._schedule(now)

    def _answer(self, batch: list[Arrival]) -> None:
        acks = defaultdict(list)
        for arrival in batch:
            if arrival.link and arrival.ack:
                acks[arrival.link].append(arrival.ack)
        for link, packets in acks.items():
            link.write(b"".join(packets))
        for arrival in batch:
            if arrival.post:
                self._publish(arrival.post)
