"""Delivering one channel's messages: send first, then record."""

import json
import logging
import sqlite3
import threading
from collections import Counter, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from trenchwatch.alerts import outbox
from trenchwatch.alerts.letters import Channel, Letter, RefusedForGood, RefusedForNow, Unconfirmed, Undelivered
from trenchwatch.alerts.notices import ALERTING, Kind
from trenchwatch.site.times import DAY, MINUTE, SECOND
from trenchwatch.store import records
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
Clock = Callable[[], int]
LONGEST_WAIT = 5 * MINUTE
# Added to the wait while the journal cannot count the tries.
UNCOUNTED_WAIT = 30 * SECOND
GIVE_UP = 7 * DAY
# Each try that is answered with a success that cannot be read has probably rung the phone.
MOST_UNCONFIRMED = 3
# A message that has been on its way for this long holds up no other, except an all-clear to the same address.
SLOW = 2 * SECOND
# An all-clear holds up the next alert for longer, so as not to arrive after it.
SLOW_ALL_CLEAR = 30 * SECOND
# Mail providers limit the connections of one sender, some of them to three.
MOST_AT_ONCE = 3
MOST_WITH_THE_SLOW = 48
# A `due` that is further off than any wait is from before a restart with the clock set back.
_NEXT_DUE = """SELECT * FROM outbox o WHERE status = 'waiting' AND channel = ?1
    AND (due <= ?2 OR due > ?2 + ?3)
    AND id NOT IN (SELECT value FROM json_each(?4))
    AND address || ' ' || site NOT IN (SELECT value FROM json_each(iif(kind = 'eased', ?5, ?6)))
    AND NOT (kind = 'eased' AND EXISTS (SELECT 1 FROM outbox WHERE status = 'waiting' AND channel = ?1
        AND address = o.address AND site = o.site AND id < o.id AND kind != 'report'
        AND id NOT IN (SELECT value FROM json_each(?7))))
    ORDER BY attempts > 0, rank DESC, id LIMIT 1"""
_FIRST_BEFORE = """SELECT * FROM outbox WHERE status = 'waiting' AND channel = ? AND address = ? AND site = ?
    AND id < ? AND kind != 'report' ORDER BY id LIMIT 1"""


class Status(StrEnum):
    """The outbox keeps these words."""

    WAITING = "waiting"
    SENT = "sent"
    NOT_SENT = "not sent"
    FAILED = "failed"


@dataclass(eq=False)
class Parcel:
    """A letter, and how its delivery stands. Its times are by the steady clock."""

    letter: Letter
    contact: str
    kind: Kind
    # Its row in the outbox. None for one that is only in memory.
    id: int | None = None
    attempts: int = 0
    error: str | None = None
    due: int = 0
    set_out: int = 0
    is_overtaken: bool = False

    @property
    def destination(self) -> str:
        return f"{self.letter.address} {self.letter.site}"

    def has_its_like_in(self, parcels: list["Parcel"]) -> bool:
        return any(one.kind is self.kind and one.destination == self.destination for one in parcels)

    def holds_up_its_address(self, now: int) -> bool:
        return now - self.set_out < (SLOW_ALL_CLEAR if self.kind is Kind.EASED else SLOW)


class Outcome(NamedTuple):
    status: Status
    error: str | None = None
    is_refused_for_now: bool = False


