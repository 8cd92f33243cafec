"""A dig level that nobody has entered for days, while the wall and the struts say that digging has gone on."""

import numpy as np
from msgspec.structs import replace

from trenchwatch.analysis.evidence.faults import Doubt, weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.signals import NEVER, Array, Doubted, Signal, Times, as_times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.times import DAY, FOREVER
from trenchwatch.site.words import Words
from trenchwatch.site.works import Section

OLD = 3 * DAY
# Since a day after the entry: the wall's movement, and the share of a strut's capacity that it has gained.
_MOVED_MM = 10
_GAINED = 0.25

_OLD_DIG = Words(
    "the dig level is days old, and the wall or its struts have changed since",
    "掘削深さの記録が古く、その後に壁または切梁が変化した",
)
_ENTER_IT = Words("Enter today's dig level in the diary: {reason}.", "{reason}。現在の掘削深さを日誌に記録する。")
_DOUBT = Doubt(replace(weakness(Evidence.HELD, _OLD_DIG, _ENTER_IT), unreported=True))


def review_times(stretch: Stretch, section: Section, dig: Signal) -> Times:
    """Daily at the hour of each entry, so that a daily swing cancels. There are none at the final depth."""
    found: list[int] = []
    replaced = [*dig.times[1:].tolist(), FOREVER]
    for entered, depth_m, until in zip(dig.times.tolist(), dig.values.tolist(), replaced, strict=False):
        if depth_m < section.stages[-1].dig_m - 0.05:
            first = entered + max((stretch.start - 1 - entered) // DAY * DAY, OLD)
            found += range(first, min(until, stretch.end + 1, stretch.now + 1), DAY)
    return as_times(found)


def dig_doubts(stretch: Stretch, section: Section, dig: Signal, reviews: Times) -> Signal:
    """The reviews, with a doubt on each at which the change has shown on two days running."""
    times = np.stack([dig.read_at(reviews) + DAY, reviews - DAY, reviews])
    wanted = np.unique(times).tolist()
    changed = np.zeros(len(reviews), bool)
    for casing in section.inclinometers:
        changed |= _wall_moved_mm(stretch, casing, times) >= _MOVED_MM
    for strut in section.struts.values():
        if strut.gauge and strut.capacity_kn:
            kn = stretch.readings.quantity(strut.gauge, wanted[0], wanted[0], wanted).as_of(times)
            changed |= _lasting(kn - kn[0]) >= _GAINED * strut.capacity_kn
    return Signal(dig.name, reviews, np.zeros(len(reviews)), doubts=[Doubted(reviews[changed], _DOUBT)])


def _wall_moved_mm(stretch: Stretch, casing: str, times: Times) -> Array:
    """From its first profile, if the casing was first read later than the day after the entry."""
    zero_time = stretch.site.instruments[casing].zero_time
    first = stretch.readings.first_reading(casing, stretch.site.ms(zero_time) if zero_time else NEVER)
    times = np.stack([np.minimum(np.maximum(times[0], first or NEVER), times[1]), times[1], times[2]])
    wanted = np.unique(times).tolist()
    profiles = stretch.readings.profiles(casing, wanted[0], wanted[0], wanted)
    if not len(profiles):
        return np.zeros(times.shape[1])
    rows = rows_at(profiles.times, times)
    mm = profiles.position(rows, times).mm
    return np.where(rows[0] >= 0, _lasting(np.abs(mm - mm[0]).max(axis=2)), 0)


def _lasting(changes: Array) -> Array:
    return np.asarray(np.minimum(changes[1], changes[2]))
