"""A logger's times as they come, one message after another."""

from collections.abc import Callable
from datetime import tzinfo
from itertools import pairwise

from trenchwatch.ingest.values import check_clock
from trenchwatch.site.dates import NO_TIME, Stamp, parse_stamp, utc_offsets
from trenchwatch.site.times import DAY, FUTURE_LIMIT, HOUR, LONGEST_STEP_BACK, MINUTE, iso, parse_time

# A live reading arrives within this time of being taken.
_PROMPT = 2 * MINUTE


class LoggerClock:
    """A file is settled from all its rows. A message has only those before it, and its time of arrival."""

    def __init__(self, interval: int, latest_stored: Callable[[], int]) -> None:
        self._interval = min(interval, HOUR)
        self._latest_stored = latest_stored
        # The last time that it gave, and when that came.
        self._previous = 0
        self._previous_came = 0
        self._latest = 0
        self._last_arrival = 0
        # The times that it has given in a repeated hour.
        self._settled_before: set[int] = set()

    def arrival(self, now: int) -> int:
        """Messages that queued at the broker arrive together, and each needs a time of its own."""
        self._last_arrival = max(now, self._last_arrival + 1)
        return self._last_arrival

    def read(self, sent: object, zone: tzinfo, now: int, date_order: str | None = None) -> int:
        try:
            time = parse_time(sent, zone)
            check_clock(time, now)
        except ValueError:
            stamp = parse_stamp(str(sent)) if isinstance(sent, str | int) else None
            if stamp is None:
                raise
            time = self._settled(stamp, str(sent), zone, now, date_order)
            check_clock(time, now)
        if not self._latest and time < now - LONGEST_STEP_BACK:
            self._latest = self._latest_stored()
        if time < self._latest - LONGEST_STEP_BACK:
            raise ValueError(f"clock wrong: {iso(time)} is years before its last reading; check the logger's clock")
        if time > self._latest:
            self._latest = time
        self._previous = time
        self._previous_came = now
        return time

    def _settled(self, stamp: Stamp, sent: str, zone: tzinfo, now: int, date_order: str | None) -> int:
        walls = {getattr(stamp, date_order)} - {NO_TIME} if date_order else stamp.likely_walls()
        if len(walls) > 1:
            walls = {wall for wall in walls if min(abs(wall - now), abs(wall - self._previous)) < 7 * DAY}
        if len(walls) != 1:
            raise ValueError(f"{sent!r} leaves the order of day and month in doubt. Set date_order in its source")
        (wall,) = walls
        summer, winter = utc_offsets(wall, zone) if stamp.offset is None else (stamp.offset, stamp.offset)
        time = wall - summer if summer == winter else self._in_the_repeated_hour(wall - summer, wall - winter, now)
        if time is None or summer < winter:
            raise ValueError(f"{sent!r} falls in a daylight-saving change. Send its UTC offset, or set timezone")
        return time

    def _in_the_repeated_hour(self, first: int, second: int, now: int) -> int | None:
        time = self._likelier(first, second, now)
        if time is not None:
            self._settled_before.add(time)
        return time

    def _likelier(self, first: int, second: int, now: int) -> int | None:
        previous = self._previous
        if second > now + (_PROMPT if first in self._settled_before else FUTURE_LIMIT):
            return first
        if previous == first and self._interval < HOUR:
            return first
        if first <= previous <= second or (previous > second and second in self._settled_before):
            return second
        resumes_live = abs(now - second) <= _PROMPT and now - self._previous_came > HOUR / 2
        follows_on = 0 < first - previous <= 2 * self._interval
        if resumes_live or (not follows_on and abs(now - second) <= FUTURE_LIMIT):
            return second
        return first if 0 < first - previous < DAY else None


def runs_newest_first(times: list[object]) -> bool:
    """Only text can lack a zone, and so depend on the order. A change of the clocks is one step back among many."""
    texts = [time for time in times if isinstance(time, str)]
    return len(texts) > 2 and 2 * sum(a > b for a, b in pairwise(texts)) >= len(texts)
