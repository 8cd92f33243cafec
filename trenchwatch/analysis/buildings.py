"""Damage to a building that settles unevenly, after Mair, Taylor and Burland (1996).

A wall is given as its points' distances along it, in metres and in order, and their settlements, in millimetres and
positive down. A wall hogs where it lies above its chord, and sags where it lies below. Strains are in per cent.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

Structure = Literal["masonry", "frame"]
# E/G.
MODULUS_RATIOS = {"masonry": 2.6, "frame": 12.5}
# The strains at which the categories 0 to 3 end.
CATEGORY_ENDS = (0.05, 0.075, 0.15, 0.3)
# A bend of less than this, in mm, may be a survey's scatter.
SCATTER_MM = 2.0


class Part(NamedTuple):
    """A length of wall that bends one way."""

    start_m: float
    end_m: float
    # Δ: its largest gap from its chord.
    gap_mm: float
    hogging: bool

    @property
    def length_m(self) -> float:
        return self.end_m - self.start_m


class Strain(NamedTuple):
    bending: float
    diagonal: float
    # With the horizontal strain.
    tensile: float


class Distortion(NamedTuple):
    """Between one point and the next. Each is a slope, in metres for each metre."""

    slope: float
    tilt: float
    hogging: bool

    @property
    def angle(self) -> float:
        return abs(self.slope - self.tilt)


def tensile_strain(
    length_m: float, height_m: float, gap_mm: float, hogging: bool, structure: Structure, horizontal_percent: float = 0
) -> Strain:
    """The largest tensile strain in a part, taken as a deep beam (Mair, Taylor and Burland, equations 7 to 10).

    In hogging it bends about its base, so t = H and I = H³/3. In sagging t = H/2 and I = H³/12.
    """
    fibre_m = height_m if hogging else height_m / 2
    inertia = height_m**3 / (3 if hogging else 12)
    ratio = MODULUS_RATIOS[structure]
    deflection_percent = 100 * gap_mm / (1000 * length_m)
    bending = deflection_percent / (
        length_m / (12 * fibre_m) + 3 * inertia * ratio / (2 * fibre_m * length_m * height_m)
    )
    diagonal = deflection_percent / (1 + height_m * length_m**2 / (18 * inertia * ratio))
    combined = 0.35 * horizontal_percent + math.hypot(0.65 * horizontal_percent, diagonal)
    return Strain(bending, diagonal, max(bending + horizontal_percent, combined))


def damage_category(tensile_percent: float) -> int:
    """From 0, negligible, to 4, which stands for 4 and 5 (Mair, Taylor and Burland, table 2)."""
    return bisect_left(CATEGORY_ENDS, round(tensile_percent, 9))


def bent_parts(distances_m: Sequence[float], settlements_mm: Sequence[float]) -> list[Part]:
    """The wall cut at its inflections. The longer parts that scatter may have cut up come after those."""
    splits = _splits(distances_m, settlements_mm)
    return list(dict.fromkeys(part for parts in splits for part in parts))


def angular_distortions(distances_m: Sequence[float], settlements_mm: Sequence[float]) -> list[Distortion]:
    """For each pair of neighbours. The tilt is that of the chord through the wall's two ends."""
    tilt = (settlements_mm[-1] - settlements_mm[0]) / (1000 * (distances_m[-1] - distances_m[0]))
    splits = _splits(distances_m, settlements_mm)
    return [
        Distortion(slope / 1000, tilt, _hogs_between(splits, start_m, end_m))
        for slope, (start_m, end_m) in zip(_slopes(distances_m, settlements_mm), pairwise(distances_m), strict=True)
    ]


def _hogs_between(splits: list[list[Part]], start_m: float, end_m: float) -> bool:
    """By the shortest parts there that bend by more than the scatter, or else by the longest."""
    for parts in splits:
        there = [part for part in parts if part.start_m < end_m and start_m < part.end_m]
        if clear := [part for part in there if part.gap_mm >= SCATTER_MM]:
            return any(part.hogging for part in clear)
    return any(part.hogging for part in there)


def _slopes(distances_m: Sequence[float], mm: Sequence[float]) -> list[float]:
    return [(mm[i + 1] - mm[i]) / (distances_m[i + 1] - distances_m[i]) for i in range(len(mm) - 1)]


def _splits(distances_m: Sequence[float], mm: Sequence[float]) -> list[list[Part]]:
    """At every inflection, and then again each time that the flattest part within the scatter joins its neighbours."""
    cuts = [distances_m[0], *_inflections(distances_m, mm), distances_m[-1]]
    parts = [_part(distances_m, mm, start_m, end_m) for start_m, end_m in pairwise(cuts)]
    splits = [parts]
    while len(parts) > 1:
        flattest = min(range(len(parts)), key=lambda index: parts[index].gap_mm)
        if parts[flattest].gap_mm >= SCATTER_MM:
            break
        first = max(flattest - 1, 0)
        last = min(flattest + 1, len(parts) - 1)
        joined = _part(distances_m, mm, parts[first].start_m, parts[last].end_m)
        parts = [*parts[:first], joined, *parts[last + 1 :]]
        splits.append(parts)
    return splits


def _inflections(distances_m: Sequence[float], mm: Sequence[float]) -> list[float]:
    """Where the change of slope passes through 0, between one point and the next, or the middle of a straight run."""
    changes = [round(after - before, 9) for before, after in pairwise(_slopes(distances_m, mm))]
    bends = [(point, change) for point, change in enumerate(changes, 1) if change]
    found = []
    for (point, change), (following, next_change) in pairwise(bends):
        if change * next_change > 0:
            continue
        if following == point + 1:
            share = change / (change - next_change)
            found.append(distances_m[point] + share * (distances_m[following] - distances_m[point]))
        else:
            found.append((distances_m[point + 1] + distances_m[following - 1]) / 2)
    return found


def _part(distances_m: Sequence[float], mm: Sequence[float], start_m: float, end_m: float) -> Part:
    start_mm = settlement_at(distances_m, mm, start_m)
    slope = (settlement_at(distances_m, mm, end_m) - start_mm) / (end_m - start_m)
    inside = range(bisect_right(distances_m, start_m), bisect_left(distances_m, end_m))
    above_mm = max((start_mm + slope * (distances_m[i] - start_m) - mm[i] for i in inside), key=abs, default=0.0)
    return Part(start_m, end_m, abs(above_mm), above_mm > 1e-9)


def settlement_at(distances_m: Sequence[float], mm: Sequence[float], at_m: float) -> float:
    """On the line through the points on either side, or through the last two. A lone point gives its own."""
    if len(mm) == 1:
        return mm[0]
    after = min(max(bisect_right(distances_m, at_m), 1), len(mm) - 1)
    share = (at_m - distances_m[after - 1]) / (distances_m[after] - distances_m[after - 1])
    return mm[after - 1] + share * (mm[after] - mm[after - 1])
