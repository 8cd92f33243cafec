"""The geometry of a section, which a template draws as SVG."""

import math
from typing import Any

from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.evidence.signals import as_times
from trenchwatch.analysis.wording import layer_words
from trenchwatch.dashboards.charts import casing
from trenchwatch.dashboards.charts.figure import PALETTE
from trenchwatch.dashboards.standings import worst_casing
from trenchwatch.engine.view import SiteView
from trenchwatch.site.times import FUTURE_LIMIT


def section(view: SiteView, name: str, now: int) -> dict[str, Any]:
    """One wall and half of the pit, with the same scale across as down. Deflection is magnified."""
    declared, end = view.site.sections[name], now + FUTURE_LIMIT
    ground = view.site.ground[declared.ground]
    construction = Construction(view.analysis.stretch(end, end, now), name)
    worst = worst_casing(view, name)
    surveys = casing.usual_surveys(view, worst, end) if worst else []
    drawn = (casing.survey_line(view, one, casing.Aspect.CUMULATIVE, index) for index, one in enumerate(surveys))
    lines = [line for line in drawn if any(line.y)]
    deepest = [
        declared.wall.toe_m + 3,
        *(survey.depths_m[-1] + 1 for survey in surveys),
        declared.aquifer.top_m + 3 if declared.aquifer else 0,
    ]
    bottom = max(deepest)
    scale = 440 / bottom
    largest = max((abs(mm) for line in lines for mm in line.x), default=0)
    bar_mm = next(size for size in (5, 10, 20, 50, 100, 200, 500, 1000, math.inf) if size >= largest)
    installed = construction.at(as_times([end])).of(0).installed or ()
    per_mm = 100 / min(bar_mm, 5000)
    return {
        "casing": worst,
        "scale": scale,
        "layers": [(layer_words(ground, layer), layer, top, base) for layer, top, base in ground.slices(0, bottom)],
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
                " ".join(
                    f"{mm * per_mm:.1f},{z * scale:.1f}" for mm, z in zip(line.x, line.y, strict=True) if z is not None
                ),
            )
            for line in lines
        ],
    }
