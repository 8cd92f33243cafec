"""The plan in the units of an SVG."""

import zlib
from collections.abc import Iterable
from functools import lru_cache

from trenchwatch.dashboards.contours import Contour
from trenchwatch.dashboards.plan import SYMBOLS, Arrow, Shape, SitePlan
from trenchwatch.site.drawing import Drawing
from trenchwatch.site.presentation import Place

_SYMBOL_PX = 6


class Sheet:
    """Metres east and south of the plan's top left, since a browser cannot draw in a national grid's large numbers."""

    def __init__(self, plan: SitePlan) -> None:
        self.plan = plan
        self.west = plan.bounds.west
        self.north = plan.bounds.north
        self.metres_a_mm = plan.metres_a_mm

    def at(self, place: Place) -> str:
        return f"{place[0] - self.west:.2f} {self.north - place[1]:.2f}"

    def path(self, lines: Iterable[list[Place]], *, closed: bool = False) -> str:
        return "".join("M" + "L".join(map(self.at, line)) + "Z" * closed for line in lines)

    def arrow(self, arrow: Arrow) -> dict[str, str]:
        tip = arrow.tip(self.metres_a_mm)
        along = f"{arrow.east_mm / arrow.mm:.3f}", f"{-arrow.north_mm / arrow.mm:.3f}"
        turn = f"matrix({along[0]} {along[1]} {-float(along[1])} {along[0]} {self.at(tip)})"
        return {"shaft": self.path([[arrow.place, tip]]), "head": turn}

    def labels(self, contour: Contour) -> list[str]:
        """More than are needed, since the page shows only those that have room."""
        return [self.at(place) for places in self.plan.label_places(contour) for place in places[0:3:2]]

    def drawing_matrix(self) -> str:
        """From a unit square to the ground."""
        origin, right, _, bottom = self.plan.layout.drawing_corners
        sides = (right[0] - origin[0], origin[1] - right[1], bottom[0] - origin[0], origin[1] - bottom[1])
        return f"matrix({' '.join(f'{side:.3f}' for side in sides)} {self.at(origin)})"

    @staticmethod
    @lru_cache(maxsize=128)
    def version(drawing: Drawing) -> int:
        return zlib.crc32(drawing.data)

    @staticmethod
    @lru_cache
    def symbol(shape: Shape) -> str:
        return " ".join(f"{_SYMBOL_PX * x:.1f},{-_SYMBOL_PX * y:.1f}" for x, y in SYMBOLS[shape])
