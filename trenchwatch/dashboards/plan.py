"""The plan as it stands: each point with its worst margin and its health, and how the ground has moved."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from trenchwatch.analysis.checks.registry import label_of
from trenchwatch.analysis.situation import open_panels
from trenchwatch.dashboards.contours import Contour, contours
from trenchwatch.dashboards.latest import present_value
from trenchwatch.dashboards.standings import Margin, own_margin, shared_margin, shown_result, worst_margin
from trenchwatch.dashboards.wording import check_name
from trenchwatch.engine.view import SiteView, Standing
from trenchwatch.site.kinds import WATER_GAUGES
from trenchwatch.site.layout import Bounds, Footprint, Layout, round_length
from trenchwatch.site.levels import OK, UNKNOWN
from trenchwatch.site.presentation import Place
from trenchwatch.site.times import FUTURE_LIMIT
from trenchwatch.site.words import NO_WORDS, Words, listed

# Only the largest are drawn, since more could not be told apart.
MOST_ARROWS = 60
# A smaller movement is within any survey's scatter.
_LEAST_ARROW_MM = 1.0
# The longest arrow, as a share of the plan's longer side.
_ARROW_SHARE = 0.08
# An arrow's tip and a contour's value keep this share of that side from the edge.
_EDGE_SHARE = 0.03
MOST_UNPLACED = 6
_NOT_ON_THE_PLAN = Words("{margin} (not on the plan)", "{margin}(平面図上に位置なし)")
CONTOUR_KEY = Words("Settled beyond (mm):", "沈下量(mm、以上):")
PIT_NOTE = Words("The pit has the colour of its worst margin.", "掘削範囲の色は、その最も悪い判定です。")


class Shape(StrEnum):
    MARKER = "marker"
    PRISM = "prism"
    CASING = "casing"
    WATER = "water"
    OTHER = "other"


def _ring(corners: int, radius: float, turn: float = 0) -> list[Place]:
    angles = (turn + 2 * math.pi * corner / corners for corner in range(corners))
    return [(round(radius * math.sin(angle), 2), round(radius * math.cos(angle), 2)) for angle in angles]


# Each about 2 across, with north up.
SYMBOLS = {
    Shape.MARKER: _ring(16, 1),
    Shape.PRISM: _ring(4, 1.25, math.pi / 4),
    Shape.CASING: _ring(4, 1.5),
    Shape.WATER: _ring(3, 1.45, math.pi),
    Shape.OTHER: _ring(5, 1.2),
}
SHAPE_NAMES = {
    Shape.MARKER: Words("settlement", "沈下測点"),
    Shape.PRISM: Words("prism", "プリズム"),
    Shape.CASING: Words("inclinometer", "傾斜計"),
    Shape.WATER: Words("groundwater", "地下水"),
    Shape.OTHER: Words("other", "その他"),
}
_SHAPES = {"settlement": Shape.MARKER, "prism": Shape.PRISM, "inclinometer": Shape.CASING}
_SHAPES |= dict.fromkeys(WATER_GAUGES, Shape.WATER)


class PanelState(StrEnum):
    PLANNED = "planned"
    OPEN = "open"
    CONCRETED = "concreted"


PANEL_STATES = {
    PanelState.PLANNED: Words("to cut", "未掘削"),
    PanelState.OPEN: Words("open", "掘削中"),
    PanelState.CONCRETED: Words("concreted", "打設済み"),
}


class Cause(NamedTuple):
    """A check of a point's own that is not `ok`, with that check's value."""

    standing: Standing
    value: Words


class Unplaced(NamedTuple):
    """Works or an instrument that is not `ok`, and has no shape of its own to show it."""

    name: str
    margin: Margin
    words: Words
    # True where the pit's outline stands for it.
    is_of_the_pit: bool


class Point(NamedTuple):
    name: str
    shape: Shape
    # None where no margin rests on it.
    margin: Standing | None
    health: Standing
    value: float | None
    cause: Cause | None = None
    # The check that gives it a worse colour than its own would.
    shared: Margin | None = None

    @property
    def is_a_cause(self) -> bool:
        return self.cause is not None

    @property
    def severity(self) -> float:
        return self.margin.severity + 0.1 * self.is_a_cause if self.margin else -1

    @property
    def is_unwell(self) -> bool:
        return self.health.level is not OK


class Spot(NamedTuple):
    """The instruments at one place, such as the piezometers of a borehole. The worst is first."""

    place: Place
    points: list[Point]

    @property
    def worst(self) -> Point:
        return self.points[0]

    @property
    def is_unwell(self) -> bool:
        return any(point.is_unwell for point in self.points)

    @property
    def names(self) -> str:
        """Of those that are in trouble, or else of them all."""
        names = [point.name for point in self.points if point.is_a_cause][:1] or [point.name for point in self.points]
        return ", ".join(names[:3]) + "…" * (len(names) > 3)

    @property
    def urgency(self) -> float:
        """Which labels have room first: the causes, from 4 up, then the unwell, and then the rest."""
        if self.worst.is_a_cause:
            return 4 + self.worst.severity
        return 0.4 if self.is_unwell else 0


class Area(NamedTuple):
    """A building or a panel."""

    name: str
    works: str
    footprint: Footprint
    standing: Standing | None
    state: PanelState | None = None


class Arrow(NamedTuple):
    place: Place
    east_mm: float
    north_mm: float

    @property
    def mm(self) -> float:
        return math.hypot(self.east_mm, self.north_mm)

    def tip(self, metres_a_mm: float) -> Place:
        return self.place[0] + self.east_mm * metres_a_mm, self.place[1] + self.north_mm * metres_a_mm


@dataclass
class SitePlan:
    layout: Layout
    bounds: Bounds
    buildings: list[Area]
    panels: list[Area]
    sections: dict[str, Standing]
    # The most urgent last, so that it is drawn on top.
    spots: list[Spot]
    arrows: list[Arrow]
    contours: list[Contour]
    # The worst first.
    unplaced: list[Unplaced]
    metres_a_mm: float

    @property
    def in_the_pit(self) -> list[Unplaced]:
        """The sections and trenches that the outline stands for."""
        return [one for one in self.unplaced if one.is_of_the_pit]

    @property
    def pit(self) -> Standing | None:
        """None while those are all `ok`."""
        return next((one.margin.standing for one in self.in_the_pit), None)

    @property
    def pit_centre(self) -> Place:
        return Footprint(self.layout.outline).centre

    @property
    def key_mm(self) -> float:
        """The length of the arrow in the plan's key."""
        return round_length(max(5, *(arrow.mm for arrow in self.arrows)))

    @property
    def shapes(self) -> list[Shape]:
        used = {spot.worst.shape for spot in self.spots}
        return [shape for shape in Shape if shape in used]

    def label_places(self, contour: Contour) -> list[list[Place]]:
        """For each of its longest lines: where its value could be written within the plan, the best first."""
        margin = _EDGE_SHARE * max(self.bounds.width, self.bounds.height)
        lines = ([place for place in line if self.bounds.holds(place, margin)] for line in contour.lines)
        longest = sorted(filter(None, lines), key=len, reverse=True)[:3]
        return [[line[len(line) * tenth // 10] for tenth in (2, 5, 8, 1, 9)] for line in longest]

    def shade(self, contour: Contour) -> tuple[str, float]:
        """A colour and its opacity. Heave is not the colour of settlement."""
        furthest = max(abs(one.mm) for one in self.contours)
        return "#2f6fb5" if contour.mm > 0 else "#7b4ea3", round(0.08 + 0.36 * abs(contour.mm) / furthest, 2)


def site_plan(view: SiteView, now: int) -> SitePlan | None:
    """None if nothing is placed."""
    layout = Layout(view.site)
    bounds = layout.bounds()
    if bounds is None:
        return None
    spots = _spots(view, layout, now + FUTURE_LIMIT)
    markers = {
        spot.place: point.value
        for spot in spots
        for point in spot.points[::-1]
        if point.shape is Shape.MARKER and point.value is not None and point.name not in view.site.benchmarks
    }
    panels = [area for trench in view.site.trenches for area in _panels(view, layout, trench, now + FUTURE_LIMIT)]
    arrows = _arrows(view, layout, spots, now + FUTURE_LIMIT)
    side_m = max(bounds.width, bounds.height)
    metres_a_mm = _ARROW_SHARE * side_m / max([10, *(arrow.mm for arrow in arrows)])
    return SitePlan(
        layout,
        bounds.taking_in([arrow.tip(metres_a_mm) for arrow in arrows], _EDGE_SHARE * side_m),
        [Area(name, name, one, view.standing(view.keys_of(name))) for name, one in layout.buildings.items()],
        panels,
        {name: view.standing(view.keys_of(name)) for name in layout.sections},
        spots,
        arrows,
        contours(markers, layout.outline),
        _unplaced(view, layout, panels),
        metres_a_mm,
    )


def _unplaced(view: SiteView, layout: Layout, panels: list[Area]) -> list[Unplaced]:
    """A trench has a place only while a panel that the site file lists is open."""
    site = view.site
    placed = {*layout.sections, *(area.works for area in panels if area.standing)}
    works = {name: worst_margin(view, name) for name in (*site.sections, *site.trenches) if name not in placed}

    def named(name: str, margin: Margin, *, is_of_the_pit: bool) -> Unplaced:
        check = check_name(site, margin.key)
        return Unplaced(name, margin, check if is_of_the_pit else _NOT_ON_THE_PLAN.format(margin=check), is_of_the_pit)

    found = [
        named(name, margin, is_of_the_pit=bool(layout.outline))
        for name, margin in works.items()
        if margin and margin.standing.level is not OK
    ]
    for name in site.instruments:
        raised = [] if name in layout.instruments else [key for key in view.triggers_of(name) if view.level([key]) > OK]
        if raised:
            key = max(raised, key=lambda key: view.level([key]))
            found.append(named(name, Margin(key, view.standing([key])), is_of_the_pit=False))
    return sorted(found, key=lambda one: -one.margin.standing.severity)


def _cause(view: SiteView, name: str) -> Cause | None:
    own = own_margin(view, name)
    if own is None or own.standing.level is OK:
        return None
    result = shown_result(view, own.key)
    if result.value is None or own.standing.level is UNKNOWN:
        return Cause(own.standing, NO_WORDS)
    # A bare number would be taken for the instrument's reading.
    named = listed([label_of(view.site, own.key).title, result.words], " ", " ")
    return Cause(own.standing, result.words if result.unit else named)


def _spots(view: SiteView, layout: Layout, now: int) -> list[Spot]:
    found: dict[Place, list[Point]] = {}
    for name, place in layout.instruments.items():
        shape = _SHAPES.get(view.site.instruments[name].kind, Shape.OTHER)
        margin = view.margin_at(name)
        point = Point(name, shape, margin, view.health_of(name), present_value(view, name, now))
        if margin and margin.level is not OK:
            point = point._replace(cause=_cause(view, name), shared=shared_margin(view, name))
        found.setdefault(place, []).append(point)
    spots = (Spot(place, sorted(points, key=lambda point: -point.severity)) for place, points in found.items())
    return sorted(spots, key=lambda spot: spot.urgency)


def _panels(view: SiteView, layout: Layout, trench: str, now: int) -> list[Area]:
    states = dict.fromkeys(view.analysis.trenches[trench].panels.concretings(), PanelState.CONCRETED)
    states |= dict.fromkeys(open_panels(view.analysis, trench, now), PanelState.OPEN)
    standing = view.standing(view.keys_of(trench))
    found = []
    for name in view.site.trenches[trench].panels:
        state = states.get(name, PanelState.PLANNED)
        own = standing if state is PanelState.OPEN else None
        found.append(Area(name, trench, layout.panels[trench, name], own, state))
    return found


def _arrows(view: SiteView, layout: Layout, spots: list[Spot], now: int) -> list[Arrow]:
    moving = [
        (point, spot.place)
        for spot in spots
        for point in spot.points
        if point.shape in (Shape.PRISM, Shape.CASING) and point.value is not None
    ]
    moving.sort(key=lambda pair: -abs(pair[0].value or 0))
    arrows = (_arrow(view, layout, point, place, now) for point, place in moving[:MOST_ARROWS])
    return [arrow for arrow in arrows if arrow and arrow.mm >= _LEAST_ARROW_MM]


def _arrow(view: SiteView, layout: Layout, point: Point, place: Place, now: int) -> Arrow | None:
    """A prism's own movement, or a casing's largest, square to the nearest wall."""
    instrument = view.site.instruments[point.name]
    mm = point.value
    if point.shape is Shape.CASING:
        toward = _into_the_pit(layout.outline, place)
    elif moved := view.analysis.readings.moved_in_plan(point.name, now):
        return Arrow(place, *moved)
    else:
        bearing = math.radians(instrument.bearing_deg)
        toward = complex(math.sin(bearing), math.cos(bearing)) if instrument.has_a_bearing else None
        mm = view.analysis.readings.value_at(point.name, now)
    return None if toward is None or mm is None else Arrow(place, mm * toward.real, mm * toward.imag)


def _into_the_pit(outline: list[Place], place: Place) -> complex | None:
    corners = [complex(*corner) - complex(*place) for corner in outline]
    walls = [(start, end) for start, end in zip(corners, corners[1:] + corners[:1], strict=True) if start != end]
    if not walls:
        return None

    def distance_m(wall: tuple[complex, complex]) -> float:
        start, end = wall
        along = min(max((-start / (end - start)).real, 0), 1)
        return abs(start + along * (end - start))

    start, end = min(walls, key=distance_m)
    is_anticlockwise = sum((first.conjugate() * second).imag for first, second in walls) > 0
    return (end - start) / abs(end - start) * (1j if is_anticlockwise else -1j)
