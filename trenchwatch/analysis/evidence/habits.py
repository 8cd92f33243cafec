"""What has been learnt of an instrument from its own record, for people to see."""

from typing import Any

import numpy as np

from trenchwatch.analysis.evidence.doubts import SPIKE_MEMORY
from trenchwatch.analysis.evidence.ledgers import SignKind
from trenchwatch.analysis.evidence.scatter import REMEMBERED, casing_scatter
from trenchwatch.analysis.evidence.signals import Array, as_times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.trends import noise
from trenchwatch.site.times import DAY, HOUR, SECOND

_SCATTER_READINGS = 100
_SWING_DAYS = 3


def habits(stretch: Stretch, name: str, last: int) -> dict[str, Any]:
    """As of its reading at `last`, and in the unit of its readings. None stands for too few of them."""
    instrument = stretch.site.instruments[name]
    if stretch.readings.expected[name].jump is None:
        return {}
    hours = list(range(last - _SWING_DAYS * DAY, last + 1, HOUR))
    found = (
        _of_a_casing(stretch, name, hours) if instrument.kind == "inclinometer" else _of_a_gauge(stretch, name, hours)
    )
    spikes = [sign for sign in stretch.ledgers.signs.get(name, ()) if sign.kind is SignKind.SPIKE]
    arrivals = stretch.ledgers.arrivals.get(name)
    learnt_upload_s = arrivals.upload_period / SECOND if arrivals and arrivals.upload_period else None
    return found | {
        "has_spiked": any(last - SPIKE_MEMORY < sign.time <= last for sign in spikes),
        "upload_s": instrument.upload_s or learnt_upload_s,
    }


def _of_a_gauge(stretch: Stretch, name: str, hours: list[int]) -> dict[str, Any]:
    readings = stretch.readings
    start = readings.back(name, hours[-1], _SCATTER_READINGS)
    signal = readings.quantity(name, start, hours[-1], hours)
    recent = signal.between(start, hours[-1]).good()
    return {
        "scatter": noise(recent.times / DAY, recent.values) if len(recent) > 4 else None,
        "daily_swing": _daily_swing(signal.as_of(as_times(hours))[:, None]),
    }


def _of_a_casing(stretch: Stretch, name: str, hours: list[int]) -> dict[str, Any]:
    start = stretch.readings.back(name, hours[-1], REMEMBERED + 1)
    profiles = stretch.readings.profiles(name, start, hours[-1], hours)
    recent = profiles.times >= start
    if np.count_nonzero(recent) < 2:
        return {}
    rows = rows_at(profiles.times, as_times(hours))
    found = {
        "scatter": casing_scatter(profiles.mm[recent]).single.max() if np.count_nonzero(recent) > 3 else None,
        "daily_swing": _daily_swing(np.where(rows[:, None] >= 0, profiles.mm[rows], np.nan))
        if profiles.chain
        else None,
    }
    if profiles.checksums_mm is not None:
        usual_mm = np.median(np.nan_to_num(profiles.checksums_mm[recent]), axis=0)
        odd = np.flatnonzero(np.abs(usual_mm) > stretch.site.instruments[name].checksum_limit_mm)
        found["usual_checksums_mm"] = {f"{profiles.depths_m[node]:g}": usual_mm[node] for node in odd}
    return found


def _daily_swing(hourly: Array) -> float | None:
    """The median of the last days' ranges, each about its own straight line. A column is a node."""
    swings = []
    for day in range(_SWING_DAYS):
        values = hourly[24 * day : 24 * day + 25]
        if not np.isnan(values).any():
            swings.append(np.ptp(values - np.linspace(values[0], values[-1], 25), axis=0).max())
    return float(np.median(swings)) if swings else None
