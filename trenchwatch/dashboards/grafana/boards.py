"""Grafana dashboards for a site, over InfluxQL."""

import hashlib
import json
import re
from typing import Any

from grafana_foundation_sdk.builders import dashboard, statetimeline, table, timeseries, xychart
from grafana_foundation_sdk.builders.common import GraphThresholdsStyleConfig, VizLegendOptions
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.xychart import SeriesMapping, XYShowMode

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.checks.registry import CHECKS, runnable_checks
from trenchwatch.site.channel_names import KIND_NAMES
from trenchwatch.site.levels import ALARM, COLOURS, OK, Level
from trenchwatch.site.limits import WORKS, Limits, Scope
from trenchwatch.site.model import Site
from trenchwatch.site.text import one_line
from trenchwatch.store.influx import MORE_READINGS, stored_name

DATA_SOURCE_UID = "trenchwatch-influxdb"
_SOURCE = model.DataSourceRef(type_val="influxdb", uid=DATA_SOURCE_UID)
_BUCKETS = "GROUP BY time($__interval)"
# The Grafana that the SDK writes for. A panel that names none is migrated as an old one, which empties an XY chart.
_PLUGIN_VERSION = "11.6.0"
_RAW = f'"readings", "{MORE_READINGS}"'


def _is(tag: str, name: str) -> str:
    """A tag's test. Grafana rewrites $name and [[name]] even inside quotes, so those go as a pattern."""
    if re.search(r"\$|\[\[", name):
        spelt = "".join(c if c.isalnum() else f"\\x{{{ord(c):x}}}" for c in stored_name(name))
        return f'"{tag}" =~ /^{spelt}$/'
    return f'"{tag}" = ' + "'" + stored_name(name).replace("'", "\\'") + "'"


class _Query:
    """The SDK has no InfluxDB query, so this is both its builder and its model."""

    def __init__(self, text: str, alias: str = "", result: str = "time_series") -> None:
        self.json = {
            "query": text,
            "rawQuery": True,
            "resultFormat": result,
            "alias": one_line(alias).replace("$", "＄"),
            "refId": "A",
        }

    def build(self) -> "_Query":
        return self

    def to_json(self) -> dict[str, Any]:
        return self.json


def _panel(kind: Any, title: str, queries: list[_Query], span: int = 12) -> Any:
    for index, query in enumerate(queries):
        query.json["refId"] = f"Q{index}"
    panel = kind.Panel().title(one_line(title)).datasource(_SOURCE).targets(queries).span(span).height(9)
    return panel.legend(VizLegendOptions().show_legend(True)) if kind in (timeseries, xychart) else panel


def _with_limits(panel: Any, limits: Limits) -> Any:
    pairs = sorted((value, level) for level, value in limits.values.items())
    levels = [level for _, level in pairs]
    # A step's colour runs upward from its value, so a falling check's colours move down by one.
    colours = [*levels, OK] if limits.falling else [OK, *levels]
    steps = [
        model.Threshold(value, COLOURS[level])
        for value, level in zip([None, *(v for v, _ in pairs)], colours, strict=True)
    ]
    style = GraphThresholdsStyleConfig().mode(common.GraphThresholdsStyleMode.DASHED_AND_AREA)
    return panel.thresholds(
        dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
    ).thresholds_style(style)


