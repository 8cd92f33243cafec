"""The faults of the instrument that watches a failure. Each changes the instrument's readings in place.

A replay has no arrival times: each reading arrives at the time that it is stamped with. So a wrong clock and a late
upload are only approximated, as their functions say, and neither tests what the service does with a late arrival.
"""

import math
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from benchmarks.alert_quality.deadlines import Deadline
from benchmarks.alert_quality.failures import Failure
from benchmarks.alert_quality.recordings import DAY, HOUR, Instrument, Random


class Fault(StrEnum):
    NONE = "none"
    DEAD = "dead"
    STUCK = "stuck"
    SPIKING = "spiking"
    PAST_RANGE = "past_range"
    WRONG_UNIT = "wrong_unit"
    WRONG_CLOCK = "wrong_clock"
    LATE_UPLOAD = "late_upload"


class Span(NamedTuple):
    start: float
    end: float

    def holds(self, time: float) -> bool:
        return self.start <= time < self.end


NEVER = Span(0, 0)


class Damage(NamedTuple):
    """What a fault did, as far as scoring needs to know."""

    description: str
    start: int
    # A message in `delayed` reaches the manager this much later than the replay says.
    delay_s: int = 0
    delayed: Span = NEVER
    # Here the replay takes readings for fresh that the service would have refused, so its all-clears say nothing.
    unreal: Span = NEVER


class Setting(NamedTuple):
    random: Random
    failure: Failure
    deadline: Deadline
    start: int

    @property
    def watcher(self) -> Instrument:
        return self.failure.watcher

    @property
    def first_row(self) -> int:
        return int(self.watcher.times.searchsorted(self.start))


# What a reading is multiplied by, when it comes in another unit or with the other sign.
_WRONG_UNITS = {
    "piezometer": {"metres of water": 1 / 9.81, "psi": 1 / 6.895, "bar": 0.01, "hPa": 10},
    "slurry": {"feet": 3.281, "centimetres": 100, "negative downward": -1},
    "strut_load": {"tonnes": 1 / 9.81, "kips": 1 / 4.448, "meganewtons": 0.001},
    "inclinometer": {"inches": 1 / 25.4, "centimetres": 0.1, "metres": 0.001},
}
_WRONG_CONSTANTS = {"0.4 of the probe's constant": 0.4, "half the probe's constant": 0.5, "2.5 of the constant": 2.5}


def _start(random: Random, failure: Failure, deadline: Deadline) -> int:
    """Before the failure, while it grows, or once its alarm is due: the last invites a false all-clear."""
    sound_s = deadline.sound.duration_s(failure.watcher.interval_s)
    faulty_s = deadline.faulty.duration_s(failure.watcher.interval_s)
    alarm_due = failure.crossing + sound_s
    spans = [
        Span(failure.onset - 3 * faulty_s, failure.onset),
        Span(failure.onset, failure.crossing),
        Span(alarm_due, alarm_due + faulty_s / 2),
    ]
    span = spans[random.integers(len(spans))]
    return int(random.uniform(span.start, span.end))


def _columns(setting: Setting) -> list[int]:
    """Half of a chain's faults take only the nodes where the wall moves most."""
    watcher = setting.watcher
    if "depths_m" in watcher.keys and setting.random.random() < 0.5:
        return watcher.telling
    return list(range(len(watcher.channels)))


def _none(setting: Setting) -> Damage:
    return Damage("sound", setting.failure.onset)


def _dead(setting: Setting) -> Damage:
    """It falls silent, or a piezometer or a strut's gauge goes on sending about zero."""
    random = setting.random
    watcher = setting.watcher
    after = watcher.values[setting.first_row :]
    if watcher.kind in ("piezometer", "strut_load") and random.random() < 1 / 3:
        after[:] = random.normal(random.uniform(0, 3), 0.2, after.shape)
        return Damage("reads about zero", setting.start)
    columns = _columns(setting)
    after[:, columns] = np.nan
    return Damage(f"silent on {len(columns)} of {len(watcher.channels)} channels", setting.start)


def _stuck(setting: Setting) -> Damage:
    """The last good reading comes again and again. The site file has no `stuck_after_s`."""
    values = setting.watcher.values
    columns = _columns(setting)
    values[setting.first_row :, columns] = values[setting.first_row - 1, columns]
    return Damage(f"stuck on {len(columns)} of {values.shape[1]} channels", setting.start)


def add_spike(random: Random, instrument: Instrument, row: int) -> None:
    """On one channel, either way, and often far enough to cross an alarm limit."""
    size = instrument.headroom * random.uniform(0.3, 2)
    instrument.values[row, random.choice(instrument.telling)] += random.choice([-1, 1]) * size


