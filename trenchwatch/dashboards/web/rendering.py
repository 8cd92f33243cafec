"""Templates, and the small words and links that they share."""

from typing import Any
from urllib.parse import quote

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from trenchwatch.dashboards.web.access import Caller, gate_of
from trenchwatch.site import Site
from trenchwatch.site.limits import CHECKS, LEVELS, RAISED
from trenchwatch.site.results import Result
from trenchwatch.site.times import duration, local

# By rank, so that a level never rests on colour alone.
SIGNS = ("✓", "●", "▲", "■", "?")
RANGES = {"1h": 1 / 24, "12h": 0.5, "1d": 1, "7d": 7, "30d": 30, "1y": 365}


def link(site: Site, *parts: str) -> str:
    return "/".join(["/sites", *(quote(part, safe="") for part in (site.id, *parts))])


def when(time: int, site: Site) -> str:
    return f"{local(time, site.zone):%Y-%m-%d %H:%M:%S}" if time else "never"


def gauge(result: Result) -> dict[str, Any] | None:
    """Where a value lies along its limits, in per cent from the safe end."""
    limits = [(rank, limit) for rank, limit in enumerate(result.limits, 1) if limit is not None]
    if not limits or result.value is None:
        return None
    low, high = min(limit for _, limit in limits), max(limit for _, limit in limits)
    safe, worst = (2 * high, 0.6 * low) if CHECKS[result.check].falling else (0.0, 1.25 * high)

    def place(value: float) -> float:
        return round(min(max(100 * (value - safe) / (worst - safe or 1), 0), 100), 1)

    return {"value": place(result.value), "marks": [(LEVELS[rank], place(limit)) for rank, limit in limits]}


_WORDS = {"None": "none", "True": "true", "False": "false"}


def details_text(details: dict[str, Any]) -> str:
    return "; ".join(
        f"{key}: {value:g}" if isinstance(value, float) else f"{key}: {_WORDS.get(repr(value), value)}"
        for key, value in details.items()
        if value not in ("", None) or key in ("old", "new")
    )


_environment = Environment(
    loader=PackageLoader("trenchwatch.dashboards.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_environment.globals.update(CHECKS=CHECKS, LEVELS=LEVELS, RAISED=RAISED, SIGNS=SIGNS, RANGES=RANGES, zip=zip)
_environment.globals.update(link=link, when=when, duration=duration, gauge=gauge, details_text=details_text)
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
