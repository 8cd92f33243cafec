"""Templates, and the small words and links that they share."""

from typing import Any
from urllib.parse import quote

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from trenchwatch.analysis.checks.neighbours.building_damage import CATEGORIES
from trenchwatch.analysis.checks.registry import CHECKS
from trenchwatch.analysis.results import Result, limit_text
from trenchwatch.analysis.unchecked import unchecked
from trenchwatch.dashboards.web.access import Caller, gate_of
from trenchwatch.dashboards.wording import by_group, details_text, limits_of, place, shown, title, trough_text, when
from trenchwatch.site.levels import ALARM, OK, UNKNOWN, WARNING, WATCH, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.words import duration

# So that a level never rests on colour alone.
SIGNS = {OK: "✓", WATCH: "●", WARNING: "▲", ALARM: "■", UNKNOWN: "?"}
RANGES = {"1h": 1 / 24, "12h": 0.5, "1d": 1, "7d": 7, "30d": 30, "1y": 365}


def link(site: Site, *parts: str) -> str:
    return "/".join(["/sites", *(quote(part, safe="") for part in (site.id, *parts))])


def gauge(result: Result, in_force: Limits) -> dict[str, Any] | None:
    """Where a value lies along its limits, in per cent from the safe end."""
    limits = result.limits
    if not limits or result.value is None:
        return None
    low = min(limits.values())
    high = max(limits.values())
    if in_force.scale is None:
        safe, worst = (2 * high, 0.6 * low) if in_force.falling else (0.0, 1.25 * high)
    elif in_force.falling:
        safe, worst = high + in_force.scale, low - in_force.scale / 4
    else:
        safe, worst = low - in_force.scale, high + in_force.scale / 4

    def along(value: float) -> float:
        return round(min(max(100 * (value - safe) / (worst - safe or 1), 0), 100), 1)

    return {"value": along(result.value), "marks": [(level.word, along(limit)) for level, limit in limits.items()]}


_environment = Environment(
    loader=PackageLoader("trenchwatch.dashboards.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_environment.globals.update(CHECKS=CHECKS, Level=Level, SIGNS=SIGNS, RANGES=RANGES, gauge=gauge, link=link)
_environment.globals.update(when=when, duration=duration, place=place, limits_of=limits_of, details_text=details_text)
_environment.globals.update(unchecked=unchecked, title=title, shown=shown, by_group=by_group, limit_text=limit_text)
_environment.globals.update(trough_text=trough_text, CATEGORIES=CATEGORIES)
_environment.filters["num"] = lambda value, digits=1: "–" if value is None else f"{value:.{digits}f}"


def page(request: Request, template: str, who: Caller | None, status: int = 200, /, **values: Any) -> HTMLResponse:
    gate = gate_of(request)
    shared: dict[str, Any] = {
        "who": who,
        "csrf": gate.csrf_token(request),
        "now": gate.backend.clock(),
        "path": request.url.path,
        "view": None,
    }
    shared["problems"] = gate.backend.problems() if who else []
    return HTMLResponse(_environment.get_template(template).render(shared | values), status)
