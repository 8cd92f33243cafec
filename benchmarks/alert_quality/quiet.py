"""Weeks in which nothing is wrong. Each is the last seven days of its recording, so its instruments have a record."""

import numpy as np

from benchmarks.alert_quality.faults import add_spike
from benchmarks.alert_quality.pits import Pit
from benchmarks.alert_quality.recordings import DAY, HOUR, MINUTE, Array, Instrument, Mark, Random, Recording, Times
from benchmarks.alert_quality.trenches import Trench

WEEK = 7 * DAY
# A Monday.
WEEK_STARTS = WEEK
WEEK_ENDS = WEEK_STARTS + WEEK

# Of each logged instrument. A few spike often, and the rest hardly ever.
SPIKY_SHARE = 0.2
SPIKES_A_WEEK_IF_SPIKY = 10
SPIKES_A_WEEK = 0.1
FAULTY_VALUES_A_WEEK = 0.5
DROPOUTS_A_WEEK = 1
# Short of the five intervals after which an instrument is silent. A longer one is a true outage, and is told of.
LONGEST_DROPOUT_READINGS = 4
LONGEST_OUTAGE_READINGS = 6


def _rows(random: Random, instrument: Instrument, a_week: float) -> list[int]:
    weeks = (instrument.times[-1] - instrument.times[0]) / WEEK
    return random.integers(1, len(instrument.times), random.poisson(a_week * weeks)).tolist()


def _add_glitches(random: Random, instrument: Instrument, longest_dropout: int) -> None:
    is_spiky = random.random() < SPIKY_SHARE
    for row in _rows(random, instrument, SPIKES_A_WEEK_IF_SPIKY if is_spiky else SPIKES_A_WEEK):
        add_spike(random, instrument, row)
    for row in _rows(random, instrument, FAULTY_VALUES_A_WEEK):
        instrument.values[row, random.choice(instrument.telling)] = random.choice([-99990, 65535])
    for row in _rows(random, instrument, DROPOUTS_A_WEEK):
        lost = random.integers(1, longest_dropout + 1)
        instrument.values[row : row + lost] = np.nan


def _cutter_depth_m(times: Times) -> Array:
    """A panel takes two shifts of 08:00 to 17:00, at 2 m an hour. NaN while the cutter is off, as on Sundays."""
    day = times // DAY
    hours = times % DAY / HOUR - 8
    is_working = (hours >= 0) & (hours < 9) & (day % 7 != 6)
    return np.where(is_working, 1 + 2 * (hours + 9 * (day % 7 % 2)), np.nan)


def _panel(time: int) -> str:
    day = time // DAY
    return f"W{day // 7}P{day % 7 // 2}"


def trench_week(random: Random, longest_dropout: int) -> Recording:
    """The slurry dips as the cutter works, and each pass raises the pore pressure ratio to 0.55 at most."""
    trench = Trench.drawn(random, int(random.choice([60, 120])), highest_water_m=3)
    # From the Friday before, so that one whole panel comes first.
    times = np.arange(WEEK_STARTS - 3 * DAY + 6 * HOUR, WEEK_ENDS, trench.interval_s)
    depth_m = _cutter_depth_m(times)
    is_cutting = ~np.isnan(depth_m)
    dips = is_cutting & (random.random(len(times)) < 0.1)
    level_m = trench.level_m + dips * random.uniform(0.2, 0.8, len(times))
    peak_by_day = random.uniform(0.2, 0.55, WEEK_ENDS // DAY)
    nearness = np.nan_to_num(np.exp(-(((depth_m - trench.tip_m) / 1.5) ** 2)))
    rise_kpa = peak_by_day[times // DAY] * nearness * trench.support_kpa(level_m)
    rise_kpa += random.uniform(0.1, 0.6) * np.sin(2 * np.pi * times / (12.42 * HOUR))

    cutting = times[is_cutting]
    cutter = trench.cutter(cutting, depth_m[is_cutting], [_panel(time) for time in cutting.tolist()])
    last_cuts = {mark.text: mark.time for mark in cutter.marks}
    cutter.marks += [Mark(time + 4 * HOUR, f"concreted@{panel}", "1") for panel, time in last_cuts.items()]
    logged = [trench.slurry_gauge(times, level_m), trench.piezometer(times, rise_kpa)]
    for instrument in logged:
        _add_glitches(random, instrument, longest_dropout)
    instruments = [*logged, cutter]
    return Recording(trench.works(instruments), instruments, WEEK_ENDS)


def _creep_mm(random: Random, times: Times) -> Array:
    return random.uniform(0.02, 0.3) * (times - times[0]) / DAY


def _swinging_strut(pit: Pit, times: Times) -> Instrument:
    """A quarter are servo struts, which dip for one reading about twice a day as their jack is adjusted."""
    load_kn = pit.working_load_kn(times, largest_swing=0.2)
    if pit.random.random() < 0.25:
        pit.strut["servo"] = True
        dips = pit.random.random(len(times)) < 2 * (times[1] - times[0]) / DAY
        load_kn[dips] *= pit.random.uniform(0.2, 0.7, dips.sum())
    return pit.strut_gauge(times, load_kn)


def pit_week(random: Random, longest_dropout: int) -> Recording:
    """Section A has a chain, a strut and an aquifer. Section B has a strut and a daily survey, at times not on Sunday."""
    times = np.arange(0, WEEK_ENDS, int(random.choice([10, 20])) * MINUTE)
    chained = Pit.drawn(random, "A")
    chained.declare_moment_capacity()
    surveyed = Pit.drawn(random, "B")
    logged = [
        chained.chain(times, _creep_mm(random, times)),
        chained.aquifer_piezometer(times, chained.working_pressure_kpa(times)),
        _swinging_strut(chained, times),
        _swinging_strut(surveyed, times),
    ]
    for instrument in logged:
        _add_glitches(random, instrument, longest_dropout)
    visits = surveyed.survey_times(0, WEEK_ENDS)
    if random.random() < 0.5:
        visits = visits[visits // DAY % 7 != 6]
    by_hand = [
        surveyed.probe(visits, _creep_mm(random, visits)),
        chained.diary(0, WEEK_ENDS),
        surveyed.diary(0, WEEK_ENDS),
    ]
    return Recording(f"{chained.works()}\n{surveyed.works()}", logged + by_hand, WEEK_ENDS)
