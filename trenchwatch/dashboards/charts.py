"""What each chart shows. Long ranges are thinned to each span's lowest and highest, so no peak is lost."""

from collections.abc import Callable

import numpy as np

from trenchwatch.analysis.checks.registry import CHECKS, label_of
from trenchwatch.analysis.evidence.signals import as_times
from trenchwatch.analysis.pass_table import distance_coefficient
from trenchwatch.analysis.results import Key
from trenchwatch.analysis.trench import BESIDE_M, FURTHEST_M, fit_rise, ratio_at_distance, slurry_pressure
from trenchwatch.dashboards import neighbour_charts
from trenchwatch.dashboards.figure import Chart, Line, Panel
from trenchwatch.engine.view import SiteView
from trenchwatch.site.readings import Column
from trenchwatch.site.times import DAY, local
from trenchwatch.store.history import SiteHistory


def _thin(history: SiteHistory, name: str, channel: str, start: int, end: int) -> Column:
    return history.read(name, channel, end, end, [start, *history.peak_times(name, channel, start, end), end])


def _line(name: str, column: Column, start: int, colour: int = 0, held_to: int = 0) -> Line:
    """A value that holds, such as a dig level, is carried across the whole range."""
    points = [(t, v) for t, v in zip(*column, strict=True) if t >= start]
    if held_to:
        before = [(start, v) for t, v in zip(*column, strict=True) if t < start][-1:]
        points = [*before, *points, *([(held_to, column[1][-1])] if column[0] else [])]
    return Line(name, [t for t, _ in points], [v for _, v in points], "steps" if held_to else "line", colour)


def _quantity(view: SiteView, name: str, start: int, end: int) -> Column:
    return view.analysis.readings.thinned(name, start, end).good().column()


def _values(view: SiteView, key: Key, start: int, end: int, name: str = "", colour: int = 0) -> Line:
    times, values = _thin(view.past(), *key, start, end)
    verdict = view.verdict(key)
    check = CHECKS[key[1]]
    if verdict.value is not None and verdict.basis and (not times or times[-1] < verdict.at <= end):
        times = [*times, verdict.at]
        values = [*values, verdict.value]
    if check.falling and not check.unit:
        values = [min(value, 5) for value in values]
    return _line(name or label_of(view.site, key).title.en, (times, values), start, colour, 0 if check.sampled else end)


def _label(view: SiteView, key: Key) -> str:
    label = label_of(view.site, key)
    return f"{label.title.en} ({label.unit or ('shown up to 5' if CHECKS[key[1]].falling else '–')})"


