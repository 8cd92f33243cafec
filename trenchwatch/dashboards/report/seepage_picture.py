"""The pore pressure around a cutter, as a picture: for each depth, its field and what a piezometer would read."""

import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from trenchwatch.analysis.models.cutter_seepage import Cutter
from trenchwatch.analysis.seepage_study import FIELD_M, Seepage, Study
from trenchwatch.dashboards.charts.figure import PALETTE
from trenchwatch.site.fonts import JAPANESE_FONT
from trenchwatch.site.ground import Ground
from trenchwatch.site.text import one_line

_MOST_MARKED = 5
_WITH_NO_PIEZOMETER_M = (1.6, 3, 5)
_INK = "#1b2430"
# With a font that has Japanese, and with names never read as mathematics.
_STYLE: Any = {
    "font.family": ["DejaVu Sans", "IPAexGothic"],
    "font.size": 9,
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
}


def seepage_picture(found: Seepage, ground: Ground, kind: str) -> bytes:
    font_manager.fontManager.addfont(JAPANESE_FONT)
    with matplotlib.rc_context(_STYLE):
        height = 0.7 + 3.7 * len(found.studies)
        figure = Figure(figsize=(10, height))
        # Fixed margins, since working them out takes a second.
        figure.subplots_adjust(0.07, 0.8 / height, 0.98, 1 - 0.75 / height, wspace=0.2, hspace=0.3)
        rows = figure.subplots(len(found.studies), 2, squeeze=False, width_ratios=(1, 1.15))
        for study, (left, right) in zip(found.studies, rows, strict=True):
            figure.colorbar(_draw_field(left, study, ground, found.cutter), ax=left, label="Δu/Δp")
            _draw_readings(left, right, study)
        speed = f"{found.cutter.speed_m_min:g} m/min"
        figure.suptitle(
            one_line(f"Trench {found.trench}: the rise of pore pressure around a cutter at {speed}"),
            y=1 - 0.15 / height,
        )
        figure.supxlabel(
            "A model, for placing piezometers. At Takagi's site the peaks came sooner, and were higher at 4.9 m.",
            size=8,
        )
        picture = io.BytesIO()
        figure.savefig(picture, format=kind, dpi=120)
    return picture.getvalue()


def _draw_field(axes: Any, study: Study, ground: Ground, cutter: Cutter) -> Any:
    found = study.passage
    top_m = found.tip_m - FIELD_M[1]
    shades = np.linspace(0, 1, 11)
    to_the_axis = np.pad(found.field.clip(0, 1), ((0, 0), (1, 0)), mode="edge")
    filled = axes.contourf(np.append(0, found.radii_m), found.depths_m, to_the_axis, shades, cmap="Blues")
    for layer, upper_m, lower_m in ground.slices(top_m, found.tip_m + FIELD_M[1]):
        if layer.is_clay:
            axes.axhspan(upper_m, lower_m, color="#d9e2dc")
        axes.text(FIELD_M[0] - 0.1, upper_m + 0.1, one_line(ground.label(layer))[:24], ha="right", va="top", size=8)
    hole = ((0, top_m), cutter.radius_m, found.cutter_m - top_m)
    axes.add_patch(Rectangle(*hole, facecolor="#c9b48a", edgecolor=_INK, zorder=2))
    axes.text(cutter.radius_m / 2, found.tip_m - FIELD_M[1] / 2, "Slurry", rotation=90, ha="center", va="center")
    axes.set(xlim=(0, FIELD_M[0]), ylim=(found.tip_m + FIELD_M[1], top_m))
    axes.set(xlabel="Distance from the panel's centre (m)", ylabel="Depth (m)")
    axes.set_title(f"With the cutter at {found.cutter_m:g} m")
    return filled


def _draw_readings(field: Any, axes: Any, study: Study) -> None:
    found = study.passage
    nearest = sorted(study.sightings, key=lambda one: one.distance_m)[:_MOST_MARKED]
    marks = [(one.distance_m, f"{one.piezometer}, from {' and '.join(one.panels)}"[:48]) for one in nearest]
    for index, (distance_m, name) in enumerate(marks or [(one, "A piezometer") for one in _WITH_NO_PIEZOMETER_M]):
        colour = PALETTE[(index + 1) % len(PALETTE)]
        field.plot(distance_m, found.tip_m, "o", color=colour, markeredgecolor="white", markersize=8)
        label = one_line(f"{distance_m:.1f} m: {name}")
        axes.plot(found.cutter_depths_m, found.history(distance_m), color=colour, label=label)
    axes.axvline(found.tip_m, color=_INK, linestyle=":", linewidth=1)
    axes.set(xlabel="The cutter's depth (m)", ylabel="Δu/Δp", ylim=(0, 1))
    support = "" if study.difference_kpa is None else f", where Δp = {study.difference_kpa:.0f} kPa"
    axes.set_title(f"What a tip at {found.tip_m:g} m reads{support}")
    axes.grid(color="#e8ebef")
    axes.legend(loc="upper left")
