"""Putting the worst first, and which check an instrument's level comes from."""

from typing import NamedTuple

from trenchwatch.analysis.checks.supports.over_dig import OverDig
from trenchwatch.analysis.checks.wall.wall_deflection import WallDeflection
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.results import Key, Result
from trenchwatch.engine.view import SiteView, Standing
from trenchwatch.site.levels import OK
from trenchwatch.site.limits import Scope


class Margin(NamedTuple):
    key: Key
    standing: Standing


def shown_result(view: SiteView, key: Key) -> Result:
    """The one whose value goes with the level that the check is drawn at."""
    alert = view.alerts.alert(key)
    if alert.is_open and alert.level.severity > view.verdict(key).level.severity:
        return view.shown_for(key, alert)
    return view.result(*key)


def _speaks_of(view: SiteView, key: Key, instrument: str) -> bool:
    """Whether a margin that rests on an instrument is about it, and not a whole building, trench or pit."""
    check = view.analysis.checks[key]
    kind = view.site.instruments[instrument].kind
    if check.scope is Scope.SECTION:
        return kind != "dig_level" or isinstance(check, OverDig)
    if check.scope is Scope.TRENCH and kind == "slurry":
        return check.subject == check.place
    return check.subject in (instrument, f"{check.place}/{instrument}")


def _worst(view: SiteView, keys: list[Key]) -> Margin | None:
    """Of equals: one that is at work, and then an instrument's own trigger."""

    def rank(one: Margin) -> tuple[float, bool, bool]:
        is_a_trigger = view.analysis.checks[one.key].scope is Scope.READING
        return one.standing.severity, one.standing.evidence is not Evidence.RESTING, is_a_trigger

    return max((Margin(key, view.standing([key])) for key in keys), key=rank, default=None)


def own_margin(view: SiteView, instrument: str) -> Margin | None:
    """The worst of those that speak of it."""
    return _worst(view, [key for key in view.resting_on(instrument) if _speaks_of(view, key, instrument)])


def shared_margin(view: SiteView, instrument: str) -> Margin | None:
    """The worst of the others that rest on it, if that is not `ok` and is worse than its own."""
    own = own_margin(view, instrument)
    shared = _worst(view, [key for key in view.resting_on(instrument) if not _speaks_of(view, key, instrument)])
    if shared is None or shared.standing.level is OK:
        return None
    return shared if own is None or shared.standing.severity > own.standing.severity else None


def worst_margin(view: SiteView, place: str) -> Margin | None:
    """Of a trench, a section or a building."""
    return _worst(view, view.keys_of(place))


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


def worst_casing(view: SiteView, section: str) -> str | None:
    """By its level, and then by how far it has moved."""
    checks = (view.analysis.checks[key] for key in view.keys_of(section))
    moved_mm = {one.casing: view.verdict(one.key).value or 0 for one in checks if isinstance(one, WallDeflection)}

    def rank(casing: str) -> tuple[float, float]:
        own = own_margin(view, casing)
        return own.standing.level if own else OK, moved_mm.get(casing, 0)

    return max(view.site.sections[section].inclinometers, key=rank, default=None)


def by_urgency(view: SiteView) -> list[str]:
    """The site's trenches, sections and buildings."""
    return sorted(view.analysis.margins_of, key=lambda place: -view.level(view.keys_of(place)).severity)
