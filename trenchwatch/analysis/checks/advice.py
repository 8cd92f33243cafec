"""Advice that several checks give, and rounding advice to its safe side."""

import math

from trenchwatch.analysis.dig_advice import DepthAdvice, DigAdvice
from trenchwatch.site.levels import ALARM, WARNING, Level
from trenchwatch.site.words import Words

STOP_DIGGING = DigAdvice(
    "Stop digging.",
    "掘削を停止。",
    finished=Words("Call the engineer.", "技術者に連絡。"),
    paused=Words("Do not dig on.", "掘削を再開しない。"),
)
CLEAR_THE_PIT = DigAdvice(
    "Stop digging and clear the pit.",
    "掘削を停止し坑内から退避。",
    finished=Words("Clear the pit and call the engineer.", "坑内から退避し技術者に連絡。"),
    paused=Words("Clear the pit and do not dig on.", "坑内から退避し掘削を再開しない。"),
)
DIG_NO_DEEPER = DepthAdvice(
    "Dig no deeper than {depth:.1f} m without the engineer's review.",
    "技術者の確認なしに{depth:.1f}mより深く掘らない。",
    finished=Words("Inspect the base and the wall, and tell the engineer.", "掘削底面と山留め壁を点検し技術者に報告。"),
    outlasts_the_dig=False,
)


def halt(level: Level) -> list[Words]:
    if level is ALARM:
        return [CLEAR_THE_PIT]
    return [STOP_DIGGING] if level is WARNING else []


def up(value: float, places: int = 1) -> float:
    return float(math.ceil(value * 10**places - 1e-9) / 10**places)


def down(value: float, places: int = 1) -> float:
    return -up(-value, places) + 0.0
