"""The geometry of the plan and the section, which templates draw as SVG."""

import math
from typing import Any

from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.evidence.signals import as_times
from trenchwatch.analysis.results import Key
from trenchwatch.dashboards.charts import profile_dates
from trenchwatch.dashboards.figure import PALETTE
from trenchwatch.engine.view import SiteView, Standing
from trenchwatch.site.times import FUTURE_LIMIT

PLAN_WIDTH = 420
# With more places than this on the plan, each is a dot that gives its name when pointed at.
MOST_NAMED = 16
WEDGE_WIDTH = 290
WEDGE_HEIGHT = 320


def _panel_states(view: SiteView, trench: str, now: int) -> dict[str, str]:
    panels = view.analysis.trenches[trench].panels
    concretings = panels.concretings()
    still_open = [span.panel for span in panels.spans(concretings) if span.concreted > now + FUTURE_LIMIT]
    return dict.fromkeys(concretings, "concreted") | dict.fromkeys(still_open, "open")


def _plan_items(view: SiteView, now: int) -> list[dict[str, Any]]:
    site = view.site
    items: list[dict[str, Any]] = []
    for trench, declared in site.trenches.items():
        states = _panel_states(view, trench, now)
        for name, panel in declared.panels.items():
            state = states.get(name, "to cut")
            standing = view.standing(view.keys_of(trench)) if state == "open" else None
            place = {"x": panel.x_m, "y": panel.y_m}
            items.append({"shape": "panel", **place, "name": name, "standing": standing, "state": state})
    for name, section in site.sections.items():
        if section.x_m is not None and section.y_m is not None:
            standing = view.standing(view.keys_of(name))
            place = {"x": section.x_m, "y": section.y_m}
            items.append({"shape": "panel", **place, "name": name, "standing": standing, "state": "section"})
    by_subject: dict[str, list[Key]] = {}
    for key in view.keys:
        by_subject.setdefault(key[0], []).append(key)
    holes: dict[tuple[float, float], list[tuple[str, Standing]]] = {}
    for name, instrument in site.instruments.items():
        if instrument.x_m is not None and instrument.y_m is not None:
            subjects = (name, *(f"{trench}/{name}" for trench in site.trenches))
            standing = view.standing([key for subject in subjects for key in by_subject.get(subject, ())])
            holes.setdefault((instrument.x_m, instrument.y_m), []).append((name, standing))
    for (x, y), own in holes.items():
        worst = max((standing for _, standing in own), key=lambda one: (one.level.severity, one.is_grey))
        items.append({"shape": "hole", "x": x, "y": y, "names": own, "standing": worst})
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
    return {
        "parts": items,
        "crowded": len(items) - len(panels) > MOST_NAMED,
        **size,
        "bar_m": bar,
        "bar": round(bar * scale),
    }


def wedge(view: SiteView, name: str) -> dict[str, Any] | None:
    """The weakest wedge of a trench's panel, with the same scale across as down. None while there is no sum."""
    details = view.details(name, "panel_stability")
    if "wedge" not in details:
        return None
    trench = view.site.trenches[name]
    ground = view.site.ground[trench.ground]
    found = details["wedge"]
    bottom_m = max(1.15 * found["toe_m"], found["toe_m"] + 1.5)
    reach_m = max([1.1 * found["width_m"], *(min(footing.to_m, 2 * bottom_m) for footing in trench.footings)])
    scale = min(WEDGE_HEIGHT / bottom_m, WEDGE_WIDTH / max(reach_m, 1))
    top_width_m = found["width_m"] * (1 - found["crack_m"] / found["toe_m"]) if found["toe_m"] else 0
    corners = [(0, 0), (0, found["toe_m"]), (top_width_m, found["crack_m"]), (top_width_m, 0)]
    tick_m = next(size for size in (1, 2, 5, 10, 20, 50, 100, math.inf) if size * scale >= 30)
    return {
        **details,
        "scale": scale,
        "width": WEDGE_WIDTH,
        "height": bottom_m * scale,
        "layers": [(ground.label(layer), layer, top, end) for layer, top, end in ground.slices(0, bottom_m)],
        "corners": " ".join(f"{x * scale:.1f},{z * scale:.1f}" for x, z in corners),
        "ticks": range(0, int(bottom_m) + 1, int(min(tick_m, 1000))),
    }


def section(view: SiteView, name: str, now: int) -> dict[str, Any]:
    """One wall and half of the pit, with the same scale across as down. Deflection is magnified."""
    declared, end = view.site.sections[name], now + FUTURE_LIMIT
    ground = view.site.ground[declared.ground]
    construction = Construction(view.analysis.stretch(end, end, now), name)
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
    installed = construction.at(as_times([end])).of(0).installed or ()
    per_mm = 100 / min(bar_mm, 5000)
    return {
        "scale": scale,
        "layers": list(ground.slices(0, bottom)),
        "water_m": ground.water_table_m,
        "dig_m": construction.dig.value_at(end),
        "half_width": min(declared.width_m / 2 * scale, 170),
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