def _spiking(setting: Setting) -> Damage:
    longest_gap = 8 if setting.watcher.is_probe else 30
    row = setting.first_row
    while row < len(setting.watcher.times):
        add_spike(setting.random, setting.watcher, row)
        row += int(setting.random.integers(4, longest_gap))
    return Damage("lone spikes", setting.start)


def _past_range(setting: Setting) -> Damage:
    """A rising failure outruns the gauge's range. Otherwise the gauge goes off its scale, at either end."""
    random = setting.random
    failure = setting.failure
    watcher = setting.watcher
    lowest, highest = watcher.range
    before = watcher.values[: setting.first_row, 0]
    final = watcher.values[-1, 0]
    is_growing = setting.start > (failure.onset + failure.crossing) / 2
    if watcher.kind != "inclinometer" and is_growing and final - before.max() > 0.1 * watcher.headroom:
        watcher.range = (lowest, before.max() + 0.01 * watcher.headroom)
        return Damage(f"outruns a range that ends at {watcher.range[1]:.1f}", setting.start)
    beyond = 0.05 * (highest - lowest)
    rail = random.choice([lowest - beyond, highest + beyond])
    after = watcher.values[setting.first_row :]
    after[:, watcher.telling] = random.normal(rail, beyond / 100, (len(after), len(watcher.telling)))
    return Damage(f"off its scale at {rail:.4g}", setting.start)


def _wrong_unit(setting: Setting) -> Damage:
    """From when its logger is set up again. A piezometer, whose pressure the site file implies, may never be right."""
    watcher = setting.watcher
    if watcher.kind == "piezometer" and setting.random.random() < 1 / 3:
        setting = setting._replace(start=0)
    factors = _WRONG_CONSTANTS if watcher.is_probe else _WRONG_UNITS[watcher.kind]
    unit = str(setting.random.choice(list(factors)))
    watcher.values[setting.first_row :] *= factors[unit]
    watcher.decimals += 2
    return Damage(unit, setting.start)


def _wrong_clock(setting: Setting) -> Damage:
    """The clock jumps ahead by whole hours, or a survey's date by whole days.

    Live, such readings are refused, and those of a slow clock are stale when they come: neither is ever fresh. A replay
    shows that as a gap, and then believes the shifted readings. So the jump is long enough for the gap to cover the
    deadline, and all-clears that rest on shifted readings from before the failure are not scored. A slow clock is not
    played, since a replay would then see the failure before it happens.
    """
    watcher = setting.watcher
    crossing = setting.failure.crossing
    due = crossing + setting.deadline.faulty.duration_s(watcher.interval_s)
    unit_s = DAY if watcher.is_probe else HOUR
    jump_s = unit_s * max(1, math.ceil((due - setting.start) / unit_s))
    shifted = watcher.times.copy()
    shifted[setting.first_row :] += jump_s
    watcher.times = shifted
    unreal = Span(setting.start + jump_s, due + jump_s) if setting.start < crossing else NEVER
    return Damage(f"clock {jump_s // HOUR} h ahead", setting.start, unreal=unreal)


def _late_upload(setting: Setting) -> Damage:
    """The logger uploads in batches, as its `upload_s` says, and in half of the cases the next batch never comes.

    A whole period is added to the time of each message that rests on a reading, which is the worst case. The period is
    under a third of the deadline, or one interval: no service could meet a deadline that is shorter than the period.
    """
    watcher = setting.watcher
    faulty_s = setting.deadline.faulty.duration_s(watcher.interval_s)
    readings = round(setting.random.uniform(0.15, 0.28) * faulty_s / watcher.interval_s)
    upload_s = watcher.interval_s * max(1, readings)
    watcher.keys["upload_s"] = upload_s
    if setting.random.random() < 0.5:
        return Damage(f"uploads each {upload_s} s", setting.failure.onset, upload_s, Span(0, math.inf))
    watcher.values[setting.first_row :] = np.nan
    return Damage(f"uploads each {upload_s} s, then stalls", setting.start, upload_s, Span(0, setting.start))


_FAULTS: dict[Fault, Callable[[Setting], Damage]] = {
    Fault.NONE: _none,
    Fault.DEAD: _dead,
    Fault.STUCK: _stuck,
    Fault.SPIKING: _spiking,
    Fault.PAST_RANGE: _past_range,
    Fault.WRONG_UNIT: _wrong_unit,
    Fault.WRONG_CLOCK: _wrong_clock,
    Fault.LATE_UPLOAD: _late_upload,
}


def inflict(random: Random, fault: Fault, failure: Failure, deadline: Deadline) -> Damage:
    setting = Setting(random, failure, deadline, _start(random, failure, deadline))
    return _FAULTS[fault](setting)
