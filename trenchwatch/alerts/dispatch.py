"""Which messages are due, and to whom: changes of level, reminders, escalation, and checks that have gone blind."""

from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import msgspec

from trenchwatch.alerts.book import AlertBook, LevelChange
from trenchwatch.alerts.grouping import GroupingQueue
from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.alerts.notices import Item, Kind, Notice, Remark
from trenchwatch.alerts.routing import CHAT, next_shift_change, recipients
from trenchwatch.analysis.checks.instrument import InstrumentHealth
from trenchwatch.analysis.checks.registry import is_margin
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.results import Key
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.levels import ALARM, UNKNOWN, WARNING, Level
from trenchwatch.site.model import Site
from trenchwatch.site.people import Contact
from trenchwatch.site.times import MINUTE, SECOND

LONGEST_GRACE = 10 * MINUTE
Latest = Mapping[Key, Verdict]


class Heard(NamedTuple):
    # The rise that a contact was last told of. None after a shelving, so that it is news again when the shelf ends.
    id: int | None
    time: int


class Told(msgspec.Struct):
    """By check, and then by contact."""

    of_alerts: dict[Key, dict[str, Heard]] = {}
    of_blindness: dict[Key, list[str]] = {}


class Addressed(NamedTuple):
    contact: Contact
    item: Item


