"""One site's alerts, kept in the journal: a change of level and its messages are one transaction."""

import logging
import threading
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import quote

import msgspec

from trenchwatch.alerts import messages, outbox
from trenchwatch.alerts.lifecycle import Acknowledgement, Alert, Board, Change, Shelf, Standing
from trenchwatch.alerts.links import Link, Links
from trenchwatch.alerts.notifier import Notice, Notifier, Pending
from trenchwatch.alerts.plot import lead_up
from trenchwatch.alerts.routing import CHAT
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site import InputError, Site
from trenchwatch.site.changes import changes, loosened
from trenchwatch.site.limits import CHECKS, LEVELS, OK, WARNING
from trenchwatch.site.readings import Column
from trenchwatch.site.results import Key, Result
from trenchwatch.site.text import one_line
from trenchwatch.site.times import DAY, SECOND, iso
from trenchwatch.store import queue, records
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
LONGEST_SHELF = 7 * DAY


class Saved(msgspec.Struct):
    standing: Standing = msgspec.field(default_factory=Standing)
    pending: Pending = msgspec.field(default_factory=Pending)


def record_change(journal: Journal, site: str, change: Change, now: int) -> None:
    (subject, check), level, result = change.key, LEVELS[change.rank], change.result
    with journal.transaction() as db:
        row = (
            site,
            change.id,
            change.time,
            subject,
            check,
            level,
            LEVELS[change.previous],
            result.value,
            result.advice,
        )
        db.execute("INSERT INTO alerts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
        details = {"alert": change.id, "check": check, "level": level, "previous": LEVELS[change.previous]}
        records.audit(journal, site, now, "trenchwatch", "level changed", subject, **details, value=result.value)
        fields: dict[str, float | str] = {
            "level": level,
            "rank": change.rank,
            "text": f"{level}: {subject} {check} {result.shown}",
        }
        queue.put(db, now, None, [("alerts", {"site": site, "subject": subject, "check": check}, fields, change.time)])


class Desk:
    def __init__(self, journal: Journal, site: Site, links: Links, chat: list[str], posted: Callable[[], None]) -> None:
        self.journal, self.site, self.links, self.chat, self.posted = journal, site, links, chat, posted
        self.lock = threading.RLock()
        self.saved = journal.load(site.id, "alerts", Saved) or Saved()
        self.board = Board(self.saved.standing, site.alerts)
        self.notifier = Notifier(site, self.board, self.saved.pending, chat=bool(chat))
        # Each check's latest verdict, and a check's recent values for the email's plot.
        self.latest: dict[Key, Verdict] = {}
        self.recent: Callable[[Result], Column] = lambda result: ([], [])
        # These wait here until a commit succeeds.
        self._changes: list[Change] = []
        self._notices: list[Notice] = []
        self._closures: list[tuple[Site, list[str]]] = []

    def judge(self, verdicts: Iterable[Verdict], now: int, *, current: bool) -> None:
        with self.lock:
            found = self.board.judge(verdicts, now, current=current)
            self.notifier.note(found, now)
            self._changes += found

    def commit(self, now: int, *, always: bool = False) -> None:
        with self.lock:
            self._notices += self.notifier.due(self.latest, now)
            if always or self._changes or self._notices:
                self._save(now)

    def _save(self, now: int, along: Callable[[], None] | None = None) -> None:
        """One transaction for all that waits, the alerts as they now stand, and whatever `along` writes."""
        with self.journal.transaction(lazy=not (along or self._changes or self._notices)):
            for change in self._changes:
                record_change(self.journal, self.site.id, change, now)
            plots: dict[Key, bytes | None] = {}
            for notice in self._notices:
                self._post(notice, plots, now)
            for old, lines in self._closures:
                self._announce(self.site, old, "closed", lines, now)
            if along:
                along()
            self.journal.save(self.site.id, "alerts", self.saved)
        for change in self._changes:
            level = LEVELS[change.rank].upper()
            log.info("%s", one_line(" ".join([level, self.site.id, *change.key, change.result.shown.rstrip("-")])))
        if self._notices or self._closures:
            self.posted()
        self._changes, self._notices, self._closures = [], [], []

    @property
    def page(self) -> str:
        return f"{self.links.base_url}/sites/{quote(self.site.id)}"

    def _plot(self, result: Result) -> bytes | None:
        try:
            return None if result.value is None else lead_up(result, self.recent(result), self.site.zone)
        except Exception:  # The message matters, and the plot does not.
            log.exception("Could not draw the plot for an email")
            return None

    def _post(self, notice: Notice, plots: dict[Key, bytes | None], now: int) -> None:
        lead, contact = notice.items[0], notice.contact
        numbers = [item.id for item in notice.items if item.kind in ("raised", "reminder")]
        link, expires = self.page, now + round(self.site.alerts.link_valid_s * SECOND)
        # A link acts in one person's name, so none goes to a chat room.
        if personal := bool(numbers and contact.name):
            link = self.links.make(Link(self.site.id, contact.name, numbers, expires))
        if contact.email and lead.key not in plots:
            plots[lead.key] = self._plot(lead.result)
        plot = plots.get(lead.key)
        message = messages.alert_message(self.site, notice, link, now, acknowledge=personal, plot=bool(plot))
        kind = lead.kind if all(item.kind == lead.kind for item in notice.items) else "raised"
        for envelope in outbox.envelopes(contact, self.chat):
            outbox.post(self.journal, self.site.id, contact.name, envelope, kind, lead.rank, message, now, plot)

    def _find(self, number: int) -> tuple[Key, Alert]:
        for key, alert in self.board.open():
            if alert.id == number:
                return key, alert
        raise LookupError(f"Alert {number} is no longer open: it has cleared, or a newer one has taken its place.")

    def _amend(self, number: int, field: str, value: Any, by: str, action: str, now: int, **details: Any) -> None:
        key, alert = self._find(number)
        before = getattr(alert, field)
        setattr(alert, field, value)
        details = {"alert": number, "check": key[1], "level": LEVELS[alert.rank], **details}
        try:
            self._save(now, lambda: records.audit(self.journal, self.site.id, now, by, action, key[0], **details))
        except BaseException:
            setattr(alert, field, before)
            raise

    def acknowledge(self, number: int, by: str, note: str, now: int) -> None:
        with self.lock:
            if not by.strip():
                raise InputError("Give your name, so that the record shows who acknowledged it.")
            if self._find(number)[1].acknowledged is None:
                self._amend(number, "acknowledged", Acknowledgement(by, now, note), by, "acknowledged", now, note=note)

    def shelve(self, number: int, by: str, reason: str, until: int, now: int) -> None:
        """No messages until then, unless it gets worse."""
        if not (by.strip() and reason.strip() and now < until <= now + LONGEST_SHELF):
            raise InputError("Shelving needs a name, a reason, and an expiry within 7 days.")
        with self.lock:
            key, alert = self._find(number)
            self.saved.pending.told[key] = dict.fromkeys(self.saved.pending.told.get(key, {}), (0, now))
            details = {"reason": reason, "until": iso(until, self.site.zone)}
            self._amend(number, "shelf", Shelf(by, reason, until, alert.rank), by, "shelved", now, **details)

    def adopt(self, old: Site, new: Site, now: int) -> None:
        """Record an edit of the site file, and announce one that could quieten an open alert."""
        edits, looser = changes(old, new), loosened(old, new)
        with self.lock, self.journal.transaction():
            for edit in edits:
                action = (
                    "baseline changed" if ".baselines" in edit.key or "zero_time" in edit.key else "site file changed"
                )
                records.audit(self.journal, new.id, now, "site file", action, edit.key, old=edit.old, new=edit.new)
            for edit in looser:
                records.audit(
                    self.journal, new.id, now, "site file", "trigger loosened", edit.key, old=edit.old, new=edit.new
                )
            inputs = ("ground", "instruments", "trenches", "sections", "alerts", "water")
            others = [e for e in edits if ".triggers." not in e.key or e.key.endswith("confirm_readings")]
            weighty = looser + [edit for edit in others if edit.key.startswith(inputs)]
            if weighty and any(CHECKS[key[1]].scope != "other" for key, _ in self.board.open()):
                lines = [str(edit) for edit in weighty[:30]]
                self._announce(new, old, "loosened" if looser else "edited", lines, now)

    def _announce(self, new: Site, old: Site, sentence: str, lines: list[str], now: int) -> None:
        for contact in {contact.name: contact for contact in (*new.contacts, *old.contacts, CHAT)}.values():
            message = messages.plain_message(new, contact.language, "notice", sentence, lines, self.page)
            for envelope in outbox.envelopes(contact, self.chat):
                outbox.post(self.journal, new.id, contact.name, envelope, "notice", WARNING, message, now)

    def follow(self, site: Site, keys: list[Key], now: int) -> None:
        """Work to a new version of the site file. Alerts of checks that it has dropped are closed."""
        with self.lock:
            alerts = [(key, alert) for key, alert in self.board.open() if CHECKS[key[1]].scope != "other"]
            if closed := [(key, a.rank, a.result) for key, a in alerts if key not in keys and a.result]:
                lines = [f"{LEVELS[rank].upper()} {' '.join(key)} {result.shown}" for key, rank, result in closed]
                self._closures.append((self.site, lines))
            self.site = self.notifier.site = site
            self.board.rules = site.alerts
            service = {
                key for key in self.saved.standing.alerts if CHECKS[key[1]].scope == "other" and key[1] != "instrument"
            }
            for key in set(self.saved.standing.alerts) - set(keys) - service:
                alert = self.saved.standing.alerts.pop(key)
                self.saved.pending.told.pop(key, None)
                self.saved.pending.queue[:] = [item for item in self.saved.pending.queue if item.key != key]
                if alert.rank > OK:
                    result = Result(*key, now, OK, None, advice="The check was removed from the site file.")
                    self._changes.append(Change(key, alert.id, now, alert.rank, OK, result))
