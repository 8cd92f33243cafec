"""How soon a manager must be told. These come from what a site needs, and do not follow the service's settings."""

from enum import StrEnum
from typing import NamedTuple

from benchmarks.alert_quality.recordings import HOUR, MINUTE


class Kind(StrEnum):
    SLURRY_LOSS = "slurry_loss"
    CUTTING_PRESSURE = "cutting_pressure"
    GROUNDWATER_RISE = "groundwater_rise"
    UPLIFT = "uplift"
    WALL_LURCH = "wall_lurch"
    WALL_ACCELERATES = "wall_accelerates"
    SURVEYED_WALL = "surveyed_wall"
    STRUT_OVERLOAD = "strut_overload"
    STRUT_SNAPS = "strut_snaps"
    STRUT_SHEDS = "strut_sheds"


class Wait(NamedTuple):
    """So many of the instrument's intervals, and then so many seconds."""

    readings: int = 0
    seconds: int = 0

    def duration_s(self, interval_s: int) -> int:
        return self.readings * interval_s + self.seconds


class Deadline(NamedTuple):
    """Both waits are counted from the moment at which the truth crosses `limit`."""

    limit: str
    # For an alarm, from a sound instrument.
    sound: Wait
    # For word of the failure or of the blindness, from a faulty one.
    faulty: Wait
    reason: str


# One reading to see it, one to confirm it, and a minute to send.
TWO_READINGS = Wait(readings=2, seconds=MINUTE)

DEADLINES = {
    Kind.SLURRY_LOSS: Deadline(
        limit="slurry within 1 m of the groundwater",
        sound=TWO_READINGS,
        faulty=Wait(seconds=15 * MINUTE),
        reason="Unsupported sand runs in minutes. A crew must not work beside an unwatched panel for much longer.",
    ),
    Kind.CUTTING_PRESSURE: Deadline(
        limit="pore pressure ratio of 0.8",
        sound=TWO_READINGS,
        faulty=Wait(seconds=15 * MINUTE),
        reason="Stopping the cutter helps only while it is at that depth, which it leaves in about a quarter hour.",
    ),
    Kind.GROUNDWATER_RISE: Deadline(
        limit="slurry head of 2 m",
        sound=Wait(seconds=30 * MINUTE),
        faulty=Wait(seconds=HOUR),
        reason="At up to a metre an hour, half of the head is still there for those who come to raise the slurry.",
    ),
    Kind.UPLIFT: Deadline(
        limit="safety factor of 1",
        sound=TWO_READINGS,
        faulty=Wait(seconds=4 * HOUR),
        reason="An aquifer recovers over hours when wells stop. Pumps must be restarted within the same shift.",
    ),
    Kind.WALL_LURCH: Deadline(
        limit="10 mm within an hour",
        sound=TWO_READINGS,
        faulty=Wait(seconds=2 * HOUR),
        reason="The pit must be cleared at once. A blind wall must be known of before the next lift is dug.",
    ),
    Kind.WALL_ACCELERATES: Deadline(
        limit="5 mm within a day",
        sound=Wait(seconds=6 * HOUR),
        faulty=Wait(seconds=12 * HOUR),
        reason="The speed doubles in as little as half a day, and propping or backfilling takes a shift.",
    ),
    Kind.SURVEYED_WALL: Deadline(
        limit="5 mm within a day",
        sound=Wait(readings=2, seconds=3 * HOUR),
        faulty=Wait(readings=3, seconds=6 * HOUR),
        reason="One survey shows it and the next confirms it. A weekend may cost two surveys, but not a third.",
    ),
    Kind.STRUT_OVERLOAD: Deadline(
        limit="the strut's capacity",
        sound=TWO_READINGS,
        faulty=Wait(seconds=2 * HOUR),
        reason="Buckling gives no notice. What a strut holds beyond its stated capacity lasts hours at these rates.",
    ),
    Kind.STRUT_SNAPS: Deadline(
        limit="60 % of the load lost",
        sound=TWO_READINGS,
        faulty=Wait(seconds=2 * HOUR),
        reason="Its load is on its neighbours at once, and they are then as an overloaded strut.",
    ),
    Kind.STRUT_SHEDS: Deadline(
        limit="60 % of the load lost",
        sound=Wait(seconds=HOUR),
        faulty=Wait(seconds=2 * HOUR),
        reason="A slow loss takes an hour to tell from the evening's cooling, and loads its neighbours as slowly.",
    ),
}
