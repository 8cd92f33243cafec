"""A chart as plotly's figure. plotly reads some HTML in its labels, so every name is escaped."""

import textwrap
from datetime import tzinfo
from html import escape
from typing import Any

from trenchwatch.alerts.messages import LEVEL_WORDS
from trenchwatch.analysis.results import SLOPE, show
from trenchwatch.dashboards.charts.figure import GREY, PALETTE, Chart, Limit, Line, Panel
from trenchwatch.site.levels import ALARM, COLOURS, WARNING, WATCH
from trenchwatch.site.text import one_line
from trenchwatch.site.times import local
from trenchwatch.site.words import Language, Text, Words, say

Json = dict[str, Any]
# In pixels: the room for a panel's title, the least for each unit of its weight, and the rest of a chart.
_TITLE, _LEAST_PANEL, _AROUND = 26, 56, 110
_LONGEST_MARK = 36
# The share of a phone's time axis that a note's upright label takes.
_LABEL_SHARE = 0.045
_FEW_POINTS = 60
_DASHES = {WATCH: "dot", WARNING: "dash", ALARM: "solid"}
_SMALL = {"size": 11, "color": "#3b4450"}
# plotly names months in English. The first that fits the spacing of the ticks, in milliseconds, is used.
_JAPANESE_TICKS = [(60_000, "%H:%M:%S"), (86_399_999, "%H:%M\n%-m月%-d日"), (None, "%-m月%-d日\n%Y年")]


