"""One site's alerts, kept in the journal: a change of level and its messages are one transaction."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Collection, Iterable
from itertools import chain
from typing import Any

from msgspec.structs import replace

from trenchwatch.alerts import site_edits
from trenchwatch.alerts.book import AlertBook, LevelChange
from trenchwatch.alerts.dispatch import Dispatcher
from trenchwatch.alerts.lifecycle import Acknowledgement, Alert, Answer, CauseChanged, Closure, Shelf
from trenchwatch.alerts.messages import Announcement
from trenchwatch.alerts.notices import ALERTING, Item, Kind, Notice
from trenchwatch.alerts.posting import Poster
from trenchwatch.alerts.saved import load_alerts, save_alerts
from trenchwatch.alerts.set_back import set_back
from trenchwatch.analysis.checks.registry import is_margin, scope_of, unjudged_instruments
from trenchwatch.analysis.results import Key, Result
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.edits import edits
from trenchwatch.site.errors import InputError
from trenchwatch.site.levels import OK, WARNING
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site
from trenchwatch.site.people import Contact
from trenchwatch.site.text import one_line
from trenchwatch.site.times import DAY, MINUTE, iso
from trenchwatch.site.words import Words
from trenchwatch.store import queue, records
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
LONGEST_SHELF = 7 * DAY
CLOSED_BY_WITHDRAWAL = "closed with its entry withdrawn"
_CHECK_REMOVED = Words("The check was removed from the site file.", "判定項目が現場ファイルから削除された。")


class SiteAlerts:
    def __init__(
        self, journal: Journal, site: Site, poster: Poster, clock_set_back: Callable[[], int] | None = None
    ) -> None:
        """`clock_set_back` gives how far the clock has gone back in all. A replay's never does."""
        self.journal = journal
        self.site = site
        self.poster = poster
        self.lock = threading.RLock()
        self._saved = load_alerts(journal, site.id)
        self.book = AlertBook(self._saved.book, site.alerts)
        self.dispatcher = Dispatcher(site, self.book, self._saved.queue, self._saved.told, chat=bool(poster.chat))
        # Each check's latest verdict. It is replaced and never altered, since the web server's threads read it.
        self.latest: dict[Key, Verdict] = {}
        # These wait here until a commit succeeds.
        self._changes: list[LevelChange] = []
        self._notices: list[Notice] = []
        self._announcements: list[tuple[tuple[Contact, ...], Announcement]] = []
        # How many of those notices have been looked at for sending from memory.
        self._tried_from_memory = 0
        self._clock_set_back = clock_set_back
        self._set_back_so_far = 0
        self._last_now: int | None = None

    def show(self, verdicts: Iterable[Verdict]) -> None:
        self.latest = self.latest | {verdict.key: verdict for verdict in verdicts}

    def judge(self, verdicts: Iterable[Verdict], now: int, *, standing: bool) -> None:
        with self.lock:
            self._follow_the_clock(now)
            changes = self.book.judge(verdicts, now, standing=standing)
            self.dispatcher.note(changes, now)
            self._changes += changes

    def commit(self, now: int, *, always: bool = False) -> None:
        """Post whatever messages are due. The alerts are saved with them, or `always`."""
        with self.lock:
            self._follow_the_clock(now)
            self._notices += self.dispatcher.due(self.latest, now)
            try:
                if always or self._changes or self._notices:
                    self._save(now)
            except sqlite3.Error:
                self._send_from_memory(now)
                raise

    def _follow_the_clock(self, now: int) -> None:
        if self._clock_set_back is None:
            return
        step = self._clock_set_back() - self._set_back_so_far
        # A step of the engine that began before the clock went back will have set its timers by the old time.
        if step or self._last_now is None or now < self._last_now - MINUTE:
            set_back(self._saved, step, now)
        self._set_back_so_far += step
        self._last_now = now

    def _send_from_memory(self, now: int) -> None:
        """They stay waiting too, so that they are posted with the change of level once the journal can take both.

        Only a margin's warnings and alarms go, since instruments seem silent while nothing is stored.
        """
        for notice in self._notices[self._tried_from_memory :]:
            self._tried_from_memory += 1
            if urgent := list(filter(_cannot_wait, notice.items)):
                self.poster.send_from_memory(self.site, Notice(notice.contact, urgent, notice.also_told), now)
        self._notices = _without_older_reminders(self._notices)
        self._tried_from_memory = len(self._notices)

    def next_deadline(self, now: int) -> int | None:
        """When an alert may next change, or a message fall due, if the readings stay as they are."""
        deadlines = chain(self.book.deadlines(), self.dispatcher.deadlines(self.latest, now))
        return min((deadline for deadline in deadlines if deadline > now), default=None)

    def _save(self, now: int, along: Callable[[], None] | None = None) -> None:
        """One transaction for all that waits, the alerts as they now stand, and whatever `along` writes."""
        with self.journal.transaction(lazy=not (along or self._changes or self._notices)):
            for change in self._changes:
                self._record(change, now)
            self.poster.post_notices(self.site, self._notices, now)
            for former_contacts, announcement in self._announcements:
                self.poster.announce(self.site, former_contacts, announcement, now)
            if along:
                along()
            save_alerts(self.journal, self.site.id, self._saved)
        for change in self._changes:
            log.info(
                "%s",
                one_line(" ".join([change.level.name, self.site.id, *change.key, change.result.shown.rstrip("-")])),
            )
        if self._tried_from_memory:
            self.poster.drop_from_memory(self.site, *ALERTING)
            self._tried_from_memory = 0
        if self._notices or self._announcements:
            self.poster.wake_couriers()
        self._changes = []
        self._notices = []
        self._announcements = []

    def _record(self, change: LevelChange, now: int) -> None:
        """In the list of changes, in the audit trail, and for InfluxDB."""
        site = self.site.id
        subject, check = change.key
        level = change.level.word
        previous = change.previous.word
        result = change.result
        details = {"alert": change.id, "check": check, "level": level, "previous": previous, "value": result.value}
        with self.journal.transaction() as db:
            if change.worsened:
                records.audit(self.journal, site, now, "trenchwatch", "much worse", subject, **details)
                return
            row = (site, change.id, change.time, subject, check, level, previous, result.value, result.advice.en)
            db.execute("INSERT INTO alerts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
            records.audit(self.journal, site, now, "trenchwatch", "level changed", subject, **details)
            tags = {"site": site, "subject": subject, "check": check}
            fields: dict[str, float | str] = {"level": level, "rank": change.level.value}
            fields["evidence"] = result.evidence.word
            fields["text"] = f"{level}: {subject} {check} {result.shown}"
            queue.put(db, now, None, [("alerts", tags, fields, change.time)])

    def _find(self, number: int) -> tuple[Key, Alert]:
        for key, alert in self.book.open():
            if alert.id == number:
                return key, alert
        raise LookupError(f"Alert {number} is no longer open: it has cleared, or a newer one has taken its place.")

    def _answer(self, key: Key, answer: Answer, action: str, now: int, **details: Any) -> None:
        """It takes effect only if it can be saved."""
        before = self.book.alert(key)
        waiting_before = dict(self.dispatcher.queue.waiting)
        changes_before = list(self._changes)
        if change := self.book.apply(key, answer):
            self.dispatcher.note([change], now)
            self._changes.append(change)
        details = {"alert": before.id, "check": key[1], "level": before.level.word, **details}
        try:
            self._save(
                now, lambda: records.audit(self.journal, self.site.id, now, answer.by, action, key[0], **details)
            )
        except BaseException:
            self.book.contents.alerts[key] = before
            self.dispatcher.queue.waiting = waiting_before
            self._changes = changes_before
            raise

    def acknowledge(self, number: int, by: str, note: str, now: int) -> None:
        if not by.strip():
            raise InputError("Give your name, so that the record shows who acknowledged it.")
        with self.lock:
            key, alert = self._find(number)
            if alert.acknowledgement is None:
                self._answer(key, Acknowledgement(by, now, note), "acknowledged", now, note=note)

    def shelve(self, number: int, by: str, reason: str, until: int, now: int) -> None:
        """No messages until then, unless it gets worse."""
        if not (by.strip() and reason.strip() and now < until <= now + LONGEST_SHELF):
            raise InputError("Shelving needs a name, a reason, and an expiry within 7 days.")
        with self.lock:
            key, alert = self._find(number)
            self.dispatcher.note_shelved(key, now)
            shelf = Shelf(by, reason, until, alert.level)
            self._answer(key, shelf, "shelved", now, reason=reason, until=iso(until, self.site.zone))

    def close(self, number: int, by: str, reason: str, now: int, *, withdrawn: bool = False) -> None:
        """End an alert that no reading can. It stays closed until its level or cause changes, or it worsens."""
        if not (by.strip() and reason.strip()):
            raise InputError("Closing an alert needs a name and a reason.")
        with self.lock:
            key, alert = self._find(number)
            verdict = self.latest.get(key)
            if verdict is not None and verdict.measures(alert.level):
                raise InputError("The readings still show this level, so it cannot be closed. Shelve it instead.")
            standing = verdict.brief() if verdict else alert.result
            assert standing is not None
            closure = Closure(by, reason, now, alert.level, standing, withdrawn)
            self._answer(key, closure, CLOSED_BY_WITHDRAWAL if withdrawn else "closed", now, reason=reason)

    def restate(self, key: Key, result: Result, now: int) -> None:
        """Put right the value that a worsening is measured from."""
        with self.lock:
            self.book.apply(key, CauseChanged(result))
            self._save(now)

    def raise_afresh(self, key: Key, result: Result, now: int) -> None:
        """Whatever was said or answered of it before counts for nothing."""
        with self.lock:
            self.book.contents.alerts[key] = replace(self.book.alert(key), shelf=None)
            if change := self.book.raise_afresh(key, result, now):
                self.dispatcher.note([change], now)
                self._changes.append(change)

    def record_edit(self, old: Site, new: Site, now: int) -> None:
        """Put an edit of the site file in the audit trail, and announce one that could quieten an open alert."""
        changed = edits(old, new)
        looser = site_edits.loosened(old, new)
        entries = [("baseline changed" if edit.moves_a_zero else "site file changed", edit) for edit in changed]
        entries += [("trigger loosened", edit) for edit in looser]
        announcement = site_edits.quietening(changed, looser)
        with self.lock, self.journal.transaction():
            for action, edit in entries:
                records.audit(self.journal, new.id, now, "site file", action, edit.key, old=edit.old, new=edit.new)
            if announcement and any(is_margin(key) for key, _ in self.book.open()):
                self.poster.announce(new, old.contacts, announcement, now)

    def follow(self, site: Site, keys: Collection[Key], now: int) -> None:
        """Work to a new version of the site file, which has these checks. The alerts of any others are closed."""
        with self.lock:
            known = {**self.book.contents.logs, **self.book.contents.alerts}
            closed = []
            for key in [key for key in known if key not in keys and scope_of(key) is not Scope.SERVICE]:
                alert = self.book.remove(key)
                self.dispatcher.forget(key)
                if alert.id is None or alert.result is None:
                    continue
                result = Result(*key, now, OK, advice=_CHECK_REMOVED)
                self._changes.append(LevelChange(key, alert.id, now, alert.level, OK, result))
                if is_margin(key):
                    closed.append((alert.level, alert.result))
            if closed:
                worst_first = sorted(closed, key=lambda pair: -pair[0])
                self._announcements.append((self.site.contacts, site_edits.removal(self.site, worst_first)))
            self.site = self.dispatcher.site = site
            self.dispatcher.unjudged = set(unjudged_instruments(site))
            self.book.rules = site.alerts
            self.latest = {}


def _without_older_reminders(notices: list[Notice]) -> list[Notice]:
    """Of each contact's reminders of the same alerts, the latest is enough."""
    kept: dict[object, Notice] = {}
    for number, notice in enumerate(notices):
        alerts = frozenset(item.key for item in notice.items)
        kept[(notice.contact.name, alerts) if notice.kind is Kind.REMINDER else number] = notice
    return list(kept.values())


def _cannot_wait(item: Item) -> bool:
    return item.level >= WARNING and item.kind in ALERTING and is_margin(item.key)
