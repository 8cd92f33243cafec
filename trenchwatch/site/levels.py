"""The levels that a check can have."""

from enum import IntEnum
from typing import Self


class Level(IntEnum):
    """The numbers are the `rank` that InfluxDB holds."""

    UNKNOWN = -1
    OK = 0
    WATCH = 1
    WARNING = 2
    ALARM = 3

    @classmethod
    def named(cls, word: str) -> Self:
        return cls[word.upper()]

    @property
    def word(self) -> str:
        return self.name.lower()

    @property
    def severity(self) -> float:
        """For sorting: `unknown` is worse than `watch`, since it may hide anything."""
        return 1.5 if self is Level.UNKNOWN else self.value


UNKNOWN = Level.UNKNOWN
OK = Level.OK
WATCH = Level.WATCH
WARNING = Level.WARNING
ALARM = Level.ALARM
# The levels that a trigger can be set for.
RAISED = (WATCH, WARNING, ALARM)
COLOURS = {OK: "#1a7f45", WATCH: "#8a6d00", WARNING: "#c2560c", ALARM: "#c1121f", UNKNOWN: "#5b6470"}


def worst(levels: list[Level]) -> Level:
    return max(levels, key=lambda level: level.severity, default=UNKNOWN)
