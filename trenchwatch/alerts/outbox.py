"""Messages in the journal: those that wait, and what became of the rest."""

import re
import sqlite3
from typing import Any

import msgspec

from trenchwatch.alerts.messages import Message
from trenchwatch.alerts.notices import Kind
from trenchwatch.site.levels import Level
from trenchwatch.site.people import Contact
from trenchwatch.site.times import DAY, FOREVER
from trenchwatch.store.journal import Journal

OPTIONS = {"email": "--smtp", "sms": "--sms", "chat": "--notify"}
LOSSES_SHOWN_FOR = DAY
_LOSSES = "lost messages"


class Loss(msgspec.Struct):
    """Messages to one address that were refused for good, or given up on. The time and error are the latest's."""

    who: str
    count: int
    time: int
    error: str


# By site, channel and address.
Losses = dict[tuple[str, str, str], Loss]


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
            attachment, due) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 0)"""
        row = (site, now, channel, contact, address, kind.value, level.value, *content(message, channel))
        db.execute(sql, (*row, attachment if channel == "email" else None))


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


def retrying(journal: Journal) -> list[dict[str, Any]]:
    """Messages that have failed and are waiting for another try, counted for each site and channel."""
    sql = """SELECT site, channel, count(*) AS count, max(error) AS error FROM outbox
        WHERE status = 'waiting' AND attempts > 0 GROUP BY site, channel"""
    return [dict(row) for row in journal.query(sql)]


def failing(journal: Journal) -> list[dict[str, Any]]:
    """What the site page warns of: messages that are lost `for_good`, and then those that are being tried again."""
    lost = [
        {"site": site, "channel": channel, "count": loss.count, "error": f"{loss.who}: {loss.error}", "for_good": True}
        for (site, channel, _), loss in _losses(journal).items()
    ]
    return lost + [{**row, "for_good": False} for row in retrying(journal)]


def _losses(journal: Journal) -> Losses:
    return journal.load("", _LOSSES, Losses) or {}


def note_loss(journal: Journal, site: str, envelope: tuple[str, str], who: str, error: str, now: int) -> None:
    key = (site, *envelope)
    with journal.transaction():
        losses = _losses(journal)
        earlier = losses[key].count if key in losses else 0
        losses[key] = Loss(who, earlier + 1, now, error)
        journal.save("", _LOSSES, losses)


def forget_old_losses(journal: Journal, now: int) -> None:
    with journal.transaction():
        losses = _losses(journal)
        recent = {key: loss for key, loss in losses.items() if abs(now - loss.time) < LOSSES_SHOWN_FOR}
        if recent != losses:
            journal.save("", _LOSSES, recent)
