"""The doubts that any instrument's own record can raise, whether it gives one number or a profile."""

import numpy as np

from trenchwatch.analysis.evidence.faults import Doubt, Fault, weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.ledgers import Sign, SignKind
from trenchwatch.analysis.evidence.signals import Array, Doubted, Mask, Times, rows_at
from trenchwatch.analysis.evidence.signs import jumps, latest_sizes, repeats
from trenchwatch.site.instruments import Instrument
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.times import DAY, HOUR, MINUTE, SECOND
from trenchwatch.site.words import Words, duration

# How long a lone spike is remembered.
SPIKE_MEMORY = 30 * DAY
# The wait for the next reading of an instrument that has no interval, but whose readings come closer than this.
_USUAL_WAIT = 15 * MINUTE

READ_AGAIN = Words("{reason}. Read it again.", "{reason}。再計測する。")
CHECK_IT = Words("{reason}. Check the sensor.", "{reason}。計器を点検。")
_MAY_BE_A_SPIKE = Words(
    "{name} has jumped, and has shown lone spikes before", "{name}が急変したが、過去にも単発の異常値がある"
)
_FROZEN = Words("{name} had scatter, and is now stuck at one value", "{name}が同じ値のまま変化しなくなった")
_STUCK = Words("{name} is stuck at one value for {span}", "{name}が{span}同じ値のまま")


def waits(instrument: Instrument, times: Times) -> Times:
    """How long to wait for the reading after each: an interval and a half. Not at all where that would be hours."""
    if instrument.interval_s is None:
        soon = np.diff(times, prepend=times[:1] - DAY) <= _USUAL_WAIT
        return np.where(soon, _USUAL_WAIT, 0)
    interval = round(instrument.interval_s * SECOND)
    return np.full(len(times), 3 * interval // 2 if interval <= HOUR else 0)


def first_of_their_kind(
    instrument: Instrument, times: Times, rows: Mask, fault: Fault, least: Level = OK, *, unconfirmed: bool = True
) -> list[Doubted]:
    """Readings that no other bears out yet, so that an alert waits for the next."""
    wait = waits(instrument, times)
    return [
        Doubted(times[rows & (wait == one)], Doubt(fault, least, unconfirmed, one)) for one in set(wait[rows].tolist())
    ]


def follows(rows: Mask) -> Mask:
    """Whether the reading before each is one of these."""
    return np.append(False, rows[:-1])


def spike_doubts(
    name: str, instrument: Instrument, signs: list[Sign], times: Times, values: Array, size: float
) -> list[Doubted]:
    """Where the next reading is hours away, only a jump of about the size of past spikes is doubted."""
    spikes = [sign for sign in signs if sign.kind is SignKind.SPIKE and sign.time > times[0] - SPIKE_MEMORY]
    if not spikes:
        return []
    jumped = jumps(values, size)
    if not jumped.any():
        return []
    spike_times = np.array([sign.time for sign in spikes])
    latest = rows_at(spike_times, times - 1)
    spiky = (latest >= 0) & (times - spike_times[latest] < SPIKE_MEMORY)
    like_the_last = jumped <= 2 * np.array([sign.size for sign in spikes])[latest]
    doubted = spiky & (jumped > 0) & (like_the_last | (waits(instrument, times) > 0))
    fault = weakness(Evidence.SUSPECT, _MAY_BE_A_SPIKE, READ_AGAIN, name=name)
    return first_of_their_kind(instrument, times, doubted, fault)


def freeze_doubts(name: str, signs: list[Sign], times: Times, values: Array, depths_m: list[float]) -> list[Doubted]:
    """`values` has a column for each depth. An instrument that gives one number has the one depth 0."""
    freezes = [sign for sign in signs if sign.kind is SignKind.FREEZE]
    if not freezes:
        return []
    repeating = repeats(values, 4)
    frozen = np.zeros(len(times), bool)
    for node, depth_m in enumerate(depths_m):
        if own := [sign for sign in freezes if sign.depth_m == depth_m]:
            frozen |= repeating[:, node] & (values[:, node] == latest_sizes(own, (SignKind.FREEZE,), times))
    return [Doubted(times[frozen], Doubt(weakness(Evidence.HELD, _FROZEN, CHECK_IT, name, name=name)))]


def stuck_doubts(name: str, span: int, times: Times, values: Array) -> list[Doubted]:
    """Where three or more readings have had one value through the whole of the declared span."""
    run_numbers = np.append(0, np.cumsum(values[1:] != values[:-1]))[: len(times)]
    earliest = np.maximum(rows_at(times, times - span - 1), 0)
    covered = (np.arange(len(times)) - earliest >= 2) & (times[earliest] <= times - span)
    stuck = covered & (run_numbers[earliest] == run_numbers)
    fault = weakness(Evidence.HELD, _STUCK, CHECK_IT, name, name=name, span=duration(span))
    return [Doubted(times[stuck], Doubt(fault))]
