"""Whether digging is going on at a time. Only advice asks, so no level depends on it."""

from trenchwatch.analysis.dig_advice import DigState
from trenchwatch.analysis.evidence.construction import STILL_M, Construction, standing_since
from trenchwatch.analysis.evidence.ledgers import Ledgers
from trenchwatch.analysis.evidence.old_dig import OLD
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.signals import as_times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.trench_works import TrenchWorks
from trenchwatch.site.times import DAY, HOUR


def dig_state(readings: Readings, ledgers: Ledgers, places: tuple[str, ...], time: int) -> DigState:
    """Of the most active of some sections and trenches."""
    stretch = Stretch(readings, ledgers, time, time, time)
    sections = [_of_a_section(stretch, name) for name in places if name in stretch.site.sections]
    if any(_has_an_open_panel(stretch, name) for name in places if name in stretch.site.trenches):
        return DigState.DIGGING
    return min(sections, default=DigState.DIGGING)


def _has_an_open_panel(stretch: Stretch, trench: str) -> bool:
    return bool(stretch.once(TrenchWorks, trench).at(as_times([stretch.now])).watched[0])


def _of_a_section(stretch: Stretch, name: str) -> DigState:
    """A dig that is past the last stage's depth has no planned end, so it must stand for as long as a pause."""
    section = stretch.site.sections[name]
    if section.dig_level is None:
        return DigState.DIGGING
    now = stretch.now
    dig = stretch.readings.quantity(section.dig_level, now, now, range(now - OLD, now, HOUR))
    depth_m = dig.value_at(now)
    is_silent = dig.stale_after is not None and len(dig) and now - dig.times[-1] > dig.stale_after
    since = standing_since(dig.good())
    if depth_m is None or since is None or is_silent:
        return DigState.DIGGING
    left_m = section.stages[-1].dig_m - depth_m
    if now - since < (DAY if abs(left_m) <= STILL_M else OLD):
        return DigState.DIGGING
    if left_m <= STILL_M:
        return DigState.FINISHED
    return DigState.DIGGING if _may_have_gone_on(stretch, name) else DigState.PAUSED


def _may_have_gone_on(stretch: Stretch, name: str) -> bool:
    """The dig level's gauge is silent, or the wall or the struts have changed since its last entry."""
    construction = stretch.once(Construction, name)
    moments = as_times([stretch.now])
    works = construction.at(moments)
    is_unread = any(gap.rows[0] for gap in works.dig_gaps)
    return is_unread or any(rows[0] for rows, _ in construction.doubts(works, moments))
