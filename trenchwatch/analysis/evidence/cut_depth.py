"""How deep a trench's open panels have been cut."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.ledgers import Opening
from trenchwatch.analysis.evidence.signals import Array, Mask, Signal, Times, as_times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.trench_works import ADVANCE_M, TrenchWorks
from trenchwatch.site.times import HOUR, MINUTE

_STANDSTILL = 2 * HOUR
_CELL = 5 * MINUTE


class CutState(NamedTuple):
    """At each of some moments."""

    # The cutter's depth. NaN while it is silent.
    present_m: Array
    # The deepest that it has been in its pass. NaN outside one.
    reached_m: Array
    # False where a panel may be deeper than that: the cutter is silent or still, another is open, or it was cut before.
    is_deepest: Mask


class CutDepth:
    """`changes` are the moments at which the cutter reported, or fell silent."""

    def __init__(self, stretch: Stretch, name: str) -> None:
        self._stretch = stretch
        self._works = stretch.once(TrenchWorks, name)
        self._openings = stretch.ledgers.openings[name]
        cutter = self._works.trench.cutter
        signal = stretch.quantity(cutter) if cutter else Signal("", as_times([]), np.zeros(0))
        self._depth = replace(signal, stale_after=signal.stale_after or HOUR)
        self.changes = self._depth.changes(stretch.now)

    def at(self, moments: Times) -> CutState:
        present_m = self._depth.in_force(moments, self._stretch.now).values
        reached_m = np.full(len(moments), np.nan)
        is_deepest = np.zeros(len(moments), bool)
        for opening, closes in self._works.passes:
            rows = slice(moments.searchsorted(opening.time), moments.searchsorted(closes))
            own = self._depth.between(opening.time, closes - 1).good()
            so_far = np.maximum.accumulate(np.append(self._deepest_before(opening, closes), own.values))
            reached_m[rows] = so_far[own.times.searchsorted(moments[rows], "right")]
            is_deepest[rows] = self._stands_alone(opening, moments[rows]) & self._is_moving(opening, moments[rows])
        return CutState(present_m, reached_m, is_deepest & ~np.isnan(present_m))

    def _is_moving(self, opening: Opening, moments: Times) -> Mask:
        """A depth that stands still may be a stuck gauge's."""
        earlier = (moments - _STANDSTILL) // _CELL * _CELL
        if not len(moments) or earlier[-1] < opening.time:
            return np.ones(len(moments), bool)
        depth = self._stretch.sampled(self._depth.name, earlier)
        return np.asarray((earlier < opening.time) | (np.abs(depth.as_of(moments) - depth.as_of(earlier)) >= ADVANCE_M))

    def _deepest_before(self, opening: Opening, closes: int) -> float:
        """In a pass, before the first of the readings in hand."""
        first = self._depth.times.item(0) if len(self._depth) else self._stretch.start
        if opening.deepest_time is not None and opening.deepest_time <= first:
            return opening.deepest_m
        deepest_m = 0.0
        for part in self._stretch.elsewhere(opening.time, min(first, closes) - 1) if opening.time < first else ():
            depths = part.quantity(self._depth.name).between(part.start, part.end).good()
            deepest_m = depths.values.max(initial=deepest_m)
        return deepest_m

    def _stands_alone(self, opening: Opening, moments: Times) -> Mask:
        was_cut = any(one.panel == opening.panel and one.time < opening.time for one in self._openings)
        alone = np.full(len(moments), not was_cut)
        for span in self._works.spans:
            if span.panel != opening.panel:
                alone[moments.searchsorted(span.opened) : moments.searchsorted(span.concreted)] = False
        return alone
