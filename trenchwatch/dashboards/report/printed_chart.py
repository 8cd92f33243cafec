"""A chart on the report's paper."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from itertools import groupby
from typing import Any, NamedTuple

from matplotlib import dates, ticker

from trenchwatch.alerts.messages import LEVEL_WORDS
from trenchwatch.dashboards.charts.figure import PALETTE, Chart, Limit, Line, Panel
from trenchwatch.dashboards.report.pen import SIZE, Box, Picture, Point
from trenchwatch.dashboards.report.typesetting import FAINT, RULE, Setter
from trenchwatch.site.levels import ALARM, COLOURS, WARNING, WATCH
from trenchwatch.site.times import DAY, local
from trenchwatch.site.words import Words

_LEFT, _RIGHT, _BOTTOM, _TITLE, _ROW = 40, 6, 24, 12, 9
_GRID = "#e2e6ea"
_DASHES = {WATCH: (1, 1.5), WARNING: (3, 2), ALARM: ()}
_FEW_POINTS = 40


class Axis(NamedTuple):
    """From values to points on the paper."""

    first: float
    last: float
    start: float
    end: float
    logarithmic: bool = False

    def at(self, value: float) -> float:
        first, last = self.first, self.last
        if self.logarithmic:
            first, last, value = (math.log10(max(one, 1e-9)) for one in (first, last, value))
        # A point far outside the frame is clipped anyway, and must stay a number that a viewer can draw.
        return self.start + (self.end - self.start) * min(max((value - first) / (last - first), -20), 20)

    def ticks(self, spacing: float) -> list[tuple[float, str]]:
        low, high = sorted((self.first, self.last))
        count = max(int(abs(self.end - self.start) / spacing), 2)
        locator = ticker.MaxNLocator(count, steps=[1, 2, 5, 10])
        if self.logarithmic and high > 4 * low:
            values = ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=99).tick_values(low, high)
        else:
            values = locator.tick_values(low, high)
        return [(value, f"{round(value, 9) + 0.0:.8g}") for value in map(float, values) if low <= value <= high]


class _Key(NamedTuple):
    """A line of the legend."""

    name: str
    colour: str
    dash: Sequence[float] = ()
    width: float = 1


def _ends(values: Sequence[float], *, logarithmic: bool = False) -> tuple[float, float]:
    low, high = min(values, default=0), max(values, default=1)
    if logarithmic:
        return max(low, 1e-3) / 1.3, max(high, 1e-3) * 1.3
    margin = 0.07 * (high - low) or 0.05 * abs(high) or 1
    return low - margin, high + margin


class PrintedChart(Picture):
    def __init__(self, setter: Setter, chart: Chart, zone: tzinfo, width: float, height: float) -> None:
        super().__init__(setter, width, height)
        self.chart = chart
        self.zone = zone
        xs = (x for panel in chart.panels for line in panel.lines for x in line.x)
        self.categories = list(dict.fromkeys(x for x in xs if isinstance(x, Words)))
        # Only a chart against depth is tall enough for an upright title.
        self._has_titles_above = chart.section is None
        self._legend = self._laid_out(self._keys())
        # Charts that stand side by side are all given the most that any needs, so that their axes line up.
        self.legend_rows = max((row for _, _, row in self._legend), default=1)

    def draw(self) -> None:
        chart = self.chart
        for key, x, row in self._legend:
            y = self.height - _ROW * row
            self.stroke([[(x, y + 2.2), (x + 11, y + 2.2)]], key.colour, key.width, key.dash)
            self.write(key.name, (x + 14, y))
        top = self.height - _ROW * self.legend_rows - 5
        across = self._x_axis()
        ticks = self._x_ticks(across)
        title = _TITLE * self._has_titles_above
        each = (top - _BOTTOM - title * len(chart.panels)) / sum(panel.weight for panel in chart.panels)
        whole = Box(across.start, _BOTTOM, across.end, top - title)
        for panel in chart.panels:
            box = Box(across.start, top - title - each * panel.weight, across.end, top - title)
            self._panel(panel, box, across, [value for value, _ in ticks])
            top = box.bottom
        for value, text in ticks:
            self.write(text, (across.at(value), _BOTTOM - 9), "middle", FAINT, size=5.5 if self.categories else SIZE)
        self.write(self.shortened(chart.x_label, self.width - 20), (self.width / 2 + _LEFT / 3, 4), "middle")
        self._marks(whole, across)

    def _keys(self) -> list[_Key]:
        keys: dict[str, _Key] = {}
        for panel in self.chart.panels:
            for line in (line for line in panel.lines if len(line.x)):
                name = self.shortened(line.name, min(self.width - 30, 200))
                dash = {"dashed": (3, 2), "points": (3, 20)}.get(line.style, ())
                keys.setdefault(
                    name, _Key(name, _colour(line), dash, 3 if line.style in ("band", "bars", "points") else 1)
                )
        limits = [limit for panel in self.chart.panels for limit in panel.limits]
        for limit in sorted(
            [*limits, *(self.chart.section.limits if self.chart.section else ())], key=lambda one: one.level
        ):
            name = self.shortened(f"{self.setter.said(LEVEL_WORDS[limit.level]).lower()} {limit.owner}", 120)
            keys.setdefault(name, _Key(name, COLOURS[limit.level], _DASHES[limit.level]))
        return list(keys.values())

    def _laid_out(self, keys: list[_Key]) -> list[tuple[_Key, float, int]]:
        """Each with how far across it is, and its row."""
        found = []
        x, rows = 8.0, 1
        for key in keys:
            length = 21 + self.length(key.name)
            if x + length > self.width and x > 8:
                x, rows = 8, rows + 1
            found.append((key, x, rows))
            x += length
        return found

    def _x_axis(self) -> Axis:
        chart = self.chart
        ends: tuple[float, float]
        if chart.span:
            ends = chart.span
        elif chart.section:
            ends = chart.section_ranges()[0]
        elif self.categories:
            ends = (-0.6, len(self.categories) - 0.4)
        else:
            ends = _ends(
                [x for panel in chart.panels for line in panel.lines for x in line.x] + [one.at for one in chart.marks]
            )
        return Axis(ends[0], ends[1], _LEFT - 10 * self._has_titles_above, self.width - _RIGHT)

    def _x_ticks(self, across: Axis) -> list[tuple[float, str]]:
        if self.categories:
            room = abs(across.at(1) - across.at(0)) * SIZE / 5.5
            return [(index, self.shortened(name, room)) for index, name in enumerate(self.categories)]
        if self.chart.span is None:
            return across.ticks(30)
        start, end = self.chart.span
        locator = dates.AutoDateLocator(self.zone, minticks=2, maxticks=8, interval_multiples=end - start < 8 * DAY)
        days = locator.tick_values(local(start, self.zone), local(end, self.zone))
        times = [round(dates.num2date(day).timestamp()) * 1000 for day in days]
        times = [time for time in times if start <= time <= end]
        is_daily = all(f"{local(time, self.zone):%H%M%S}" == "000000" for time in times)
        form = "%Y-%m-%d" if is_daily else "%m-%d %H:%M" if end - start > DAY / 48 else "%H:%M:%S"
        found: list[tuple[float, str]] = []
        for time in times:
            is_clear = not found or across.at(time) - across.at(found[-1][0]) > 42
            if is_clear and across.at(time) < self.width - 19:
                found.append((time, local(time, self.zone).strftime(form)))
        return found

    def _y_axis(self, panel: Panel, box: Box) -> Axis:
        if self.chart.section:
            return Axis(0, self.chart.section_ranges()[1], box.top, box.bottom)
        values = [y for line in panel.lines for y in line.y if y is not None] + [one.value for one in panel.limits]
        values += [0 for line in panel.lines if panel.from_zero or panel.is_a_slope or line.style == "bars"]
        ends = (box.top, box.bottom) if panel.downward else (box.bottom, box.top)
        low, high = _ends(values, logarithmic=panel.logarithmic)
        return Axis(low, high, *ends, panel.logarithmic)

    def _panel(self, panel: Panel, box: Box, across: Axis, x_ticks: list[float]) -> None:
        down = self._y_axis(panel, box)
        ticks = down.ticks(15)
        if panel.is_a_slope:
            ticks = [tick for tick in panel.slope_ticks(5) if down.first <= tick[0] <= down.last]
        grid = [[(box.left, down.at(value)), (box.right, down.at(value))] for value, _ in ticks]
        grid += [[(across.at(value), box.bottom), (across.at(value), box.top)] for value in x_ticks]
        with self.within(box):
            self._strata(box, down)
            self.stroke(grid, _GRID, 0.35)
            self._works(box, across, down)
            for limit in panel.limits:
                left, right = map(across.at, limit.span) if limit.span else (box.left, box.right)
                self._limit(limit, [(left, down.at(limit.value)), (right, down.at(limit.value))])
            # The latest of a casing's surveys is its first line, and is drawn on top.
            for line in panel.lines[::-1] if self.chart.section else panel.lines:
                self._line(line, across, down)
        self.stroke([[*box.corners, box.corners[0]]], RULE)
        for value, text in ticks:
            self.write(text, (box.left - 3, down.at(value) - 2.2), "end", FAINT)
        if self._has_titles_above:
            self.write(self.shortened(panel.label, box.right - box.left), (box.left, box.top + 3))
        else:
            self.write(panel.label, (8, (box.top + box.bottom) / 2), "middle", upright=True)

    def _limit(self, limit: Limit, ends: list[Point]) -> None:
        self.stroke([ends], COLOURS[limit.level], 0.8, _DASHES[limit.level])

    def _strata(self, box: Box, down: Axis) -> None:
        for _, top_m, bottom_m, colour in self.chart.section.strata if self.chart.section else ():
            self.fill([Box(box.left, down.at(bottom_m), box.right, down.at(top_m)).corners], colour, edge="#ffffff")

    def _works(self, box: Box, across: Axis, down: Axis) -> None:
        section = self.chart.section
        if section is None:
            return
        self.stroke([[(across.at(0), box.bottom), (across.at(0), box.top)]], FAINT, 0.4)
        for limit in section.limits:
            self._limit(limit, [(across.at(limit.value), box.bottom), (across.at(limit.value), box.top)])
        for marks, width, dash in ((section.struts, 1.8, ()), (section.levels, 0.6, (3, 2))):
            for at, text in marks:
                self.stroke([[(box.left, down.at(at)), (box.right, down.at(at))]], "#6b7480", width, dash)
                self.write(text, (box.left + 2, down.at(at) - 7.5), colour=FAINT, size=6)
        for name, top_m, bottom_m, _ in section.strata:
            y = max(down.at(bottom_m), box.bottom)
            if down.at(top_m) - y > 8:
                self.write(self.shortened(name, 70), (box.right - 2, down.at(top_m) - 7.5), "end", FAINT, size=6)

    def _line(self, line: Line, across: Axis, down: Axis) -> None:
        colour = _colour(line)

        def along(x: Any) -> float:
            return across.at(self.categories.index(x) if isinstance(x, Words) else x)

        pairs = groupby(zip(line.x, line.y, strict=True), key=lambda pair: pair[1] is not None)
        pieces = [[(along(x), down.at(y)) for x, y in piece] for is_drawn, piece in pairs if is_drawn]
        points = [point for piece in pieces for point in piece]
        half = 0.4 * abs(across.at(across.first + (line.width or 1)) - across.start)
        match line.style:
            case "band":
                self.fill(pieces, colour, 0.22)
            case "bars":
                self.fill([Box(x - half, down.at(0), x + half, y).corners for x, y in points], colour)
            case "ticks":
                self.stroke([[(x - half, y), (x + half, y)] for x, y in points], colour, 1.5)
            case "steps":
                self.stroke(map(_stepped, pieces), colour, 1)
            case "points":
                self._dots(points, colour, 2.2)
            case _:
                self.stroke(pieces, colour, 1, (3, 2) if line.style == "dashed" else ())
                is_few = len(points) <= _FEW_POINTS and line.style == "line"
                self._dots(points if is_few else [piece[0] for piece in pieces if len(piece) == 1], colour, 1.3)

    def _dots(self, points: list[Point], colour: str, size: float) -> None:
        for x, y in points:
            self.fill([[(x - size, y), (x, y + size), (x + size, y), (x, y - size)]], colour)

    def _marks(self, box: Box, across: Axis) -> None:
        for crowd in self.chart.crowds(7 / (box.right - box.left)):
            xs = [x for x in (across.at(mark.at) for mark in crowd) if box.left <= x <= box.right]
            self.stroke([[(x, box.bottom), (x, box.top)] for x in xs], FAINT, 0.5, (1, 1.5))
            if xs:
                short = self.shortened(crowd[0].text, 0.55 * (box.top - box.bottom))
                more = f" (+{len(crowd) - 1})" if crowd[1:] else ""
                self.write(short + more, (xs[0] - 2, box.top - 2), "end", FAINT, upright=True, size=6)


def _colour(line: Line) -> str:
    return COLOURS[WARNING] if line.style == "ticks" else PALETTE[line.colour % len(PALETTE)]


def _stepped(points: list[Point]) -> list[Point]:
    found = points[:1]
    for x, y in points[1:]:
        found += [(x, found[-1][1]), (x, y)]
    return found
