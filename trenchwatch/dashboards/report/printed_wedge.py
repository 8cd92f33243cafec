"""A panel's weakest wedge on the report's paper, with the same scale across as down."""

from typing import Any

from trenchwatch.dashboards.charts.figure import soil_colour
from trenchwatch.dashboards.report.pen import Box, Picture, Point
from trenchwatch.dashboards.report.typesetting import FAINT, WIDTH, Setter
from trenchwatch.dashboards.wedge import WIDTH as DRAWN_WIDTH
from trenchwatch.site.words import Words
from trenchwatch.site.works import Trench

# Points for each unit of the drawing.
_SIZE = 0.55
_FACE = 150
_TRENCH = 44
_WATER = "#2f7fd6"


class PrintedWedge(Picture):
    def __init__(self, setter: Setter, drawn: dict[str, Any], trench: Trench, colour: str) -> None:
        super().__init__(setter, WIDTH, drawn["height"] * _SIZE + 20)
        self.drawn = drawn
        self.trench = trench
        self.colour = colour

    def at(self, across: float, depth_m: float) -> Point:
        """`across` is in the drawing's units, from the trench's face."""
        return _FACE + across * _SIZE, self.height - 14 - min(
            depth_m * self.drawn["scale"], self.drawn["height"]
        ) * _SIZE

    def block(self, left: float, right: float, top_m: float, bottom_m: float, colour: str) -> None:
        self.fill([Box(*self.at(left, bottom_m), *self.at(right, top_m)).corners], colour)

    def draw(self) -> None:
        drawn = self.drawn
        scale = drawn["scale"]
        for label, layer, top_m, bottom_m in drawn["layers"]:
            self.block(-_TRENCH - 12, DRAWN_WIDTH, top_m, bottom_m, soil_colour(layer))
            if (bottom_m - top_m) * scale * _SIZE > 7:
                self.write(label, self.at(DRAWN_WIDTH + 6, (top_m + bottom_m) / 2), colour=FAINT)
        self.block(-_TRENCH, 0, 0, drawn["cut_m"], "#ffffff")
        self.block(-_TRENCH, 0, min(drawn["slurry_level_m"], drawn["cut_m"]), drawn["cut_m"], "#c9b48a")
        self.fill([[self.at(x_m * scale, z_m) for x_m, z_m in drawn["corners_m"]]], self.colour, 0.3, self.colour)
        if 0 <= drawn["water_m"] * scale < drawn["height"]:
            x, y = self.at(DRAWN_WIDTH, drawn["water_m"])
            self.stroke([[self.at(0, drawn["water_m"]), (x, y)]], _WATER, 0.7)
            self.write(Words("water", "地下水位"), (x - 2, y + 2), "end", _WATER)
        for footing in self.trench.footings:
            left, right = (min(x_m * scale, DRAWN_WIDTH) for x_m in (footing.from_m, footing.to_m))
            self.block(left, right, -10 / scale, 0, FAINT)
        toe = Words("toe {toe_m:g} m, {angle_deg:g}°", "下端 {toe_m:g}m、{angle_deg:g}°").format(**drawn["wedge"])
        x, y = self.at(10, drawn["wedge"]["toe_m"])
        self.write(toe, (x, y - 8))
        for tick in drawn["ticks"]:
            x, y = self.at(-_TRENCH - 18, tick)
            self.write(f"{tick} m", (x, y - 2), "end", FAINT)
