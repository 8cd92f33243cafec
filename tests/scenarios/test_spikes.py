"""An instrument's own record decides whether one reading is enough to alarm.

"At once" is the service's next run, within 5 s (docs/alerts.md).
"""

import pytest

from tests.scenarios.episodes import EVERY, KINDS
from tests.scenarios.records import HOUR

AT_ONCE = 5
# The reading under test comes at this time.
EVENT = 24 * HOUR
END = EVENT + 2 * HOUR

each_kind = pytest.mark.parametrize("kind", KINDS)


def quiet_numbers(rng, watched, until):
    return {time: watched.noisy(rng, 0) for time in range(0, until, EVERY)}


def spiky_numbers(rng, watched, until):
    """Five lone spikes past the alarm, the last over six hours before the event, and then one at the event."""
    numbers = quiet_numbers(rng, watched, until)
    for hour in (3, 6, 10, 13, 16):
        numbers[hour * HOUR + rng.randint(0, 11) * EVERY] = watched.noisy(rng, 1)
    numbers[EVENT] = watched.noisy(rng, 1)
    return numbers


@each_kind
def test_a_clean_instrument_alarms_on_one_reading_at_once(rng, replay, kind):
    watched = kind(rng, END)
    numbers = quiet_numbers(rng, watched, END)
    numbers[EVENT] = watched.noisy(rng, 1)
    story = replay(watched.site, watched.record(numbers))
    assert story.sms(end=EVENT - 1) == []
    assert story.alarms(EVENT, EVENT + AT_ONCE)
    assert story.level(*watched.check, at=EVENT + AT_ONCE) == "alarm"


@each_kind
def test_an_instrument_that_has_shown_lone_spikes_pages_nobody_for_another(rng, replay, kind):
    watched = kind(rng, END)
    story = replay(watched.site, watched.record(spiky_numbers(rng, watched, END)))
    assert story.troubles(EVENT) == []
    assert story.level(*watched.check) == "ok"


@each_kind
def test_an_instrument_that_has_shown_lone_spikes_alarms_when_its_next_reading_agrees(rng, replay, kind):
    watched = kind(rng, END)
    numbers = spiky_numbers(rng, watched, END)
    for time in range(EVENT, END, EVERY):
        numbers[time] = watched.noisy(rng, 1)
    story = replay(watched.site, watched.record(numbers))
    assert not story.alarms(EVENT, EVENT + EVERY - 1)
    assert story.alarms(EVENT + EVERY, EVENT + EVERY + AT_ONCE)
    assert story.level(*watched.check) == "alarm"


@each_kind
def test_the_wait_for_a_next_reading_that_never_comes_is_bounded(rng, replay, kind):
    """The failure may have taken the sensor with it. An hour is twelve intervals, over twice the time to silence."""
    watched = kind(rng, END)
    story = replay(watched.site, watched.record(spiky_numbers(rng, watched, EVENT)), until=END)
    assert not story.alarms(EVENT, EVENT + AT_ONCE)
    assert story.level(*watched.check, at=EVENT + HOUR) in ("warning", "alarm")
    assert story.troubles(EVENT, EVENT + HOUR)
    assert not story.easings(EVENT)