def _time_chart(view: SiteView, panels: list[Panel], start: int, end: int) -> Chart:
    first = min((line.x[0] for panel in panels for line in panel.lines if len(line.x)), default=start)
    start = max(start, min(first, end - 60_000))
    # Room on the right, so that what is happening now is not lost in the frame.
    return Chart(f"Time ({view.site.timezone})", panels, (start, end + (end - start) // 40))


def margin(view: SiteView, key: Key, start: int, end: int) -> Chart:
    panel = Panel(_label(view, key), [_values(view, key, start, end)], view.verdict(key).limits.values)
    return _time_chart(view, [panel], start, end)


def trench(view: SiteView, key: Key, start: int, end: int) -> Chart:
    site, name = view.site, key[0]
    declared, pressures, ratios = site.trenches[name], [], []
    times, levels = _quantity(view, declared.slurry, start, end)
    weights = view.analysis.readings.channel(declared.slurry, "unit_weight_kn_m3", end, end, times)
    for index, piezometer in enumerate(declared.piezometers):
        depth = site.instruments[piezometer].depth_m or 0
        slurry = [
            slurry_pressure(weights.value_at(t) or declared.slurry_unit_weight_kn_m3, depth, m)
            for t, m in zip(times, levels, strict=True)
        ]
        lines = [
            _line(piezometer, _quantity(view, piezometer, start, end), start, index),
            _line("Slurry pressure", (times, slurry), start, 5),
        ]
        lines[1].style = "dashed"
        pressures.append(Panel(f"{piezometer} (kPa)", lines))
        if declared.cutter:
            ratios.append(_values(view, (f"{name}/{piezometer}", "pore_pressure_ratio"), start, end, piezometer, index))
    surface = Panel("Slurry level (m)", [_line(declared.slurry, (times, levels), start, 5)], downward=True)
    panels = [*pressures, surface]
    if declared.cutter and declared.piezometers:
        limits = view.analysis.checks[f"{name}/{declared.piezometers[0]}", "pore_pressure_ratio"].limits()
        panels.insert(0, Panel("Ratio α (–)", ratios, limits.values))
    if declared.cutter:
        depths = _line("Cutter", _quantity(view, declared.cutter, start, end), start, 3)
        torque = _line("Cutter", _thin(view.history, declared.cutter, "torque_knm", start, end), start, 3)
        panels += [Panel("Cutter depth (m)", [depths], downward=True), Panel("Torque (kN·m)", [torque])]
    return _time_chart(view, panels, start, end)


def rise(view: SiteView, key: Key, start: int, end: int) -> Chart:
    rows, lines = [row for row in view.analysis.passes() if row["trench"] == key[0] and row["complete"]], []
    for index, piezometer in enumerate(view.site.trenches[key[0]].piezometers):
        own = [row for row in rows if row["piezometer"] == piezometer and row["cutting_index"]]
        xs, ys = [row["cutting_index"] for row in own], [row["max_rise_kpa"] for row in own]
        lines.append(Line(piezometer, xs, ys, "points", index))
        if fit := fit_rise(xs, ys):
            ends = [min(xs), max(xs)]
            lines.append(
                Line(
                    f"fit ±{fit.scatter_kpa:.1f} kPa, {piezometer}",
                    ends,
                    [fit.a * x + fit.b for x in ends],
                    "dashed",
                    index,
                )
            )
    empty = "This needs a finished pass, the panels' and piezometers' plan positions, and the sand's permeability."
    return Chart("T/(kL²) (kN·m per cm/s per m²)", [Panel("ΔU_max (kPa)", lines)], empty=empty)


def rise_by_distance(view: SiteView, key: Key, start: int, end: int) -> Chart:
    rows = [row for row in view.analysis.passes() if row["trench"] == key[0] and row["complete"]]
    distances_m = np.linspace(BESIDE_M, FURTHEST_M, 18).tolist()
    lines = []
    for index, piezometer in enumerate(view.site.trenches[key[0]].piezometers):
        own = [row for row in rows if row["piezometer"] == piezometer and row["ratio_beside_panel"] is not None]
        lines.append(Line(piezometer, [r["distance_m"] for r in own], [r["ratio"] for r in own], "points", index))
        if fitted := distance_coefficient(own):
            ratios = [ratio_at_distance(fitted[0], distance_m) for distance_m in distances_m]
            lines.append(Line(f"C = {fitted[0]:.2f}, {piezometer}", distances_m, ratios, "dashed", index))
    empty = f"This needs a finished pass within {FURTHEST_M:g} m of a piezometer, with both placed on the plan."
    return Chart("From the panel's centre (m)", [Panel("ΔU_max/Δp (–)", lines)], empty=empty)


def rise_rate(view: SiteView, key: Key, start: int, end: int) -> Chart:
    rows, lines = [row for row in view.analysis.passes() if row["trench"] == key[0] and row["cutting_speed_m_min"]], []
    for index, piezometer in enumerate(view.site.trenches[key[0]].piezometers):
        own = [row for row in rows if row["piezometer"] == piezometer and row["complete"]]
        lines.append(
            Line(
                piezometer,
                [round(r["cutting_speed_m_min"], 3) for r in own],
                [r["rise_rate_kpa_min"] for r in own],
                "points",
                index,
            )
        )
    return Chart(
        "Cutting speed (m/min)", [Panel("Rate of rise (kPa/min)", lines)], empty="No finished pass has a rise yet."
    )


def movement(view: SiteView, key: Key, start: int, end: int) -> Chart:
    name, section, panels = key[0], view.site.sections[key[0]], []
    others = [(f"{name}/{casing}", casing) for casing in section.inclinometers[1:]]
    if others:
        for check in ("wall_deflection", "wall_speed"):
            walls = enumerate([(name, section.inclinometers[0]), *others])
            lines = [_values(view, (subject, check), start, end, casing, i) for i, (subject, casing) in walls]
            panels.append(Panel(_label(view, (name, check)), lines, view.verdict((name, check)).limits.values))
    elif section.inclinometer:
        speeds = [
            _values(view, (name, check), start, end, colour=i + 1)
            for i, check in enumerate(("wall_speed", "toe_speed"))
        ]
        panels.append(
            Panel(
                "Deflection (mm)",
                [_values(view, (name, "wall_deflection"), start, end)],
                view.verdict((name, "wall_deflection")).limits.values,
            )
        )
        panels.append(Panel("Speed (mm/day)", speeds, view.verdict((name, "wall_speed")).limits.values))
    times, depths = _quantity(view, section.dig_level, start, end) if section.dig_level else ([], [])
    panels.append(Panel("Dig level (m)", [_line("Dig level", (times, depths), start, 3, end)], downward=True))
    chart = _time_chart(view, panels, start, end)
    for number, stage in enumerate(section.stages, 1):
        reached = next((t for t, depth in zip(times, depths, strict=True) if depth >= stage.dig_m - 0.05), 0)
        chart.marks += [(reached, f"Stage {number}")] if reached > start else []
    return chart


def profile_dates(view: SiteView, name: str, end: int) -> list[Line]:
    """The latest profile, and those of a day, a week and a month before it."""
    readings = view.analysis.readings
    latest = readings.profiles(name, end, end)
    if not len(latest):
        return []
    last = int(latest.last_heard(np.array([len(latest) - 1]), as_times([end]))[0])
    wanted = [last - days * DAY for days in (0, 1, 7, 30)]
    profiles = readings.profiles(name, end, end, wanted)
    shapes: dict[int, list[float]] = {}
    for time in wanted:
        if (row := profiles.row_at(time)) is not None:
            then = (np.array([row]), as_times([time]))
            shapes[int(profiles.last_heard(*then)[0])] = profiles.position(*then).mm[0].round(2).tolist()
    return [
        Line(f"{local(time, view.site.zone):%Y-%m-%d %H:%M}", mm, profiles.depths_m.tolist(), colour=index)
        for index, (time, mm) in enumerate(shapes.items())
    ]


def profile(view: SiteView, key: Key, start: int, end: int) -> Chart:
    casing = view.site.sections[key[0]].inclinometer
    lines = profile_dates(view, casing, end) if casing else []
    return Chart(
        "Deflection toward the pit (mm)",
        [Panel("Depth (m)", lines, downward=True)],
        empty="No profile has been read yet.",
    )


def forecast(view: SiteView, key: Key, start: int, end: int) -> Chart:
    chart, found = profile(view, key, start, end), view.forecast(key[0])
    lines = chart.panels[0].lines = chart.panels[0].lines[:1] if found else []
    chart.empty = "The forecast is not ready yet."
    for line in lines:
        line.name = "Measured now"
    if found:
        stage = found.stages[view.details(key[0], "forecast_deflection").get("stage", 0) - 1]
        if stage.high_deflection_mm:
            outline = (
                [*stage.low_deflection_mm, *stage.high_deflection_mm[::-1]],
                [*stage.depth_m, *stage.depth_m[::-1]],
            )
            lines.insert(0, Line(f"Stage {stage.stage}, 90 % band", *outline, "band", 4))
        if stage.deflection_mm and found.prediction != "A":
            lines.append(Line(f"Stage {stage.stage}, fitted", stage.deflection_mm, stage.depth_m, colour=4))
        if stage.design_deflection_mm:
            lines.append(Line(f"Stage {stage.stage}, design", stage.design_deflection_mm, stage.depth_m, "dashed", 5))
    return chart


def speed_law(view: SiteView, key: Key, start: int, end: int) -> Chart:
    law, lines = view.details(key[0], "wall_deflection").get("speed_against_stability_number"), []
    if law:
        numbers = law["stability_numbers"]
        ends = np.linspace(min(numbers), law.get("next_stability_number", max(numbers)), 3)
        lines = [Line("Days of digging", numbers, law["speeds_mm_day"], "points")]
        lines.append(Line("Fit", ends.tolist(), (10 ** np.minimum(law["a"] + law["b"] * ends, 4)).tolist(), "dashed"))
    chart = Chart(
        "Stability number N_b (–)",
        [Panel("Wall speed (mm/day)", lines, logarithmic=True)],
        empty="This needs three days of digging.",
    )
    chart.marks = [(law["next_stability_number"], "Next stage")] if law and "next_stability_number" in law else []
    return chart


def heave(view: SiteView, key: Key, start: int, end: int) -> Chart:
    details = view.details(key[0], "heave")
    methods, required = details.get("methods", {}), details.get("required_by_method", {})
    lines = [
        Line("Safety factor", list(methods), [min(f, 5) for f in methods.values()], "bars", 4),
        Line("Required", list(required), list(required.values()), "ticks"),
    ]
    return Chart(
        "Method",
        [Panel("Safety factor (shown up to 5)", lines)],
        empty=f"Nothing to compare: {details.get('reason', 'there is no clay')}.",
    )


def instrument(view: SiteView, key: Key, start: int, end: int) -> Chart:
    name, declared = key[0], view.site.instruments[key[0]]
    if declared.kind == "inclinometer":
        return Chart(
            "Deflection toward the pit (mm)", [Panel("Depth (m)", profile_dates(view, name, end), downward=True)]
        )
    usual = declared.usual_measure
    measure = declared.measure(usual)
    column = view.analysis.readings.thinned(name, start, end, usual).good().column()
    line = _line(name, column, start, held_to=end if declared.kind == "dig_level" else 0)
    limits = view.verdict((name, "reading")).limits.values if declared.triggers.reading else {}
    downward = usual in ("depth_m", "level_m", "settlement_mm")
    panels = [Panel(f"{measure.title.en} ({measure.unit or '–'})", [line], limits, downward)]
    for channel in view.history.channels(name) if declared.calibrations else ():
        if channel != "fault":
            panels.append(
                Panel(f"Raw {channel}", [_line("Raw", _thin(view.history, name, channel, start, end), start, 5)])
            )
    return _time_chart(view, panels, start, end)


# Each with the table of the site file that its name must be in. A margin's is a check's key.
CHARTS: dict[str, tuple[Callable[[SiteView, Key, int, int], Chart], str | None]] = {
    "margin": (margin, None),
    "instrument": (instrument, "instruments"),
    **{build.__name__: (build, "trenches") for build in (trench, rise, rise_by_distance, rise_rate)},
    **{build.__name__: (build, "sections") for build in (movement, profile, forecast, speed_law, heave)},
    "trough": (neighbour_charts.trough, "sections"),
    "building": (neighbour_charts.building, "buildings"),
}
