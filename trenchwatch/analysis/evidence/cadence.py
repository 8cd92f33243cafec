"""When an instrument with no `interval_s` is overdue, going by how often it has been read."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trenchwatch.analysis.evidence.signals import Patience, Times
from trenchwatch.site.times import FOREVER, HOUR

# How many gaps between readings make a rhythm.
GAPS = 9


def learnt_patience(times: Times) -> Patience | None:
    """After each reading: five usual gaps, or three of the longest, or an hour. With no rhythm it has no end."""
    if len(times) <= GAPS:
        return None
    gaps = np.sort(sliding_window_view(np.diff(times), GAPS))
    usual = gaps[:, GAPS // 2]
    longest = gaps[:, -1]
    spans = np.maximum(np.maximum(5 * usual, 3 * longest), HOUR)
    return Patience(times[GAPS:], np.where(longest <= 10 * usual, spans, FOREVER))
