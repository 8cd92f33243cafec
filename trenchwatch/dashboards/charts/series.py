"""Values against time. Long ranges are thinned to each span's lowest and highest, so no peak is lost."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import groupby, pairwise

import numpy as np

from trenchwatch.analysis.checks.registry import CHECKS, label_of
from trenchwatch.analysis.checks.triggers.trigger import TriggerCheck
from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.results import SLOPE, Key
from trenchwatch.dashboards.charts.figure import BROWN, Chart, Limit, Line, Mark, Panel, limits_of, with_unit
from trenchwatch.engine.view import SiteView
from trenchwatch.site.instruments import Instrument
from trenchwatch.site.limits import Limits, Scope
from trenchwatch.site.readings import Column
from trenchwatch.site.times import MINUTE
from trenchwatch.site.words import Text, Words
from trenchwatch.store.history import SPANS, SiteHistory

# A larger safety factor would flatten the part that matters.
LARGEST_FACTOR = 5
DIG_LEVEL = Words("Dig level", "掘削深さ")
STAGE = Words("Stage {number}", "第{number}段階")
_CAPPED = Words("{title} (shown up to {most})", "{title}({most}まで表示)")
_TIME = Words("Time ({zone})", "日時({zone})")


def thinned(history: SiteHistory, name: str, channel: str, start: int, end: int) -> Column:
    return history.read(name, channel, end, end, [start, *history.peak_times(name, channel, start, end), end])


def line(name: Text, column: Column, start: int, colour: int = 0, held_to: int = 0) -> Line:
    """A value that holds, such as a dig level, is carried across the whole range."""
    points = [(time, value) for time, value in zip(*column, strict=True) if time >= start]
    if held_to:
        before = [(start, value) for time, value in zip(*column, strict=True) if time < start][-1:]
        points = [*before, *points, *([(held_to, column[1][-1])] if column[0] else [])]
    return Line(name, [time for time, _ in points], [y for _, y in points], "steps" if held_to else "line", colour)


def with_the_next(column: Column, time: int | None, read: Callable[[int], Column]) -> Column:
    """And the first reading after its range, which is at `time`."""
    later = [] if time is None else [pair for pair in zip(*read(time), strict=True) if pair[0] == time]
    return [*column[0], *(time for time, _ in later)], [*column[1], *(value for _, value in later)]


def edge_to_edge(name: Text, column: Column, span: tuple[int, int], colour: int, stale_after: int | None) -> Line:
    """With one reading beyond each end of its range, unless a silence parts that from the rest."""
    times, values = column
    start, end = span
    longest = math.inf if stale_after is None else _longest_wait(stale_after, start, end)
    first = bisect_left(times, start)
    stop = bisect_right(times, end)

    def is_joined(index: int) -> bool:
        """To the reading before it."""
        return 0 < index < len(times) and times[index] - times[index - 1] <= longest

    kept = slice(first - is_joined(first), stop + is_joined(stop))
    return Line(name, times[kept], values[kept], "line", colour)


def _longest_wait(stale_after: int, start: int, end: int) -> int:
    """Thinning leaves waits of its own."""
    return max(stale_after, 3 * (end - start) // SPANS)


def broken_at_gaps(whole: Line, instrument: Instrument, start: int, end: int) -> Line:
    """So that a silence is not drawn as a steady trend."""
    if instrument.stale_after is None or whole.style == "steps" or not whole.x:
        return whole
    longest = _longest_wait(instrument.stale_after, start, end)
    times, values = [whole.x[0]], [whole.y[0]]
    for (before, time), value in zip(pairwise(whole.x), whole.y[1:], strict=True):
        if time - before > longest:
            times.append(before + 1)
            values.append(None)
        times.append(time)
        values.append(value)
    return Line(whole.name, times, values, whole.style, whole.colour)


def quantity(view: SiteView, name: str, start: int, end: int) -> Column:
    return view.analysis.readings.thinned(name, start, end).good().column()


def quantity_and_next(view: SiteView, name: str, start: int, end: int) -> Column:
    after = view.analysis.readings.first_reading(name, end + 1)
    return with_the_next(quantity(view, name, start, end), after, lambda time: quantity(view, name, time, time))


def _is_a_factor(key: Key) -> bool:
    return CHECKS[key[1]].falling and not CHECKS[key[1]].unit


def check_line(view: SiteView, key: Key, start: int, end: int, name: Text = "", colour: int = 0) -> Line:
    times, values = thinned(view.past, *key, start, end)
    verdict = view.verdict(key)
    is_recorded = bool(times) and times[-1] >= (verdict.basis or 0) and values[-1] == verdict.value
    is_later = not times or times[-1] < verdict.at
    if verdict.value is not None and verdict.basis and is_later and not is_recorded and verdict.at <= end:
        times = [*times, verdict.at]
        values = [*values, verdict.value]
    check = view.analysis.checks[key]
    if check.sampled:
        after = view.past.first(*key, end + 1)
        times, values = with_the_next((times, values), after, lambda time: view.past.read(*key, time, time))
    if _is_a_factor(key):
        values = [min(value, LARGEST_FACTOR) for value in values]
    if not check.sampled:
        return line(name or check.title, (times, values), start, colour, end)
    whole = edge_to_edge(name or check.title, (times, values), (start, end), colour, _stale_after(view, key))
    return broken_at_gaps(whole, check.instrument, start, end) if isinstance(check, TriggerCheck) else whole


def _stale_after(view: SiteView, key: Key) -> int | None:
    """Of its slowest instrument that has an interval. A check's values are kept by the minute."""
    waits = (view.site.instruments[name].stale_after for name in view.analysis.checks[key].instruments())
    longest = max(filter(None, waits), default=None)
    return longest and max(longest, 2 * MINUTE)


