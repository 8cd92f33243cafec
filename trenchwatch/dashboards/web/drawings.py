"""The geometry of a section and of a panel's wedge, which templates draw as SVG."""

import math
from typing import Any

from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.evidence.signals import as_times
from trenchwatch.dashboards.charts import casing
from trenchwatch.dashboards.charts.figure import PALETTE
from trenchwatch.engine.view import SiteView
from trenchwatch.site.times import FUTURE_LIMIT

WEDGE_WIDTH = 290
WEDGE_HEIGHT = 320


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
    surveys = casing.usual_surveys(view, declared.inclinometer, end) if declared.inclinometer else []
    drawn = (casing.survey_line(view, one, casing.Aspect.CUMULATIVE, index) for index, one in enumerate(surveys))
    lines = [line for line in drawn if line.y]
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
        "layers": [(ground.label(layer), layer, top, base) for layer, top, base in ground.slices(0, bottom)],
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
