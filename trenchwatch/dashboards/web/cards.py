"""What an event's card says beyond its alerts."""

from typing import NamedTuple

from trenchwatch.alerts.events import Event, OpenAlert
from trenchwatch.alerts.messages import sentences
from trenchwatch.alerts.routing import Number, number_to_ring
from trenchwatch.analysis.results import Result
from trenchwatch.analysis.situation import Situation, situation
from trenchwatch.dashboards.web.backend import Backend
from trenchwatch.engine.view import SiteView
from trenchwatch.site.words import Words

# Of an event's alerts.
MOST_LISTED = 60
# Those after the first that are read without opening the card.
MOST_SHOWN = 3


class Card(NamedTuple):
    event: Event
    situation: Situation
    told: list[str]
    number: Number | None
    # Of its other alerts at the same level, where that has not been said.
    more_advice: Words

    @property
    def anchor(self) -> int:
        """It stays the same while the event grows, so that what has been typed into the card is kept."""
        return min(one.alert.id or 0 for one in self.event.alerts)


def numbers(alerts: list[OpenAlert]) -> str:
    return " ".join(str(one.alert.id) for one in alerts)


def present(view: SiteView, one: OpenAlert) -> Result:
    """The latest result that has a value, whatever its level."""
    live = view.latest.get(one.key)
    return live.result() if live and live.value is not None else view.shown_for(*one)


def card(backend: Backend, view: SiteView, event: Event, reader: str = "", *, in_full: bool = True) -> Card:
    now = backend.clock()
    dispatcher = backend.alerts(view.site.id).dispatcher
    told = dict.fromkeys(name for one in event.alerts for name in dispatcher.told_of(one.key) if name != reader)
    found = situation(view.analysis, present(view, event.lead), now) if in_full else Situation()
    return Card(event, found, list(told), number_to_ring(view.site, reader, now), _more_advice(view, event))


def _more_advice(view: SiteView, event: Event) -> Words:
    """The first sentence of a check's advice is its urgent one."""
    said = view.shown_for(*event.lead).advice
    equals = (one for one in event.alerts[1:MOST_LISTED] if one.alert.level is event.lead.alert.level)
    advice = (view.shown_for(*one).advice for one in equals)
    firsts = dict.fromkeys(Words(sentences(one.en)[0], sentences(one.ja)[0]) for one in advice if one.en.strip())
    return Words.joined([one for one in firsts if one.en not in said.en][:MOST_SHOWN])


def closable(view: SiteView, event: Event) -> list[OpenAlert]:
    """Those whose level no believable reading shows."""
    live = ((one, view.latest.get(one.key)) for one in event.alerts)
    return [one for one, verdict in live if verdict is None or not verdict.measures(one.alert.level)]
