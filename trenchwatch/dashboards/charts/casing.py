"""An inclinometer's profiles, over the ground and the works that it stands in."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.checks.wall.wall_deflection import WallDeflection
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.signals import Array, as_times
from trenchwatch.analysis.results import Key
from trenchwatch.analysis.situation import works_at
from trenchwatch.analysis.wording import layer_words
from trenchwatch.dashboards.charts.figure import Chart, Limit, Line, Mark, Panel, Section, Stratum, soil_colour
from trenchwatch.dashboards.wording import when
from trenchwatch.engine.view import SiteView
from trenchwatch.site.instruments import PROFILES
from trenchwatch.site.levels import WARNING
from trenchwatch.site.readings import Column
from trenchwatch.site.times import DAY, local
from trenchwatch.site.words import Words
from trenchwatch.store.history import SPANS

MOST_DATES = 10
DEPTH = Words("Depth (m)", "深さ(m)")
NO_PROFILE = Words("No profile has been read yet.", "変位分布はまだ計測されていません。")
_DUG = Words("dug to {depth:.2f} m", "掘削面 {depth:.2f}m")
_TOE = Words("wall's toe", "壁下端")


class Aspect(StrEnum):
    """A way of drawing a survey."""

    CUMULATIVE = "cumulative"
    INCREMENTAL = "incremental"
    CUMULATIVE_B = "cumulative-b"
    INCREMENTAL_B = "incremental-b"
    CHECKSUMS = "checksums"


TITLES = {
    Aspect.CUMULATIVE: Words("Cumulative, toward the pit", "累積変位(掘削側)"),
    Aspect.INCREMENTAL: Words("Incremental, toward the pit", "区間変位(掘削側)"),
    Aspect.CUMULATIVE_B: Words("Cumulative, along the wall", "累積変位(壁方向)"),
    Aspect.INCREMENTAL_B: Words("Incremental, along the wall", "区間変位(壁方向)"),
    Aspect.CHECKSUMS: Words("Checksum, from the survey's median", "チェックサム(中央値との差)"),
}
_LEAST_REACH_MM = dict.fromkeys(Aspect, 2) | {Aspect.CUMULATIVE_B: 10}


class Survey(NamedTuple):
    time: int
    depths_m: list[float]
    # In mm, of the aspects that it has. NaN where a depth was not read.
    values: dict[Aspect, Array]


def _increments(mm: Array) -> Array:
    """Over the interval below each depth."""
    return np.append(-np.diff(mm), np.nan)


def _survey(profiles: Profiles, row: int, time: int) -> Survey:
    then = (np.array([row]), as_times([time]))
    read = profiles.live[row]
    toward = np.where(read, profiles.position(*then).mm[0], np.nan)
    values = {Aspect.CUMULATIVE: toward, Aspect.INCREMENTAL: _increments(toward)}
    if profiles.sideways_mm is not None:
        along = np.where(read, profiles.sideways_mm[row], np.nan)
        values |= {Aspect.CUMULATIVE_B: along, Aspect.INCREMENTAL_B: _increments(along)}
    if profiles.checksums_mm is not None:
        values[Aspect.CHECKSUMS] = profiles.checksums_mm[row]
    return Survey(int(profiles.last_heard(*then)[0]), profiles.depths_m.tolist(), values)


def surveys(view: SiteView, name: str, times: Sequence[int]) -> list[Survey]:
    """The one in force at each time, the latest first."""
    if not times:
        return []
    profiles = view.analysis.readings.profiles(name, max(times), max(times), times)
    rows = ((profiles.row_at(time), time) for time in sorted(times, reverse=True))
    found = [_survey(profiles, row, time) for row, time in rows if row is not None]
    return list({survey.time: survey for survey in found}.values())


def usual_surveys(view: SiteView, name: str, end: int) -> list[Survey]:
    """The latest, and those of a day, a week and a month before it."""
    latest = surveys(view, name, [end])
    return surveys(view, name, [latest[0].time - days * DAY for days in (0, 1, 7, 30)]) if latest else []


def survey_times(view: SiteView, name: str, end: int, count: int) -> list[int]:
    """The last reading of each of the latest days that have one, the latest first."""
    readings = view.analysis.readings
    first = readings.first_reading(name)
    found: list[int] = []
    while first is not None and end >= first and len(found) < count:
        time = readings.back(name, end + 1, 1)
        if time < first:
            break
        found.append(time)
        midnight = local(time, view.site.zone).replace(hour=0, minute=0, second=0, microsecond=0)
        end = min(view.site.ms(midnight), time) - 1
    return found


def wall_of(view: SiteView, name: str) -> Key | None:
    """The check of the wall's deflection that rests on a casing."""
    keys = view.resting_on(name) if view.site.instruments[name].kind == "inclinometer" else []
    return next((key for key in keys if key[1] == WallDeflection.name), None)


