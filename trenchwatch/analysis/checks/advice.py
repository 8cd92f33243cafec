"""Advice that several checks give, and rounding advice to its safe side."""

import math

from trenchwatch.site.levels import ALARM, WARNING, Level
from trenchwatch.site.words import Words

STOP_DIGGING = Words("Stop digging.", "掘削を停止。")
CLEAR_THE_PIT = Words("Stop digging and clear the pit.", "掘削を停止し坑内から退避。")
DIG_NO_DEEPER = Words(
    "Dig no deeper than {depth:.1f} m without the engineer's review.",
    "技術者の確認なしに{depth:.1f}mより深く掘らない。",
)


def halt(level: Level) -> list[Words]:
    if level is ALARM:
        return [CLEAR_THE_PIT]
    return [STOP_DIGGING] if level is WARNING else []


def up(value: float, places: int = 1) -> float:
    return float(math.ceil(value * 10**places - 1e-9) / 10**places)


def down(value: float, places: int = 1) -> float:
    return -up(-value, places) + 0.0
