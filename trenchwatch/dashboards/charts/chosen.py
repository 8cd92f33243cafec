"""A chart of whichever instruments and checks someone has chosen."""

from collections import Counter
from collections.abc import Collection, Iterator
from enum import StrEnum
from typing import NamedTuple

from trenchwatch.analysis.checks.registry import is_margin, label_of, place_name
from trenchwatch.analysis.checks.triggers.reading import Reading
from trenchwatch.analysis.results import SLOPE, Key
from trenchwatch.dashboards import trail
from trenchwatch.dashboards.charts import casing, series
from trenchwatch.dashboards.charts.figure import GREY, SKY, Chart, Limit, Line, Mark, Panel, with_unit
from trenchwatch.dashboards.latest import judging
from trenchwatch.engine.view import SiteView
from trenchwatch.ingest.files.export import csv_lines
from trenchwatch.site.channel_names import CHANNELS, channel_title
from trenchwatch.site.errors import InputError, suggest
from trenchwatch.site.instruments import FAULT
from trenchwatch.site.kinds import KINDS
from trenchwatch.site.readings import Column
from trenchwatch.site.text import spreadsheet_text
from trenchwatch.site.times import DAY, HOUR, iso, local
from trenchwatch.site.words import Language, Words

MOST_LINES = 12
_MOST_BESIDE = 3
_MOST_NOTES = 40
_NAMED = Words("{place}: {title}", "{place} {title}")
_AT_DEPTH = Words("{name} at {depth:g} m", "{name} 深さ{depth:g}m")
_LARGEST = Words("{name}, largest", "{name} 最大")
_INSTALLED = Words("{name} installed", "{name}設置")


class Extra(StrEnum):
    """What may be shown beside the lines."""

    LIMITS = "limits"
    DIG = "dig"
    RAIN = "rain"
    NOTES = "notes"


class Choice(NamedTuple):
    """One line: a check, or one of an instrument's measures. A casing's may be at one depth."""

    subject: str
    what: str
    depth_m: float | None = None

    @property
    def text(self) -> str:
        """As an address gives it."""
        return f"{self.subject}:{self.what}" + ("" if self.depth_m is None else f"@{self.depth_m:g}")

    @property
    def key(self) -> Key:
        return self.subject, self.what


def choice_of(view: SiteView, text: str) -> Choice:
    instruments = view.site.instruments
    if text in instruments:
        return Choice(text, instruments[text].usual_measure)
    subject, _, rest = text.rpartition(":")
    what, at, depth = rest.partition("@")
    if not at and (subject, what) in view.analysis.checks and is_margin((subject, what)):
        check = view.analysis.checks[subject, what]
        return Choice(subject, check.watched if isinstance(check, Reading) else what)
    if subject in instruments and what in _measures(view, subject):
        if not at:
            return Choice(subject, what)
        if instruments[subject].kind == "inclinometer" and depth.replace(".", "", 1).isdecimal():
            return Choice(subject, what, float(depth))
    raise InputError(f"There is nothing called {text[:80]!r} to chart. {suggest(subject or text, instruments)}")


def _measures(view: SiteView, name: str) -> list[str]:
    """The usual one first. An elevation needs a ground level."""
    instrument = view.site.instruments[name]
    has_a_datum = view.site.ground_level(name) is not None
    known = (one for one in KINDS[instrument.kind].measures if one != "elevation_m" or has_a_datum)
    return list(dict.fromkeys([instrument.usual_measure, *known]))


def choices(view: SiteView) -> Iterator[Choice]:
    """Everything that can be chosen. A trigger on a reading is drawn with that reading."""
    for name, instrument in view.site.instruments.items():
        yield from (Choice(name, measure) for measure in _measures(view, name))
        if instrument.triggers.rate:
            yield Choice(name, "rate")
    for keys in view.analysis.margins_of.values():
        yield from (Choice(*key) for key in keys if not view.analysis.checks[key].only_as_it_stands)


def _is_a_check(view: SiteView, choice: Choice) -> bool:
    return choice.key in view.analysis.checks


def _owner(view: SiteView, choice: Choice) -> Words:
    if choice.subject not in view.site.instruments:
        return place_name(view.site, choice.key)
    if choice.depth_m is not None:
        return _AT_DEPTH.format(name=choice.subject, depth=choice.depth_m)
    is_a_casing = view.site.instruments[choice.subject].kind == "inclinometer" and not _is_a_check(view, choice)
    return _LARGEST.format(name=choice.subject) if is_a_casing else Words.as_given(choice.subject)


