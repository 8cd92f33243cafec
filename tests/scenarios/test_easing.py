"""Worse evidence never brings an earlier all-clear.

Each episode rises past its alarm, holds, and recovers without a relapse. The expected times are those of the same episode
with every reading intact. The damage begins while the alarm stands.
"""

import math

import pytest

from tests.scenarios.episodes import EVERY, KINDS
from tests.scenarios.records import HOUR, line

PEAK = 3 * HOUR
END = 9 * HOUR
LEVELS = ["alarm", "warning", "watch"]

each_kind = pytest.mark.parametrize("kind", KINDS)


def episode(rng, watched):
    """The recovery has no noise, since a noisy reading can delay an easing and its loss would then hasten it."""
    recovers = PEAK + rng.randint(12, 18) * EVERY
    severity = line((2 * HOUR, 0), (PEAK, 1), (recovers, 1), (recovers + rng.randint(12, 24) * EVERY, 0))
    numbers = {}
    for time in range(0, END, EVERY):
        numbers[time] = watched.noisy(rng, severity(time)) if time < recovers else watched.value(severity(time))
    return numbers


def a_stretch(rng):
    """Half an hour to four hours of readings, from soon after the peak."""
    start = PEAK + rng.randint(2, 8) * EVERY
    return list(range(start, start + rng.randint(6, 48) * EVERY, EVERY))


def a_scattering(rng):
    share = rng.uniform(0.2, 0.8)
    return [time for time in range(PEAK + 2 * EVERY, END, EVERY) if rng.random() < share]


def without(numbers, times):
    return {time: number for time, number in numbers.items() if time not in times}


def replaced(numbers, times, number):
    return numbers | dict.fromkeys(times, number)


def damaged_copies(rng, watched, numbers):
    stuck = a_stretch(rng)
    return {
        "a gap": without(numbers, a_stretch(rng)),
        "scattered losses": without(numbers, a_scattering(rng)),
        "silence for good": without(numbers, range(a_stretch(rng)[0], END)),
        "stuck": replaced(numbers, stuck, numbers[stuck[0]]),
        "dead": replaced(numbers, a_stretch(rng), watched.dead),
        "below its range": replaced(numbers, a_stretch(rng), watched.too_low),
        "now and then below its range": replaced(numbers, a_scattering(rng), watched.too_low),
        "now and then above its range": replaced(numbers, a_scattering(rng), watched.too_high),
    }


def eased_sooner(damaged, intact, check):
    """The levels that the damaged record leaves first."""
    assert intact.falls_below(*check, "alarm") < math.inf, "the intact episode alarms and recovers"
    assert damaged.raised(*check, "alarm")
    return [level for level in LEVELS if damaged.falls_below(*check, level) < intact.falls_below(*check, level)]


@each_kind
def test_lost_or_faulty_readings_never_ease_an_alert_sooner(rng, replay, kind):
    watched = kind(rng, END)
    numbers = episode(rng, watched)
    intact = replay(watched.site, watched.record(numbers), until=END)
    sooner = {}
    for damage, copy in damaged_copies(rng, watched, numbers).items():
        damaged = replay(watched.site, watched.record(copy), until=END)
        if levels := eased_sooner(damaged, intact, watched.check):
            sooner[damage] = levels
    assert sooner == {}


@each_kind
def test_nulls_never_ease_an_alert_sooner(rng, live, kind):
    """A null reaches only the running service: a file's empty cell is no reading at all."""
    watched = kind(rng, END)
    numbers = episode(rng, watched)
    nulls = replaced(numbers, rng.choice([a_stretch, a_scattering])(rng), None)
    stories = []
    for copy in (nulls, numbers):
        site = live(watched.site)
        site.play(watched.record(copy), 7 * HOUR, EVERY)
        stories.append(site.story())
    assert eased_sooner(*stories, watched.check) == []
