"""A chart as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from trenchwatch.analysis.results import SLOPE, limit_text, unit_words
from trenchwatch.site.ground import Layer
from trenchwatch.site.layout import round_ticks
from trenchwatch.site.levels import Level
from trenchwatch.site.words import Text, Words

# None of them can be taken for a level's colour.
PALETTE = (
    *("#1d4e89", "#00897b", "#7b4ea3", "#c2549d", "#6b8e9e", "#1b2430"),
    *("#4a5fd9", "#55b8a6", "#b094d6", "#8d5a2b", "#5b6470", "#2f9bd6"),
)
BROWN, GREY, SKY = 9, 10, 11
_LEAST_SLOPE = 1e-4
NO_READINGS = Words("No readings in this range yet.", "この期間の計測値はありません。")


@dataclass
class Line:
    """A `band` is a closed outline, filled in. A y of None breaks the line."""

    name: Text
    x: Sequence[Any]
    y: Sequence[Any]
    style: Literal["line", "dashed", "steps", "points", "bars", "ticks", "band"] = "line"
    colour: int = 0
    # Of a bar against time.
    width: int = 0


class Limit(NamedTuple):
    level: Level
    value: float
    # The time for which it was in force, if not for the whole chart.
    span: tuple[int, int] | None = None
    # Whose it is, where the lines of one panel have different limits.
    owner: str = ""


class Mark(NamedTuple):
    at: Any
    text: Text


class Stratum(NamedTuple):
    name: Text
    top_m: float
    bottom_m: float
    colour: str


@dataclass
class Panel:
    label: Text
    lines: list[Line]
    limits: list[Limit] = field(default_factory=list)
    downward: bool = False
    logarithmic: bool = False
    from_zero: bool = False
    # Its share of the chart's height.
    weight: float = 1
    # Its values are written as 1/500.
    is_a_slope: bool = False

    def slope_ticks(self, most: int) -> list[tuple[float, str]]:
        values = [y for line in self.lines for y in line.y if y is not None] + [one.value for one in self.limits]
        highest = max([*values, _LEAST_SLOPE])
        return [(value, limit_text(value, SLOPE)) for value in round_ticks(0, 1.1 * highest, most)]


@dataclass
class Section:
    """What a chart against depth is drawn over."""

    strata: list[Stratum] = field(default_factory=list)
    struts: list[Mark] = field(default_factory=list)
    # Such as the dig level and the wall's toe.
    levels: list[Mark] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)
    # The x axis reaches at least this far each side of 0, so that scatter does not look like movement.
    least_reach: float = 0
    least_depth_m: float = 0


@dataclass
class Chart:
    """Panels one above the other. With `span`, x is time."""

    x_label: Text
    panels: list[Panel]
    span: tuple[int, int] | None = None
    marks: list[Mark] = field(default_factory=list)
    empty: Text = NO_READINGS
    section: Section | None = None

    @property
    def has_data(self) -> bool:
        return any(len(line.x) for panel in self.panels for line in panel.lines)

    def crowds(self, share: float) -> list[list[Mark]]:
        """Its marks in order. Those within this share of the time axis go together, as they have room for one label."""
        room = share * (self.span[1] - self.span[0]) if self.span else 0
        found: list[list[Mark]] = []
        for mark in sorted(self.marks, key=lambda mark: mark.at):
            if found and mark.at - found[-1][0].at <= room:
                found[-1].append(mark)
            else:
                found.append([mark])
        return found

    def section_ranges(self) -> tuple[tuple[float, float], float]:
        """The ends of the x axis, and the greatest depth."""
        assert self.section is not None
        lines = self.panels[0].lines
        xs = [x for line in lines for x in line.x if x is not None] + [limit.value for limit in self.section.limits]
        low, high = min(*xs, -self.section.least_reach), max(*xs, self.section.least_reach)
        depths = [y for line in lines for y in line.y if y is not None] + [mark.at for mark in self.section.levels]
        margin = 0.06 * (high - low) or 1
        return (low - margin, high + margin), 1.03 * max(*depths, self.section.least_depth_m, 1)


def with_unit(title: Words, unit: str) -> Words:
    return Words("{title} ({unit})", "{title}({unit})").format(title=title, unit=unit_words(unit)) if unit else title


def limits_of(values: dict[Level, float]) -> list[Limit]:
    return [Limit(level, value) for level, value in values.items()]


def soil_colour(layer: Layer) -> str:
    if layer.hard:
        return "#ddd6cb"
    return "#e3eae5" if layer.is_clay else "#f8f0d5"
