"""What has been learnt from a site's readings that would take a walk through its whole history to find again.

All of it is saved in the journal. Only `arrivals` and `zeros` depend on the order in which the readings arrived.
"""

from enum import StrEnum
from typing import NamedTuple

import msgspec

from trenchwatch.analysis.evidence.arrivals import Arrivals


class Pass(msgspec.Struct):
    """One panel as one piezometer saw it."""

    # u₀. None while it is to be the lowest reading, and there is none yet.
    baseline_kpa: float | None
    baseline_from: str
    # Only where u₀ is the lowest reading so far: each time that it fell, and to what.
    lows: list[tuple[int, float]] | None = None
    peak_kpa: float | None = None
    peak_time: int | None = None
    onset_time: int | None = None
    # How things stood at the peak, and at the onset.
    slurry_kpa: float | None = None
    cutter_depth_m: float | None = None
    torque_knm: float | None = None
    onset_depth_m: float | None = None

    @property
    def rise_kpa(self) -> float:
        if self.peak_kpa is None or self.baseline_kpa is None:
            return 0.0
        return max(self.peak_kpa - self.baseline_kpa, 0.0)

    @property
    def difference_kpa(self) -> float | None:
        if self.slurry_kpa is None or self.baseline_kpa is None:
            return None
        return self.slurry_kpa - self.baseline_kpa


class Opening(msgspec.Struct):
    """A panel, from the first cutter reading that names it."""

    time: int
    panel: str
    passes: dict[str, Pass] = {}
    deepest_m: float = 0.0
    deepest_time: int | None = None
    # Retention has dropped its readings, so it cannot be worked out again.
    frozen: bool = False


class LoadLoss(msgspec.Struct):
    """A strut's sudden loss of load."""

    time: int
    held_kn: float
    # The time of the earliest reading that it was found from.
    rests_on: int
    recovered: int | None = None


class StrutRecord(msgspec.Struct):
    gauge: str | None = None
    # When that gauge first showed that it was in place.
    loaded: int | None = None
    losses: list[LoadLoss] = []


class SignKind(StrEnum):
    # One reading stood apart from both of its neighbours. The size is by how much.
    SPIKE = "spike"
    # It stepped to far below what is declared. The size is what it read before.
    DROP = "drop"
    # It came back from there.
    RETURN = "return"
    # It had scatter, and now repeats one value, which is the size.
    FREEZE = "freeze"


class Sign(NamedTuple):
    """Something in an instrument's record that bears on how far its later readings are believed."""

    # The reading at which it showed.
    time: int
    kind: SignKind
    size: float
    # For a freeze of one of a casing's nodes.
    depth_m: float = 0.0


class Ledgers(msgspec.Struct):
    # For each trench, in time order.
    openings: dict[str, list[Opening]] = {}
    # For each section, by the strut's name.
    struts: dict[str, dict[str, StrutRecord]] = {}
    # For each instrument, when watching it began.
    declared: dict[str, int] = {}
    # For each instrument, in time order.
    signs: dict[str, list[Sign]] = {}
    arrivals: dict[str, Arrivals] = {}
    # For each instrument whose zero is its first reading: the time of that reading.
    zeros: dict[str, int] = {}
    # Retention may have dropped the readings before this, so the signs from then cannot be found again.
    dropped_before: int = 0

    def strut(self, section: str, label: str) -> StrutRecord:
        return self.struts.setdefault(section, {}).setdefault(label, StrutRecord())
