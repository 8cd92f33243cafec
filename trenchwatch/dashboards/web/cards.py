"""What an event's card says beyond its alerts."""

from typing import NamedTuple

from trenchwatch.alerts.events import Event, OpenAlert
from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.alerts.messages import sentences
from trenchwatch.alerts.routing import Number, number_to_ring
from trenchwatch.analysis.checks.wall.casing import WallCheck
from trenchwatch.analysis.governing import shallowest
from trenchwatch.analysis.results import Key, Result
from trenchwatch.analysis.situation import Situation, stage_and_trend
from trenchwatch.dashboards.advice import advice_of
from trenchwatch.dashboards.web.backend import Backend
from trenchwatch.engine.view import SiteView
from trenchwatch.site.levels import ALARM, Level
from trenchwatch.site.words import NO_WORDS, Language, Words

# Of an event's alerts.
MOST_LISTED = 60
# Those after the first that are read without opening the card.
MOST_SHOWN = 3


class Shown(NamedTuple):
    alert: OpenAlert
    # What the card has not said already.
    advice: Words
    # True where the line above has given its figure and its level.
    is_a_twin: bool = False


class Card(NamedTuple):
    event: Event
    situation: Situation
    told: list[str]
    number: Number | None
    in_sight: list[Shown]

    @property
    def only_named(self) -> list[OpenAlert]:
        """The other alerts that its button answers."""
        shown = {self.event.lead.key, *(one.alert.key for one in self.in_sight)}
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
    found = stage_and_trend(view.analysis, present(view, event.lead), now) if in_full else Situation()
    return Card(event, found, list(told), number_to_ring(view.site, reader, now), _in_sight(view, event))


def _in_sight(view: SiteView, event: Event) -> list[Shown]:
    """Of the alerts after its first: those that wait for an answer before the rest, and one of each kind that alarms.

    An alarm's advice is never folded away. Nor is the governing depth, or advice that is new since the first was
    answered.
    """
    lead, *others = event.alerts
    is_answered = lead.alert.acknowledgement is not None
    others.sort(key=lambda one: one.alert.acknowledgement is not None)
    urgent = [one for one in others if one.alert.level is ALARM or (is_answered and not one.alert.acknowledgement)]
    advising = set({(one.key[1], one.alert.level): one.key for one in reversed(urgent)}.values())
    if governing := shallowest(view.shown_for(*one).dig_limit for one in event.alerts):
        advising.update(one.key for one in others if view.shown_for(*one).dig_limit == governing)
    twins = _twins(view, [lead, *others])
    merged = {twin.key for own in twins.values() for twin in own}
    apart = [one for one in others if one.key not in merged]
    lines = [one for index, one in enumerate(apart) if index < MOST_SHOWN or one.key in advising or one.key in twins]
    ordered = [one for first in (lead, *lines) for one in (first, *twins.get(first.key, ()))]
    said = [advice_of(view, view.shown_for(*lead))]
    found = []
    for one in ordered[1:]:
        advice = _unsaid(advice_of(view, view.shown_for(*one)), said) if one.key in advising else NO_WORDS
        found.append(Shown(one, advice, one.key in merged))
        said.append(advice)
    return found


def _twins(view: SiteView, alerts: list[OpenAlert]) -> dict[Key, list[OpenAlert]]:
    """A casing's own trigger and its wall's check may give one figure at one level. By the first of each such set."""
    alike: dict[tuple[str, Level, Words], list[OpenAlert]] = {}
    for one in alerts:
        check = view.analysis.checks.get(one.key)
        result = view.shown_for(*one)
        if result.value is not None and (isinstance(check, WallCheck) or one.key[0] in view.site.instruments):
            instrument = check.casing if isinstance(check, WallCheck) else one.key[0]
            alike.setdefault((instrument, one.alert.level, result.words), []).append(one)
    return {first.key: rest for first, *rest in alike.values() if rest}


def _unsaid(advice: Words, said: list[Words]) -> Words:
    def new(language: Language) -> list[str]:
        known = {sentence for words in said for sentence in sentences(words.of(language))}
        return [sentence for sentence in sentences(advice.of(language)) if sentence not in known]

    return Words(" ".join(new("en")), "".join(new("ja")))


def closable(view: SiteView, event: Event) -> list[OpenAlert]:
    """Those whose level no believable reading shows."""
    live = ((one, view.latest.get(one.key)) for one in event.alerts)
    return [one for one, verdict in live if verdict is None or not verdict.measures(one.alert.level)]
