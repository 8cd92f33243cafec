"""A check's level at one moment. Its details and advice are worked out only if someone asks."""

import logging
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import msgspec

from trenchwatch.analysis.advice import Advice, say
from trenchwatch.ingest.signals import Signal
from trenchwatch.site import Site
from trenchwatch.site.limits import LEVELS, OK, UNKNOWN, Limits
from trenchwatch.site.results import Key, Result
from trenchwatch.site.times import duration

log = logging.getLogger(__name__)
Finding = tuple[dict[str, Any], list[Advice]]
# A piezometer that reads less than this may be dead.
DRY_KPA = 1


class Verdict(msgspec.Struct):
    key: Key
    time: int
    # The time of the reading that this counts as, for "n readings in a row". 0 if it rests on none.
    basis: int
    rank: int
    value: float | None
    limits: Limits
    describe: Callable[[], Finding]
    # For `unknown`: True if it is expected, or the instrument's own alert already tells of it.
    quiet: bool = True
    described: Result | None = None

    def result(self) -> Result:
        if self.described is None:
            try:
                details, advice = self.describe()
            except Exception as error:  # The level stands, and must still reach people.
                log.exception("Could not explain %s %s", *self.key)
                details, advice = {"error": repr(error)}, [say("review")]
            if action := self.limits.actions.get(LEVELS[self.rank]):
                advice = [Advice(action, action), *advice]
            english, japanese = " ".join(a.english for a in advice), "".join(a.japanese for a in advice)
            (subject, check), value, limits = self.key, plain(self.value), self.limits
            self.described = Result(
                subject,
                check,
                self.time,
                self.rank,
                value,
                plain(details),
                english,
                japanese,
                limits.values,
                limits.defaults,
            )
        return self.described


def plain(value: Any) -> Any:
    """Ready for JSON: no numpy types, no NaN, and no more digits than mean anything."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return float(f"{value:.10g}") if math.isfinite(value) else None
    return value


def judged(
    key: Key,
    time: int,
    basis: int,
    value: float,
    limits: Limits,
    describe: Callable[[int], Finding],
    least: int = OK,
) -> Verdict:
    """`describe` is given the rank. `least` is a level that something other than the value demands."""
    if not math.isfinite(value):
        return unknown(key, time, "the sum gave no number", limits, quiet=False)
    rank = max(limits.rank(value), least)
    return Verdict(key, time, basis, rank, value, limits, partial(describe, rank))


def unknown(key: Key, time: int, reason: str, limits: Limits | None = None, *, quiet: bool = True) -> Verdict:
    def describe() -> Finding:
        return {"reason": reason}, [say("unknown", reason=reason)]

    return Verdict(key, time, 0, UNKNOWN, None, limits or Limits(), describe, quiet)


def crashed(key: Key, time: int, error: Exception) -> Verdict:
    return unknown(key, time, f"the check failed ({error!r:.200})", quiet=False)


def resting(key: Key, time: int, reason: str, limits: Limits, value: float | None = None) -> Verdict:
    """There is nothing to fail, such as a trench with no panel open."""
    return Verdict(key, time, 0, OK, value, limits, lambda: ({"resting": True, "reason": reason}, []))


class Span(NamedTuple):
    """A stretch of readings to judge. With `current`, only how things stand at its end."""

    start: int
    end: int
    now: int
    current: bool = False

    def frames(self, *signals: Signal) -> list[int]:
        if self.current:
            return [self.end]
        return sorted({time for signal in signals for time in signal.within(self.start, self.end)})


def lacking(site: Site, name: str, signal: Signal, frame: int, now: int) -> str | None:
    """Why an instrument cannot be used at a moment, or None if it can."""
    time, value = signal.at(frame)
    if not time:
        return f"{name} has no reading yet"
    if value is None:
        return f"{name} is faulty ({signal.flags.get(time)})"
    age, limit = min(frame, now) - time, site.instruments[name].stale_after
    return f"{name} has been silent for {duration(age)}" if limit and age > limit else None


def dry(name: str, kpa: float, expected_kpa: float) -> str | None:
    """A dead piezometer often reads zero, which would pass for the safest of pressures."""
    dead = kpa < DRY_KPA and expected_kpa > 20
    return f"{name} reads {kpa:g} kPa, though its tip is well under water" if dead else None


def unnoticed(site: Site, name: str | None, reason: str | None) -> bool:
    """Whether this is a lack that the instrument's own check will never raise, having no interval to go by."""
    return name is not None and reason == f"{name} has no reading yet" and not site.instruments[name].interval_s


class Monitor:
    """Judges `keys` whenever one of `inputs` has new readings."""

    keys: list[Key]
    inputs: set[str]

    def widen(self, start: int, end: int) -> tuple[int, int]:
        """The stretch that new readings from `start` to `end` have a bearing on."""
        return start, end

    def judge(self, span: Span) -> Iterable[Verdict]:
        raise NotImplementedError
