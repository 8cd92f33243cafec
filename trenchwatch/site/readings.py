"""Raw readings: on their way into the journal, and on their way out."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

# Parallel lists of times and values. A value is a float, or text for `panel` and `fault`.
Column = tuple[list[int], list[Any]]
# A site, an instrument and a channel.
SeriesKey = tuple[str, str, str]


# Enough for a LoRaWAN server's whole uplink, so that a mapping can be written from it.
LONGEST_CONTENT = 6000


class Refusal(NamedTuple):
    site: str
    source: str
    reason: str
    content: str = ""


class Batch:
    """Readings to commit together, and what was refused beside them.

    Readings before `live_from` are history: they are analysed but raise no alert.
    """

    def __init__(self, live_from: int = 0) -> None:
        self.columns: dict[SeriesKey, Column] = {}
        self.refusals: list[Refusal] = []
        self.live_from = live_from
        # Values that were seen to be repeats on the way in, and messages that held nothing for any instrument.
        self.repeated = 0
        self.passed_over = 0
        # State to save with the readings, by site and name.
        self.remembered: dict[tuple[str, str], object] = {}
        # Where a value came from, should it clash with a stored one.
        self.place_of: Callable[[SeriesKey, int], str] = lambda key, time: key[1]

    def add(self, key: SeriesKey, time: int, value: float | str) -> None:
        column = self.columns.get(key)
        if column is None:
            self.columns[key] = ([time], [value])
        else:
            column[0].append(time)
            column[1].append(value)

    def refuse(self, site: str, source: str, reason: str, content: str = "") -> None:
        self.refusals.append(Refusal(site, source[:200], reason[:400], content[:LONGEST_CONTENT]))


class History(Protocol):
    """One site's raw readings, in time order."""

    def channels(self, instrument: str) -> list[str]: ...

    def read(self, instrument: str, channel: str, start: int, end: int, also: Sequence[int] = ()) -> Column:
        """Those from `start` to `end` inclusive, and the one in force at each time in `also`."""

    def first(self, instrument: str, channel: str, start: int) -> int | None:
        """The time of the first reading at or after `start`."""

    def back(self, instrument: str, channel: str, before: int, count: int) -> int | None:
        """The time of the reading that is `count` back from a time, if there are so many."""

    def ahead(self, instrument: str, channel: str, after: int, count: int) -> int | None:
        """The time of the latest of the `count` readings after a time."""

    def first_sized(self, instrument: str, channel: str, start: int, size: tuple[float, float]) -> int | None:
        """The time of the first reading from `start` on whose magnitude is in a range."""

    def marks(self, instrument: str, kind: str) -> list[tuple[str, int]]:
        """Each name that has been marked on a channel such as "concreted", with the time."""

    def part_end(self, start: int) -> int:
        """How far from `start` the site's readings are few enough to be worked on at once."""

    def last_within(self, instrument: str, channel: str, end: int, within: tuple[float, float]) -> int | None:
        """The time of the last reading up to `end` whose value is in a range."""

    def peak_times(self, instrument: str, channel: str, start: int, end: int, within: tuple[float, float]) -> list[int]:
        """The times of the lowest and highest reading in each of a few hundred spans."""
