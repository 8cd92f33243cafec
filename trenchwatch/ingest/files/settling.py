"""What one row's date leaves open, settled from the whole file: its order, its zone and daylight saving."""

from array import array
from collections.abc import Iterable
from datetime import UTC, tzinfo
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trenchwatch.site.dates import NO_TIME, Stamp, on_the_wall, utc_offsets
from trenchwatch.site.sources import zone_named
from trenchwatch.site.times import DAY, FOREVER, FUTURE_LIMIT, HOUR, MINUTE

Walls = NDArray[np.int64]


class Hints(NamedTuple):
    """What is known of a file's dates from outside its rows."""

    order: str | None
    zone: tzinfo | None
    # When the file was last written. No reading in it is later.
    written: int = FOREVER
    # Whether it is in a language that puts the year first.
    year_first: bool = False


class Times(NamedTuple):
    """One time for each row, NO_TIME where it has none. Without a zone, they are wall times read as UTC."""

    values: "array[int]"
    zone: tzinfo | None
    notes: list[str]


def settle(stamps: Iterable[tuple[int, int, Stamp | None]], hints: Hints) -> Times:
    """`stamps` has each row's line number, and a number for the point that it is of."""
    readings = {name: array("q") for name in ("dmy", "mdy", "ymd")}
    offsets, lines, points = array("q"), array("q"), array("q")
    has_dots = False
    for line, point, stamp in stamps:
        dmy, mdy, ymd, offset, is_dotted = stamp or (NO_TIME, NO_TIME, NO_TIME, None, False)
        has_dots |= is_dotted
        readings["dmy"].append(dmy)
        readings["mdy"].append(mdy)
        readings["ymd"].append(ymd)
        offsets.append(NO_TIME if offset is None else offset)
        lines.append(line)
        points.append(point)
    views = {name: np.frombuffer(walls, np.int64) for name, walls in readings.items()}
    order = hints.order or _likely(views, lines, hints, has_dots=has_dots)
    series = _rows_by_point(np.frombuffer(points, np.int64), views[order])
    moved = [row for rows in series for row in _move_ends_of_days(views[order], rows)]
    notes = [
        f"line {lines[row]}: 0:00 follows that day's evening, so it is read as the day's end." for row in moved[:1]
    ]
    own = next((offset for offset in offsets if offset != NO_TIME), None)
    shown = hints.zone or (None if own is None else zone_named(f"{'-' if own < 0 else '+'}{_hhmm(abs(own))}"))
    return Times(_in_utc(readings[order], offsets, lines, points, shown or UTC, hints.written), shown, notes)


def _hhmm(offset: int) -> str:
    return f"{min(offset // HOUR, 14):02}:{offset % HOUR // MINUTE:02}"


def _likely(readings: dict[str, Walls], lines: "array[int]", hints: Hints, *, has_dots: bool) -> str:
    unread = {name: np.count_nonzero(walls == NO_TIME) for name, walls in readings.items()}
    best = {name: walls for name, walls in readings.items() if unread[name] == min(unread.values())}
    if has_dots and "dmy" in best:
        best.pop("mdy", None)
    elif has_dots and "mdy" in best and unread["dmy"] < len(lines):
        # A row that can only have its month first may be a slip.
        best["dmy"] = readings["dmy"]
    if _are_alike(best):
        return next(iter(best))
    if "ymd" in best:
        best = _year_or_day_first(best, hints)
    if _are_alike(best):
        return next(iter(best))
    # A logger's rows run on through midnight. Read the wrong way, they jump a month there.
    longest = {name: int(_gaps(walls).max(initial=-1)) for name, walls in best.items()}
    smooth = [name for name in best if 0 <= longest[name] < DAY]
    if len(smooth) == 1 and all(longest[name] > 20 * DAY for name in best if name not in smooth):
        return smooth[0]
    first, *others = best.values()
    differ = np.any([first != other for other in others], axis=0)
    row = int(np.argmax(differ * (1 + np.all([walls != NO_TIME for walls in best.values()], axis=0))))
    either = (int(walls[row]) for walls in best.values() if walls[row] != NO_TIME)
    days = " or ".join(dict.fromkeys(f"{on_the_wall(wall):%d %B %Y}" for wall in either))
    settings = " or ".join(f'date_order = "{name}"' for name in best)
    raise ValueError(f"line {lines[row]}: the date may be {days}. Set {settings} in the file's mapping")


def _are_alike(readings: dict[str, Walls]) -> bool:
    first, *others = readings.values()
    return all(np.array_equal(first, other) for other in others)