class Dispatcher:
    def __init__(self, site: Site, book: AlertBook, queue: GroupingQueue, told: Told, *, chat: bool) -> None:
        self.site = site
        self.book = book
        self.queue = queue
        self.told = told
        self._chat = chat
        # The instruments on which no check rests. Their faults page nobody.
        self.unjudged: Collection[str] = ()

    def note(self, changes: list[LevelChange], now: int) -> None:
        for change in changes:
            self.queue.add(self.site, change, now)

    def note_shelved(self, key: Key, now: int) -> None:
        self.told.of_alerts[key] = dict.fromkeys(self._heard(key), Heard(None, now))

    def forget(self, key: Key) -> None:
        self.told.of_alerts.pop(key, None)
        self.queue.waiting.pop(key, None)

    def has_told(self, contact: str, key: Key) -> bool:
        return contact in self.told.of_alerts.get(key, ())

    def told_of(self, key: Key) -> list[str]:
        """The contacts who have been sent word of an alert as it now stands."""
        heard = dict(self.told.of_alerts.get(key, {}))
        latest = (self.book.alert(key).id, None)
        return [one.name for one in self.site.contacts if one.name in heard and heard[one.name].id in latest]

    def due(self, latest: Latest, now: int) -> list[Notice]:
        """What to send now. It is recorded as told, so the caller must commit the two together."""
        found: list[Addressed] = []
        for item in self.queue.take(self.site, now):
            audience = (
                self._hearing_it_eased(item) if item.kind is Kind.EASED else self._hearing_it_rose(item, latest, now)
            )
            found += [Addressed(contact, item) for contact in audience]
        found += self._follow_ups(latest, now)
        found += self._blind_checks(latest, now)
        found += self._blinded_by_instruments(latest, now)
        # All-clears go by themselves, and last, so that one can be dropped if a newer alert overtakes it.
        trouble = [one for one in found if one.item.kind is not Kind.EASED]
        all_clears = [one for one in found if one.item.kind is Kind.EASED]
        notices = _by_contact(trouble)
        for notice in notices:
            notice.also_told = [name for name in self.told_of(notice.items[0].key) if name != notice.contact.name]
        return notices + _by_contact(all_clears)

    def _heard(self, key: Key) -> dict[str, Heard]:
        return self.told.of_alerts.setdefault(key, {})

    def _contacts(self, key: Key, level: Level, waited: int, now: int) -> list[Contact]:
        if key[1] == InstrumentHealth.name and key[0] in self.unjudged:
            return []
        people = recipients(self.site, key, level, waited, now)
        return [*people, CHAT] if self._chat and level >= WARNING else people

    def _hearing_it_eased(self, item: Item) -> list[Contact]:
        """Those who were told of it, but not those who have since heard of a newer rise."""
        heard = self._heard(item.key)
        told = [contact for contact in (*self.site.contacts, CHAT) if contact.name in heard]
        told = [contact for contact in told if (heard[contact.name].id or 0) <= (item.id or 0)]
        finished = [contact for contact in told if item.level < Level.named(contact.level)]
        for contact in finished:
            del heard[contact.name]
        others_stand = self._others_stand(item)
        if item.result.evidence >= Evidence.MISSING and (item.is_instrument or others_stand):
            return []
        if item.remark is not Remark.CLOSED and item.level < WARNING and self._amid_an_alarm(item):
            return [contact for contact in finished if contact.role == "technician"]
        if others_stand and item.remark is None:
            item.remark = Remark.OTHERS_STAND
        return told if item.previous is ALARM else finished

    def _amid_an_alarm(self, item: Item) -> bool:
        """Whether a manager could take it for the all-clear, while another margin there is still past its alarm."""
        alarming = [key for key, alert in self.book.open() if alert.level is ALARM and not alert.calm]
        return any(
            is_margin(key) and (item.is_instrument or key[0].partition("/")[0] == item.place) for key in alarming
        )

    def _others_stand(self, item: Item) -> bool:
        """Whether another margin of its place is still in trouble, so that this must not read as an all-clear."""
        standing = [key for key, alert in self.book.open() if alert.level >= WARNING and key != item.key]
        return any(is_margin(key) and key[0].partition("/")[0] == item.place for key in standing)

    def _hearing_it_rose(self, item: Item, latest: Latest, now: int) -> list[Contact]:
        alert = self.book.alert(item.key)
        if alert.shelf and alert.shelf.covers(item.level, now):
            return []
        if item.is_instrument and alert.calm:
            return []
        contacts = self._contacts(item.key, item.level, 0, now)
        news_to = [contact for contact in contacts if not self._knows_the_logger_is_dead(contact, item, latest)]
        if item.is_instrument and not item.result.is_silence:
            news_to = [contact for contact in news_to if not self._hears_of_the_doubt(contact, item.key[0], now)]
        if alert.is_open:
            self._heard(item.key).update({contact.name: Heard(item.id, now) for contact in contacts})
        return news_to

    def _hears_of_the_doubt(self, contact: Contact, instrument: str, now: int) -> bool:
        """Whether the alert of some margin tells them what is wrong with an instrument."""
        raised_on_it = [
            (key, alert) for key, alert in self.book.open() if alert.result and alert.result.doubted == instrument
        ]
        return any(contact in self._contacts(key, alert.level, 0, now) for key, alert in raised_on_it)

    def _knows_the_logger_is_dead(self, contact: Contact, item: Item, latest: Latest) -> bool:
        """Whether an earlier message already said that another instrument on this logger was silent."""
        logger = self.site.instruments[item.key[0]].logger if item.result.is_silence else None
        if logger is None or item.result.time is None:
            return False
        keys = [(name, InstrumentHealth.name) for name, one in self.site.instruments.items() if one.logger == logger]
        # If any of its instruments has spoken since that message, the logger was alive then, and this is news.
        last_alive = max((latest[key].basis or 0 for key in keys if key in latest), default=0)
        for key in keys:
            result = self.book.alert(key).result
            heard = self._heard(key).get(contact.name)
            if (
                key != item.key
                and result
                and result.is_silence
                and heard
                and last_alive <= heard.time < item.result.time
            ):
                return True
        return False

    def _unanswered(self) -> list[tuple[Key, Alert]]:
        return [(key, alert) for key, alert in self.book.open() if alert.acknowledgement is None]

    def _follow_ups(self, latest: Latest, now: int) -> list[Addressed]:
        """For those who have not heard yet: escalation, a new shift, a shelf that ran out. And reminders.

        Whoever is due one message is reminded of all their alarms in it.
        """
        owed: list[tuple[Contact, Key, Kind]] = []
        due_now: set[str] = set()
        for key, alert in self._unanswered():
            is_back = key[1] == InstrumentHealth.name and alert.calm
            if is_back or alert.is_shelved(now) or self.queue.has_unsent_rise(key):
                continue
            for contact in self._contacts(key, alert.level, _waited(alert, now), now):
                heard = self._heard(key).get(contact.name)
                if heard is None or heard.id != alert.id:
                    owed.append((contact, key, Kind.RAISED))
                    due_now.add(contact.name)
                elif alert.level is ALARM and heard.time < now:
                    owed.append((contact, key, Kind.REMINDER))
                    if now >= self._repeat_time(heard):
                        due_now.add(contact.name)
        return [self._follow_up(*one, latest, now) for one in owed if one[0].name in due_now]

    def _repeat_time(self, heard: Heard) -> int:
        return heard.time + round(self.site.alerts.repeat_s * SECOND)

    def _follow_up(self, contact: Contact, key: Key, kind: Kind, latest: Latest, now: int) -> Addressed:
        alert = self.book.alert(key)
        verdict = latest.get(key)
        result = verdict.result() if verdict and verdict.level is alert.level else alert.result
        assert result is not None
        item = Item(kind, key, alert.id, alert.level, result, waited=_waited(alert, now))
        if alert.is_stale and (verdict is None or verdict.evidence in (Evidence.MISSING, Evidence.HELD)):
            item.remark = Remark.STALE
        elif alert.has_passed:
            item.remark = Remark.HAS_PASSED
        self._heard(key)[contact.name] = Heard(alert.id, now)
        return Addressed(contact, item)

    def _unreported(self, latest: Latest) -> Iterator[tuple[Verdict, int]]:
        """Each check that is blind for a reason that no instrument's alert gives, and when patience with it ends."""
        for key, verdict in latest.items():
            if verdict.cause is not None and verdict.cause.unreported:
                alert = self.book.alert(key)
                if alert.blind_since is not None and alert.closure is None:
                    yield verdict, alert.blind_since + verdict.cause.patience

    def _blind_checks(self, latest: Latest, now: int) -> list[Addressed]:
        """Each contact hears once, for as long as the check stays blind."""
        told = {key: names for key, names in self.told.of_blindness.items() if self.book.alert(key).is_stale}
        found = []
        for verdict, deadline in self._unreported(latest):
            for contact in self._contacts(verdict.key, WARNING, 0, now) if now >= deadline else ():
                if contact.name not in told.setdefault(verdict.key, []):
                    told[verdict.key].append(contact.name)
                    found.append(Addressed(contact, Item(Kind.UNJUDGED, verdict.key, None, UNKNOWN, verdict.result())))
        self.told.of_blindness = told
        return found

    def _blinded_by_instruments(self, latest: Latest, now: int) -> list[Addressed]:
        """A margin's managers hear that it is blind, where the instrument's own alert went only to others."""
        found = []
        heard_now: dict[tuple[Key, str], Heard] = {}
        # One benchmark may put hundreds of margins in doubt.
        hears_of_the_doubt = cache(self._hears_of_the_doubt)
        for key, verdict in latest.items():
            if verdict.cause is None or verdict.cause.instrument is None or not is_margin(key):
                continue
            own_key = (verdict.cause.instrument, InstrumentHealth.name)
            own = self.book.alert(own_key)
            if not own.is_open or own.calm or own.is_shelved(now) or self.queue.has_unsent_rise(own_key):
                continue
            if now < self._grace_ends(own_key, own) and not self.book.alert(key).is_open:
                continue
            for contact in self._contacts(key, WARNING, 0, now):
                heard = self._heard(own_key).get(contact.name)
                if heard and heard.id == own.id:
                    continue
                if verdict.doubt is not None and hears_of_the_doubt(contact, own_key[0], now):
                    continue
                heard_now[own_key, contact.name] = Heard(own.id, now)
                found.append(Addressed(contact, Item(Kind.UNJUDGED, key, None, UNKNOWN, verdict.result())))
        for (own_key, name), told in heard_now.items():
            self._heard(own_key)[name] = told
        return found

    def _grace_ends(self, key: Key, alert: Alert) -> int:
        """While its margins are calm, an instrument has two more intervals to come back in."""
        interval = round((self.site.instruments[key[0]].interval_s or 0) * SECOND)
        return (alert.raised_at or 0) + min(2 * interval, LONGEST_GRACE)

    def deadlines(self, latest: Latest, now: int) -> Iterator[int]:
        """The times at which `due` may give something, if no alert changes first."""
        yield from (waiting.due for waiting in self.queue.waiting.values())
        blind = [deadline for _, deadline in self._unreported(latest)]
        yield from blind
        yield from (self._grace_ends(key, alert) for key, alert in self.book.open() if key[1] == InstrumentHealth.name)
        unanswered = self._unanswered()
        for key, alert in unanswered:
            if alert.shelf:
                yield alert.shelf.until
            if alert.level is ALARM and alert.raised_at is not None:
                yield from map(self._repeat_time, self._heard(key).values())
                yield from (alert.raised_at + round(one.escalate_after_s * SECOND) for one in self.site.contacts)
        if (blind or self.book.open()) and (shift := next_shift_change(self.site, now)):
            yield shift


def _waited(alert: Alert, now: int) -> int:
    return 0 if alert.raised_at is None else now - alert.raised_at


def _by_contact(found: list[Addressed]) -> list[Notice]:
    notices: dict[str, Notice] = {}
    for contact, item in found:
        notices.setdefault(contact.name, Notice(contact, [])).items.append(item)
    for notice in notices.values():
        notice.items.sort(key=lambda item: (-item.level.severity, item.is_instrument, item.id or 0))
    return list(notices.values())
