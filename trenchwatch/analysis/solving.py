"""Safety factors, and solving a check backward."""

from collections.abc import Callable

NO_DRIVING_FORCE = 99.0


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