def _title_and_unit(view: SiteView, choice: Choice) -> tuple[Words, str]:
    if _is_a_check(view, choice):
        return label_of(view.site, choice.key)[:2]
    return view.site.instruments[choice.subject].measure(choice.what)[:2]


def name_of(view: SiteView, choice: Choice) -> Words:
    """A slope is drawn as 1/500, which has no unit."""
    title, unit = _title_and_unit(view, choice)
    return _NAMED.format(place=_owner(view, choice), title=with_unit(title, "" if unit == SLOPE else unit))


def _heading(view: SiteView, choice: Choice) -> Words:
    """Of its column of plain numbers."""
    return _NAMED.format(place=_owner(view, choice), title=with_unit(*_title_and_unit(view, choice)))


def _column(view: SiteView, choice: Choice, start: int, end: int, *, thin: bool) -> Column:
    """Of an instrument."""
    readings = view.analysis.readings
    if view.site.instruments[choice.subject].kind == "inclinometer":
        return casing.movement(view, choice.subject, choice.depth_m, start, end, thin=thin)
    if thin:
        return readings.thinned(choice.subject, start, end, choice.what).good().column()
    return readings.measure(choice.subject, choice.what, start, end).good().column()


def _line(view: SiteView, choice: Choice, name: Words, colour: int, start: int, end: int) -> Line:
    if _is_a_check(view, choice):
        return series.check_line(view, choice.key, start, end, name, colour)
    instrument = view.site.instruments[choice.subject]
    column = _column(view, choice, start, end, thin=True)
    if instrument.kind == "dig_level":
        return series.line(name, column, start, colour, end)
    after = view.analysis.readings.first_reading(choice.subject, end + 1)
    column = series.with_the_next(column, after, lambda time: _column(view, choice, time, time, thin=False))
    whole = series.edge_to_edge(name, column, (start, end), colour, instrument.stale_after)
    return series.broken_at_gaps(whole, instrument, start, end)


def _panels(view: SiteView, chosen: list[Choice], with_limits: bool, start: int, end: int) -> list[Panel]:
    """Lines of one quantity share a panel."""
    panels: dict[Words, Panel] = {}
    owners: dict[Words, dict[tuple[Limit, ...], str]] = {}
    shared = Counter(_owner(view, choice) for choice in chosen)
    for colour, choice in enumerate(chosen):
        is_a_check = _is_a_check(view, choice)
        label = series.check_label(view, choice.key) if is_a_check else with_unit(*_title_and_unit(view, choice))
        owner = _owner(view, choice)
        name = _NAMED.format(place=owner, title=_title_and_unit(view, choice)[0]) if shared[owner] > 1 else owner
        panel = panels.setdefault(label, Panel(label, [], downward=series.runs_downward(view, choice.key), weight=2.5))
        panel.from_zero = not is_a_check and view.site.instruments[choice.subject].measure(choice.what).is_movement
        panel.is_a_slope = series.is_a_slope(view, choice.key)
        panel.lines.append(_line(view, choice, name, colour, start, end))
        if with_limits and (key := choice.key if is_a_check else judging(view, *choice.key)):
            limits = tuple(series.check_limits(view, key, panel.lines[-1], start, end))
            owners.setdefault(label, {}).setdefault(limits, choice.subject)
    for label, sets in owners.items():
        named = len({frozenset((one.level, abs(one.value)) for one in limits) for limits in sets}) > 1
        found = (one._replace(owner=owner if named else "") for limits, owner in sets.items() for one in limits)
        panels[label].limits = list(dict.fromkeys(found))
    return list(panels.values())


def _sections(view: SiteView, chosen: list[Choice]) -> list[str]:
    """Those that the lines belong to, or else the site's first few."""
    site = view.site
    places = [view.analysis.checks[one.key].place if _is_a_check(view, one) else one.subject for one in chosen]
    own = [site.section_of(place) if place in site.instruments else place for place in places]
    return list(dict.fromkeys([name for name in own if name and name in site.sections] or site.sections))[:_MOST_BESIDE]


