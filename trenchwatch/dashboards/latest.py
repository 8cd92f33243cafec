"""What an instrument reads at a time, in the measure that people state it in."""

from typing import NamedTuple

from trenchwatch.analysis.results import Key, value_words
from trenchwatch.dashboards.charts import casing
from trenchwatch.engine.view import SiteView
from trenchwatch.site.instruments import Instrument
from trenchwatch.site.words import Words


class Reading(NamedTuple):
    time: int
    value: float


def reading_at(view: SiteView, name: str, time: int, measure: str | None = None) -> Reading | None:
    """Its last sound one by then, however old. A casing's is the furthest that any node has moved."""
    instrument = view.site.instruments[name]
    readings = view.analysis.readings
    for count in (0, 12):
        start = readings.back(name, time, count) if count else time
        if instrument.kind == "inclinometer":
            times, values = casing.movement(view, name, None, start, time, thin=False)
        else:
            times, values = readings.measure(name, measure or instrument.usual_measure, start, time).good().column()
        if times:
            return Reading(times[-1], values[-1])
    return None


def trigger_on(instrument: Instrument, measure: str) -> str | None:
    """The name of its trigger on that reading."""
    triggers = instrument.triggers.given.items()
    return next((check for check, one in triggers if check != "rate" and instrument.watched_by(one) == measure), None)


def judging(view: SiteView, name: str, measure: str) -> Key | None:
    """The check whose value is an instrument's reading in a measure."""
    check = trigger_on(view.site.instruments[name], measure)
    return (name, check) if check else casing.wall_of(view, name)


def present_value(view: SiteView, name: str, now: int) -> float | None:
    """None while it is silent or faulty. Its check has the value already, where it has one."""
    instrument = view.site.instruments[name]
    if check := trigger_on(instrument, instrument.usual_measure):
        return view.verdict((name, check)).value
    if view.verdict((name, "instrument")).fault is not None:
        return None
    found = reading_at(view, name, now)
    return found.value if found else None


def reading_words(instrument: Instrument, value: float | None, measure: str | None = None) -> Words:
    if value is None:
        return Words.as_given("–")
    _, unit, digits, *_ = instrument.measure(measure or instrument.usual_measure)
    return value_words(value, digits, unit, is_a_reading=True)