class _Site:
    def __init__(self, site: Site) -> None:
        self.site, self.mine = site, _is("site", site.id)
        self.checks = runnable_checks(site)

    def margins(self, place: str) -> list[Any]:
        """A panel for each kind of check that a place has, with a line for each of its subjects."""
        kinds: dict[str, list[Check]] = {}
        for check in self.checks:
            if check.place == place and check.scope in WORKS:
                kinds.setdefault(check.name, []).append(check)
        return [self.check(checks[0], [check.subject for check in checks]) for checks in kinds.values()]

    def check(self, kind: Check, subjects: list[str]) -> Any:
        """The limits drawn are the last stage's."""
        limits = kind.limits(max(kind.stages(), default=0))
        # The worst of each interval, so that zooming out hides no peak.
        worst = "min" if limits.falling else "max"
        source = "status" if kind.only_as_it_stands else "results"
        select = f'SELECT {worst}("value") FROM "{source}" WHERE {self.mine} AND {_is("check", kind.name)}'
        queries = [
            _Query(f"{select} AND {_is('subject', s)} AND $timeFilter {_BUCKETS} fill(none)", s) for s in subjects
        ]
        panel = _panel(timeseries, kind.title.en, queries).axis_label(kind.unit or "–")
        return _with_limits(
            panel.line_interpolation(common.LineInterpolation.STEP_AFTER) if not kind.sampled else panel, limits
        )

    def readings(self, title: str, unit: str, names: list[str], channel: str, sign: int = 1) -> Any:
        queries = []
        for name in names:
            declared = self.site.instruments[name]
            source = '"calibrated"' if declared.is_converted and channel == declared.quantity else _RAW
            where = f"{self.mine} AND {_is('instrument', name)} AND $timeFilter"
            # Rain adds up. Of anything else the highest counts, so that zooming out hides no peak.
            value = f'{"sum" if channel == "rain_mm" else "max"}("{channel}") * {sign}'
            queries.append(_Query(f"SELECT {value} FROM {source} WHERE {where} {_BUCKETS} fill(none)", name))
        return _panel(timeseries, title, queries).axis_label(unit)

    def board(self, role: str, name: str, title: str, since: str, panels: list[Any]) -> dict[str, Any]:
        uid = "tw-" + hashlib.sha256(json.dumps([self.site.id, role, name]).encode()).hexdigest()[:20]
        builder = (
            dashboard.Dashboard(one_line(f"{self.site.name}: {title}"))
            .uid(uid)
            .tags(["trenchwatch"])
            .refresh("30s")
            .time(since, "now")
        )
        builder = builder.timezone(self.site.timezone if "/" in self.site.timezone else "utc").tooltip(
            model.DashboardCursorSync.CROSSHAIR
        )
        for number, panel in enumerate(panels, 1):
            builder = builder.with_panel(panel.id(number))
        found: dict[str, Any] = json.loads(JSONEncoder().encode(builder.build()))
        for built in found["panels"]:
            built["pluginVersion"] = _PLUGIN_VERSION
        query = f'SELECT "text" FROM "alerts" WHERE {self.mine} AND $timeFilter'
        target = {"query": query, "rawQuery": True, "textColumn": "text", "fromAnnotations": True, "refId": "Anno"}
        source = {"type": "influxdb", "uid": DATA_SOURCE_UID}
        found["annotations"] = {
            "list": [
                {"name": "Alerts", "enable": True, "iconColor": COLOURS[ALARM], "datasource": source, "target": target}
            ]
        }
        return found

    def latest_levels(self) -> Any:
        select = f'SELECT last("level") AS "level" FROM "status" WHERE {self.mine} AND $timeFilter'
        query = _Query(f'{select} GROUP BY "subject", "check"', result="table")
        titles = {name: model.ValueMappingResult(text=kind.title.en) for name, kind in CHECKS.items()}
        in_words = model.DynamicConfigValue("mappings", [model.ValueMap(options=titles)])
        # Only the last minutes, so that a service that has stopped leaves no `ok` standing.
        return _panel(table, "Latest levels", [query]).time_from("5m").override_by_name("check", [in_words])

    def levels_over_time(self) -> Any:
        """A level is written each minute, so an empty bucket of two minutes or more is an outage, and is left blank.

        Grafana's own `insertNulls` takes a fixed span, and would also break the bars wherever a bucket is wider.
        """
        select = f'SELECT max("rank") FROM "status" WHERE {self.mine} AND $timeFilter'
        query = _Query(f'{select} {_BUCKETS}, "subject", "check" fill(null)')
        query.json["alias"] = "$tag_subject $tag_check"
        names = {str(level.value): model.ValueMappingResult(text=level.word, color=COLOURS[level]) for level in Level}
        panel = _panel(statetimeline, "Levels over time", [query], 24).height(16).interval("2m")
        for name, kind in CHECKS.items():
            renaming = {"regex": f"/^(.*) {name}$/", "renamePattern": f"$1: {kind.title.en}"}
            panel = panel.with_transformation(model.DataTransformerConfig(id_val="renameByRegex", options=renaming))
        return panel.mappings([model.ValueMap(options=names)])

    def overview(self) -> dict[str, Any]:
        select = f'SELECT "text" FROM "alerts" WHERE {self.mine} AND $timeFilter ORDER BY time DESC LIMIT 200'
        changes = _panel(table, "Changes of level", [_Query(select, result="table")])
        panels = [self.latest_levels(), changes, self.levels_over_time()]
        return self.board("overview", "", "overview", "now-24h", panels)

    def trench(self, name: str) -> dict[str, Any]:
        trench = self.site.trenches[name]
        panels = self.margins(name)
        if trench.piezometers:
            panels.append(self.readings("Pore pressure", "kPa", list(trench.piezometers), "pressure_kpa"))
        panels.append(self.readings("Slurry level", "m above ground", [trench.slurry], "level_m", -1))
        if trench.cutter:
            panels.append(self.readings("Cutter depth", "m above ground", [trench.cutter], "depth_m", -1))
            panels.append(self.readings("Cutter torque", "kN·m", [trench.cutter], "torque_knm"))
        where = f"{self.mine} AND {_is('trench', name)}"
        passes = f'SELECT "panel", "piezometer", "max_rise_kpa", "ratio" FROM "passes" WHERE {where}'
        return self.board(
            "trench",
            name,
            f"trench {name}",
            "now-24h",
            [*panels, _panel(table, "Passes", [_Query(passes, result="table")])],
        )

    def section(self, name: str) -> dict[str, Any]:
        section = self.site.sections[name]
        panels = self.margins(name)
        if section.dig_level:
            panels.append(self.readings("Dig level", "m above ground", [section.dig_level], "depth_m", -1))
        for number, casing in enumerate(section.inclinometers):
            # An XY chart cannot reverse an axis, so depth is plotted as a negative height.
            where = f"{self.mine} AND {_is('section', f'{name}/{casing}' if number else name)}"
            inner = f'SELECT last("deflection_mm") AS "mm", last("height_m") AS "m" FROM "profiles" WHERE {where}'
            query = _Query(f'{inner} AND $timeFilter GROUP BY "depth"', result="table")
            chart = (
                _panel(xychart, f"{casing}: deflection (mm) against height (m)", [query])
                .mapping(SeriesMapping.AUTO)
                .show(XYShowMode.POINTS_AND_LINES)
            )
            panels.append(chart.height(14))
        return self.board("section", name, f"section {name}", "now-30d", panels)

    def building(self, name: str) -> dict[str, Any]:
        points = list(dict.fromkeys(self.site.buildings[name].points))
        panels = [*self.margins(name), self.readings("Settlement", "mm, up positive", points, "settlement_mm", -1)]
        return self.board("building", name, f"building {name}", "now-90d", panels)

    def triggers(self) -> list[dict[str, Any]]:
        """A panel for each set of instruments that watch the same thing against the same limits."""
        alike: dict[tuple[str, ...], list[Check]] = {}
        for check in self.checks:
            if check.scope is Scope.READING:
                limits = check.limits(max(check.stages(), default=0)).values
                alike.setdefault((check.name, check.title.en, check.unit, str(limits)), []).append(check)
        panels = [self.check(checks[0], [check.subject for check in checks]) for checks in alike.values()]
        return [self.board("triggers", "", "triggers", "now-90d", panels)] if panels else []

    def instruments(self) -> list[dict[str, Any]]:
        """A panel for each kind within each group. A casing's deflection is with its section or its trigger."""
        alike: dict[tuple[str, str, str], list[str]] = {}
        for name, instrument in self.site.instruments.items():
            if instrument.kind != "inclinometer":
                unit = instrument.measure(instrument.quantity).unit
                alike.setdefault((instrument.group or "", instrument.kind, unit), []).append(name)
        panels = []
        for (group, kind, unit), names in alike.items():
            first = self.site.instruments[names[0]]
            measure = first.measure(first.quantity).title.en.lower()
            title = ": ".join(filter(None, [group, KIND_NAMES[kind].en, measure]))
            panels.append(self.readings(title, unit, names, first.quantity))
        return [self.board("instruments", "", "instruments", "now-30d", panels)] if panels else []


def dashboards(site: Site) -> list[dict[str, Any]]:
    own = _Site(site)
    works = [*map(own.trench, site.trenches), *map(own.section, site.sections), *map(own.building, site.buildings)]
    return [own.overview(), *works, *own.triggers(), *own.instruments()]
