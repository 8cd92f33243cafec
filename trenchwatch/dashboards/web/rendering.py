"""Templates, the language that they are in, and the small words and links that they share."""

import math
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context

from trenchwatch.alerts.messages import FOOTER, LEVEL_WORDS, situation_words
from trenchwatch.analysis.checks.neighbours.building_damage import CATEGORIES
from trenchwatch.analysis.checks.registry import CHECKS, label_of
from trenchwatch.analysis.models.forecast_results import PARAMETER_NAMES
from trenchwatch.analysis.results import Result, limit_text
from trenchwatch.analysis.unchecked import unchecked
from trenchwatch.dashboards import latest, plan, standings, trail, wording
from trenchwatch.dashboards.advice import advice_of
from trenchwatch.dashboards.charts import casing
from trenchwatch.dashboards.charts.figure import PALETTE, with_unit
from trenchwatch.dashboards.web import cards
from trenchwatch.dashboards.web.access import Caller, gate_of
from trenchwatch.dashboards.web.names import own_path, path_segment
from trenchwatch.dashboards.web.periods import RANGES, field_text
from trenchwatch.dashboards.web.plan_drawing import Sheet
from trenchwatch.site.channel_names import channel_title
from trenchwatch.site.levels import RAISED, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.times import iso
from trenchwatch.site.words import Language, Words, duration, listed

LANGUAGE_COOKIE = "trenchwatch_language"
_LANGUAGES: tuple[Language, ...] = ("en", "ja")


def language_of(request: Request, usual: Language | None = None) -> Language:
    """As the address says, or else the reader's last choice, or else `usual`, or else the browser's."""
    browsers = (part.strip()[:2].lower() for part in request.headers.get("accept-language", "").split(","))
    wishes = (request.query_params.get("lang"), request.cookies.get(LANGUAGE_COOKIE), usual, *browsers)
    return next((language for wish in wishes for language in _LANGUAGES if wish == language), "en")


def link(site: Site, *parts: str) -> str:
    return "/".join(["/sites", *(path_segment(part) for part in (site.id, *parts))])


def address(path: str, *queries: Mapping[str, Any] | Iterable[tuple[str, Any]]) -> str:
    pairs = [pair for query in queries for pair in (query.items() if isinstance(query, Mapping) else query)]
    return f"{path}?{urlencode(pairs, doseq=True, safe=':@')}".removesuffix("?")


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


@pass_context
def _said(context: Context, value: Any) -> Any:
    """Words are written in the page's language."""
    return value.of(context["language"]) if isinstance(value, Words) else value


def _words(english: str, japanese: str, /, **facts: object) -> Words:
    words = Words(english, japanese)
    return words.format(**facts) if facts else words


def _number(value: float | None, digits: int = 1) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:z.{digits}f}"


_environment = Environment(
    loader=PackageLoader("trenchwatch.dashboards.web"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_said,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_shared: dict[str, Any] = _environment.globals
_shared.update(t=_words, listed_words=listed, link=link, address=address, gauge=gauge, Sheet=Sheet)
_shared.update(wording=wording, trail_words=trail, latest_words=latest, plan_words=plan, casing=casing, cards_of=cards)
_shared.update(CHECKS=CHECKS, Level=Level, RAISED=RAISED, LEVEL_WORDS=LEVEL_WORDS, RANGES=RANGES, FOOTER=FOOTER)
_shared.update(CATEGORIES=CATEGORIES, PARAMETER_NAMES=PARAMETER_NAMES, PALETTE=PALETTE, SIGNS=wording.SIGNS)
_shared.update(when=wording.when, duration=duration, iso=iso, field_text=field_text, unchecked=unchecked)
_shared.update(label_of=label_of, limit_text=limit_text, with_unit=with_unit, channel_title=channel_title)
_shared.update(situation_words=situation_words, standings=standings, advice_of=advice_of)
_environment.filters.update(num=_number, said=_said)


def page(request: Request, template: str, who: Caller | None, status: int = 200, /, **values: Any) -> HTMLResponse:
    gate = gate_of(request)
    shared: dict[str, Any] = {
        "who": who,
        "csrf": gate.csrf_token(request),
        "now": gate.backend.clock(),
        "path": own_path(request),
        "is_an_answer": request.method == "POST",
        "asked": [pair for pair in request.query_params.multi_items() if pair[0] not in ("lang", "done")],
        "language": language_of(request),
        "view": None,
        "problems": gate.backend.problems() if who else [],
    }
    return HTMLResponse(_environment.get_template(template).render(shared | values), status)
