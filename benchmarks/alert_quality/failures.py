"""Each kind of failure: a quiet lead-in, and then a truth that crosses its alarm limit and stays bad."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.alert_quality.deadlines import Kind
from benchmarks.alert_quality.pits import DEFLECTION_ALARM_MM, Pit
from benchmarks.alert_quality.recordings import (
    DAY,
    HOUR,
    MINUTE,
    Array,
    Instrument,
    Mask,
    Random,
    Recording,
    Times,
    ramp,
)
from benchmarks.alert_quality.trenches import WATER_KN_M3, Trench

# The truth is known this many times between two readings.
FINENESS = 10
READ = slice(None, None, FINENESS)
PANEL_OPENS = HOUR


@dataclass
class Failure:
    recording: Recording
    watcher: Instrument
    onset: int
    times: Times
    # For each check, the times at which the truth is past its alarm limit.
    failing: dict[str, Mask]

    @property
    def crossing(self) -> int:
        any_failing = np.any(list(self.failing.values()), axis=0)
        return int(self.times[any_failing][0])

    def is_failing(self, check: str, time: float) -> bool:
        row = self.times.searchsorted(time, "right") - 1
        return check in self.failing and bool(self.failing[check][row])


def _fine_times(end: float, interval_s: int) -> Times:
    return np.arange(0, int(end), interval_s // FINENESS)


def _cutter(trench: Trench, times: Times, until: float, deepest_m: float) -> Instrument:
    """It goes down one panel at 8 m an hour, and works on at `deepest_m`."""
    working = times[(times >= PANEL_OPENS) & (times <= until)]
    depth_m = np.minimum(2 + 8 * (working - PANEL_OPENS) / HOUR, deepest_m)
    return trench.cutter(working, depth_m, ["A1"] * len(working))


def _trench_recording(trench: Trench, instruments: list[Instrument], times: Times) -> Recording:
    return Recording(trench.works(instruments), instruments, int(times[-1]))


def slurry_loss(random: Random) -> Failure:
    """Some panels are dug by grab, and some have no piezometer."""
    trench = Trench.drawn(random, int(random.choice([30, 60])))
    onset = int(random.uniform(2.5, 3.5) * HOUR)
    fall_m = trench.water_table_m + random.uniform(1, 3) - trench.level_m
    duration = fall_m / random.uniform(0.08, 0.5) * MINUTE
    times = _fine_times(onset + duration + 2 * HOUR, trench.interval_s)
    level_m = trench.level_m + fall_m * ramp(times, onset, duration)
    gauge = trench.slurry_gauge(times[READ], level_m[READ])
    instruments = [gauge]
    failing = {"slurry_level": level_m >= trench.water_table_m - 1}
    if random.random() < 0.7:
        instruments.append(_cutter(trench, times[READ], times[-1], deepest_m=45))
    if random.random() < 0.7:
        instruments.append(trench.piezometer(times[READ], np.zeros(len(gauge.times))))
        failing["head_difference"] = failing["slurry_level"] & (trench.support_kpa(level_m) <= 2 * WATER_KN_M3)
    return Failure(_trench_recording(trench, instruments, times), gauge, onset, times, failing)


def cutting_pressure(random: Random) -> Failure:
    """The pressure starts to rise when the cutter is 2 m above the tip."""
    trench = Trench.drawn(random, int(random.choice([30, 60])))
    onset = int(PANEL_OPENS + (trench.tip_m - 4) / 8 * HOUR)
    duration = random.uniform(10, 35) * MINUTE
    times = _fine_times(onset + duration + 2 * HOUR, trench.interval_s)
    ratio = random.uniform(0.9, 1) * ramp(times, onset, duration)
    piezometer = trench.piezometer(times[READ], trench.design_support_kpa * ratio[READ])
    gauge = trench.slurry_gauge(times[READ], np.full(len(piezometer.times), trench.level_m))
    cutter = _cutter(trench, times[READ], times[-1], deepest_m=trench.tip_m + 1)
    recording = _trench_recording(trench, [piezometer, gauge, cutter], times)
    return Failure(recording, piezometer, onset, times, {"pore_pressure_ratio": ratio >= 0.8})


def groundwater_rise(random: Random) -> Failure:
    """The panel stands open, and the cutter has been switched off."""
    trench = Trench.drawn(random, int(random.choice([120, 300])))
    onset = int(random.uniform(6, 8) * HOUR)
    rise_m = trench.design_support_kpa / WATER_KN_M3 - random.uniform(0.8, 1.4)
    duration = rise_m / random.uniform(0.3, 1) * HOUR
    times = _fine_times(onset + duration + 4 * HOUR, trench.interval_s)
    rise_kpa = WATER_KN_M3 * rise_m * ramp(times, onset, duration)
    piezometer = trench.piezometer(times[READ], rise_kpa[READ])
    gauge = trench.slurry_gauge(times[READ], np.full(len(piezometer.times), trench.level_m))
    cutter = _cutter(trench, times[READ], until=4 * HOUR, deepest_m=45)
    recording = _trench_recording(trench, [piezometer, gauge, cutter], times)
    failing = {"head_difference": trench.design_support_kpa - rise_kpa <= 2 * WATER_KN_M3}
    return Failure(recording, piezometer, onset, times, failing)


def _pit_recording(pit: Pit, watcher: Instrument, times: Times) -> Recording:
    end = int(times[-1])
    diary = pit.diary(0, end)
    return Recording(pit.works(), [diary, watcher], end)


def _after_two_days(random: Random) -> int:
    return int(random.uniform(2, 3) * DAY)


def uplift(random: Random) -> Failure:
    pit = Pit.drawn(random)
    onset = _after_two_days(random)
    duration = random.uniform(3, 12) * HOUR
    times = _fine_times(onset + duration + 12 * HOUR, int(random.choice([600, 1200])))
    pressure_kpa = pit.working_pressure_kpa(times)
    rise_kpa = pit.cover_kpa / random.uniform(0.82, 0.92) - pressure_kpa.mean()
    pressure_kpa += rise_kpa * ramp(times, onset, duration)
    piezometer = pit.aquifer_piezometer(times[READ], pressure_kpa[READ])
    failing = {"uplift": pressure_kpa >= pit.cover_kpa}
    return Failure(_pit_recording(pit, piezometer, times), piezometer, onset, times, failing)


def _moved_within(times: Times, moved_mm: Array, window_s: int) -> Array:
    return moved_mm - np.interp(times - window_s, times, moved_mm)


def wall_lurch(random: Random) -> Failure:
    """After the lurch the wall goes on at a millimetre or two an hour."""
    pit = Pit.drawn(random)
    onset = _after_two_days(random)
    duration = random.uniform(10, 60) * MINUTE
    times = _fine_times(onset + 9 * HOUR, int(random.choice([300, 600])))
    moved_mm = random.uniform(20, 50) * ramp(times, onset, duration)
    moved_mm += random.uniform(1, 2) * np.maximum(times - onset, 0) / HOUR
    chain = pit.chain(times[READ], moved_mm[READ])
    failing = {
        "sudden_movement": _moved_within(times, moved_mm, HOUR) >= 10,
        "wall_speed": moved_mm >= 10,
        "wall_deflection": pit.bulge_mm + moved_mm >= DEFLECTION_ALARM_MM,
    }
    return Failure(_pit_recording(pit, chain, times), chain, onset, times, failing)


def _accelerating_mm(times: Times, onset: int, growth_s: float) -> Array:
    """Creep of 0.2 mm a day, which from `onset` grows by e in each `growth_s`, up to 30 mm a day."""
    speed = 0.2 * np.exp(np.maximum(times - onset, 0) / growth_s)
    return np.minimum(speed, 30).cumsum() * (times[1] - times[0]) / DAY


def _wall_margins(times: Times, moved_mm: Array, standing_mm: float) -> dict[str, Mask]:
    return {
        "wall_speed": _moved_within(times, moved_mm, DAY) >= 5,
        "wall_deflection": standing_mm + moved_mm >= DEFLECTION_ALARM_MM,
    }


def wall_accelerates(random: Random) -> Failure:
    pit = Pit.drawn(random)
    onset = _after_two_days(random)
    growth_s = random.uniform(0.7, 1.3) * DAY
    times = _fine_times(onset + 3.3 * growth_s + 3 * DAY, int(random.choice([1800, 3600])))
    moved_mm = _accelerating_mm(times, onset, growth_s)
    chain = pit.chain(times[READ], moved_mm[READ])
    failing = _wall_margins(times, moved_mm, pit.bulge_mm)
    return Failure(_pit_recording(pit, chain, times), chain, onset, times, failing)


def surveyed_wall(random: Random) -> Failure:
    pit = Pit.drawn(random)
    onset = int(random.uniform(16, 22) * DAY)
    growth_s = random.uniform(1.5, 3) * DAY
    times = _fine_times(onset + 3.3 * growth_s + 10 * DAY, HOUR)
    moved_mm = _accelerating_mm(times, onset, growth_s)
    visits = pit.survey_times(0, int(times[-1]))
    probe = pit.probe(visits, np.interp(visits, times, moved_mm))
    failing = _wall_margins(times, moved_mm, standing_mm=0)
    return Failure(_pit_recording(pit, probe, times), probe, onset, times, failing)


def strut_overload(random: Random) -> Failure:
    pit = Pit.drawn(random)
    onset = _after_two_days(random)
    duration = random.uniform(1, 8) * HOUR
    times = _fine_times(onset + duration + 8 * HOUR, int(random.choice([300, 600])))
    load_kn = pit.working_load_kn(times)
    rise_kn = pit.capacity_kn * random.uniform(1.2, 1.5) - load_kn.mean()
    load_kn += rise_kn * ramp(times, onset, duration)
    gauge = pit.strut_gauge(times[READ], load_kn[READ])
    return Failure(_pit_recording(pit, gauge, times), gauge, onset, times, {"strut_load": load_kn >= pit.capacity_kn})


def _strut_loss(pit: Pit, duration: float) -> Failure:
    random = pit.random
    onset = _after_two_days(random)
    times = _fine_times(onset + duration + 8 * HOUR, int(random.choice([300, 600])))
    working_kn = pit.working_load_kn(times)
    load_kn = working_kn * (1 - random.uniform(0.75, 0.95) * ramp(times, onset, duration))
    gauge = pit.strut_gauge(times[READ], load_kn[READ])
    failing = {"strut_load": load_kn <= 0.4 * working_kn.mean()}
    return Failure(_pit_recording(pit, gauge, times), gauge, onset, times, failing)


def strut_snaps(random: Random) -> Failure:
    return _strut_loss(Pit.drawn(random), duration=random.uniform(1, 5 * MINUTE))


def strut_sheds(random: Random) -> Failure:
    """A quarter of these are servo struts whose jack leaks."""
    pit = Pit.drawn(random)
    if random.random() < 0.25:
        pit.strut["servo"] = True
    return _strut_loss(pit, duration=random.uniform(3, 10) * HOUR)


FAILURES: dict[Kind, Callable[[Random], Failure]] = {
    Kind.SLURRY_LOSS: slurry_loss,
    Kind.CUTTING_PRESSURE: cutting_pressure,
    Kind.GROUNDWATER_RISE: groundwater_rise,
    Kind.UPLIFT: uplift,
    Kind.WALL_LURCH: wall_lurch,
    Kind.WALL_ACCELERATES: wall_accelerates,
    Kind.SURVEYED_WALL: surveyed_wall,
    Kind.STRUT_OVERLOAD: strut_overload,
    Kind.STRUT_SNAPS: strut_snaps,
    Kind.STRUT_SHEDS: strut_sheds,
}