def rain_gauges(view: SiteView) -> list[str]:
    return [name for name, one in view.site.instruments.items() if one.kind == "rain_gauge"]


def _rain_panel(view: SiteView, name: str, start: int, end: int) -> Panel:
    """Totals of each day, or over a short range of each hour. A reading is the rain that fell up to its time."""
    daily = end - start > 3 * DAY
    totals: dict[int, float] = {}
    times, values = view.analysis.readings.quantity(name, start, end).between(start, end).good().column()
    for time, mm in zip(times, values, strict=True):
        if mm:
            moment = local(time - 1, view.site.zone).replace(minute=0, second=0, microsecond=0)
            middle = view.site.ms(moment.replace(hour=12)) if daily else view.site.ms(moment) + HOUR // 2
            totals[middle] = round(totals.get(middle, 0) + mm, 6)
    label = Words("Rain (mm/day)", "雨量(mm/日)") if daily else Words("Rain (mm/h)", "雨量(mm/時)")
    bars = Line(name, list(totals), list(totals.values()), "bars", SKY, DAY if daily else HOUR)
    return Panel(label, [bars])


def _marks(view: SiteView, digs: list[str], start: int, end: int) -> list[Mark]:
    """The diary's notes, and its struts."""
    marks = [Mark(note.time, note.text) for note in trail.notes(view, start, end)[-_MOST_NOTES:]]
    for dig in digs:
        installed = view.analysis.readings.marks(dig, "installed")
        marks += [Mark(time, _INSTALLED.format(name=strut)) for strut, time in installed if start <= time <= end]
    return marks


def chart(view: SiteView, chosen: list[Choice], extras: Collection[Extra], start: int, end: int) -> Chart:
    panels = _panels(view, chosen, Extra.LIMITS in extras, start, end)
    found = series.time_chart(view, panels, start, end)
    if not found.has_data or found.span is None:
        return found
    start = found.span[0]
    subjects = {choice.subject for choice in chosen}
    digs = list(dict.fromkeys(filter(None, (view.site.sections[name].dig_level for name in _sections(view, chosen)))))
    if Extra.DIG in extras and set(digs) - subjects:
        panels.append(series.dig_panel(view, digs, start, end))
    if Extra.RAIN in extras:
        panels += [_rain_panel(view, name, start, end) for name in rain_gauges(view)[:1] if name not in subjects]
    if Extra.NOTES in extras:
        found.marks = _marks(view, digs, start, end)
    return found


def _as_sent(view: SiteView, name: str, channel: str, start: int, end: int) -> Line:
    history = view.history
    column = series.thinned(history, name, channel, start, end)
    after = history.first(name, channel, end + 1)
    column = series.with_the_next(column, after, lambda time: history.read(name, channel, time, time))
    stale_after = view.site.instruments[name].stale_after
    return series.edge_to_edge(Words("As sent", "受信値"), column, (start, end), GREY, stale_after)


def instrument(view: SiteView, key: Key, start: int, end: int) -> Chart:
    """Its usual measure, over the raw channels that a calibration turns into it."""
    name = key[0]
    found = chart(view, [choice_of(view, name)], [Extra.LIMITS], start, end)
    for channel in view.history.channels(name) if view.site.instruments[name].calibrations else ():
        if channel != FAULT:
            raw = _as_sent(view, name, channel, start, end)
            label = with_unit(channel_title(channel), CHANNELS[channel].unit)
            found.panels.append(Panel(label, [raw]))
    return found


def csv_text(view: SiteView, chosen: list[Choice], start: int, end: int, language: Language) -> Iterator[str]:
    """Every value, unthinned, in pieces. It begins with the mark by which Excel knows UTF-8."""
    yield "\ufeff" + csv_lines([["time", *(spreadsheet_text(_heading(view, one).of(language)) for one in chosen)]])
    for first, last in view.analysis.readings.parts(start, end):
        rows: dict[int, list[object]] = {}
        for index, choice in enumerate(chosen):
            if _is_a_check(view, choice):
                column = view.past.read(*choice.key, first, last)
            else:
                column = _column(view, choice, first, last, thin=False)
            for time, value in zip(*column, strict=True):
                if time >= first:
                    rows.setdefault(time, [""] * len(chosen))[index] = round(value, 9)
        yield csv_lines([[iso(time, view.site.zone), *rows[time]] for time in sorted(rows)])
