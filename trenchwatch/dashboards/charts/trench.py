"""Charts of a slurry trench."""

from typing import Any

import numpy as np

from trenchwatch.analysis.pass_table import distance_coefficient
from trenchwatch.analysis.results import Key
from trenchwatch.analysis.trench import BESIDE_M, FURTHEST_M, fit_rise, ratio_at_distance, slurry_pressure
from trenchwatch.dashboards.charts.figure import BROWN, GREY, Chart, Line, Panel, limits_of
from trenchwatch.dashboards.charts.series import (
    check_line,
    edge_to_edge,
    line,
    quantity,
    quantity_and_next,
    thinned,
    time_chart,
)
from trenchwatch.engine.view import SiteView
from trenchwatch.site.readings import Column
from trenchwatch.site.words import Text, Words

_SLURRY_PRESSURE = Words("Slurry pressure", "泥水圧")
_CUTTER = Words("Cutter", "掘削機")
_FIT = Words("{name}, fit ±{scatter:.1f} kPa", "{name} 近似 ±{scatter:.1f} kPa")


def trench(view: SiteView, key: Key, start: int, end: int) -> Chart:
    site = view.site
    name = key[0]
    declared = site.trenches[name]

    def across(label: Text, instrument: str, column: Column, colour: int) -> Line:
        return edge_to_edge(label, column, (start, end), colour, site.instruments[instrument].stale_after)

    times, levels = quantity_and_next(view, declared.slurry, start, end)
    weights = view.analysis.readings.channel(declared.slurry, "unit_weight_kn_m3", end, end, times)
    panels, ratios = [], []
    for index, piezometer in enumerate(declared.piezometers):
        depth = site.instruments[piezometer].depth_m or 0
        slurry = [
            slurry_pressure(weights.value_at(time) or declared.slurry_unit_weight_kn_m3, depth, level_m)
            for time, level_m in zip(times, levels, strict=True)
        ]
        support = across(_SLURRY_PRESSURE, declared.slurry, (times, slurry), GREY)
        support.style = "dashed"
        pore = across(piezometer, piezometer, quantity_and_next(view, piezometer, start, end), index)
        panels.append(Panel(f"{piezometer} (kPa)", [pore, support]))
        if declared.cutter:
            ratio = (f"{name}/{piezometer}", "pore_pressure_ratio")
            ratios.append(check_line(view, ratio, start, end, piezometer, index))
    surface = across(declared.slurry, declared.slurry, (times, levels), GREY)
    panels.append(Panel(Words("Slurry level (m)", "泥水位(m)"), [surface], downward=True))
    if ratios:
        limits = view.analysis.checks[f"{name}/{declared.piezometers[0]}", "pore_pressure_ratio"].limits()
        panels.insert(0, Panel(Words("Ratio α", "水圧比 α"), ratios, limits_of(limits.values)))
    if declared.cutter:
        depths = line(_CUTTER, quantity(view, declared.cutter, start, end), start, BROWN)
        torque = line(_CUTTER, thinned(view.history, declared.cutter, "torque_knm", start, end), start, BROWN)
        panels.append(Panel(Words("Cutter depth (m)", "掘削機深度(m)"), [depths], downward=True))
        panels.append(Panel(Words("Torque (kN·m)", "トルク(kN·m)"), [torque]))
    return time_chart(view, panels, start, end)


def _finished_passes(view: SiteView, name: str, needing: str) -> dict[str, list[dict[str, Any]]]:
    """By piezometer."""
    rows = [row for row in view.analysis.passes() if row["trench"] == name and row["complete"] and row[needing]]
    return {one: [row for row in rows if row["piezometer"] == one] for one in view.site.trenches[name].piezometers}


def rise(view: SiteView, key: Key, start: int, end: int) -> Chart:
    lines = []
    for index, (name, own) in enumerate(_finished_passes(view, key[0], "cutting_index").items()):
        xs = [row["cutting_index"] for row in own]
        ys = [row["max_rise_kpa"] for row in own]
        lines.append(Line(name, xs, ys, "points", index))
        if fit := fit_rise(xs, ys):
            ends = [min(xs), max(xs)]
            label = _FIT.format(name=name, scatter=fit.scatter_kpa)
            lines.append(Line(label, ends, [fit.a * x + fit.b for x in ends], "dashed", index))
    empty = Words(
        "This needs a finished pass, the panels' and piezometers' plan positions, and the sand's permeability.",
        "掘削を終えたパネル、パネルと水圧計の平面位置、砂の透水係数が必要です。",
    )
    across = Words("T/(kL²) (kN·m per cm/s per m²)", "T/(kL²) (kN·m / (cm/s) / m²)")
    return Chart(across, [Panel(Words("Largest rise (kPa)", "最大上昇量(kPa)"), lines)], empty=empty)


def rise_by_distance(view: SiteView, key: Key, start: int, end: int) -> Chart:
    distances_m = np.linspace(BESIDE_M, FURTHEST_M, 18).tolist()
    lines = []
    for index, (name, rows) in enumerate(_finished_passes(view, key[0], "complete").items()):
        own = [row for row in rows if row["ratio_beside_panel"] is not None]
        lines.append(Line(name, [row["distance_m"] for row in own], [row["ratio"] for row in own], "points", index))
        if fitted := distance_coefficient(own):
            ratios = [ratio_at_distance(fitted[0], distance_m) for distance_m in distances_m]
            lines.append(Line(f"C = {fitted[0]:.2f}, {name}", distances_m, ratios, "dashed", index))
    empty = Words(
        "This needs a finished pass within {reach:g} m of a piezometer, with both placed on the plan.",
        "水圧計から{reach:g}m以内で掘削を終えたパネルと、両者の平面位置が必要です。",
    ).format(reach=FURTHEST_M)
    across = Words("From the panel's centre (m)", "パネル中心からの距離(m)")
    return Chart(across, [Panel(Words("Largest ratio", "最大水圧比"), lines)], empty=empty)


def rise_rate(view: SiteView, key: Key, start: int, end: int) -> Chart:
    lines = []
    for index, (name, own) in enumerate(_finished_passes(view, key[0], "cutting_speed_m_min").items()):
        speeds = [round(row["cutting_speed_m_min"], 3) for row in own]
        lines.append(Line(name, speeds, [row["rise_rate_kpa_min"] for row in own], "points", index))
    return Chart(
        Words("Cutting speed (m/min)", "掘削速度(m/分)"),
        [Panel(Words("Rate of rise (kPa/min)", "上昇速度(kPa/分)"), lines)],
        empty=Words("No finished pass has a rise yet.", "水圧上昇を伴う掘削の記録はまだありません。"),
    )
