"""What a person needs beside a result: the panel or the stage that it is of, and which way its value is going."""

import math
from typing import NamedTuple

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.checks.registry import is_margin
from trenchwatch.analysis.dig_advice import DigLimit
from trenchwatch.analysis.evidence.construction import Construction, Works
from trenchwatch.analysis.evidence.signals import as_times
from trenchwatch.analysis.governing import governing_at
from trenchwatch.analysis.results import Key, Result, value_words
from trenchwatch.analysis.site_analysis import SiteAnalysis
from trenchwatch.site.limits import Scope
from trenchwatch.site.times import DAY, HOUR, MINUTE, SECOND
from trenchwatch.site.words import NO_WORDS, Words, duration, listed

# How far back a trend looks. The first that finds a value counts.
_IN_A_TRENCH = (5 * MINUTE, MINUTE, 10 * SECOND)
_ELSEWHERE = (DAY, HOUR, 5 * MINUTE)
# A value is steady only if it is no worse than it was this many times as long ago.
_CREEP = 7
_MOST_PANELS = 3
_PANEL = Words("panel {names}", "パネル{names}")
_PANELS = Words("panels {names}", "パネル{names}")
_STAGE = Words("stage {number}", "第{number}段階")
_DUG = Words("{stage} of {count}, dug to {depth:.2f} m", "{stage}(全{count}段階)、掘削深さ{depth:.2f}m")
# Not "rising" and "falling", which would mislead of a settlement or a depth.
_WORSENING = Words("worsening", "悪化中")
_IMPROVING = Words("improving", "改善中")
_STEADY = Words("steady", "横ばい")
_CHANGED = Words("{way}: {span} earlier it was {before}", "{way}({span}前は{before})")
# A change of less than this share of a check's first limit may be scatter, and is no trend.
_STEADY_SHARE = 0.03


class Trend(NamedTuple):
    way: Words = NO_WORDS
    # With the earlier value, so that it can be checked.
    in_full: Words = NO_WORDS


class Situation(NamedTuple):
    # Such as "panel K2" or "stage 3".
    works: Words = NO_WORDS
    works_in_full: Words = NO_WORDS
    trend: Trend = Trend()
    # By trench.
    panels: tuple[tuple[str, str], ...] = ()
    check: Check | None = None
    # Its section, and the shallowest depth that any check of that allows.
    section: str | None = None
    dig_limit: DigLimit | None = None


def situation(analysis: SiteAnalysis, result: Result, now: int) -> Situation:
    """For a message, which has no other results to find the governing depth from."""
    found = stage_and_trend(analysis, result, now)
    if found.section is None:
        return found
    return found._replace(dig_limit=governing_at(analysis, found.section, now))


def stage_and_trend(analysis: SiteAnalysis, result: Result, now: int) -> Situation:
    key = (result.subject, result.check)
    if key not in analysis.checks:
        return Situation()
    found = Situation(trend=_trend(analysis, result), check=analysis.checks[key])
    trench, section = _works_of(analysis, key)
    if trench:
        own = result.details.get("panel")
        panels = [own] if own else open_panels(analysis, trench, now)
        names = [*panels[:_MOST_PANELS], "..."] if len(panels) > _MOST_PANELS else panels
        words = (_PANELS if panels[1:] else _PANEL).format(names=listed(names)) if panels else NO_WORDS
        return found._replace(works=words, works_in_full=words, panels=tuple((trench, panel) for panel in panels))
    found = found._replace(section=section)
    if section and (works := works_at(analysis, section, now)):
        stage = _STAGE.format(number=works.stage + 1)
        return found._replace(works=stage, works_in_full=works_words(analysis, section, works))
    return found


def open_panels(analysis: SiteAnalysis, trench: str, now: int) -> list[str]:
    """The latest to be opened first."""
    panels = analysis.trenches[trench].panels
    spans = sorted(panels.spans(panels.concretings()), key=lambda span: -span.opened)
    return list(dict.fromkeys(span.panel for span in spans if span.opened <= now < span.concreted))


def works_at(analysis: SiteAnalysis, section: str, time: int) -> Works | None:
    """None before its dig level has been read."""
    construction = Construction(analysis.stretch(time, time, time), section)
    if construction.dig.value_at(time) is None:
        return None
    return construction.at(as_times([time])).of(0)


def works_words(analysis: SiteAnalysis, section: str, works: Works) -> Words:
    count = len(analysis.site.sections[section].stages)
    return _DUG.format(stage=_STAGE.format(number=works.stage + 1), count=count, depth=works.dig_m)


def _works_of(analysis: SiteAnalysis, key: Key) -> tuple[str | None, str | None]:
    """The trench or the section that a check belongs to."""
    site = analysis.site
    check = analysis.checks[key]
    if check.scope is Scope.TRENCH:
        return check.place, None
    if check.scope is Scope.SECTION:
        return None, check.place
    name = site.buildings[check.place].points[0] if check.scope is Scope.BUILDING else check.place
    trench = next((place for place, one in site.trenches.items() if name in one.instruments), None)
    return trench, site.section_of(name) if is_margin(key) else None


def _lower_is_worse(check: Check, result: Result) -> bool:
    """A trigger that watches both ways has the limits of the side that its value is on."""
    sides = (side for stage in check.stages() or [0] for side in check.sides(stage))
    return next((side.falling for side in sides if side.values == result.limits), check.falling)


def _trend(analysis: SiteAnalysis, result: Result) -> Trend:
    """The check is judged again as it stood earlier, so that a replay and the service say the same.

    There is none where something other than the value set the level, as when a strut loses its load.
    """
    check = analysis.checks[result.subject, result.check]
    if result.value is None or result.time is None or check.only_as_it_stands or not result.by_value:
        return Trend()
    spans = _IN_A_TRENCH if check.scope is Scope.TRENCH else _ELSEWHERE
    found = next(filter(None, (_since(analysis, check, result, span) for span in spans)), Trend())
    if found.way is _WORSENING:
        return found
    # It may have just turned for the worse, or be creeping too slowly to show over the usual time.
    other_spans = (1, _CREEP * spans[0]) if found.way is _STEADY else (1,)
    others = (_since(analysis, check, result, span) for span in other_spans)
    return next((other for other in others if other and other.way is _WORSENING), found)


def _since(analysis: SiteAnalysis, check: Check, result: Result, span: int) -> Trend | None:
    assert result.value is not None and result.time is not None
    earlier = analysis.verdict_at(check, result.time - span)
    if earlier is None or earlier.value is None or earlier.resting or not math.isfinite(earlier.value):
        return None
    before = value_words(earlier.value, result.digits, result.unit, is_a_reading=result.scale is not None)
    size = result.scale or abs(next(iter(result.limits.values()), result.value))
    is_worse = (result.value < earlier.value) == _lower_is_worse(check, result)
    is_slight = abs(result.value - earlier.value) < _STEADY_SHARE * size
    if before == result.words or (is_slight and earlier.level >= result.level):
        way = _STEADY
    elif is_worse:
        way = _WORSENING
    elif earlier.level >= result.level and earlier.limits.values == result.limits:
        way = _IMPROVING
    else:
        return None
    read = earlier.basis or earlier.time
    elapsed = result.time - read if read and (check.sampled or span < SECOND) else span
    return Trend(way, _CHANGED.format(way=way, before=before, span=duration(elapsed)))