def _limits(view: SiteView, name: str, drawn: list[Line]) -> list[Limit]:
    """The nearer of the wall's and the casing's own, at each level, on the side that it has moved furthest to."""
    keys = [key for key in (wall_of(view, name), (name, "reading")) if key in view.analysis.checks]
    sizes = [(level, abs(mm)) for key in keys if key for level, mm in view.verdict(key).limits.values.items()]
    nearest = dict(sorted(sizes, reverse=True))
    furthest = max((mm for line in drawn for mm in line.x if mm is not None), key=abs, default=0)
    sign = -1 if furthest < -min(nearest.values(), default=0) / 4 else 1
    return [Limit(level, sign * mm) for level, mm in sorted(nearest.items())]


def ground_and_works(view: SiteView, name: str | None, time: int) -> Section:
    """Of a section, as it stood at a time."""
    if name is None:
        return Section()
    section = view.site.sections[name]
    ground = view.site.ground[section.ground]
    slices = ground.slices(0, ground.layers[-1].bottom_m)
    found = Section(
        [Stratum(layer_words(ground, layer), top, bottom, soil_colour(layer)) for layer, top, bottom in slices]
    )
    found.levels.append(Mark(section.wall.toe_m, _TOE))
    if works := works_at(view.analysis, name, time):
        found.struts = [Mark(section.struts[label].depth_m, label) for label in works.struts(section)]
        found.levels.append(Mark(works.dig_m, _DUG.format(depth=works.dig_m)))
    return found


def survey_line(view: SiteView, survey: Survey, aspect: Aspect, colour: int) -> Line:
    """It breaks at a depth that was not read."""
    mm = survey.values[aspect]
    depths_m = [
        None if is_unread else depth_m for depth_m, is_unread in zip(survey.depths_m, np.isnan(mm), strict=True)
    ]
    return Line(when(survey.time, view.site), np.nan_to_num(mm).round(4).tolist(), depths_m, colour=colour)


def profile_chart(view: SiteView, name: str, chosen: list[Survey], aspect: Aspect, end: int) -> Chart:
    """The works are drawn as they stood at the latest of the surveys, or at `end` if it is the casing's last."""
    lines = [survey_line(view, one, aspect, colour) for colour, one in enumerate(chosen) if aspect in one.values]
    is_last = not chosen or view.analysis.readings.first_reading(name, chosen[0].time + 1) is None
    section = ground_and_works(view, view.site.section_of(name), end if is_last else chosen[0].time)
    section.least_depth_m = chosen[0].depths_m[-1] if chosen else 0
    section.least_reach = _LEAST_REACH_MM[aspect]
    if aspect is Aspect.CUMULATIVE:
        section.limits = _limits(view, name, lines)
    elif aspect is Aspect.CHECKSUMS:
        limit_mm = view.site.instruments[name].checksum_limit_mm
        section.limits = [Limit(WARNING, -limit_mm), Limit(WARNING, limit_mm)]
    across = Words("{title} (mm)", "{title} mm").format(title=TITLES[aspect])
    return Chart(across, [Panel(DEPTH, lines, downward=True)], empty=NO_PROFILE, section=section)


def movement(view: SiteView, name: str, depth_m: float | None, start: int, end: int, *, thin: bool) -> Column:
    """Toward the pit: at the node nearest a depth, or with None at whichever node has moved furthest."""
    readings = view.analysis.readings
    if thin and readings.back(name, end + 1, 3 * SPANS) > start:
        profiles = readings.profiles(name, end, end, _telling_times(view, name, depth_m, start, end))
    else:
        profiles = readings.profiles(name, start, end)
    if not len(profiles):
        return [], []
    rows = np.arange(len(profiles))
    mm = profiles.surveyed(rows, end).mm
    if depth_m is None:
        nodes = np.abs(mm).argmax(axis=1)
        read = profiles.live.any(axis=1)
    else:
        nodes = np.full(len(rows), np.abs(profiles.depths_m - depth_m).argmin())
        read = profiles.live[rows, nodes]
    return profiles.times[read].tolist(), mm[rows, nodes][read].round(4).tolist()


def _telling_times(view: SiteView, name: str, depth_m: float | None, start: int, end: int) -> list[int]:
    """Evenly spread, with the peaks of the wall's deflection and of the node's own reading."""
    times = np.linspace(start, end, SPANS).astype(np.int64).tolist()
    for key in (wall_of(view, name), (name, "reading")):
        times += view.past.peak_times(*key, start, end) if key else []
    nodes = [channel for channel in view.history.channels(name) if channel.partition("@")[0] in PROFILES]
    if depth_m is not None and nodes:
        nearest = min(nodes, key=lambda channel: abs(float(channel.partition("@")[2]) - depth_m))
        times += view.history.peak_times(name, nearest, start, end)
    return sorted(set(times))
