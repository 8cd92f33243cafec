"""Putting the worst first."""

from trenchwatch.analysis.checks.wall.wall_deflection import WallDeflection
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.results import Key
from trenchwatch.engine.view import SiteView
from trenchwatch.site.levels import OK


def share_of_limit(view: SiteView, key: Key) -> float:
    """How near a value is to its first limit: 1 at the limit. It serves only to compare checks of one kind."""
    verdict = view.verdict(key)
    limit = next(iter(verdict.limits.values.values()), None)
    if not verdict.value or not limit or verdict.evidence is Evidence.RESTING:
        return 0
    return limit / verdict.value if verdict.limits.falling else verdict.value / limit


def worst_of_each_check(view: SiteView, keys: list[Key]) -> list[Key]:
    """Every one that is not `ok`, and of each other kind of check the one that is nearest its limit."""
    kinds: dict[str, list[Key]] = {}
    for key in keys:
        kinds.setdefault(key[1], []).append(key)
    found = []
    for own in kinds.values():
        raised = [key for key in own if view.level([key]) is not OK]
        found += raised or [max(own, key=lambda key: (view.standing([key]).severity, share_of_limit(view, key)))]
    return sorted(found, key=lambda key: -view.level([key]).severity)


def furthest_moved(view: SiteView, section: str) -> WallDeflection | None:
    """Of a section's casings."""
    checks = (view.analysis.checks[key] for key in view.keys_of(section))
    walls = [check for check in checks if isinstance(check, WallDeflection)]
    return max(walls, key=lambda wall: view.verdict(wall.key).value or 0, default=None)


def by_urgency(view: SiteView) -> list[str]:
    """The site's trenches, sections and buildings."""
    return sorted(view.analysis.margins_of, key=lambda place: -view.level(view.keys_of(place)).severity)
