"""The geometry of the plan and the section, which templates draw as SVG."""

import math
from typing import Any

from trenchwatch.analysis.construction import Construction
from trenchwatch.analysis.verdict import Span
from trenchwatch.dashboards.charts import profile_dates
from trenchwatch.dashboards.figure import PALETTE
from trenchwatch.dashboards.view import SiteView
from trenchwatch.ingest.payloads import FUTURE_LIMIT
from trenchwatch.site.limits import severity
from trenchwatch.site.times import FOREVER

PLAN_WIDTH = 420


def _plan_items(view: SiteView, now: int) -> list[dict[str, Any]]:
    site, items = view.site, []
    for monitor in view.analysis.trenches:
        last = {opening.panel: index for index, opening in enumerate(monitor.book.openings)}
        for name, panel in monitor.trench.panels.items():
            index = last.get(name)
            state = "to cut" if index is None else "concreted" if monitor.concreted(index) < FOREVER else "cut"
            is_open = index == len(monitor.book.openings) - 1 and monitor.open_since(now + FUTURE_LIMIT)
            rank = view.rank(view.keys_of(monitor.name)) if is_open else None
            items.append(
                {
                    "shape": "panel",
                    "x": panel.x_m,
                    "y": panel.y_m,
                    "name": name,
                    "rank": rank,
                    "state": "open" if is_open else state,
                }
            )
    for name, section in site.sections.items():
        if section.x_m is not None and section.y_m is not None:
            rank = view.rank(view.keys_of(name))
            items.append(
                {"shape": "panel", "x": section.x_m, "y": section.y_m, "name": name, "rank": rank, "state": "section"}
            )
    holes: dict[tuple[float, float], list[tuple[str, int]]] = {}
    for name, instrument in site.instruments.items():
        if instrument.x_m is not None and instrument.y_m is not None:
            subjects = (name, *(f"{trench}/{name}" for trench in site.trenches))
            rank = view.rank([key for key in view.analysis.keys if key[0] in subjects])
            holes.setdefault((instrument.x_m, instrument.y_m), []).append((name, rank))
    for (x, y), own in holes.items():
        items.append(
            {"shape": "hole", "x": x, "y": y, "names": own, "rank": max((rank for _, rank in own), key=severity)}
        )
    return items


def plan(view: SiteView, now: int) -> dict[str, Any] | None:
    if not (items := _plan_items(view, now)):
        return None
    xs, ys = [item["x"] for item in items], [item["y"] for item in items]
    scale = min((PLAN_WIDTH - 130) / max(max(xs) - min(xs), 1), 260 / max(max(ys) - min(ys), 1), 40)
    panels = [(item["x"], item["y"]) for item in items if item["shape"] == "panel"]
    nearest = min((math.dist(a, b) for a in panels for b in panels if a != b), default=3)
    for item in items:
        item["x"] = round(PLAN_WIDTH / 2 + (item["x"] - (min(xs) + max(xs)) / 2) * scale, 1)
        item["y"] = round(44 + (max(ys) - item["y"]) * scale, 1)
    bar = 10 ** math.floor(math.log10(120 / scale))
    size = {
        "width": PLAN_WIDTH,
        "height": round(118 + (max(ys) - min(ys)) * scale),
        "panel": min(max(nearest * scale - 4, 12), 64),
    }
    return {"parts": items, **size, "bar_m": bar, "bar": round(bar * scale)}


def section(view: SiteView, name: str, now: int) -> dict[str, Any]:
    """One wall and half of the pit, with the same scale across as down. Deflection is magnified."""
    declared, end = view.site.sections[name], now + FUTURE_LIMIT
    ground = view.site.ground[declared.ground]
    construction = Construction(view.analysis.signals, name, dict(view.analysis.memory.loaded[name]))
    construction.load(Span(end, end, now, current=True))
    lines = profile_dates(view, declared.inclinometer, end) if declared.inclinometer else []
    deepest = [
        declared.wall.toe_m + 3,
        *(line.y[-1] + 1 for line in lines),
        declared.aquifer.top_m + 3 if declared.aquifer else 0,
    ]
    bottom = max(deepest)
    scale = 440 / bottom
    largest = max((abs(mm) for line in lines for mm in line.x), default=0)
    bar_mm = next(size for size in (5, 10, 20, 50, 100, 200, 500, 1000, math.inf) if size >= largest)
    installed, per_mm = construction.installed(end), 100 / min(bar_mm, 5000)
    return {
        "scale": scale,
        "layers": list(ground.slices(0, bottom)),
        "water_m": ground.water_table_m,
        "dig_m": construction.dig.at(end)[1],
        "half_width": min(declared.width_m / 2 * scale, 230),
        "struts": [(label, strut.depth_m, label in installed) for label, strut in declared.struts.items()],
        "ticks": range(0, int(bottom) + 1, 5 if bottom <= 60 else 20),
        "bar_mm": bar_mm,
        "profiles": [
            (
                line.name,
                PALETTE[line.colour],
                " ".join(f"{mm * per_mm:.1f},{z * scale:.1f}" for mm, z in zip(line.x, line.y, strict=True)),
            )
            for line in lines
        ],
    }
