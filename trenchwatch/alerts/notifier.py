"""Which messages are due: grouping, reminders, escalation and all-clears."""

from dataclasses import dataclass
from typing import Literal

import msgspec

from trenchwatch.alerts.lifecycle import Alert, Board, Change, is_silence
from trenchwatch.alerts.routing import CHAT, recipients
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site import Site
from trenchwatch.site.limits import ALARM, LEVELS, OK, UNKNOWN, WARNING, severity
from trenchwatch.site.people import Contact
from trenchwatch.site.results import Key, Result
from trenchwatch.site.times import MINUTE, SECOND, parse_time

# How long a check may be `unknown`, for a reason that no instrument's alert gives, before people are told.
UNKNOWN_PATIENCE = 10 * MINUTE
Kind = Literal["raised", "reminder", "eased", "unjudged"]


class Item(msgspec.Struct):
    kind: Kind
    key: Key
    id: int
    rank: int
    result: Result
    due: int = 0
    # For `eased`: the level that it has left.
    previous: int = OK
    remark: Literal["", "over", "stale"] = ""
    # For a reminder, an escalation or a new shift: how long the alert has gone unacknowledged.
    waited: int = 0


@dataclass
class Notice:
    contact: Contact
    items: list[Item]


class Pending(msgspec.Struct):
    queue: list[Item] = []
    # For each alert: who has heard of it, which rise they heard of, and when.
    told: dict[Key, dict[str, tuple[int, int]]] = {}
    # For each trench or section: the level of its last message, and when the next may go.
    lately: dict[str, tuple[int, int]] = {}
    # For each check that cannot be judged: who has heard so.
    told_unjudged: dict[Key, list[str]] = {}


