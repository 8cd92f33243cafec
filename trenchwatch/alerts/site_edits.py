"""Edits of the site file that could quieten an alert, and the words for them."""

from itertools import product

from trenchwatch.alerts.messages import LEVEL_WORDS, Announcement
from trenchwatch.analysis.checks.registry import checks_of, is_margin, label_of, place_name, scope_of
from trenchwatch.analysis.results import Result
from trenchwatch.site.edits import Edit
from trenchwatch.site.levels import RAISED, Level
from trenchwatch.site.limits import Limits, Scope
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

_NOTICE = Words("NOTICE", "通知")
_LOOSENED = Words("A trigger was loosened during an alert.", "発報中に管理基準が緩和されました。")
_EDITED = Words("The site file was changed during an alert.", "発報中に現場ファイルが変更されました。")
_REMOVED = Words("An edit removed a check whose alert was open.", "発報中の判定項目が現場ファイルから削除されました。")
_CLOSED_ALERT = Words("{level} {subject} {check} {value}", "{level} {place} {title} {value}")
_BEARING_ON_ALERTS = ("ground", "instruments", "trenches", "sections", "buildings", "alerts", "water")
_HOW_IT_IS_JUDGED = ("confirm_readings", ".of")
_MOST_LISTED = 30
_ByStage = dict[tuple[str, str, int], list[Limits]]


def _all_limits(site: Site) -> _ByStage:
    checks = [check for check in checks_of(site) if is_margin(check.key)]
    return {(check.place, check.name, stage): check.sides(stage) for check in checks for stage in check.stages() or [0]}


def _at_stage(limits: _ByStage, place: str, check: str, stage: int) -> list[Limits] | None:
    """An instrument's trigger that does not go by stage has its one set of limits at every stage."""
    otherwise = limits.get((place, check, 0)) if scope_of((place, check)) is Scope.READING else None
    return limits.get((place, check, stage), otherwise)


def loosened(old: Site, new: Site) -> list[Edit]:
    """The triggers that now need a worse value, whether by an edit or by a return to the default."""
    formerly = _all_limits(old)
    afterwards = _all_limits(new)
    found: dict[Edit, None] = {}
    for place, check, stage in formerly | afterwards:
        sides, later = (_at_stage(limits, place, check, stage) for limits in (formerly, afterwards))
        if sides is None or later is None:
            continue
        new_sides = {side.falling: side for side in later}
        for before, level in product(sides, RAISED):
            after = new_sides.get(before.falling, Limits())
            if after.edge(level) > before.edge(level) + 1e-6:
                found[Edit(f"{place} {check} {level.word}", before.values.get(level), after.values.get(level))] = None
    return list(found)


def quietening(edits: list[Edit], looser: list[Edit]) -> Announcement | None:
    """What to tell everyone, if these edits come while a margin's alert is open."""
    # A trigger's limits count only if they were loosened.
    others = [edit for edit in edits if ".triggers." not in edit.key or edit.key.endswith(_HOW_IT_IS_JUDGED)]
    weighty = looser + [edit for edit in others if edit.key.startswith(_BEARING_ON_ALERTS)]
    if not weighty:
        return None
    lines = tuple(edit.words() for edit in weighty[:_MOST_LISTED])
    return Announcement(_NOTICE, _LOOSENED if looser else _EDITED, lines)


def removal(site: Site, closed: list[tuple[Level, Result]]) -> Announcement:
    lines = tuple(
        _CLOSED_ALERT.format(
            level=LEVEL_WORDS[level],
            subject=result.subject,
            check=result.check,
            place=place_name(site, (result.subject, result.check)),
            title=label_of(site, (result.subject, result.check)).title,
            value=result.words,
        )
        for level, result in closed
    )
    return Announcement(_NOTICE, _REMOVED, lines)
