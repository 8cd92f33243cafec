"""A check's level through a stretch of time, as arrays with a row for each moment at which it may have changed."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.dig_advice import DigState
from trenchwatch.analysis.evidence.faults import Doubt, Fault, FaultKind, no_answer
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.signals import (
    NEVER,
    NO_TIME,
    Array,
    Gap,
    InForce,
    Mask,
    RowDoubt,
    Rows,
    Times,
    has_nan,
)
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.verdict import Judge, Resting, Verdict
from trenchwatch.site.levels import ALARM, OK, UNKNOWN, WARNING, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.words import Words

# Given a row and its level.
Explain = Callable[[int, Level], Finding]
# Why a row's level is not simply that of its value.
Reason = Fault | Callable[[int], Fault] | Resting | None

_NO_NUMBER = no_answer(Words("the sum gave no number", "計算結果が得られない"), unreported=True)
# A verdict that lacks its reading has the clock's time.
_LACKS = (FaultKind.NO_READING, FaultKind.SILENT, FaultKind.LATE, FaultKind.BAD_READING)
# By the number of a row's reason, if it has one.
_EVIDENCE_OF_A_VALUE = np.array([Evidence.MEASURED.value, Evidence.RESTING.value], np.intp)
_LEVELS = {level.value: level for level in Level}


class RowLimits(NamedTuple):
    """Limits that differ from row to row, as they do from stage to stage."""

    choices: Sequence[Limits]
    which: Rows

    def levels(self, values: Array, deadband_percent: float = 0) -> Rows:
        levels = np.zeros(len(values), np.intp)
        for number, limits in enumerate(self.choices):
            rows = self.which == number
            levels[rows] = limits.levels(values[rows], deadband_percent)
        return levels


class Samples(NamedTuple):
    times: Times
    values: Array
    levels: Rows
    # Of the rows that have a value.
    evidence: Rows


class Judgement:
    """It starts with each row at the level of its value. A check then says where that does not hold.

    The first reason given for a row stands. A row that is left with no reason and no number is `unknown`.
    The doubts that a row rests on have their effect last, and the weakest of them gives its evidence.
    """

    def __init__(
        self,
        check: Judge,
        moments: Times,
        values: Array,
        limits: Limits | RowLimits,
        explain: Explain | None,
        *,
        read: Times,
        basis: InForce | None = None,
    ) -> None:
        """`read` is the time of the latest reading in each row. `basis` is the one that a sampled check follows."""
        self.check = check
        self.moments = moments
        self.values = values
        # Given a time. It is set from outside, for the checks whose advice may speak of digging.
        self.dig_state: Callable[[int], DigState] | None = None
        self._times: list[int] = moments.tolist()
        self._limits = limits
        self._explain = explain
        self._read = read
        self._basis = read if basis is None else basis.read
        self._taken = NO_TIME if basis is None else basis.signal.times
        self.levels = self.levels_of(values)
        self._reasons: list[Reason] = []
        # For each row: 0, or its reason's place in the list, counted from 1.
        self._reason_numbers = np.zeros(len(moments), np.intp)
        self._floors: Rows | None = None
        self._other_steps: Rows | None = None
        self._doubts: list[RowDoubt] = []
        # For each row: its level before any doubt raised it.
        self._undoubted_levels = self.levels
        self._turns: tuple[float, list[int]] | None = None

    def at_least(self, rows: Mask, level: Level) -> None:
        """Something other than the value demands this level."""
        if np.count_nonzero(rows):
            self.levels[rows & (self._reason_numbers == 0) & (self.levels < level)] = level

    def worsens_otherwise(self, steps: Rows) -> None:
        """How bad an alarm is that something other than the value set, in the steps of `Limits.steps_past_alarm`."""
        self._other_steps = steps

    def not_easing_below(self, levels: Rows) -> None:
        """Levels that the rows do not raise, but that an alert which has them may not leave yet."""
        self._floors = levels if self._floors is None else np.maximum(self._floors, levels)

    def resting(self, rows: Mask, reason: Resting) -> None:
        self._settle(rows, reason, OK, reason.value)

    def unknown(self, rows: Mask, fault: Fault | Callable[[int], Fault]) -> None:
        self._settle(rows, fault, UNKNOWN)

    def lacking(self, gaps: Iterable[Gap]) -> None:
        for gap in gaps:
            self.unknown(*gap)

    def rests_on(self, doubts: Iterable[RowDoubt]) -> None:
        self._doubts += [(rows, doubt) for rows, doubt in doubts if np.count_nonzero(rows)]

    def without_value(self, rows: Mask, level: Level, fault: Fault | Callable[[int], Fault] | None = None) -> None:
        """A level that no number stands behind, as when an instrument falls silent."""
        self._settle(rows, fault, level)

    def finish(self) -> "Judgement":
        if not math.isfinite(self.values.dot(self.values)):
            self.unknown(~np.isfinite(self.values), _NO_NUMBER)
        if self._doubts:
            self._weigh_doubts()
        return self

    def _weigh_doubts(self) -> None:
        valued = self._reason_numbers == 0
        for rows, doubt in self._doubts:
            if doubt.unconfirmed:
                self.levels[rows & valued & (self.levels > WARNING)] = WARNING
        self._undoubted_levels = self.levels.copy()
        for rows, doubt in self._doubts:
            self.at_least(rows, doubt.least)

    def in_doubt(self) -> Mask:
        """The rows whose evidence may not lower a level."""
        weak = [rows for rows, doubt in self._doubts if not doubt.fault.evidence.may_lower]
        return np.asarray(np.any([np.zeros(len(self.levels), bool), *weak], axis=0))

    def _doubts_of(self, row: int) -> list[Doubt]:
        return [doubt for rows, doubt in self._doubts if rows[row]]

    def _settle(self, rows: Mask, reason: Reason, level: Level, value: float | None = None) -> None:
        if not np.count_nonzero(rows):
            return
        rows = rows & (self._reason_numbers == 0)
        self._reasons.append(reason)
        self._reason_numbers[rows] = len(self._reasons)
        self.levels[rows] = level
        self.values = np.where(rows, np.nan if value is None else value, self.values)

    def levels_of(self, values: Array, deadband_percent: float = 0) -> Rows:
        return self._limits.levels(values, deadband_percent)

    def _limits_at(self, row: int) -> Limits:
        return self._limits if isinstance(self._limits, Limits) else self._limits.choices[self._limits.which[row]]

    @property
    def confirm_readings(self) -> int:
        choices = [self._limits] if isinstance(self._limits, Limits) else self._limits.choices
        return max(limits.confirm_readings for limits in choices)

    def rows(self, start: int, end: int) -> range:
        return range(bisect_left(self._times, start), bisect_right(self._times, end))

    def samples(self, start: int, end: int) -> Samples:
        rows = self.rows(start, end)
        own = slice(rows.start, rows.stop)
        found = Samples(self.moments[own], self.values[own], self.levels[own], self._evidence(own))
        if not self.check.sampled or not np.count_nonzero(self._basis[own] != found.times):
            return found
        # Where only the dig level or a benchmark was read, a repeated value would look like a reading of its own.
        is_new = self._basis == NEVER
        is_new[0] = True
        for column in (self._basis, self.values, self.levels):
            is_new[1:] |= column[1:] != column[:-1]
        kept = is_new[own]
        return Samples(found.times[kept], found.values[kept], found.levels[kept], found.evidence[kept])

    def _evidence(self, rows: slice) -> Rows:
        evidence = _EVIDENCE_OF_A_VALUE.take(self._reason_numbers[rows], mode="clip")
        for doubted, doubt in self._doubts:
            evidence = np.maximum(evidence, doubted[rows] * doubt.fault.evidence.value)
        return evidence

    def is_ok_throughout(self) -> bool:
        """On evidence that nothing puts in doubt."""
        return not self._reasons and not self._doubts and not np.count_nonzero(self.levels)

    def raised(self, rows: range) -> list[int]:
        """Of some rows, those whose level is above `ok`."""
        above = np.flatnonzero(self.levels[rows.start : rows.stop] > OK)
        found: list[int] = (above + rows.start).tolist()
        return found

    def turns(self, deadband_percent: float, rows: range) -> list[int]:
        """Of some rows after the first, those that an alert could tell from the row before."""
        if self._turns is None or self._turns[0] != deadband_percent:
            self._turns = (deadband_percent, self._find_turns(deadband_percent))
        turns = self._turns[1]
        return turns[bisect_right(turns, rows.start) : bisect_left(turns, rows.stop)]

    def _find_turns(self, deadband_percent: float) -> list[int]:
        within_deadband = self.levels_of(self.values, deadband_percent)
        if self.is_ok_throughout() and self._floors is None and not np.count_nonzero(within_deadband):
            return []
        within_deadband = np.where(np.isnan(self.values), OK, within_deadband)
        if self._floors is not None:
            within_deadband = np.maximum(within_deadband, self._floors)
        doubted = [rows for rows, _ in self._doubts]
        standing = np.stack([self.levels, within_deadband, self._reason_numbers, self._steps_past_alarm(), *doubted])
        turned = np.append(False, (standing[:, 1:] != standing[:, :-1]).any(axis=0))
        if self.confirm_readings > 1:
            # Each raised reading may be the one that confirms a level.
            turned |= self.levels > OK
        for waiting, doubt in self._doubts:
            if doubt.wait:
                turned |= waiting & (self.levels > OK)
        turns: list[int] = np.flatnonzero(turned).tolist()
        return turns

    def _steps_past_alarm(self) -> Rows:
        steps = np.zeros(len(self.levels), np.intp)
        for row in np.flatnonzero(self.levels == ALARM).tolist():
            steps[row] = self._limits_at(row).steps_past_alarm(self.values.item(row), self.check.much_worse)
        return steps if self._other_steps is None else steps + self._other_steps * (self.levels == ALARM)

    def verdict(self, row: int, now: int, *, standing: bool = False) -> Verdict:
        """A `standing` verdict says how things are now, and not how they were at the row's own moment."""
        level = _LEVELS[self.levels.item(row)]
        value = self.values.item(row)
        verdict = Verdict(
            self.check, level, None if math.isnan(value) else value, self._limits_at(row), self._times[row], None
        )
        number = self._reason_numbers.item(row)
        reason = self._reasons[number - 1] if number else None
        if isinstance(reason, Resting):
            verdict.resting = reason
        elif reason is not None:
            verdict.fault = reason if isinstance(reason, Fault) else reason(row)
        if reason is None or self.check.only_as_it_stands:
            verdict.basis = self._basis.item(row) or None
        if self._other_steps is not None and level is ALARM:
            verdict.other_steps = self._other_steps.item(row)
        if self._floors is not None and reason is None:
            verdict.floor = _LEVELS[self._floors.item(row)]
        if level > OK or reason is None:
            verdict.gap = self._gap(self._basis.item(row))
        clock = now if standing else min(verdict.at, now)
        read = self._read.item(row)
        if read == NEVER or _lacks_a_reading(verdict):
            verdict.at = verdict.time = clock
        else:
            verdict.time = read
        if self.check.only_as_it_stands:
            verdict.at = clock
        if self._doubts and (doubts := self._doubts_of(row)):
            if wait := max(doubt.wait for doubt in doubts):
                verdict.waits_until = self._basis.item(row) + wait
            if reason is None:
                verdict.doubt = max(doubts, key=lambda doubt: (doubt.fault.evidence, doubt.least)).fault
                level = _LEVELS[self._undoubted_levels.item(row)]
                verdict.raised_by_doubt = level < verdict.level
        if self._explain is not None:
            verdict.explain = partial(self._explain, row, level)
        if self.dig_state is not None and level > OK:
            verdict.dig_state = partial(self.dig_state, clock)
        return verdict

    def _gap(self, read: int) -> int | None:
        earlier = self._taken.searchsorted(read)
        return read - self._taken.item(earlier - 1) if earlier and self._taken is not NO_TIME else None

    def standing(self, now: int, horizon: int) -> Verdict:
        """Readings up to `horizon`, from a slightly fast clock, count. But they cannot hide a worse one."""
        present = max(bisect_right(self._times, now) - 1, 0)
        row = max(bisect_right(self._times, horizon) - 1, present)
        if row != present:
            level_now, level_ahead = (_LEVELS[self.levels.item(one)] for one in (present, row))
            if level_now > OK and level_now.severity > level_ahead.severity:
                row = present
        return self.verdict(row, now, standing=True)


def _lacks_a_reading(verdict: Verdict) -> bool:
    if verdict.resting is not None:
        return verdict.resting.value is None
    return verdict.fault is not None and verdict.fault.kind in _LACKS


def alike_rows(patterns: Mask) -> Iterator[tuple[Rows, Mask]]:
    """The rows of a table that are the same, such as those with the same live nodes, and what they are."""
    groups: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(patterns):
        groups.setdefault(pattern.tobytes(), []).append(row)
    for rows in groups.values():
        yield np.array(rows), patterns[rows[0]]


def row_by_row(formula: Callable[..., float], *columns: Array) -> Array:
    """A published formula, which takes plain numbers, worked out for each row. NaN wherever an input is."""
    if not any(map(has_nan, columns)):
        return np.array(list(map(formula, *(column.tolist() for column in columns))), np.float64)
    complete = ~np.isnan(np.add.reduce(columns))
    found = np.full(len(complete), np.nan)
    found[complete] = list(map(formula, *(column[complete].tolist() for column in columns)))
    return found
