"""Expected values are scipy's Theil and Sen slope, one series at a time."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import theilslopes

from trenchwatch.analysis.slopes import median_slopes, steepest_median_slopes


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("readings", [2, 3, 4, 25, 50])
def test_many_slopes_at_once_are_each_series_own(readings, gaps):
    dice = np.random.default_rng(readings)
    days = np.cumsum(dice.uniform(0.01, 0.03, (readings, 30)), axis=0)
    # Rounding makes ties, and wild readings mislead the guess of which node is steepest.
    mm = (dice.standard_cauchy((readings, 30, 5)) * 0.1 + days[..., None] * dice.normal(0, 0.2, (30, 5))).round(1)
    if gaps:
        mm[1:-1][dice.random(mm[1:-1].shape) < 0.2] = np.nan
        mm[:, :10, 2] = np.nan
    expected = np.full((30, 5), np.nan)
    for moment, node in np.ndindex(30, 5):
        if (read := ~np.isnan(mm[:, moment, node])).any():
            with np.errstate(invalid="ignore"):
                expected[moment, node] = theilslopes(mm[read, moment, node], days[read, moment]).slope
    assert median_slopes(days, mm[:, :, 2]) == approx(expected[:, 2], nan_ok=True)
    assert steepest_median_slopes(days, mm) == approx(np.nanmax(np.abs(expected), axis=1))
