"""Where things lie on the plan, as the site file has them. The page, the report and the email all draw this."""

import math
from typing import NamedTuple

from trenchwatch.site.model import Site
from trenchwatch.site.presentation import Place
from trenchwatch.site.works import Trench

_PANEL_THICKNESS_M = 1.0
_USUAL_PANEL_M = 3.0
# The plan is at least this wide and high.
_LEAST_SIDE_M = 6.0


class Bounds(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    def holds(self, place: Place, margin: float = 0) -> bool:
        x, y = place
        return self.west + margin <= x <= self.east - margin and self.south + margin <= y <= self.north - margin

    def taking_in(self, places: list[Place], margin: float) -> "Bounds":
        xs = [self.west, self.east, *(x + way * margin for x, _ in places for way in (-1, 1))]
        ys = [self.south, self.north, *(y + way * margin for _, y in places for way in (-1, 1))]
        return Bounds(min(xs), min(ys), max(xs), max(ys))


class Footprint(NamedTuple):
    corners: list[Place]
    # False for a building with no outline, which is drawn as the line of its points.
    is_closed: bool = True

    @property
    def centre(self) -> Place:
        xs, ys = zip(*self.corners, strict=True)
        return (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2


class Layout:
    def __init__(self, site: Site) -> None:
        self.outline: list[Place] = list(site.plan.outline or ())
        self.instruments = _placed({name: (one.x_m, one.y_m) for name, one in site.instruments.items()})
        self.sections = _placed({name: (one.x_m, one.y_m) for name, one in site.sections.items()})
        self.buildings = {
            name: Footprint(list(building.outline))
            if building.outline
            else Footprint([self.instruments[point] for point in building.points], is_closed=False)
            for name, building in site.buildings.items()
        }
        # By trench and panel.
        self.panels = {
            (name, panel): _panel(trench, panel) for name, trench in site.trenches.items() for panel in trench.panels
        }
        drawing = site.plan.drawing
        pixels = [(0, 0), (drawing.width, 0), (drawing.width, drawing.height), (0, drawing.height)] if drawing else []
        # Clockwise from its top left.
        self.drawing_corners = [site.plan.place_of(*pixel) for pixel in pixels]

    def bounds(self) -> Bounds | None:
        """Of all that is placed, with a margin. None if nothing is."""
        places = [*self.outline, *self.instruments.values(), *self.sections.values()]
        places += [corner for one in (*self.buildings.values(), *self.panels.values()) for corner in one.corners]
        if not (places := places or self.drawing_corners):
            return None
        xs, ys = zip(*places, strict=True)
        margin = 0.07 * max(max(xs) - min(xs), max(ys) - min(ys))
        across = max(margin, (_LEAST_SIDE_M - max(xs) + min(xs)) / 2)
        up = max(margin, (_LEAST_SIDE_M - max(ys) + min(ys)) / 2)
        return Bounds(min(xs) - across, min(ys) - up, max(xs) + across, max(ys) + up)


def round_length(most: float) -> float:
    """The largest of 1, 2, 5, 10 and so on that is no more than this."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """Round values along an axis, evenly spaced. There are at most one more than `most`."""
    step = round_length(2.5 * (high - low) / most)
    return [number * step for number in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _placed(given: dict[str, tuple[float | None, float | None]]) -> dict[str, Place]:
    return {name: (x, y) for name, (x, y) in given.items() if x is not None and y is not None}


def _panel(trench: Trench, name: str) -> Footprint:
    """The site file gives only its centre, so it is turned toward its nearest neighbour."""
    centre = complex(trench.panels[name].x_m, trench.panels[name].y_m)
    steps = (complex(other.x_m, other.y_m) - centre for other in trench.panels.values())
    nearest = min(filter(None, steps), key=abs, default=complex(_USUAL_PANEL_M))
    length_m = min(0.94 * abs(nearest), trench.panel_length_m or 2 * _USUAL_PANEL_M)
    along = nearest / abs(nearest) * length_m / 2
    across = nearest / abs(nearest) * 1j * _PANEL_THICKNESS_M / 2
    corners = (centre - along - across, centre + along - across, centre + along + across, centre - along + across)
    return Footprint([(corner.real, corner.imag) for corner in corners])
