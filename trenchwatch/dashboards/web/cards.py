"""What an event's card says beyond its alerts."""

from typing import NamedTuple

from trenchwatch.alerts.events import Event, OpenAlert
from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.alerts.messages import sentences
from trenchwatch.alerts.routing import Number, number_to_ring
from trenchwatch.analysis.results import Key, Result
from trenchwatch.analysis.situation import Situation, situation
from trenchwatch.dashboards.web.backend import Backend
from trenchwatch.engine.view import SiteView
from trenchwatch.site.levels import ALARM
from trenchwatch.site.words import NO_WORDS, Language, Words

# Of an event's alerts.
MOST_LISTED = 60
# Those after the first that are read without opening the card.
MOST_SHOWN = 3


class Shown(NamedTuple):
    alert: OpenAlert
    # What the card has not said already.
    advice: Words


class Card(NamedTuple):
    event: Event
    situation: Situation
    told: list[str]
    number: Number | None
    in_sight: list[Shown]

    @property
    def only_named(self) -> list[OpenAlert]:
        """The other alerts that its button answers."""
        shown = {self.event.lead.key, *(one.key for one, _ in self.in_sight)}
        return [one for one in self.event.unanswered if one.key not in shown]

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


def since_eased(view: SiteView, key: Key, alert: Alert) -> Result | None:
    """Its latest result, where readings that can be believed are now below its alert's level."""
    live = view.latest.get(key)
    is_lower = live is not None and live.value is not None and live.level < alert.level
    return live.result() if live and is_lower and live.evidence.may_lower and not live.resting else None


def card(backend: Backend, view: SiteView, event: Event, reader: str = "", *, in_full: bool = True) -> Card:
    now = backend.clock()
    dispatcher = backend.alerts(view.site.id).dispatcher
    told = dict.fromkeys(name for one in event.alerts for name in dispatcher.told_of(one.key) if name != reader)
    found = situation(view.analysis, present(view, event.lead), now) if in_full else Situation()
    return Card(event, found, list(told), number_to_ring(view.site, reader, now), _in_sight(view, event))


def _in_sight(view: SiteView, event: Event) -> list[Shown]:
    """Of the alerts after its first: those that wait for an answer before the rest, and one of each kind that alarms.

    An alarm's advice is never folded away, and nor is any that is new since the first was answered.
    """
    lead, *others = event.alerts
    is_answered = lead.alert.acknowledgement is not None
    others.sort(key=lambda one: one.alert.acknowledgement is not None)
    urgent = [one for one in others if one.alert.level is ALARM or (is_answered and not one.alert.acknowledgement)]
    advising = {(one.key[1], one.alert.level): one.key for one in reversed(urgent)}.values()
    said = [view.shown_for(*lead).advice]
    found = []
    for index, one in enumerate(others):
        advice = _unsaid(view.shown_for(*one).advice, said) if one.key in advising else NO_WORDS
        if index < MOST_SHOWN or one.key in advising:
            found.append(Shown(one, advice))
            said.append(advice)
    return found


def _unsaid(advice: Words, said: list[Words]) -> Words:
    def new(language: Language) -> list[str]:
        known = {sentence for words in said for sentence in sentences(words.of(language))}
        return [sentence for sentence in sentences(advice.of(language)) if sentence not in known]

    return Words(" ".join(new("en")), "".join(new("ja")))


def closable(view: SiteView, event: Event) -> list[OpenAlert]:
    """Those whose level no believable reading shows."""
    live = ((one, view.latest.get(one.key)) for one in event.alerts)
    return [one for one, verdict in live if verdict is None or not verdict.measures(one.alert.level)]