class Courier:
    """Empties one channel's queue, the worst first. Without a channel, messages are only shown.

    One thread calls `take`. Any thread may then `deliver` what it took.
    """

    def __init__(
        self, journal: Journal, name: str, channel: Channel | None, show: Callable[[str, Letter], None], steady: Clock
    ) -> None:
        self.journal = journal
        self.name = name
        self.channel = channel
        self.show = show
        self.steady = steady
        self.wake = threading.Event()
        self.sent = self.failures = 0
        self._lock = threading.Lock()
        self._on_their_way: list[Parcel] = []
        self._in_memory: list[Parcel] = []
        # Those whom an alarm was carried to. An all-clear that is still in the outbox is older.
        self._alarmed_from_memory: list[Parcel] = []
        # Tries that the journal could not be told of. They wait here, or their messages would go again and again.
        self._unrecorded: deque[tuple[Parcel, Outcome, int]] = deque()
        # By the letter's reference.
        self._unconfirmed: Counter[str] = Counter()
        # The rows whose last try was refused for now.
        self._refused_for_now: set[int] = set()
        # For the row of each all-clear that is about to pass such rows: the one that was tried once more first.
        self._tried_before: dict[int, int] = {}

    @property
    def is_idle(self) -> bool:
        return not self._on_their_way

    def carry(self, parcel: Parcel) -> None:
        """Deliver one that the journal could not take. Reminders do not pile up behind one that is still waiting."""
        with self._lock:
            if parcel.kind is Kind.REMINDER and parcel.has_its_like_in(self._in_memory):
                return
            self._in_memory.append(parcel)
            if parcel.kind in ALERTING and not parcel.has_its_like_in(self._alarmed_from_memory):
                self._alarmed_from_memory.append(parcel)
        self.wake.set()

    def drop(self, site: str, kinds: Collection[Kind]) -> None:
        """Stop trying those in memory, now that the outbox has a later word."""
        with self._lock:
            for parcels in (self._in_memory, self._alarmed_from_memory):
                parcels[:] = [one for one in parcels if one.letter.site != site or one.kind not in kinds]

    def step(self, clock: Clock) -> bool:
        """Try one message. False if none is due."""
        parcel = self.take()
        if parcel:
            self.deliver(parcel, clock)
        return parcel is not None

    def take(self) -> Parcel | None:
        """The message to try next, if one is due and there is room for it."""
        parcel = self._next()
        if parcel is None and self._unrecorded:
            self._catch_up()
            parcel = self._next()
        if parcel:
            parcel.set_out = self.steady()
            with self._lock:
                self._on_their_way.append(parcel)
        return parcel

    def _next(self) -> Parcel | None:
        now = self.steady()
        with self._lock:
            away = list(self._on_their_way)
            in_memory = [one for one in self._in_memory if one.due <= now and one not in away]
            unrecorded = [parcel for parcel, _, _ in self._unrecorded] + self._alarmed_from_memory
        recent = [one for one in away if now - one.set_out < SLOW]
        if len(recent) >= MOST_AT_ONCE or len(away) >= MOST_WITH_THE_SLOW:
            return None
        if in_memory:
            return min(in_memory, key=lambda one: one.attempts)
        return self._next_in_the_outbox(away, unrecorded, now)

    def _next_in_the_outbox(self, away: list[Parcel], unrecorded: list[Parcel], now: int) -> Parcel | None:
        """An all-clear must not overtake the alarm that it follows, unless that is being refused."""
        taken = away + unrecorded
        numbers = json.dumps([one.id for one in taken if one.id is not None])
        closed_to_all_clears = json.dumps([one.destination for one in taken])
        closed = json.dumps([one.destination for one in away if one.holds_up_its_address(now)])
        with self._lock:
            refused = json.dumps(list(self._refused_for_now))
        parameters = (self.name, now, LONGEST_WAIT, numbers, closed_to_all_clears, closed, refused)
        for row in self.journal.query(_NEXT_DUE, parameters):
            return self._parcel_of(self._or_the_one_before(row) if row["kind"] == Kind.EASED.value else row)
        return None

    def _or_the_one_before(self, all_clear: sqlite3.Row) -> sqlite3.Row:
        """A refused message is tried just before an all-clear passes it. If that is mended, they keep their order."""
        number = all_clear["id"]
        tried = self._tried_before.pop(number, None)
        for earlier in self.journal.query(_FIRST_BEFORE, (self.name, all_clear["address"], all_clear["site"], number)):
            if earlier["id"] != tried:
                self._tried_before[number] = earlier["id"]
                return earlier
        return all_clear

    def _parcel_of(self, row: sqlite3.Row) -> Parcel:
        fields = (row[name] for name in ("site", "time", "address", "title", "text", "html", "attachment"))
        letter = Letter(f"{row['time']}.{row['id']}", *fields)
        parcel = Parcel(letter, row["contact"], Kind(row["kind"]), row["id"], row["attempts"], row["error"])
        parcel.is_overtaken = parcel.kind is Kind.EASED and self._has_a_newer_alert(parcel)
        return parcel

    def _has_a_newer_alert(self, parcel: Parcel) -> bool:
        """An all-clear must not be the last word on a phone that may since have had a new alert."""
        sql = """SELECT 1 FROM outbox WHERE site = ? AND id > ? AND channel = ? AND address = ? AND kind = 'raised'
            AND status IN ('sent', 'failed')"""
        return bool(self.journal.query(sql, (parcel.letter.site, parcel.id, self.name, parcel.letter.address)))

    def deliver(self, parcel: Parcel, clock: Clock) -> None:
        try:
            outcome = self._try(parcel, clock)
            if outcome.status is not Status.WAITING:
                self._unconfirmed.pop(parcel.letter.reference, None)
            parcel.due = self.steady() + min(2 * SECOND * 2 ** min(parcel.attempts, 10), LONGEST_WAIT)
            if parcel.id is None:
                self._note_in_memory(parcel, outcome)
            else:
                self._note_refusal(parcel.id, outcome)
                self._record_or_keep(parcel, outcome, clock())
        finally:
            with self._lock:
                self._on_their_way.remove(parcel)
            self.wake.set()

    def _try(self, parcel: Parcel, clock: Clock) -> Outcome:
        letter = parcel.letter
        if parcel.is_overtaken:
            return Outcome(Status.NOT_SENT, "a newer alert went first")
        try:
            if self.channel is None:
                self.show(self.name, letter)
                return Outcome(Status.NOT_SENT, f"the service was started without {outbox.OPTIONS[self.name]}")
            self.channel(letter)
        except Exception as failure:  # Whatever else went wrong, the message is kept and tried again.
            return self._after_failure(letter, failure, clock)
        with self._lock:
            self.sent += 1
        return Outcome(Status.SENT)

    def _after_failure(self, letter: Letter, failure: Exception, clock: Clock) -> Outcome:
        error = str(failure) if isinstance(failure, Undelivered) else type(failure).__name__
        log.warning("%s: %s to %s failed: %s", letter.site, self.name, letter.address, error)
        with self._lock:
            self.failures += 1
            if isinstance(failure, Unconfirmed):
                self._unconfirmed[letter.reference] += 1
        if self._unconfirmed[letter.reference] >= MOST_UNCONFIRMED:
            return Outcome(Status.FAILED, f"not confirmed, though it may have arrived: {error}")
        # By both clocks, so that setting one forward throws nothing away.
        is_too_old = min(clock(), self.steady()) - letter.time > GIVE_UP
        if is_too_old or isinstance(failure, RefusedForGood):
            return Outcome(Status.FAILED, error)
        return Outcome(Status.WAITING, error, isinstance(failure, RefusedForNow))

    def _note_refusal(self, number: int, outcome: Outcome) -> None:
        with self._lock:
            if outcome.is_refused_for_now:
                self._refused_for_now.add(number)
            else:
                self._refused_for_now.discard(number)

    def _note_in_memory(self, parcel: Parcel, outcome: Outcome) -> None:
        parcel.attempts += 1
        with self._lock:
            if outcome.status is not Status.WAITING and parcel in self._in_memory:
                self._in_memory.remove(parcel)

    def _record_or_keep(self, parcel: Parcel, outcome: Outcome, now: int) -> None:
        try:
            self._record(parcel, outcome, now)
        except sqlite3.Error:
            with self._lock:
                self._unrecorded.append((parcel, outcome, now))

    def _catch_up(self) -> None:
        """Record the tries that could not be. If that still fails, a message that failed is tried again anyway."""
        try:
            while self._unrecorded:
                self._record(*self._unrecorded[0])
                with self._lock:
                    self._unrecorded.popleft()
        except sqlite3.Error:
            self._release_for_another_try()

    def _release_for_another_try(self) -> None:
        now = self.steady()
        with self._lock:
            for entry in list(self._unrecorded):
                parcel, outcome, _ = entry
                if outcome.status is Status.WAITING and parcel.due + UNCOUNTED_WAIT <= now:
                    self._unrecorded.remove(entry)

    def _record(self, parcel: Parcel, outcome: Outcome, now: int) -> None:
        letter = parcel.letter
        status, error, _ = outcome
        who = parcel.contact or letter.address
        with self.journal.transaction() as db:
            sql = """UPDATE outbox SET status = ?1, error = ?2, attempts = attempts + 1, due = ?3,
                html = iif(?1 = 'waiting', html, NULL), attachment = iif(?1 = 'waiting', attachment, NULL)
                WHERE id = ?4"""
            db.execute(sql, (status.value, error, parcel.due, parcel.id))
            if status is Status.FAILED:
                outbox.note_loss(self.journal, letter.site, (self.name, letter.address), who, error or "", now)
            if status is not Status.WAITING or error != parcel.error:
                action = {Status.SENT: "delivered", Status.WAITING: "delivery failed"}.get(status, "not delivered")
                details = {"channel": self.name, "message": letter.title, **({"error": error} if error else {})}
                records.audit(self.journal, letter.site, now, "trenchwatch", action, who, **details)
