"""An inclinometer's readings as deflection against depth."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.faults import Fault
from trenchwatch.analysis.evidence.signals import NEVER, Array, Mask, Rows, Signal, Times, rows_at


class Top(NamedTuple):
    """The surveys of a wall's top, for a casing that is measured from there."""

    surveys: Signal
    # For each profile, the latest time at which a survey still belongs to it.
    visit_ends: Times


class Shape(NamedTuple):
    """Millimetres toward the pit, and which nodes are alive. The last axis is depth."""

    mm: Array
    live: Mask


@dataclass
class Profiles:
    """A row for each time, and a column for each depth.

    A node that is not `live` holds its last good value, so that its death hides no movement.
    """

    name: str
    times: Times
    depths_m: Array
    # From the casing's fixed end. Where that is the top, `position` and `surveyed` add the top's own movement.
    mm: Array
    live: Mask
    faults: dict[int, Fault] = field(default_factory=dict)
    zero_time: int | None = None
    # False for a probe, whose surveys may stop short without anything being broken.
    chain: bool = True
    top: Top | None = None
    # What each node itself read, from its zero: a deflection or a tilt.
    nodes: Array | None = None
    # From this time on, none is left out.
    whole_from: int = NEVER
    # Movement along the wall, where there is a B axis.
    sideways_mm: Array | None = None
    # For a probe: how far each checksum lies from its survey's median, as an offset over one interval.
    checksums_mm: Array | None = None
    # The times of surveys of all zeros, which have no row, and of rows with a node past its declared range.
    missed: list[int] = field(default_factory=list)
    bounded: list[int] = field(default_factory=list)
    # The times at which most of a slow chain's nodes were read, and the rest, though not yet dead, were not.
    incomplete: list[int] = field(default_factory=list)
    # Depths that the zero survey lacks.
    left_out_m: list[float] = field(default_factory=list)
    # True where the bearing needs a B axis, and there is none.
    lacks_b_axis: bool = False

    def __len__(self) -> int:
        return len(self.times)

    @property
    def node_values(self) -> Array:
        """NaN where a node is dead, since the value that it holds is not one that it repeats."""
        return np.where(self.live, self.mm if self.nodes is None else self.nodes, np.nan)

    def fingerprints(self) -> Array:
        """For each profile, a number that is the same only for an exact copy."""
        return np.asarray((self.mm * np.sqrt(np.arange(2, 2 + len(self.depths_m)))).sum(axis=1))

    def row_at(self, moment: int) -> int | None:
        count = int(self.times.searchsorted(moment, "right"))
        return count - 1 if count else None

    def position(self, rows: Rows, moments: Times) -> Shape:
        """Where the wall stood at some moments: each one's profile, hung from the latest survey of the top."""
        if self.top is None:
            return Shape(self.mm[rows], self.live[rows])
        surveys = rows_at(self.top.surveys.times, moments)
        top_mm = np.concatenate(([0.0], self.top.surveys.values))[surveys + 1]
        return Shape(self.mm[rows] + top_mm[..., None], self.live[rows] & (surveys >= 0)[..., None])

    def surveyed(self, rows: Rows, known_at: Times | int) -> Shape:
        """Each profile hung from the survey of its own visit, so that a survey alone makes no speed."""
        if self.top is None:
            return Shape(self.mm[rows], self.live[rows])
        return self.position(rows, np.minimum(self.top.visit_ends[rows], known_at))

    def last_heard(self, rows: Rows, moments: Times) -> Times:
        """The time of each row's profile, or of a later survey of the top."""
        if self.top is None:
            return self.times[rows]
        return np.maximum(self.times[rows], self.top.surveys.in_force(moments, 0).read)

    def joined(self, later: "Profiles", start: int) -> "Profiles":
        """These rows up to a time, and those of `later` from then on."""
        old = self.times < start
        new = later.times >= start
        top = None
        if self.top and later.top:
            times, rows = np.unique(np.append(self.top.surveys.times, later.top.surveys.times), return_index=True)
            values = np.append(self.top.surveys.values, later.top.surveys.values)[rows]
            visit_ends = np.append(self.top.visit_ends[old], later.top.visit_ends[new])
            top = Top(Signal(self.name, times, values), visit_ends)
        return replace(
            later,
            times=np.concatenate([self.times[old], later.times[new]]),
            mm=np.concatenate([self.mm[old], later.mm[new]]),
            live=np.concatenate([self.live[old], later.live[new]]),
            faults=self.faults | later.faults,
            top=top,
            nodes=None,
            sideways_mm=None,
            checksums_mm=None,
        )
