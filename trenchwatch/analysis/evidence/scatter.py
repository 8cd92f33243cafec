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

    # What one profile can differ from another by, with no movement: twice the second largest swing.
    single: Array
    # The same for two profiles in a row: four times the median swing.
    lasting: Array


def casing_scatter(mm: Array) -> Scatter:
    """From profiles in time order, of which the last is the one to be judged. One swing alone teaches nothing."""
    swings = np.abs(excursions(mm[-REMEMBERED - 2 :]))
    if len(swings) < 2:
        return Scatter(np.zeros(mm.shape[1]), np.zeros(mm.shape[1]))
    # A node's record is short, so its neighbours' swings count too.
    padded = np.pad(swings, ((0, 0), (1, 1)), "edge")
    swings = np.sort(np.maximum(swings, np.maximum(padded[:, :-2], padded[:, 2:])), axis=0)
    single = np.minimum(2 * swings[-2], LARGEST_MM)
    return Scatter(single, np.minimum(4 * swings[len(swings) // 2], single))
