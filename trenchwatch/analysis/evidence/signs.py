"""The signs in an instrument's record: lone spikes, steps to an unlikely value, and a value that freezes.

Each is found from a few neighbouring readings, so the order in which they arrive does not matter.
"""

from bisect import bisect_left, bisect_right

import numpy as np

from trenchwatch.analysis.evidence.expectations import Expectation
from trenchwatch.analysis.evidence.ledgers import Sign, SignKind
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.signals import NEVER, Array, Mask, Signal, Times
from trenchwatch.analysis.evidence.stretch import LEAD, Stretch
from trenchwatch.site.times import FOREVER, HOUR, MINUTE

# A run of equal readings is weighed at each of these lengths, against up to `_BEFORE_A_RUN` readings before it.
_RUN_LENGTHS = (6, 8, 12, 16, 24, 32, 48)
_BEFORE_A_RUN = 48
_LEAST_BEFORE_A_RUN = 16
# How many readings back a sign can depend on.
SIGN_REACH = _RUN_LENGTHS[-1] + _BEFORE_A_RUN + 1
# A run is a freeze if the instrument's own share of repeats gives it less than this chance.
_CHANCE_OF_A_RUN = 1e-8
# How many signs of each kind are kept from before the readings at hand.
_KEPT = 20
# Slurry can be topped up by this much in five minutes, in metres, and by three times as much in an hour.
_PLAUSIBLE_REFILL = 1.0
# An hourly gauge is often a little late.
_ABOUT_AN_HOUR = HOUR + 5 * MINUTE
# A profile has shrunk if it is left with less than this share of its size.
_SHRUNK = 0.15
_LEAST_TO_SHRINK_MM = 3.0


def _beyond(own: Array, one: Array, other: Array) -> Array:
    """How far each value lies outside the span between two others."""
    return own - np.clip(own, np.minimum(one, other), np.maximum(one, other))


def excursions(values: Array) -> Array:
    """For each reading but the first and last, how far it lies beyond both of its neighbours. A trend gives 0."""
    before, own, after = values[:-2], values[1:-1], values[2:]
    return _beyond(own, before, after)


def jumps(values: Array, size: float) -> Array:
    """For each reading, how far it has left both of the two before it, unless it was already on its way.

    `values` has a column for each node. A jump of less than `size` gives 0.
    """
    found = np.zeros(len(values))
    earlier, last, own = values[:-2], values[1:-1], values[2:]
    beyond = _beyond(own, earlier, last)
    on_its_way = ((last - earlier) * np.sign(beyond) > size / 2) & (np.abs(beyond) > size)
    largest = np.where(np.abs(beyond) > size, np.abs(beyond), 0).max(axis=1, initial=0)
    found[2:] = np.where(on_its_way.any(axis=1), 0, largest)
    return found


def repeats(values: Array, count: int) -> Mask:
    """Whether each reading is the same as the `count` before it."""
    same = np.zeros(values.shape, bool)
    same[count:] = True
    for back in range(1, count + 1):
        same[back:] &= values[back:] == values[:-back]
    return same


def latest_sizes(signs: list[Sign], kinds: tuple[SignKind, ...], times: Times) -> Array:
    """At each of some times, the size of the latest sign of these kinds. NaN where there has been none."""
    own = [sign for sign in signs if sign.kind in kinds]
    count = np.searchsorted([sign.time for sign in own], times, "right")
    return np.array([np.nan, *(sign.size for sign in own)])[count]


def _spikes(times: Times, values: Array, size: float) -> list[Sign]:
    away = np.abs(excursions(values))
    lone = (away > size) & (np.abs(values[2:] - values[:-2]) < away / 2)
    largest = np.where(lone, away, 0).max(axis=1, initial=0)
    return [Sign(times.item(row + 2), SignKind.SPIKE, largest.item(row)) for row in np.flatnonzero(largest)]


def _steps(signal: Signal, expected: Expectation, *, is_slurry: bool) -> list[Sign]:
    """A piezometer's first reading is a step too, from what is declared."""
    values = signal.values
    low = values < expected.unlikely
    padded = np.concatenate((np.full(3, np.nan), values))
    last_three = np.sort(np.column_stack([padded[:-3], padded[1:-2], padded[2:-1]]))
    # NaN sorts last, so this is the median of three, the higher of two, or the only one.
    before = np.where(np.isnan(last_three[:, 1]), last_three[:, 0], last_three[:, 1])
    gaps = np.diff(signal.times, prepend=NEVER)
    if is_slurry:
        refill = np.where(values < 0.05, 1, np.clip(gaps / (5 * MINUTE), 1, 3)) * _PLAUSIBLE_REFILL
        too_fast = (before - values > refill) & ((gaps <= _ABOUT_AN_HOUR) | (values < 0.05))
        dropped = too_fast | ((values == 0) & (before > 0.2))
    else:
        share_left = np.where((gaps <= _ABOUT_AN_HOUR) & ~np.isnan(before), 0.75, 0.5)
        before = np.where(np.isnan(before), expected.usual or 0, before)
        dropped = (values < share_left * before) & (before - values > expected.least_drop)
    was_low = last_three[:, 0] < expected.unlikely
    returned = was_low & ~np.isnan(values) & (~low | (values - before > np.maximum(before / 4, 10)))
    drops = [Sign(signal.times.item(row), SignKind.DROP, before.item(row)) for row in np.flatnonzero(low & dropped)]
    return drops + [Sign(signal.times.item(row), SignKind.RETURN, 0.0) for row in np.flatnonzero(returned)]


