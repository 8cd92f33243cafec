"""Small pieces of text that the pages and the report share."""

from typing import Any

from trenchwatch.analysis.checks.registry import place_name
from trenchwatch.analysis.results import Result, limits_text
from trenchwatch.site.model import Site
from trenchwatch.site.times import local

_WORDS = {"None": "none", "True": "true", "False": "false"}


def when(time: int | None, site: Site) -> str:
    return f"{local(time, site.zone):%Y-%m-%d %H:%M:%S}" if time else "never"


def place(site: Site, subject: str, check: str) -> str:
    return place_name(site, (subject, check)).en


def limits_of(result: Result) -> str:
    return limits_text(result.limits, result.default_limits, absent="–")


def details_text(details: dict[str, Any]) -> str:
    return "; ".join(
        f"{key}: {value:g}" if isinstance(value, float) else f"{key}: {_WORDS.get(repr(value), value)}"
        for key, value in details.items()
        if value not in ("", None) or key in ("old", "new")
    )
