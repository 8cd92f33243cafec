"""How deep a trench's open panels have been cut."""

from dataclasses import replace

import numpy as np

from trenchwatch.analysis.evidence.ledgers import Opening
from trenchwatch.analysis.evidence.signals import Array, Mask, Signal, Times, as_times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.trench_works import TrenchWorks
from trenchwatch.site.times import HOUR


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

    def at(self, moments: Times) -> tuple[Array, Mask]:
        """The deepest that the cutter has been in its pass, or NaN outside one. And whether nothing can be deeper.

        Something can, if the cutter is silent, or another panel is open, or this one has been cut before.
        """
        reached_m = np.full(len(moments), np.nan)
        is_deepest = np.zeros(len(moments), bool)
        for opening, closes in self._works.passes:
            rows = slice(moments.searchsorted(opening.time), moments.searchsorted(closes))
            own = self._depth.between(opening.time, closes - 1).good()
            so_far = np.maximum.accumulate(np.append(self._deepest_before(opening, closes), own.values))
            reached_m[rows] = so_far[own.times.searchsorted(moments[rows], "right")]
            is_deepest[rows] = self._stands_alone(opening, moments[rows])
        return reached_m, is_deepest & ~np.isnan(self._depth.in_force(moments, self._stretch.now).values)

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