class Notifier:
    def __init__(self, site: Site, board: Board, pending: Pending, *, chat: bool) -> None:
        self.site, self.board, self.pending, self.chat = site, board, pending, chat

    def note(self, changes: list[Change], now: int) -> None:
        queue = self.pending.queue
        for change in changes:
            waiting = next((item for item in queue if item.key == change.key), None)
            unsent = waiting is not None and waiting.kind == "raised"
            # Those who still wait to hear that it eased must not lose that to a lesser rise.
            rising = change.rank >= max(change.previous, waiting.previous if waiting and not unsent else OK)
            if waiting and unsent and waiting.rank > change.rank:
                # A margin's peak is still told of. An instrument that came back in time is not.
                waiting.remark = "over"
                if change.key[1] == "instrument":
                    queue.remove(waiting)
                continue
            if waiting:
                queue.remove(waiting)
            number = waiting.id if waiting and not (rising or unsent) else change.id
            item = Item("raised" if rising else "eased", change.key, number, change.rank, change.result)
            item.previous = max(change.previous, waiting.previous if waiting and not rising else OK)
            item.due = min(self._due(item, now), waiting.due if waiting and unsent else 2**62)
            queue.append(item)

    def _due(self, item: Item, now: int) -> int:
        """The first word of trouble goes at once. More of the same from that place waits to go together."""
        group = round(self.site.alerts.group_s * SECOND)
        if item.kind == "eased":
            return now + group
        if item.key[1] == "instrument":
            # The instruments of one dead logger fall silent within one interval of each other.
            interval = self.site.instruments[item.key[0]].interval_s
            return now + min(2 * group, round((interval or 0) * SECOND) + 2 * SECOND)
        rank, until = self.pending.lately.get(item.key[0].partition("/")[0], (OK, 0))
        return until if item.rank <= rank and now < until else now

    def due(self, latest: dict[Key, Verdict], now: int) -> list[Notice]:
        """What to send now. It is recorded as told, so the caller must commit the two together."""
        notices: dict[tuple[bool, str], Notice] = {}

        def tell(contact: Contact, item: Item) -> None:
            # All-clears go by themselves, so that one can be dropped if a newer alert overtakes it.
            notices.setdefault((item.kind == "eased", contact.name), Notice(contact, [])).items.append(item)

        for item in self._take_queue(now):
            for contact in self._audience(item, latest, now):
                tell(contact, item)
        for contact, item in self._follow_ups(latest, now) + self._unjudged(latest, now):
            tell(contact, item)
        for notice in notices.values():
            notice.items.sort(key=lambda i: (-severity(i.rank), i.key[1] == "instrument", i.id))
        return sorted(notices.values(), key=lambda notice: notice.items[0].kind == "eased")

    def _take_queue(self, now: int) -> list[Item]:
        """Whatever is due takes the rest along, except instruments that are still gathering."""
        queue = self.pending.queue
        ripe = {item.key[1] == "instrument" and item.kind == "raised" for item in queue if item.due <= now}
        taken = [i for i in queue if True in ripe or (ripe and (i.key[1] != "instrument" or i.kind == "eased"))]
        queue[:] = [item for item in queue if item not in taken]
        for item in taken:
            place, until = item.key[0].partition("/")[0], now + round(self.site.alerts.group_s * SECOND)
            rank, old_until = self.pending.lately.get(place, (OK, 0))
            if item.kind == "raised" and (item.rank >= rank or now >= old_until):
                self.pending.lately[place] = (item.rank, until)
        return taken

    def _contacts(self, key: Key, rank: int, waited: int, now: int) -> list[Contact]:
        return recipients(self.site, key, rank, waited, now) + ([CHAT] if self.chat and rank >= WARNING else [])

    def _audience(self, item: Item, latest: dict[Key, Verdict], now: int) -> list[Contact]:
        alert, told = self.board.standing.alerts.get(item.key) or Alert(), self.pending.told.setdefault(item.key, {})
        if item.kind == "eased":
            # Not those who have since heard of a newer rise.
            heard = [c for c in (*self.site.contacts, CHAT) if c.name in told and told[c.name][0] <= item.id]
            done = [contact for contact in heard if item.rank < LEVELS.index(contact.level)]
            for contact in done:
                del told[contact.name]
            return heard if item.previous == ALARM else done
        if alert.shelf and now < alert.shelf.until and item.rank <= alert.shelf.rank:
            return []
        contacts = self._contacts(item.key, item.rank, 0, now)
        news = [contact for contact in contacts if not self._knows_of_logger(contact, item, latest)]
        if alert.rank > OK:
            told.update({contact.name: (item.id, now) for contact in contacts})
        return news

    def _knows_of_logger(self, contact: Contact, item: Item, latest: dict[Key, Verdict]) -> bool:
        """Whether an earlier message already said that another instrument on this logger was silent."""
        if not (is_silence(item.result) and (logger := self.site.instruments[item.key[0]].logger)):
            return False
        # If any of its instruments has spoken since, the logger was alive then, and this silence is news.
        keys = [(name, "instrument") for name, other in self.site.instruments.items() if other.logger == logger]
        lasts = [latest[key].result().details.get("last_reading") for key in keys if key in latest]
        heard = max((parse_time(last, self.site.zone) for last in lasts if last), default=0)
        for key, alert in self.board.open():
            if key != item.key and key in keys and alert.result and is_silence(alert.result):
                told = self.pending.told.get(key, {}).get(contact.name)
                if told and heard <= told[1] < item.result.time:
                    return True
        return False

    def _follow_ups(self, latest: dict[Key, Verdict], now: int) -> list[tuple[Contact, Item]]:
        """For those who have not heard yet: escalation, a new shift, a shelf that ran out. And reminders."""
        waiting = {item.key for item in self.pending.queue if item.kind == "raised"}
        owed: list[tuple[Contact, Key, Alert, bool]] = []
        due: set[str] = set()
        for key, alert in self.board.open():
            if alert.acknowledged or alert.shelved(now) or key in waiting:
                continue
            for contact in self._contacts(key, alert.rank, now - alert.raised, now):
                heard_of, when = self.pending.told.get(key, {}).get(contact.name, (0, 0))
                if heard_of != alert.id or (alert.rank == ALARM and now - when >= self.site.alerts.repeat_s * SECOND):
                    due.add(contact.name)
                if heard_of != alert.id or (alert.rank == ALARM and when < now):
                    owed.append((contact, key, alert, heard_of == alert.id))
        found = []
        for contact, key, alert, again in owed:
            if contact.name in due and alert.result:
                verdict = latest.get(key)
                result = verdict.result() if verdict and verdict.rank == alert.rank else alert.result
                item = Item("reminder" if again else "raised", key, alert.id, alert.rank, result)
                item.waited = now - alert.raised
                item.remark = "stale" if alert.stale else "over" if alert.passed else ""
                self.pending.told.setdefault(key, {})[contact.name] = (alert.id, now)
                found.append((contact, item))
        return found

    def _unjudged(self, latest: dict[Key, Verdict], now: int) -> list[tuple[Contact, Item]]:
        alerts, found = self.board.standing.alerts, []
        told = {key: names for key, names in self.pending.told_unjudged.items() if key in alerts and alerts[key].stale}
        for key, verdict in latest.items():
            alert = None if verdict.quiet else alerts.get(key)
            if alert and alert.stale and now - alert.unknown_since >= UNKNOWN_PATIENCE:
                for contact in self._contacts(key, WARNING, 0, now):
                    if contact.name not in told.setdefault(key, []):
                        told[key].append(contact.name)
                        found.append((contact, Item("unjudged", key, 0, UNKNOWN, verdict.result())))
        self.pending.told_unjudged = told
        return found