class _Figure:
    def __init__(self, chart: Chart, zone: tzinfo, language: Language) -> None:
        self.chart = chart
        self.zone = zone
        self.language = language
        self.data: list[Json] = []
        self.shapes: list[Json] = []
        self.annotations: list[Json] = []
        self._named: set[str] = set()

    def text(self, text: Text) -> str:
        return escape(one_line(say(text, self.language)), False)

    def place(self, x: Any) -> Any:
        if self.chart.span:
            return local(x, self.zone).replace(tzinfo=None).isoformat()
        return self.text(x) if isinstance(x, Words) else x

    def axis(self, label: Text) -> Json:
        title = {"text": self.text(label), "standoff": 6, "font": {"size": 12}}
        return {"title": title, "gridcolor": "rgba(91,100,112,0.14)", "zeroline": False, "automargin": True}

    def add(self, name: str, trace: Json) -> None:
        self.data.append(trace | {"name": name, "legendgroup": name, "showlegend": name not in self._named})
        self._named.add(name)

    def add_limit(self, limit: Limit, ends: Json) -> None:
        stroke = {"color": COLOURS[limit.level], "width": 1.5, "dash": _DASHES[limit.level]}
        name = self.text(f"{LEVEL_WORDS[limit.level].of(self.language).lower()} {limit.owner}")
        self.add(name, ends | {"mode": "lines", "line": stroke, "hoverinfo": "skip"})

    def add_panel(self, panel: Panel, axis: str) -> None:
        for line in panel.lines:
            trace = _trace(line) | {"x": [self.place(x) for x in line.x], "yaxis": axis}
            if panel.is_a_slope:
                trace |= {"text": [show(y, 0, SLOPE) for y in line.y], "hoverinfo": "x+text+name"}
            self.add(self.text(line.name), trace)
        xs = self.chart.span or [x for line in panel.lines for x in line.x]
        for limit in panel.limits if xs else ():
            across = [self.place(x) for x in limit.span or (min(xs), max(xs))]
            self.add_limit(limit, {"x": across, "y": [limit.value] * 2, "yaxis": axis})

    def add_marks(self) -> None:
        stroke = {"width": 1, "dash": "dot", "color": PALETTE[GREY]}
        for mark in self.chart.marks:
            x = self.place(mark.at)
            self.shapes.append({"type": "line", "yref": "paper", "x0": x, "x1": x, "y0": 0, "y1": 1, "line": stroke})
        for crowd in self.chart.crowds(_LABEL_SHARE):
            texts = [one_line(say(mark.text, self.language)) for mark in crowd]
            short = texts[0] if len(texts[0]) <= _LONGEST_MARK else texts[0][: _LONGEST_MARK - 1] + "…"
            if crowd[1:]:
                short += f" (+{len(crowd) - 1})"
            hover = "<br>".join(self.text(line) for text in texts for line in textwrap.wrap(text, 50))
            x = self.place(crowd[0].at)
            self.write(short, x=x, y=1, yref="paper", textangle=-90, xanchor="right", yanchor="top", hovertext=hover)

    def add_section(self, depth_m: float) -> None:
        assert self.chart.section is not None
        section = self.chart.section
        across = {"xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
        for name, top_m, bottom_m, colour in section.strata:
            if top_m < depth_m:
                band = {"y0": top_m, "y1": min(bottom_m, depth_m), "line": {"color": "white", "width": 1}}
                self.shapes.append({"type": "rect", "fillcolor": colour, **band, **across})
                self.write(name, x=1, xref="paper", y=top_m, xanchor="right", yanchor="top", opacity=0.75)
        for marks, stroke in ((section.struts, {"width": 3}), (section.levels, {"width": 1, "dash": "dash"})):
            for at, text in marks:
                self.shapes.append(
                    {"type": "line", "y0": at, "y1": at, "line": {"color": "#6b7480", **stroke}, **across}
                )
                self.write(text, x=0, xref="paper", y=at, xanchor="left", yanchor="top")
        for limit in section.limits:
            # Named on the line and not in the legend, so that profiles side by side start at one height.
            self.add_limit(limit, {"x": [limit.value] * 2, "y": [0, depth_m]})
            self.data[-1]["showlegend"] = False
            font = _SMALL | {"color": COLOURS[limit.level]}
            placing = {"x": limit.value, "y": 0.12, "yref": "paper", "xanchor": "right", "textangle": -90}
            self.write(self.data[-1]["name"], font=font, **placing)

    def write(self, text: Text, **placing: Any) -> None:
        self.annotations.append({"text": self.text(text), "showarrow": False, "font": _SMALL, **placing})

    def x_axis(self) -> Json:
        count = len(self.chart.panels)
        axis = self.axis(self.chart.x_label) | {"anchor": f"y{count if count > 1 else ''}"}
        if self.chart.span is None:
            return axis
        axis |= {"type": "date", "range": [self.place(x) for x in self.chart.span], "hoverformat": "%Y-%m-%d %H:%M:%S"}
        if self.language == "ja":
            axis["tickformatstops"] = [{"dtickrange": [None, most], "value": form} for most, form in _JAPANESE_TICKS]
        return axis


def plotly_figure(chart: Chart, zone: tzinfo, language: Language) -> Json:
    if not chart.has_data:
        return {"empty": say(chart.empty, language)}
    figure = _Figure(chart, zone, language)
    layout: Json = {"xaxis": figure.x_axis()}
    # Upright titles would run into each other, so stacked panels have theirs above them.
    title_px = _TITLE if chart.panels[1:] else 0
    height_px = sum(title_px + _LEAST_PANEL * panel.weight for panel in chart.panels)
    bottom = 1.0
    for index, panel in enumerate(chart.panels):
        number = str(index + 1) if index else ""
        top = bottom - title_px / height_px
        bottom = max(top - _LEAST_PANEL * panel.weight / height_px, 0)
        if title_px:
            figure.write(panel.label, x=0, xref="paper", y=top, yref="paper", xanchor="left", yanchor="bottom")
        layout[f"yaxis{number}"] = figure.axis("" if title_px else panel.label) | {
            "type": "log" if panel.logarithmic else "linear",
            "domain": [bottom, top],
            "autorange": "reversed" if panel.downward else True,
            "rangemode": "tozero" if panel.from_zero else "normal",
            "fixedrange": True,
            "exponentformat": "none",
            "hoverformat": ".6~g",
        }
        if panel.is_a_slope:
            values, texts = zip(*panel.slope_ticks(5), strict=True)
            layout[f"yaxis{number}"] |= {"tickvals": values, "ticktext": texts, "rangemode": "tozero"}
        figure.add_panel(panel, f"y{number}")
    figure.add_marks()
    if chart.section is not None:
        ends, depth_m = chart.section_ranges()
        figure.add_section(depth_m)
        layout["xaxis"] |= {"range": ends, "zeroline": True, "zerolinecolor": "#8993a0", "hoverformat": ".2f"}
        layout["yaxis"] |= {"range": [depth_m, 0], "autorange": False}
    layout |= {"shapes": figure.shapes, "annotations": figure.annotations, "showlegend": True}
    layout["margin"] = {"l": 30, "r": 12, "t": 8, "b": 44}
    layout["legend"] = {
        "orientation": "h",
        "y": 1.01,
        "yanchor": "bottom",
        "traceorder": "normal",
        "font": {"size": 11},
    }
    layout["font"] = {"family": "system-ui, sans-serif"}
    return {"data": figure.data, "layout": layout, "least_height": round(height_px + _AROUND)}


def _trace(line: Line) -> Json:
    colour = PALETTE[line.colour % len(PALETTE)]
    stroke = {"color": colour, "width": 2}
    style: Json
    match line.style:
        case "points":
            style = {"mode": "markers", "marker": {"color": colour, "size": 9}}
        case "ticks":
            tick = {"symbol": "line-ew", "size": 34, "line": {"color": COLOURS[WARNING], "width": 3}}
            style = {"mode": "markers", "marker": tick}
        case "bars":
            style = {"type": "bar", "marker": {"color": colour}} | ({"width": 0.9 * line.width} if line.width else {})
        case "band":
            style = {"mode": "lines", "fill": "toself", "fillcolor": "rgba(47,155,214,0.22)", "line": {"width": 0}}
        case "dashed":
            style = {"mode": "lines", "line": stroke | {"dash": "dash"}}
        case "steps":
            style = {"mode": "lines", "line": stroke | {"shape": "hv"}}
        case _:
            has_dots = len(line.x) <= _FEW_POINTS or None in line.y
            style = {"mode": "lines+markers" if has_dots else "lines", "line": stroke, "marker": {"size": 4}}
    return {"y": list(line.y), **style}
