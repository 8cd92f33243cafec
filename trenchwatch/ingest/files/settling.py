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
from trenchwatch.site.times import DAY, FOREVER, HOUR, MINUTE

MAX_ROWS = 10_000_000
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


def settle(stamps: Iterable[tuple[int, Stamp | None]], hints: Hints) -> Times:
    """`stamps` has each row's line number."""
    readings = {name: array("q") for name in ("dmy", "mdy", "ymd")}
    offsets, lines = array("q"), array("q")
    for line, stamp in stamps:
        dmy, mdy, ymd, offset = stamp or (NO_TIME, NO_TIME, NO_TIME, None)
        readings["dmy"].append(dmy)
        readings["mdy"].append(mdy)
        readings["ymd"].append(ymd)
        offsets.append(NO_TIME if offset is None else offset)
        lines.append(line)
        if len(lines) > MAX_ROWS:
            raise ValueError(f"has over {MAX_ROWS} rows, the limit for one file. Split it")
    views = {name: np.frombuffer(walls, np.int64) for name, walls in readings.items()}
    order = hints.order or _likely(views, lines, hints)
    moved = _move_ends_of_days(views[order])
    notes = [
        f"line {lines[row]}: 0:00 follows that day's evening, so it is read as the day's end." for row in moved[:1]
    ]
    own = next((offset for offset in offsets if offset != NO_TIME), None)
    shown = hints.zone or (None if own is None else zone_named(f"{'-' if own < 0 else '+'}{_hhmm(abs(own))}"))
    return Times(_in_utc(readings[order], offsets, lines, shown or UTC), shown, notes)


def _hhmm(offset: int) -> str:
    return f"{min(offset // HOUR, 14):02}:{offset % HOUR // MINUTE:02}"


def _likely(readings: dict[str, Walls], lines: "array[int]", hints: Hints) -> str:
    unread = {name: np.count_nonzero(walls == NO_TIME) for name, walls in readings.items()}
    best = {name: walls for name, walls in readings.items() if unread[name] == min(unread.values())}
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
    row = int(np.argmax(np.any([first != other for other in others], axis=0)))
    days = " or ".join(dict.fromkeys(f"{on_the_wall(max(int(walls[row]), 0)):%d %B %Y}" for walls in best.values()))
    settings = " or ".join(f'date_order = "{name}"' for name in best)
    raise ValueError(f"line {lines[row]}: the date may be {days}. Set {settings} in the file's mapping")


def _are_alike(readings: dict[str, Walls]) -> bool:
    first, *others = readings.values()
    return all(np.array_equal(first, other) for other in others)


def _year_or_day_first(readings: dict[str, Walls], hints: Hints) -> dict[str, Walls]:
    """For dates such as 26/04/13. Read the wrong way, each new day is a new year."""
    usual = {name: walls for name, walls in readings.items() if name != "ymd"}
    leaps = {name: np.count_nonzero(_gaps(walls) > 300 * DAY) for name, walls in readings.items()}
    fewest_as_usual = min(leaps[name] for name in usual)
    if leaps["ymd"] != fewest_as_usual:
        return usual if leaps["ymd"] > fewest_as_usual else {"ymd": readings["ymd"]}
    ends = {name: int(walls.max()) for name, walls in readings.items()}
    past = [name for name in readings if ends[name] <= hints.written + DAY]
    is_fresher = bool(past) and max(past, key=ends.__getitem__) == "ymd"
    return readings if hints.year_first or is_fresher else usual


def _gaps(walls: Walls) -> Walls:
    return np.asarray(np.abs(np.diff(walls[walls != NO_TIME])))


def _move_ends_of_days(walls: Walls) -> list[int]:
    """Some loggers write a day's end as 0:00 under its own date. Moves those on a day, and returns their rows."""
    rows = np.flatnonzero(walls != NO_TIME)
    known = walls[rows]
    since_midnight = known[:-1] - known[1:]
    moved = []
    for at in np.flatnonzero((known[1:] % DAY == 0) & (since_midnight >= DAY / 2) & (since_midnight < DAY)) + 1:
        end = known[at] + DAY
        if at + 1 < len(known):
            fits = known[at + 1] > end
        else:
            fits = at >= 2 and end - known[at - 1] <= 1.5 * (known[at - 1] - known[at - 2])
        if fits:
            walls[rows[at]] = end
            moved.append(int(rows[at]))
    return moved


def _in_utc(walls: "array[int]", offsets: "array[int]", lines: "array[int]", zone: tzinfo) -> "array[int]":
    @lru_cache(maxsize=64)
    def shifts(quarter: int) -> tuple[int, int]:
        return utc_offsets(15 * MINUTE * quarter, zone)

    times, repeated = array("q", walls), []
    for row, (wall, offset) in enumerate(zip(walls, offsets, strict=True)):
        if wall != NO_TIME:
            first, second = shifts(wall // (15 * MINUTE)) if offset == NO_TIME else (offset, offset)
            times[row] = wall - first
            if first < second:
                raise _daylight_error(lines[row], wall, "does not exist")
            if first > second:
                repeated.append((row, first - second))
    known = [wall for wall in (walls if repeated else ()) if wall != NO_TIME]
    for _, night in groupby(repeated, lambda entry: walls[entry[0]] // DAY):
        rows = list(night)[:: 1 if known[-1] >= known[0] else -1]
        for row, shift in rows[_turn([walls[row] for row, _ in rows], lines[rows[0][0]]) :]:
            times[row] += shift
    return times


def _turn(hour: list[int], line: int) -> int:
    """Where the rows of a repeated hour go back. Rows for several points may share each time."""
    steps = list(enumerate(pairwise(hour), 1))
    turns = [at for at, (a, b) in steps if b < a]
    if not turns and len(hour) == 2 and hour[0] == hour[1]:
        return 1
    if len(turns) != 1:
        raise _daylight_error(line, hour[0], "happens twice")
    return turns[0]


def _daylight_error(line: int, wall: int, problem: str) -> ValueError:
    return ValueError(
        f"line {line}: {on_the_wall(wall)} {problem} where clocks change for daylight saving. "
        "Give the logger's fixed offset in the file's mapping, such as timezone = \"+01:00\""
    )
