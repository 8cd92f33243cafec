"""A chart as an image, for the report."""

import io
from contextlib import AbstractContextManager
from datetime import tzinfo
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import dates, font_manager, ticker
from matplotlib.figure import Figure

from trenchwatch.dashboards.figure import PALETTE, Chart, Line
from trenchwatch.site.fonts import JAPANESE_FONT
from trenchwatch.site.levels import ALARM, COLOURS, WARNING, WATCH
from trenchwatch.site.text import one_line
from trenchwatch.site.times import local

LATIN_FONT = str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf")
_LIMIT_LINES = {WATCH: ":", WARNING: "--", ALARM: "-"}
_STYLE: Any = {
    "font.family": ["DejaVu Sans", "IPAexGothic"],
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
}


def _draw(axes: Any, line: Line, xs: list[Any]) -> Any:
    colour = PALETTE[line.colour % len(PALETTE)]
    if line.style == "bars":
        axes.tick_params("x", labelrotation=25)
        return axes.bar(xs, line.y, color=colour)
    if line.style == "band":
        return axes.fill(xs, line.y, color=colour, alpha=0.22, linewidth=0)[0]
    styles: dict[str, dict[str, Any]] = {
        "points": {"linestyle": "", "marker": "o", "markersize": 4},
        "ticks": {"linestyle": "", "marker": "_", "markersize": 22, "markeredgewidth": 2, "color": COLOURS[WARNING]},
        "dashed": {"linestyle": "--"},
        "steps": {"drawstyle": "steps-post"},
    }
    return axes.plot(
        xs, line.y, **{"color": colour, "linewidth": 1.1, **styles.get(line.style, {"marker": "." * (len(xs) < 3)})}
    )[0]


def printed_style(font_size: float = 7) -> AbstractContextManager[None]:
    """With a font that has Japanese, and with names never read as mathematics."""
    font_manager.fontManager.addfont(JAPANESE_FONT)
    return matplotlib.rc_context(_STYLE | {"font.size": font_size})


def chart_png(chart: Chart, zone: tzinfo, width_pt: float, height_pt: float) -> bytes:
    def place(x: Any) -> Any:
        return local(x, zone).replace(tzinfo=None) if chart.span else x

    with printed_style():
        figure, legend = Figure((width_pt / 72, height_pt / 72), 170, layout="constrained"), dict[str, Any]()
        stack = figure.subplots(len(chart.panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(stack, chart.panels, strict=True):
            for line in (line for line in panel.lines if len(line.x)):
                legend.setdefault(one_line(line.name), _draw(axes, line, [place(x) for x in line.x]))
            for level, limit in panel.limits.items():
                style = _LIMIT_LINES[level]
                legend[level.word] = axes.axhline(limit, color=COLOURS[level], linewidth=0.9, linestyle=style)
            for x, text in chart.marks:
                axes.axvline(place(x), color=PALETTE[5], linewidth=0.6, linestyle=":")
                if axes is stack[-1]:
                    axes.text(place(x), 0.04, text + " ", transform=axes.get_xaxis_transform(), ha="right")
            if panel.logarithmic:
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
                axes.yaxis.set_minor_formatter(ticker.FormatStrFormatter("%g" if _narrow(axes) else "%.0s"))
            axes.set_ylabel(one_line(panel.label))
            axes.yaxis.set_inverted(panel.downward)
            axes.grid(color="#e8ebef")
            axes.set_axisbelow(True)
        stack[-1].set_xlabel(chart.x_label)
        if chart.span:
            stack[-1].set_xlim(*map(place, chart.span))
            stack[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(stack[-1].xaxis.get_major_locator()))
        figure.legend(
            legend.values(), legend.keys(), loc="outside upper center", ncols=int(width_pt // 110), frameon=False
        )
        png = io.BytesIO()
        figure.savefig(png, format="png")
    return png.getvalue()


def _narrow(axes: Any) -> bool:
    low, high = axes.get_ylim()
    return bool(high < 12 * low)