def _shrinks(times: Times, mm: Array) -> list[Sign]:
    """No wall springs back nearly all the way between two readings. A logger that is set to another unit does."""
    sizes = np.abs(mm).max(axis=1, initial=0)
    before = np.minimum(sizes[:-2], sizes[1:-1])
    stood = np.abs(mm[1:-1] - mm[:-2]).max(axis=1, initial=0) < before / 2
    shrank = np.flatnonzero(stood & (sizes[2:] < _SHRUNK * before) & (before >= _LEAST_TO_SHRINK_MM))
    grew = np.flatnonzero((sizes[2:] > 2 * sizes[1:-1]) & (sizes[2:] >= _LEAST_TO_SHRINK_MM))
    drops = [Sign(times.item(row + 2), SignKind.DROP, before.item(row)) for row in shrank]
    return drops + [Sign(times.item(row + 2), SignKind.RETURN, 0.0) for row in grew]


def _has_scatter(changes: Array) -> bool:
    """It wobbles by more than its last digit. A clean ramp does not, and nor does a coarse gauge that flickers."""
    bends = np.diff(changes).round(9)
    return max(_turns(changes), _turns(bends)) >= 4 and len(np.unique(np.abs(bends))) >= 4


def _turns(changes: Array) -> int:
    directions = np.sign(changes[np.abs(changes) > 0])
    return int(np.count_nonzero(directions[1:] != directions[:-1]))


def _freezes(times: Times, values: Array, depth_m: float = 0.0) -> list[Sign]:
    changed = values[1:] != values[:-1]
    if not np.count_nonzero(changed):
        return []
    starts = np.flatnonzero(np.append(True, changed))
    lengths = np.diff(np.append(starts, len(values)))
    weighed = (lengths >= _RUN_LENGTHS[0]) & (starts >= _LEAST_BEFORE_A_RUN)
    found = []
    for start, length in zip(starts[weighed].tolist(), lengths[weighed].tolist(), strict=True):
        changes = np.diff(values[max(start - _BEFORE_A_RUN, 0) : start + 1])
        share = (np.count_nonzero(changes == 0) + 1) / (len(changes) + 2)
        enough = [run for run in _RUN_LENGTHS if run <= length and share ** (run - 1) < _CHANCE_OF_A_RUN]
        if enough and _has_scatter(changes[-_LEAST_BEFORE_A_RUN:]):
            found.append(Sign(times.item(start + enough[0] - 1), SignKind.FREEZE, values.item(start), depth_m))
    return found


class SignKeeper:
    """Keeps one instrument's signs up to date."""

    def __init__(self, readings: Readings, name: str, signs: list[Sign]) -> None:
        self.subject = name
        self.instruments = {name}
        self.signs = signs
        self.kind = readings.site.instruments[name].kind
        self.expected = readings.expected[name]

    def take_in(self, stretch: Stretch, instruments: set[str]) -> int:
        found = self._of_a_casing(stretch) if self.kind == "inclinometer" else self._of_a_gauge(stretch)
        start = self._first_to_find(stretch)
        found = sorted(sign for sign in found if start <= sign.time <= stretch.end)
        if start <= stretch.end and (found or (self.signs and self.signs[-1].time >= start)):
            first = bisect_left(self.signs, start, key=lambda sign: sign.time)
            last = bisect_right(self.signs, stretch.end, key=lambda sign: sign.time)
            earlier = self.signs[:first]
            kept = [sign for kind in SignKind for sign in [one for one in earlier if one.kind is kind][-_KEPT:]]
            self.signs[:] = [*sorted(kept), *found, *self.signs[last:]]
        return stretch.end

    def _first_to_find(self, stretch: Stretch) -> int:
        """What was found from dropped readings stands. The first that retention has left is no first reading."""
        cut = stretch.ledgers.dropped_before
        was_dropped = self.kind != "inclinometer" and stretch.ledgers.declared[self.subject] < cut
        if not was_dropped or stretch.readings.back(self.subject, stretch.start, 1) >= cut:
            return stretch.start
        signal = stretch.quantity(self.subject)
        return max(stretch.start, int(signal.times[signal.times >= cut].min(initial=FOREVER)) + 1)

    def _of_a_gauge(self, stretch: Stretch) -> list[Sign]:
        signal = stretch.led(self.subject, LEAD)
        values = signal.values
        if not len(values) or self.expected.jump is None:
            return []
        found = []
        lowest = np.fmin.reduce(values)
        if np.fmax.reduce(values) - lowest > self.expected.jump:
            found += _spikes(signal.times, values[:, None], self.expected.jump)
        if lowest < self.expected.unlikely:
            found += _steps(signal, self.expected, is_slurry=self.kind == "slurry")
        if _may_freeze(values):
            longer = stretch.led(self.subject, SIGN_REACH)
            found += _freezes(longer.times, longer.values)
        return found

    def _of_a_casing(self, stretch: Stretch) -> list[Sign]:
        profiles = stretch.profiles(self.subject)
        found = _spikes(profiles.times, profiles.mm, self.expected.jump or 0)
        found += _shrinks(profiles.times, profiles.mm)
        values = profiles.node_values
        # A node at the fixed end reads 0 for good.
        if _may_freeze(np.where(values == 0, np.nan, values)):
            start = stretch.readings.back(self.subject, stretch.start, SIGN_REACH)
            longer = stretch.readings.profiles(self.subject, start, stretch.end)
            for depth_m, own in zip(longer.depths_m.tolist(), longer.node_values.T, strict=True):
                found += _freezes(longer.times, own, depth_m)
        return found


def _may_freeze(values: Array) -> bool:
    """Whether it holds a run of the shortest length. Its ends are compared first, which is quick."""
    span = _RUN_LENGTHS[0] - 1
    latest = values[span:]
    has_like_ends = np.count_nonzero((latest == values[:-span]) & (latest == values[span - 1 : -1]))
    return bool(has_like_ends) and bool(repeats(values, span).any())
