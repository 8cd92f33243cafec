"""Open alerts that are one event to a person, who should read one card and press one button."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from trenchwatch.alerts.grouping import LONGEST_SURVEY
from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.analysis.checks.registry import is_margin, scope_of
from trenchwatch.analysis.results import Key
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site


class OpenAlert(NamedTuple):
    key: Key
    alert: Alert


class Event(NamedTuple):
    # The worst first. Of equals, those that nobody has acknowledged, and then the oldest.
    alerts: list[OpenAlert]

    @property
    def lead(self) -> OpenAlert:
        return self.alerts[0]

    @property
    def unanswered(self) -> list[OpenAlert]:
        return [one for one in self.alerts if one.alert.acknowledgement is None]


def events(site: Site, alerts: list[tuple[Key, Alert]]) -> list[Event]:
    """Two alerts are of one event if they share a tie, or each shares one with a third. The worst event is first."""
    ordered = sorted((OpenAlert(*pair) for pair in alerts), key=_urgency)
    rounds = _rounds(site, ordered)
    places = _places(site) if ordered else {}
    # For each alert: an earlier one of the same event, or itself.
    joined = list(range(len(ordered)))

    def first_of(number: int) -> int:
        while joined[number] != number:
            number = joined[number]
        return number

    holders: dict[Hashable, int] = {}
    for number, (key, _) in enumerate(ordered):
        for tie in (*_ties(site, places, key), rounds.get(key, key)):
            earlier, later = sorted((first_of(holders.setdefault(tie, number)), first_of(number)))
            joined[later] = earlier
    found: dict[int, list[OpenAlert]] = {}
    for number, one in enumerate(ordered):
        found.setdefault(first_of(number), []).append(one)
    return [Event(own) for own in found.values()]


def _urgency(one: OpenAlert) -> tuple[int, bool, bool, int]:
    return -one.alert.level, one.alert.acknowledgement is not None, not is_margin(one.key), one.alert.id or 0


def _places(site: Site) -> dict[str, list[str]]:
    """For each instrument, the trenches, sections and buildings that it serves."""
    served = {name: works.instruments for name, works in site.trenches.items()}
    served |= {name: works.instruments for name, works in site.sections.items()}
    served |= {name: set(building.points) for name, building in site.buildings.items()}
    found: dict[str, list[str]] = {}
    for place, instruments in served.items():
        for name in instruments:
            found.setdefault(name, []).append(place)
    return found


def _ties(site: Site, places: dict[str, list[str]], key: Key) -> Iterator[Hashable]:
    subject = key[0]
    match scope_of(key):
        case Scope.READING:
            yield "instrument", subject
            # One that serves several places would make them all one.
            if len(own := places.get(subject, [])) == 1:
                yield "place", own[0]
        case Scope.INSTRUMENT:
            if subject in site.instruments and (logger := site.instruments[subject].logger):
                yield "logger", logger
        case Scope.SERVICE:
            pass
        case _:
            is_whole = subject in site.trenches or subject in site.sections or subject in site.buildings
            owners = (name for name in (*site.trenches, *site.sections) if subject.startswith(f"{name}/"))
            yield "place", subject if is_whole else max(owners, key=len, default=subject)


def _rounds(site: Site, alerts: list[OpenAlert]) -> dict[Key, Hashable]:
    """Instruments that are read together are tied where their alerts came together."""
    found: dict[Key, Hashable] = {}
    # By family: when its latest round began, and when that round's last alert came.
    latest: dict[Hashable, tuple[int, int]] = {}
    for key, alert in sorted(alerts, key=lambda one: one.alert.raised_at or 0):
        instrument = site.instruments.get(key[0]) if scope_of(key) in (Scope.READING, Scope.INSTRUMENT) else None
        if instrument is None or instrument.family is None:
            continue
        family = (instrument.family, is_margin(key))
        time = alert.raised_at or 0
        began, last = latest.get(family, (time, time))
        if time - last > LONGEST_SURVEY:
            began = time
        latest[family] = (began, time)
        found[key] = (family, began)
    return found
