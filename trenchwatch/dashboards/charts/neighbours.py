"""Charts of the ground and the buildings around a pit."""

from typing import Any, NamedTuple

import numpy as np

from trenchwatch.analysis.results import Key
from trenchwatch.dashboards.charts.figure import GREY, Chart, Line, Panel
from trenchwatch.engine.view import SiteView
from trenchwatch.site.buildings import end_to_end
from trenchwatch.site.times import DAY, local
from trenchwatch.site.words import Words

_SETTLEMENT = Words("Settlement (mm)", "沈下量(mm)")


class Marker(NamedTuple):
    name: str
    distance_m: float
    measured_mm: float | None
    estimate_mm: float | None


def trough_estimate(view: SiteView, section: str) -> dict[str, Any] | None:
    """From whichever of the section's inclinometers has moved furthest toward the pit."""
    walls = [view.details(*key) for key in view.keys_of(section) if key[1] == "wall_deflection"]
    estimates = [details["settlement_estimate"] for details in walls if details.get("settlement_estimate")]
    return max(estimates, key=lambda estimate: estimate["deflection_mm"], default=None)


def markers_behind(view: SiteView, section: str, time: int) -> list[Marker]:
    """Those that give their distance from its wall, the nearest first."""
    estimate = trough_estimate(view, section)
    found = []
    for name, instrument in view.site.instruments.items():
        distance_m = instrument.distance_m
        if distance_m is None or view.site.section_of(name) != section:
            continue
        measured_mm = view.analysis.readings.measure(name, "settlement_mm", time, time).value_at(time)
        expected_mm = (
            float(np.interp(distance_m, estimate["distance_m"], estimate["settlement_mm"])) if estimate else None
        )
        found.append(Marker(name, distance_m, measured_mm, expected_mm))
    return sorted(found, key=lambda marker: marker.distance_m)


def trough(view: SiteView, key: Key, start: int, end: int) -> Chart:
    lines = []
    if estimate := trough_estimate(view, key[0]):
        lines.append(
            Line(
                Words("Estimate from the wall", "壁変位からの推定"),
                estimate["distance_m"],
                estimate["settlement_mm"],
                "dashed",
                GREY,
            )
        )
    if read := [marker for marker in markers_behind(view, key[0], end) if marker.measured_mm is not None]:
        lines.append(
            Line(
                Words("Measured", "実測"), [one.distance_m for one in read], [one.measured_mm for one in read], "points"
            )
        )
    empty = Words(
        "The estimate needs a dig level and a profile of the wall.", "推定には掘削深さと壁の変位分布が必要です。"
    )
    across = Words("Distance behind the wall (m)", "壁からの距離(m)")
    return Chart(across, [Panel(_SETTLEMENT, lines, downward=True, from_zero=True)], empty=empty)


def building(view: SiteView, key: Key, start: int, end: int) -> Chart:
    """Its points' latest settlements, and those of a week and a month before. Its walls are laid end to end."""
    distances_m = end_to_end(view.site.facades(key[0]))
    readings = view.analysis.readings
    latest = max(readings.quantity(name, end, end).time_at(end) or 0 for name, _ in distances_m)
    lines = []
    for colour, time in enumerate(latest - days * DAY for days in (0, 7, 30) if latest):
        points = [(along_m, readings.value_at(name, time)) for name, along_m in distances_m]
        if known := [(along_m, mm) for along_m, mm in points if mm is not None]:
            xs, ys = zip(*known, strict=True)
            lines.append(Line(f"{local(time, view.site.zone):%Y-%m-%d}", xs, ys, colour=colour))
    first, last = distances_m[0][0], distances_m[-1][0]
    across = Words("Distance from {first} to {last} (m)", "{first}から{last}までの距離(m)").format(
        first=first, last=last
    )
    return Chart(across, [Panel(_SETTLEMENT, lines, downward=True, from_zero=True)])
