"""The report's charts of each trench, section and building."""

from collections.abc import Iterator

from trenchwatch.analysis.checks.registry import CHECKS
from trenchwatch.dashboards import wording
from trenchwatch.dashboards.charts import neighbours, section, series, trench
from trenchwatch.dashboards.report.context import Report
from trenchwatch.dashboards.report.printed_wedge import PrintedWedge
from trenchwatch.dashboards.report.typesetting import Block, Cell, Column
from trenchwatch.dashboards.standings import furthest_moved
from trenchwatch.dashboards.wedge import wedge
from trenchwatch.site.levels import COLOURS
from trenchwatch.site.times import parse_time
from trenchwatch.site.words import Text, Words

_FINDINGS = [Column(Words("Quantity", "項目"), 1), Column(Words("Finding", "結果"), 1.6)]
_PASSES = [
    Column(Words("Panel", "パネル"), 1),
    Column(Words("Piezometer", "水圧計"), 1),
    Column(Words("Peak", "ピーク日時"), 1.5),
    Column(Words("Largest rise (kPa)", "最大上昇量(kPa)"), 1.3, True),
    Column("Δp (kPa)", 1, True),
    Column(Words("Ratio", "水圧比"), 1, True),
]


def _of(report: Report, name: str, english: str, japanese: str) -> Words:
    return Words.as_given("{place}: {what}").format(
        place=wording.works_name(report.site, name), what=Words(english, japanese)
    )


def _own_charts(report: Report, name: str, start: int) -> Iterator[Block]:
    """Of each margin that is at work and that no other chart shows, two to a row."""
    view = report.view
    keys = [key for key in view.keys_of(name) if CHECKS[key[1]].own_chart and not view.verdict(key).resting]
    drawn = []
    for key in keys:
        chart = series.margin(view, key, start, report.end)
        chart.panels[0].lines[0].name = wording.check_name(report.site, key)
        chart.x_label = ""
        drawn += [chart] if chart.has_data else []
    title: Text = _of(report, name, "margins with time", "判定値の経時変化")
    for first in range(0, len(drawn), 2):
        yield from report.charts("" if first else title, 125, drawn[first : first + 2])


def _trench(report: Report, name: str) -> Iterator[Block]:
    view = report.view
    asked = (view, (name, ""), report.start, report.end)
    chart = trench.trench(*asked)
    yield from report.charts(
        _of(report, name, "pressures and cutter", "水圧と掘削機"), min(75 * len(chart.panels) + 30, 600), [chart]
    )
    rows: list[list[Cell]] = []
    for row in view.analysis.passes():
        if row["trench"] == name and (peak := parse_time(row["peak_time"], report.site.zone)) >= report.start:
            figures = (("max_rise_kpa", 1), ("pressure_difference_kpa", 1), ("ratio", 2))
            shown = [None if row[key] is None else f"{row[key]:z.{digits}f}" for key, digits in figures]
            rows.append([row["panel"], row["piezometer"], report.when(peak), *shown])
    if report.site.trenches[name].cutter:
        yield from report.subheading(_of(report, name, "passes", "掘削の記録"))
        yield from report.table(
            _PASSES, rows, Words("No panel was cut in this period.", "この期間に掘削したパネルはありません。")
        )
    yield from report.charts(
        _of(report, name, "rise against cutting, and against distance", "水圧上昇と掘削負荷、距離"),
        190,
        [trench.rise(*asked), trench.rise_by_distance(*asked)],
    )
    if drawn := wedge(view, name):
        declared = report.site.trenches[name]
        picture = PrintedWedge(report, drawn, declared, COLOURS[view.verdict((name, "panel_stability")).level])
        yield from report.subheading(
            _of(report, name, "the weakest wedge, to scale", "最も危険なすべり土塊"), picture.height + 110
        )
        yield picture
        yield from report.table(_FINDINGS, wording.of_a_wedge(drawn, declared))
        yield report.text(wording.WEDGE_CAVEAT, report.small)
    yield from _own_charts(report, name, report.start)


def _section(report: Report, name: str) -> Iterator[Block]:
    view = report.view
    declared = report.site.sections[name]
    asked = (view, (name, ""), report.trend_start, report.end)
    yield from report.charts(
        _of(report, name, "movement", "変位"), 290 if declared.inclinometer else 120, [section.movement(*asked)]
    )
    wall = furthest_moved(view, name)
    if wall and (rows := wording.trends(view.result(*wall.key), report.language)):
        title = _of(report, name, f"trends of {wall.casing}", f"{wall.casing}の傾向")
        yield from [*report.subheading(title, 100), *report.table(_FINDINGS, rows)]
    if (forecast := view.forecast(name)) and not view.verdict((name, "forecast_deflection")).resting:
        yield from report.charts(
            _of(report, name, "profile and forecast", "変位分布と予測"), 280, [section.forecast(*asked)]
        )
        yield from [report.text(forecast.misfit_words, report.small)] if forecast.misfit_words else []
    yield from report.charts(
        _of(report, name, "heave by each method", "各方法によるヒービング安全率"), 140, [section.heave(*asked)]
    )
    yield from report.charts(
        _of(report, name, "wall speed against the stability number", "壁変位速度と安定数"),
        150,
        [section.speed_law(*asked)],
    )
    yield from _own_charts(report, name, report.trend_start)
    if neighbours.markers_behind(view, name, report.end):
        yield from report.charts(
            _of(report, name, "settlement behind the wall", "壁背面の沈下"), 170, [neighbours.trough(*asked)]
        )
        if estimate := neighbours.trough_estimate(view, name):
            yield report.text(wording.trough_words(estimate), report.small)


def _building(report: Report, name: str) -> Iterator[Block]:
    chart = neighbours.building(report.view, (name, ""), report.start, report.end)
    yield from report.charts(_of(report, name, "settlement along the building", "建物に沿った沈下"), 150, [chart])
    yield from _own_charts(report, name, report.trend_start)


def works(report: Report) -> list[Block]:
    site = report.site
    found = [block for name in site.trenches for block in _trench(report, name)]
    found += [block for name in site.sections for block in _section(report, name)]
    found += [block for name in site.buildings for block in _building(report, name)]
    return report.chapter_of(Words("The works and the buildings", "監視対象ごとの図"), found)