def _year_or_day_first(readings: dict[str, Walls], hints: Hints) -> dict[str, Walls]:
    """For dates such as 26/04/13. Read the wrong way, each new day is a new year. One such leap may be real."""
    usual = {name: walls for name, walls in readings.items() if name != "ymd"}
    leaps = {name: np.count_nonzero(_gaps(walls) > 300 * DAY) for name, walls in readings.items()}
    leaps_saved = min(leaps[name] for name in usual) - leaps["ymd"]
    ends = {name: int(walls.max()) for name, walls in readings.items()}
    past = [name for name in readings if ends[name] <= hints.written + DAY]
    is_fresher = bool(past) and max(past, key=ends.__getitem__) == "ymd"
    is_likely = hints.year_first or is_fresher
    runs_through_midnight = _gaps(readings["ymd"]).max(initial=0) < DAY
    if leaps_saved > 1 or (leaps_saved == 1 and (is_likely or runs_through_midnight)):
        return {"ymd": readings["ymd"]}
    return readings if is_likely and leaps_saved >= -1 else usual


def _gaps(walls: Walls) -> Walls:
    return np.asarray(np.abs(np.diff(walls[walls != NO_TIME])))


def _rows_by_point(points: Walls, walls: Walls) -> list[Walls]:
    rows = np.flatnonzero(walls != NO_TIME)
    rows = rows[np.argsort(points[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(points[rows][1:] != points[rows][:-1]) + 1)


def _move_ends_of_days(walls: Walls, rows: Walls) -> list[int]:
    """Some loggers write a day's end as 0:00 under its own date. Moves those on a day, and returns their rows."""
    known = walls[rows]
    since_midnight = known[:-1] - known[1:]
    moved = []
    for at in np.flatnonzero((known[1:] % DAY == 0) & (since_midnight >= DAY / 2) & (since_midnight < DAY)) + 1:
        end = known[at] + DAY
        if at + 1 < len(known):
            fits = known[at + 1] > end and (at < 2 or known[at - 2] < known[at - 1])
        else:
            fits = at >= 2 and end - known[at - 1] <= 1.5 * (known[at - 1] - known[at - 2])
        if fits:
            walls[rows[at]] = end
            moved.append(int(rows[at]))
    return moved


def _in_utc(
    walls: "array[int]", offsets: "array[int]", lines: "array[int]", points: "array[int]", zone: tzinfo, written: int
) -> "array[int]":
    @lru_cache(maxsize=64)
    def shifts(quarter: int) -> tuple[int, int]:
        return utc_offsets(15 * MINUTE * quarter, zone)

    times, repeated = array("q", walls), {}
    for row, (wall, offset) in enumerate(zip(walls, offsets, strict=True)):
        if wall != NO_TIME:
            first, second = shifts(wall // (15 * MINUTE)) if offset == NO_TIME else (offset, offset)
            times[row] = wall - first
            if first < second:
                raise _daylight_error(lines[row], wall, "does not exist")
            if first > second:
                repeated[row] = first - second
    known = [wall for wall in (walls if repeated else ()) if wall != NO_TIME]
    in_order = sorted(repeated, key=lambda row: (walls[row] // DAY, row if known[-1] >= known[0] else -row))
    for _, night in groupby(in_order, lambda row: walls[row] // DAY):
        rows = list(night)
        later = _second_pass(rows, walls, points)
        is_still_the_first = times[rows[-1]] + repeated[rows[-1]] > written + FUTURE_LIMIT
        if later is None and not is_still_the_first:
            raise _daylight_error(lines[rows[0]], walls[rows[0]], "happens twice")
        for row in later or ():
            times[row] += repeated[row]
    return times


def _second_pass(rows: list[int], walls: "array[int]", points: "array[int]") -> list[int] | None:
    """Of the rows in a repeated hour, those after the clock went back. None if they do not show it."""
    by_point: dict[int, list[int]] = {}
    for row in rows:
        by_point.setdefault(points[row], []).append(row)
    later = [_after_the_turn(own, walls) for own in by_point.values()]
    if all(later):
        return [row for own in later for row in own]
    # Points that are read in turn may each have too few rows, but share the turn that some of them show.
    together = _after_the_turn(rows, walls)
    return together if together and any(later) and {row for own in later for row in own} <= set(together) else None


def _after_the_turn(rows: list[int], walls: "array[int]") -> list[int]:
    turns = [at for at, (a, b) in enumerate(pairwise(rows), 1) if walls[b] < walls[a]]
    if not turns and len(rows) == 2 and walls[rows[0]] == walls[rows[1]]:
        return rows[1:]
    return rows[turns[0] :] if len(turns) == 1 else []


def _daylight_error(line: int, wall: int, problem: str) -> ValueError:
    return ValueError(
        f"line {line}: {on_the_wall(wall)} {problem} where clocks change for daylight saving. "
        "Give the logger's fixed offset in the file's mapping, such as timezone = \"+01:00\""
    )
