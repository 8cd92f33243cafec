"""Getting lines into InfluxDB, and finding in few requests those that it will not take."""

import logging
import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

from trenchwatch.site.readings import SeriesKey
from trenchwatch.store.influx import MORE_READINGS, Influx, escaped, field, line, rows_of, stored_name
from trenchwatch.store.influx_errors import NoColumn, Rejected, TooOld, Unavailable
from trenchwatch.store.queue import Point

log = logging.getLogger(__name__)
_MEASUREMENT_AND_TAGS = re.compile(r"(\\.|[^ ])*")


class Part(NamedTuple):
    """Lines of one series. Only readings have a key."""

    site: str
    lines: list[str]
    key: SeriesKey | None = None


class Line(NamedTuple):
    site: str
    text: str
    key: SeriesKey | None

    @property
    def time(self) -> int:
        return int(self.text.rpartition(" ")[2])

    @property
    def channel(self) -> str | None:
        return self.key[2] if self.key else None

    @property
    def series(self) -> Hashable:
        found = _MEASUREMENT_AND_TAGS.match(self.text)
        return self.key or (found and found[0])


class Refused(NamedTuple):
    lines: list[Line]
    error: Rejected


@lru_cache(maxsize=100_000)
def _start(key: SeriesKey) -> str:
    site, instrument, channel = key
    return f"readings,instrument={escaped(instrument)},site={escaped(site)} {escaped(channel)}="


def _start_elsewhere(key: SeriesKey) -> str:
    """With the depth or the name in a tag, a casing of any length needs one column."""
    site, instrument, channel = key
    tags = f"channel={escaped(channel)},instrument={escaped(instrument)},site={escaped(site)}"
    return f"{MORE_READINGS},{tags} {escaped(channel.partition('@')[0])}="


def readings_part(key: SeriesKey, times: list[int], values: list[Any]) -> Part:
    start = _start(key)
    if isinstance(values[0], str):
        lines = [f"{start}{field(value)} {time}" for time, value in zip(times, values, strict=True)]
    else:
        lines = [f"{start}{value!r} {time}" for time, value in zip(times, values, strict=True)]
    return Part(key[0], lines, key)


def point_part(point: Point) -> Part:
    return Part(point[1]["site"], [line(point)])


def split(parts: list[Part], count: int) -> tuple[list[Part], list[Part]]:
    """The first `count` lines, and the rest."""
    for index, (site, lines, key) in enumerate(parts):
        if len(lines) > count:
            first = Part(site, lines[:count], key)
            second = Part(site, lines[count:], key)
            return [*parts[:index], first], [second, *parts[index + 1 :]]
        count -= len(lines)
    return parts, []


def _halves_by(lines: list[Line], group_of: Callable[[Line], Hashable]) -> list[list[Line]]:
    """Two lots that share no group, or none if there is only one group."""
    groups: dict[Hashable, list[Line]] = {}
    for one in lines:
        groups.setdefault(group_of(one), []).append(one)
    lots = list(groups.values())
    middle = len(lots) // 2
    if not middle:
        return []
    return [[one for lot in half for one in lot] for half in (lots[:middle], lots[middle:])]


def _count_too_old(lines: list[Line], error: TooOld) -> int:
    """0 if the answer does not tell."""
    if error.earliest is not None:
        return sum(one.time < error.earliest for one in lines)
    return error.dropped or 0


class Sender:
    def __init__(self, influx: Influx) -> None:
        self.influx = influx
        # Learnt again after each start, in case the server's limit has been raised.
        self._without_a_column: set[str] = set()
        self._columns_when_full: set[str] = set()

    def send(self, parts: list[Part]) -> list[Refused]:
        """Raises Unavailable if it has all to be sent again."""
        texts = [text for part in parts for text in self._placed(part.lines, part.key)]
        try:
            if texts:
                self.influx.write(texts)
        except Rejected as error:
            lines = [Line(part.site, text, part.key) for part in parts for text in part.lines]
            return self._sort_out(sorted(lines, key=attrgetter("time")), error)
        return []

    def _has_no_column(self, channel: str) -> bool:
        if self._columns_when_full and stored_name(channel) not in self._columns_when_full:
            return True
        return channel in self._without_a_column

    def _placed(self, texts: list[str], key: SeriesKey | None) -> list[str]:
        if key is None or not self._has_no_column(key[2]):
            return texts
        usual = _start(key)
        elsewhere = _start_elsewhere(key)
        return [elsewhere + text.removeprefix(usual) for text in texts]

    def _try(self, *lots: list[Line]) -> list[Refused]:
        refused = []
        for lines in lots:
            refused += self.send([Part(one.site, [one.text], one.key) for one in lines])
        return refused

    def _sort_out(self, lines: list[Line], error: Rejected) -> list[Refused]:
        """The lines are oldest first."""
        if isinstance(error, TooOld) and (count := _count_too_old(lines, error)):
            # Only an answer that counts what it dropped vouches for the rest.
            rest = [] if error.dropped else lines[count:]
            return [Refused(lines[:count], error), *self._try(rest)]
        if isinstance(error, NoColumn):
            if halves := _halves_by(lines, attrgetter("channel")):
                return self._try(*halves)
            channel = lines[0].channel
            if channel and not self._has_no_column(channel):
                self._note_no_column(channel)
                return self._try(lines)
        if halves := _halves_by(lines, attrgetter("series")):
            return self._try(*halves)
        return self._sort_out_series(lines, error)

    def _sort_out_series(self, lines: list[Line], error: Rejected) -> list[Refused]:
        """These differ only in time and value. If the newest is refused, so would the others be."""
        *older, newest = lines
        if not older or self._try([newest]):
            return [Refused(lines, error)]
        middle = len(older) // 2
        refused = self._try(older[middle:])
        if refused and isinstance(refused[0].error, TooOld):
            return [Refused(older[:middle], refused[0].error), *refused]
        return self._try(older[:middle]) + refused

    def _note_no_column(self, channel: str) -> None:
        if not self._without_a_column:
            log.warning("InfluxDB's table readings has no column left. Further channels go to %s.", MORE_READINGS)
            # This saves trying each channel in turn. A token that can only write has to.
            with suppress(Unavailable):
                fields = rows_of(self.influx.query("SHOW FIELD KEYS FROM readings"))
                self._columns_when_full = {row["fieldKey"] for row in fields}
        self._without_a_column.add(channel)
