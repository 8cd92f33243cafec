"""An instrument's own scatter, learnt from readings that went one way and came back. So no trend can add to it."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.signals import Array
from trenchwatch.analysis.evidence.signs import excursions

# How many earlier profiles a casing's scatter is learnt from.
REMEMBERED = 24
# No scatter excuses more movement than this, in mm.
LARGEST_MM = 30.0


class Scatter(NamedTuple):
    """For each node, in mm."""

    # What two profiles can differ by, with no movement: 1.5 times its largest swing, bar the worst lone one.
    single: Array
    # The same for two profiles in a row: five times the upper quartile of the lone swings.
    lasting: Array


def casing_scatter(mm: Array) -> Scatter:
    """From profiles in time order, of which the last is the one to be judged. One swing alone teaches nothing."""
    mm = mm[-REMEMBERED - 2 :]
    if len(mm) < 4:
        return Scatter(np.zeros(mm.shape[1]), np.zeros(mm.shape[1]))
    lone_mm = excursions(mm)
    worst = np.abs(lone_mm).max(axis=1).argmax()
    without_the_worst = mm.copy()
    without_the_worst[worst + 1] -= lone_mm[worst]
    swings = _in_order(np.maximum(_out_and_back(without_the_worst), _out_and_back(-without_the_worst)))
    lone = _in_order(np.abs(lone_mm))
    single = np.minimum(1.5 * swings[-1], LARGEST_MM)
    return Scatter(single, np.minimum(5 * lone[3 * (len(lone) - 1) // 4], single))


def _out_and_back(mm: Array) -> Array:
    """For each profile: how far it lies above some earlier one and some later one."""
    lowest_before = np.minimum.accumulate(mm)
    lowest_after = np.minimum.accumulate(mm[::-1])[::-1]
    return np.asarray(mm - np.maximum(lowest_before, lowest_after))


def _in_order(swings: Array) -> Array:
    """A node's record is short, so its neighbours' swings count too."""
    padded = np.pad(swings, ((0, 0), (1, 1)), "edge")
    return np.sort(np.maximum(swings, np.maximum(padded[:, :-2], padded[:, 2:])), axis=0)
