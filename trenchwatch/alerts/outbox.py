"""Messages waiting in the journal, and their delivery: send first, then record."""

import logging
import re
import sqlite3
import threading
from collections.abc import Callable
from typing import Any

from trenchwatch.alerts.letters import Channel, Letter, Undelivered
from trenchwatch.alerts.messages import Message
from trenchwatch.alerts.notices import Kind
from trenchwatch.site.levels import Level
from trenchwatch.site.people import Contact
from trenchwatch.site.times import DAY, FOREVER, MINUTE, SECOND
from trenchwatch.store import records
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
CHANNELS = ("email", "sms", "chat")
LONGEST_WAIT = 5 * MINUTE
GIVE_UP = 7 * DAY
OPTIONS = {"email": "--smtp", "sms": "--sms", "chat": "--notify"}


def envelopes(contact: Contact, chat: list[str]) -> list[tuple[str, str]]:
    """The channels and addresses by which a contact is reached."""
    if not contact.name:
        return [("chat", label) for label in chat]
    return [(channel, address) for channel, address in (("sms", contact.sms), ("email", contact.email)) if address]


def content(message: Message, channel: str) -> tuple[str, str, str | None]:
    return (
        message.title,
        message.sms if channel == "sms" else message.text,
        message.html if channel == "email" else None,
    )


def post(
    journal: Journal,
    site: str,
    contact: str,
    envelope: tuple[str, str],
    kind: Kind,
    level: Level,
    message: Message,
    now: int,
    attachment: bytes | None = None,
) -> None:
    """Reminders do not pile up behind one that is still waiting."""
    channel, address = envelope
    with journal.transaction() as db:
        sql = """SELECT 1 FROM outbox WHERE status = 'waiting' AND channel = ? AND address = ? AND site = ?
            AND kind = 'reminder'"""
        if kind is Kind.REMINDER and db.execute(sql, (channel, address, site)).fetchone():
            return
        sql = """INSERT INTO outbox (site, time, channel, contact, address, kind, rank, title, text, html,
            attachment, due) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"""
        row = (site, now, channel, contact, address, kind.value, level.value, *content(message, channel))
        db.execute(sql, (*row, attachment if channel == "email" else None, now))


def without_links(text: str) -> str:
    """A link acknowledges in its contact's name, so nobody else is shown it."""
    return re.sub(r"/a/[\w-]{20}", "/a/(personal link)", text)


def messages(journal: Journal, site: str, limit: int = 50) -> list[dict[str, Any]]:
    sql = """SELECT id, time, channel, contact, address, kind, title, text, status, attempts, error FROM outbox
        WHERE site = ? ORDER BY id DESC LIMIT ?"""
    rows = journal.query(sql, (site, limit))
    return [{**row, "text": without_links(row["text"])} for row in rows]


def in_order(journal: Journal, site: str, start: int = 0, end: int = FOREVER) -> list[sqlite3.Row]:
    sql = """SELECT time, contact, channel, kind, rank, title, text FROM outbox
        WHERE site = ? AND time BETWEEN ? AND ? ORDER BY id"""
    return journal.query(sql, (site, start, end))


def take_as_sent(journal: Journal) -> None:
    """In a replay, where every channel takes each message at once."""
    with journal.transaction() as db:
        db.execute("UPDATE outbox SET status = 'sent', html = NULL WHERE status = 'waiting'")


def failing(journal: Journal) -> list[dict[str, Any]]:
    """Messages that have failed and are waiting for another try, counted for each site and channel."""
    sql = """SELECT site, channel, count(*) AS count, max(error) AS error FROM outbox
        WHERE status = 'waiting' AND attempts > 0 GROUP BY site, channel"""
    return [dict(row) for row in journal.query(sql)]


class Courier:
    """Empties one channel's queue, the worst first. Without a channel, messages are only shown."""

    def __init__(
        self, journal: Journal, name: str, channel: Channel | None, show: Callable[[str, Letter], None]
    ) -> None:
        self.journal, self.name, self.channel, self.show = journal, name, channel, show
        self.wake = threading.Event()
        self.sent = self.failures = 0

    def step(self, clock: Callable[[], int]) -> bool:
        """Try one message. False if none is due."""
        # An all-clear must not overtake the alarm that it follows.
        sql = """SELECT * FROM outbox o WHERE status = 'waiting' AND channel = ?1 AND due <= ?2
            AND NOT (kind = 'eased' AND EXISTS (SELECT 1 FROM outbox WHERE status = 'waiting' AND channel = ?1
                AND address = o.address AND site = o.site AND id < o.id))
            ORDER BY attempts > 0, rank DESC, id LIMIT 1"""
        if not (rows := self.journal.query(sql, (self.name, clock()))):
            return False
        row = rows[0]
        fields = (row[name] for name in ("site", "time", "address", "title", "text", "html", "attachment"))
        letter, status, error = Letter(f"{row['time']}.{row['id']}", *fields), "sent", None
        try:
            if self._overtaken(row):
                status, error = "not sent", "a newer alert went first"
            elif self.channel:
                self.channel(letter)
                self.sent += 1
            else:
                self.show(self.name, letter)
                status, error = "not sent", f"the service was started without {OPTIONS[self.name]}"
        except Exception as failure:  # Whatever went wrong, the message is kept and tried again.
            error = str(failure) if isinstance(failure, Undelivered) else type(failure).__name__
            status = "failed" if clock() - row["time"] > GIVE_UP else "waiting"
            self.failures += 1
            log.warning("%s: %s to %s failed: %s", row["site"], self.name, row["address"], error)
        self._record(row, status, error, clock())
        return True

    def _overtaken(self, row: Any) -> bool:
        """An all-clear must not be the last word on a phone that has since had a new alert."""
        sql = """SELECT 1 FROM outbox WHERE site = ? AND id > ? AND channel = ? AND address = ? AND kind = 'raised'
            AND status = 'sent'"""
        keys = (row["site"], row["id"], self.name, row["address"])
        return row["kind"] == Kind.EASED and bool(self.journal.query(sql, keys))

    def _record(self, row: Any, status: str, error: str | None, now: int) -> None:
        wait = min(2 * SECOND * 2 ** min(row["attempts"], 10), LONGEST_WAIT)
        with self.journal.transaction() as db:
            sql = """UPDATE outbox SET status = ?1, error = ?2, attempts = attempts + 1, due = ?3,
                html = iif(?1 = 'waiting', html, NULL), attachment = iif(?1 = 'waiting', attachment, NULL)
                WHERE id = ?4"""
            db.execute(sql, (status, error, now + wait, row["id"]))
            if status != "waiting" or error != row["error"]:
                action = {"sent": "delivered", "waiting": "delivery failed"}.get(status, "not delivered")
                details = {"channel": self.name, "message": row["title"], **({"error": error} if error else {})}
                records.audit(
                    self.journal, row["site"], now, "trenchwatch", action, row["contact"] or row["address"], **details
                )
