"""The charts that a page can ask for by name."""

from collections.abc import Callable
from typing import NamedTuple

from trenchwatch.analysis.results import Key
from trenchwatch.dashboards.charts import chosen, neighbours, section, series, trench
from trenchwatch.dashboards.charts.figure import Chart
from trenchwatch.engine.view import SiteView


class Listed(NamedTuple):
    build: Callable[[SiteView, Key, int, int], Chart]
    # The table of the site file that its name must be in. A margin's name is a check's key.
    table: str | None


_BY_TABLE = {
    None: (series.margin,),
    "instruments": (chosen.instrument,),
    "trenches": (trench.trench, trench.rise, trench.rise_by_distance, trench.rise_rate),
    "sections": (section.movement, section.forecast, section.speed_law, section.heave, neighbours.trough),
    "buildings": (neighbours.building,),
}
CHARTS = {build.__name__: Listed(build, table) for table, builds in _BY_TABLE.items() for build in builds}
