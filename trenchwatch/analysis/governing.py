"""Several checks of a section may each allow a depth. The shallowest governs, and is read before any other."""

from collections.abc import Iterable

from trenchwatch.analysis.checks.base.aquifer import AquiferCheck
from trenchwatch.analysis.checks.base.toe import ToeCheck
from trenchwatch.analysis.checks.section import WorksCheck
from trenchwatch.analysis.dig_advice import DigLimit
from trenchwatch.analysis.results import Result
from trenchwatch.analysis.site_analysis import SiteAnalysis
from trenchwatch.site.levels import OK
from trenchwatch.site.words import Words

_GIVE_DEPTHS = (WorksCheck, ToeCheck, AquiferCheck)
_OVERRULED = Words("{governing} For this check alone: {own}", "{governing}この判定のみの場合: {own}")


def shallowest(limits: Iterable[DigLimit | None]) -> DigLimit | None:
    return min(filter(None, limits), key=lambda limit: limit.depth_m, default=None)


def governing_at(analysis: SiteAnalysis, section: str, time: int) -> DigLimit | None:
    """Its checks are judged afresh, since the strictest may be at a level that a contact is never told of."""
    checks = (analysis.checks[key] for key in analysis.margins_of[section])
    verdicts = (analysis.verdict_at(check, time) for check in checks if isinstance(check, _GIVE_DEPTHS))
    return shallowest(verdict.result().dig_limit for verdict in verdicts if verdict and verdict.level > OK)


def governed(result: Result, governing: DigLimit | None) -> Words:
    """A result's advice, with the governing depth ahead of a deeper one of its own."""
    own = result.dig_limit
    if own is None or governing is None or own.depth_m <= governing.depth_m:
        return result.advice
    both = _OVERRULED.format(governing=governing.alone, own=own.alone)
    english = result.advice.en.replace(own.sentence.en, both.en)
    japanese = result.advice.ja.replace(own.sentence.ja, both.ja)
    return Words(english, japanese)
