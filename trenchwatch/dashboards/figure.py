"""A chart as plain data, which the page draws with plotly and the report with matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from html import escape
from typing import Any, Literal

from trenchwatch.site.levels import ALARM, COLOURS, WARNING, WATCH, Level
from trenchwatch.site.times import local

PALETTE = ("#1d4e89", "#00897b", "#7b4ea3", "#8d5a2b", "#2f9bd6", "#5b6470")


@dataclass
class Line:
    """A `band` is a closed outline, filled in."""

    name: str
    x: Sequence[Any]
    y: Sequence[Any]
    style: Literal["line", "dashed", "steps", "points", "bars", "ticks", "band"] = "line"
    colour: int = 0


@dataclass
class Panel:
    label: str
    lines: list[Line]
    limits: dict[Level, float] = field(default_factory=dict)
    downward: bool = False
    logarithmic: bool = False


@dataclass
class Chart:
    """Panels one above the other. With `span`, x is time."""

    x_label: str
    panels: list[Panel]
    span: tuple[int, int] | None = None
    marks: list[tuple[Any, str]] = field(default_factory=list)
    empty: str = "No readings in this range yet."

    @property
    def has_data(self) -> bool:
        return any(len(line.x) for panel in self.panels for line in panel.lines)


def plotly_figure(chart: Chart, zone: tzinfo) -> dict[str, Any]:
    """plotly reads some HTML in its labels, so every name is escaped."""
    if not chart.has_data:
        return {"empty": chart.empty}

    def place(x: Any) -> Any:
        return local(x, zone).replace(tzinfo=None).isoformat() if chart.span else x

    count, data, named = len(chart.panels), [], set[str]()
    layout: dict[str, Any] = {"xaxis": {**_axis(chart.x_label), "anchor": f"y{count if count > 1 else ''}"}}
    for index, panel in enumerate(chart.panels):
        number, height = str(index + 1) if index else "", (1 + 0.05) / count
        axis = layout[f"yaxis{number}"] = _axis(panel.label) | {"type": "log" if panel.logarithmic else "linear"}
        axis["domain"] = [max(1 - (index + 1) * height + 0.05, 0), 1 - index * height]
        axis["autorange"] = "reversed" if panel.downward else True
        for line in panel.lines:
            data.append(
                _trace(line)
                | {"x": [place(x) for x in line.x], "yaxis": f"y{number}", "showlegend": line.name not in named}
            )
            named.add(line.name)
        xs = chart.span or [x for line in panel.lines for x in line.x]
        for level, limit in panel.limits.items() if xs else ():
            across = {"x": [place(min(xs)), place(max(xs))], "yaxis": f"y{number}"}
            data.append(_limit(level, limit) | across | {"showlegend": level.word not in named})
            named.add(level.word)
    shapes = [_mark(place(x), text) for x, text in chart.marks]
    layout["xaxis"].update({"type": "date", "range": [place(x) for x in chart.span]} if chart.span else {})
    layout |= {"shapes": shapes, "margin": {"l": 54, "r": 12, "t": 8, "b": 44}, "uirevision": "kept", "dragmode": False}
    layout |= {
        "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom"},
        "font": {"family": "system-ui, sans-serif"},
    }
    return {"data": data, "layout": layout}


def _limit(level: Level, limit: float) -> dict[str, Any]:
    stroke = {"color": COLOURS[level], "width": 1.5, "dash": {WATCH: "dot", WARNING: "dash", ALARM: "solid"}[level]}
    name = level.word
    return {"y": [limit, limit], "mode": "lines", "line": stroke, "name": name, "legendgroup": name}


def _mark(x: Any, text: str) -> dict[str, Any]:
    placing = {"textposition": "end", "xanchor": "right", "yanchor": "top", "textangle": 0}
    label = {"text": escape(text, False), "font": {"size": 11}, **placing}
    stroke = {"width": 1, "dash": "dot", "color": "#5b6470"}
    return {"type": "line", "yref": "paper", "x0": x, "x1": x, "y0": 0, "y1": 1, "line": stroke, "label": label}


def _axis(label: str) -> dict[str, Any]:
    return {
        "title": {"text": escape(label, False), "standoff": 6, "font": {"size": 12}},
        "gridcolor": "#e8ebef",
        "zeroline": False,
        "automargin": True,
    }


def _trace(line: Line) -> dict[str, Any]:
    colour = PALETTE[line.colour % len(PALETTE)]
    stroke = {
        "color": colour,
        "width": 2,
        "dash": "dash" if line.style == "dashed" else "solid",
        "shape": "hv" if line.style == "steps" else "linear",
    }
    styles: dict[str, dict[str, Any]] = {
        "points": {"mode": "markers", "marker": {"color": colour, "size": 9}},
        "ticks": {
            "mode": "markers",
            "marker": {"symbol": "line-ew", "size": 34, "line": {"color": COLOURS[WARNING], "width": 3}},
        },
        "bars": {"type": "bar", "marker": {"color": colour}},
        "band": {"mode": "lines", "fill": "toself", "fillcolor": "rgba(47,155,214,0.22)", "line": {"width": 0}},
    }
    style = styles.get(
        line.style, {"mode": "lines" if len(line.x) > 2 or line.style == "dashed" else "lines+markers", "line": stroke}
    )
    return {"name": escape(line.name, False), "legendgroup": escape(line.name, False), "y": list(line.y), **style}
