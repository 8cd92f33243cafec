"""A result's advice, as a page or the report gives it."""

from trenchwatch.analysis.dig_advice import DigLimit
from trenchwatch.analysis.governing import governed, shallowest
from trenchwatch.analysis.results import Result
from trenchwatch.dashboards.standings import shown_result
from trenchwatch.engine.view import SiteView
from trenchwatch.site.levels import OK
from trenchwatch.site.words import Words


def governing_depth(view: SiteView, section: str) -> DigLimit | None:
    raised = (key for key in view.keys_of(section) if view.level([key]) is not OK)
    return shallowest(shown_result(view, key).dig_limit for key in raised)


def advice_of(view: SiteView, result: Result) -> Words:
    if result.dig_limit is None or result.subject not in view.site.sections:
        return result.advice
    return governed(result, governing_depth(view, result.subject))
