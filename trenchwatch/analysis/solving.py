"""Safety factors, and solving a check backward."""

import math
from bisect import bisect_left
from collections.abc import Callable

NO_DRIVING_FORCE = 99.0
_STRIDES = 8


def safety_factor(resisting: float, driving: float) -> float:
    """Never negative, and 99 when it would be larger or when nothing drives failure."""
    return NO_DRIVING_FORCE if driving <= 0 else min(max(resisting, 0) / driving, NO_DRIVING_FORCE)


def boundary(safe: Callable[[float], bool], good: float, bad: float, steps: int = 1) -> float | None:
    """Going from `good` toward `bad`, the last value that is still safe. None if `good` is not.

    With more `steps` the way is walked first, to find the first unsafe stretch of several.
    """
    if not safe(good):
        return None
    for trial in [good + (bad - good) * (step + 1) / steps for step in range(steps)]:
        if not safe(trial):
            bad = trial
            break
        good = trial
    while abs(bad - good) > 1e-4:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if safe(middle) else (good, middle)
    return good


def first_safe(safe: Callable[[float], bool], start: float, end: float, places: int = 1) -> float | None:
    """Going from `start` to `end`, the first number with this many decimal places that is safe.

    The way is walked in a few strides, so a short safe stretch may be missed. But what is returned has been tried.
    """
    way = 1 if end >= start else -1
    scale = way * 10.0**places
    trials = range(math.ceil(start * scale - 1e-6), math.floor(end * scale + 1e-6) + 1)
    stride = max(math.ceil(len(trials) / _STRIDES), 1)
    for first in range(0, len(trials), stride):
        part = trials[first : first + stride]
        if safe(part[-1] / scale):
            return part[bisect_left(part, True, hi=len(part) - 1, key=lambda trial: safe(trial / scale))] / scale + 0.0
    return None