def is_a_slope(view: SiteView, key: Key) -> bool:
    return key in view.analysis.checks and view.analysis.checks[key].unit == SLOPE


def runs_downward(view: SiteView, key: Key) -> bool:
    """Whether a check's value, or an instrument's measure, is a depth or a settlement."""
    check = view.analysis.checks.get(key)
    measure = check.watched if isinstance(check, TriggerCheck) and not check.is_rate else key[1]
    return measure in ("depth_m", "level_m", "settlement_mm")


def check_label(view: SiteView, key: Key) -> Words:
    label = label_of(view.site, key)
    if _is_a_factor(key):
        return _CAPPED.format(title=label.title, most=LARGEST_FACTOR)
    return with_unit(label.title, "" if label.unit == SLOPE else label.unit)


def stage_spans(view: SiteView, section: str, start: int, end: int) -> list[tuple[int, int, int]]:
    """Each stage whose triggers were in force, with when that began and ended."""
    stretch = view.analysis.stretch(start, end, end)
    construction = Construction(stretch, section)
    moments = stretch.moments(construction.changes, np.array([start]))
    stages = zip(construction.at(moments).stages.tolist(), moments.tolist(), strict=True)
    begun = [(stage, max(next(run)[1], start)) for stage, run in groupby(stages, key=lambda pair: pair[0])]
    ends = [time for _, time in begun[1:]] + [end]
    return [(stage, began, ended) for (stage, began), ended in zip(begun, ends, strict=True) if began < ended]


def check_limits(view: SiteView, key: Key, drawn: Line, start: int, end: int) -> list[Limit]:
    """Those of each stage, for its own time."""
    check = view.analysis.checks[key]
    by_stage = [check.sides(stage) for stage in check.stages() or [0]]
    if check.scope is not Scope.READING and all(sides == by_stage[0] for sides in by_stage):
        return limits_of(view.verdict(key).limits.values)
    section = check.place if check.scope is Scope.SECTION else view.site.section_of(check.place)
    if section is None or all(sides == by_stage[0] for sides in by_stage):
        return [limit for side in _in_sight(by_stage[0], drawn) for limit in limits_of(side.values)]
    return [
        Limit(level, value, (began, ended))
        for stage, began, ended in stage_spans(view, section, start, end)
        for side in _in_sight(by_stage[stage], drawn)
        for level, value in side.values.items()
    ]


def _in_sight(sides: list[Limits], drawn: Line) -> list[Limits]:
    """Limits that mirror each other about 0 would halve the chart, so the low ones wait until the line is near them."""
    if len(sides) < 2 or any(-sides[0].values[level] != low for level, low in sides[1].values.items()):
        return sides
    lowest = min((value for value in drawn.y if value is not None), default=0)
    return sides if lowest < max(sides[1].values.values(), default=0) / 2 else sides[:1]


def check_panel(view: SiteView, key: Key, start: int, end: int) -> Panel:
    drawn = check_line(view, key, start, end)
    limits = check_limits(view, key, drawn, start, end)
    return Panel(check_label(view, key), [drawn], limits, runs_downward(view, key), is_a_slope=is_a_slope(view, key))


def dig_panel(view: SiteView, names: list[str], start: int, end: int) -> Panel:
    lines = [
        line(name if names[1:] else DIG_LEVEL, quantity(view, name, start, end), start, BROWN + index, end)
        for index, name in enumerate(names)
    ]
    return Panel(with_unit(DIG_LEVEL, "m"), lines, downward=True)


def stage_marks(view: SiteView, section: str, start: int, end: int) -> list[Mark]:
    spans = stage_spans(view, section, start, end) if view.site.sections[section].dig_level else []
    return [Mark(began, STAGE.format(number=stage + 1)) for stage, began, _ in spans[1:]]


def time_chart(view: SiteView, panels: list[Panel], start: int, end: int) -> Chart:
    first = min((one.x[0] for panel in panels for one in panel.lines if len(one.x)), default=start)
    start = max(start, min(first, end - MINUTE))
    # Room on the right, so that what is happening now is not lost in the frame.
    return Chart(_TIME.format(zone=view.site.timezone), panels, (start, end + (end - start) // 40))


def margin(view: SiteView, key: Key, start: int, end: int) -> Chart:
    return time_chart(view, [check_panel(view, key, start, end)], start, end)
