"""Charts of a section through a pit."""

import numpy as np

from trenchwatch.analysis.heave import METHOD_NAMES
from trenchwatch.analysis.results import Key
from trenchwatch.dashboards.charts import casing
from trenchwatch.dashboards.charts.figure import GREY, SKY, Chart, Line, Mark, Panel, limits_of
from trenchwatch.dashboards.charts.series import (
    LARGEST_FACTOR,
    check_label,
    check_limits,
    check_line,
    check_panel,
    dig_panel,
    stage_marks,
    time_chart,
)
from trenchwatch.engine.view import SiteView
from trenchwatch.site.words import Words

_BAND = Words("Stage {stage}, 90 % band", "第{stage}段階 90%範囲")
_FITTED = Words("Stage {stage}, fitted", "第{stage}段階 逆解析")
_DESIGN = Words("Stage {stage}, design", "第{stage}段階 設計値")


def movement(view: SiteView, key: Key, start: int, end: int) -> Chart:
    name = key[0]
    section = view.site.sections[name]
    panels = []
    if section.inclinometers[1:]:
        panels = [_of_each_casing(view, name, check, start, end) for check in ("wall_deflection", "wall_speed")]
    elif section.inclinometer:
        speed = check_panel(view, (name, "wall_speed"), start, end)
        speed.lines[0].colour = 1
        speed.lines.append(check_line(view, (name, "toe_speed"), start, end, colour=2))
        panels = [check_panel(view, (name, "wall_deflection"), start, end), speed]
    panels.append(dig_panel(view, [section.dig_level] if section.dig_level else [], start, end))
    chart = time_chart(view, panels, start, end)
    chart.marks = stage_marks(view, name, start, end)
    return chart


def _of_each_casing(view: SiteView, name: str, check: str, start: int, end: int) -> Panel:
    lines = [
        check_line(view, (f"{name}/{one}" if index else name, check), start, end, one, index)
        for index, one in enumerate(view.site.sections[name].inclinometers)
    ]
    return Panel(check_label(view, (name, check)), lines, check_limits(view, (name, check), lines[0], start, end))


def forecast(view: SiteView, key: Key, start: int, end: int) -> Chart:
    found = view.forecast(key[0])
    name = view.site.sections[key[0]].inclinometer
    if found is None or name is None:
        return Chart("", [], empty=Words("The forecast is not ready yet.", "予測はまだありません。"))
    chart = casing.profile_chart(view, name, casing.surveys(view, name, [end]), casing.Aspect.CUMULATIVE, end)
    lines = chart.panels[0].lines
    for line in lines:
        line.name = Words("Measured now", "現在の実測")
    stage = found.stages[view.details(key[0], "forecast_deflection").get("stage", 0) - 1]
    assert chart.section is not None
    chart.section.limits = limits_of(view.verdict((key[0], "forecast_deflection")).limits.values)
    if stage.high_deflection_mm:
        across = [*stage.low_deflection_mm, *stage.high_deflection_mm[::-1]]
        down = [*stage.depth_m, *stage.depth_m[::-1]]
        lines.insert(0, Line(_BAND.format(stage=stage.stage), across, down, "band", SKY))
    if stage.deflection_mm and found.prediction != "A":
        lines.append(Line(_FITTED.format(stage=stage.stage), stage.deflection_mm, stage.depth_m, colour=SKY))
    if stage.design_deflection_mm:
        lines.append(Line(_DESIGN.format(stage=stage.stage), stage.design_deflection_mm, stage.depth_m, "dashed", GREY))
    return chart


def speed_law(view: SiteView, key: Key, start: int, end: int) -> Chart:
    panel = Panel(Words("Wall speed (mm/day)", "壁変位速度(mm/日)"), [], logarithmic=True)
    empty = Words("This needs three days of digging.", "3日分の掘削の記録が必要です。")
    chart = Chart(Words("Stability number", "安定数"), [panel], empty=empty)
    if law := view.details(key[0], "wall_deflection").get("speed_against_stability_number"):
        numbers = law["stability_numbers"]
        ends = np.linspace(min(numbers), law.get("next_stability_number", max(numbers)), 3)
        fitted = 10 ** np.minimum(law["a"] + law["b"] * ends, 4)
        panel.lines.append(Line(Words("Days of digging", "掘削日"), numbers, law["speeds_mm_day"], "points"))
        panel.lines.append(Line(Words("Fit", "近似"), ends.tolist(), fitted.tolist(), "dashed"))
        if "next_stability_number" in law:
            chart.marks = [Mark(law["next_stability_number"], Words("Next stage", "次の段階"))]
    return chart


def heave(view: SiteView, key: Key, start: int, end: int) -> Chart:
    details = view.details(key[0], "heave")
    factors = details.get("methods", {})
    names = [METHOD_NAMES[method] for method in factors]
    shown = [min(factor, LARGEST_FACTOR) for factor in factors.values()]
    required = [details["required_by_method"][method] for method in factors]
    lines = [
        Line(Words("Safety factor", "安全率"), names, shown, "bars", SKY),
        Line(Words("Required", "必要値"), names, required, "ticks"),
    ]
    label = Words("Safety factor (shown up to {most})", "安全率({most}まで表示)").format(most=LARGEST_FACTOR)
    return Chart("", [Panel(label, lines)], empty=Words("There is nothing to compare.", "比較する結果がありません。"))
