"""The plan on the report's paper."""

import io
import math

from reportlab.lib.utils import ImageReader

from trenchwatch.alerts.messages import LEVEL_WORDS
from trenchwatch.dashboards.plan import CONTOUR_KEY, SHAPE_NAMES, SYMBOLS, PanelState, Shape, SitePlan, Spot
from trenchwatch.dashboards.report.pen import Box, Picture, Point
from trenchwatch.dashboards.report.typesetting import FAINT, INK, RULE, WIDTH, Setter, colour_of
from trenchwatch.dashboards.wording import works_name
from trenchwatch.engine.view import Standing
from trenchwatch.site.layout import round_length
from trenchwatch.site.levels import COLOURS, OK, Level
from trenchwatch.site.model import Site
from trenchwatch.site.presentation import Place
from trenchwatch.site.words import Text, Words

_TALLEST, _SHORTEST, _KEY = 440, 170, 58
_SYMBOL = 3
# With more points than this, those that are calm are small and have no names.
_MOST_NAMED = 120
_WHITE = "#ffffff"
_NEEDS_A_CHECK = Words("needs a check", "要点検")


class PrintedPlan(Picture):
    def __init__(self, setter: Setter, site: Site, plan: SitePlan) -> None:
        bounds = plan.bounds
        self.scale = min((WIDTH - 40) / bounds.width, _TALLEST / bounds.height)
        super().__init__(setter, WIDTH, max(bounds.height * self.scale, _SHORTEST) + _KEY)
        self.site = site
        self.plan = plan
        self.frame = Box(0, _KEY, WIDTH, self.height)
        self._written: list[Box] = []
        self._urgent: list[Box] = []

    def at(self, place: Place) -> Point:
        bounds = self.plan.bounds
        x = WIDTH / 2 + (place[0] - (bounds.west + bounds.east) / 2) * self.scale
        return x, (self.height + _KEY) / 2 + (place[1] - (bounds.south + bounds.north) / 2) * self.scale

    def along(self, places: list[Place]) -> list[Point]:
        return [self.at(place) for place in places]

    def draw(self) -> None:
        self._written = []
        self._urgent = []
        with self.within(self.frame):
            self._drawing()
            self._works()
            self._movement()
            for spot in self.plan.spots:
                self._spot(spot)
            self._labels()
        self.stroke([[*self.frame.corners, self.frame.corners[0]]], RULE)
        self._scales()
        self._key()
        self._contour_key()

    def _drawing(self) -> None:
        if (drawing := self.site.plan.drawing) is None:
            return
        top_left, _, bottom_right, origin = self.along(self.plan.layout.drawing_corners)
        sides = (end[axis] - origin[axis] for end in (bottom_right, top_left) for axis in (0, 1))
        with self.within(self.frame):
            self.canv.transform(*sides, *origin)
            self.canv.drawImage(ImageReader(io.BytesIO(drawing.data)), 0, 0, 1, 1)

    def _works(self) -> None:
        opacity = 0.3 if self.site.plan.drawing else 1
        if outline := self.along(self.plan.layout.outline):
            if pit := self.plan.pit:
                self.fill([outline], colour_of(pit), 0.12)
                self.stroke([[*outline, *outline[:2]]], colour_of(pit), 2.6)
            else:
                self.fill([outline], "#f1ebdd", opacity)
                self.stroke([[*outline, *outline[:2]]], INK, 1.6)
        for area in self.plan.buildings:
            corners = self.along(area.footprint.corners)
            if area.footprint.is_closed:
                self.fill([corners], "#e6e9ee", opacity, "#9aa4b1")
            else:
                self.stroke([corners], "#dde2e8", 11)
            if area.standing and area.standing.level is not OK:
                self.stroke([corners + corners[:2] * area.footprint.is_closed], colour_of(area.standing), 1.4)
        for area in self.plan.panels:
            idle = _WHITE if area.state is PanelState.PLANNED else RULE
            self.fill(
                [self.along(area.footprint.corners)], colour_of(area.standing) if area.standing else idle, edge=FAINT
            )
        for name, standing in self.plan.sections.items():
            x, y = self.at(self.plan.layout.sections[name])
            self.fill([Box(x - 7, y - 2, x + 7, y + 2).corners], colour_of(standing))

    def _movement(self) -> None:
        for contour in self.plan.contours:
            colour, opacity = self.plan.shade(contour)
            self.fill(map(self.along, contour.shaded), colour, opacity)
            self.stroke(map(self.along, contour.lines), colour, 0.4)
        for arrow in self.plan.arrows:
            ends = self.along([arrow.place, arrow.tip(self.plan.metres_a_mm)])
            self._arrow(*ends)
            xs, ys = zip(*ends, strict=True)
            self._written.append(Box(min(xs) - 1, min(ys) - 1, max(xs) + 1, max(ys) + 1))

    def _arrow(self, tail: Point, tip: Point) -> None:
        along = complex(tip[0] - tail[0], tip[1] - tail[1])
        head = [complex(*tip) + along / abs(along) * corner for corner in (0.5, -4 + 1.7j, -4 - 1.7j)]
        self.stroke([[tail, tip]], INK, 0.7)
        self.fill([[(corner.real, corner.imag) for corner in head]], INK)

    def _symbol(self, shape: Shape, at: Point, colour: str, size: float = _SYMBOL, edge: str = _WHITE) -> None:
        self.fill([[(at[0] + size * x, at[1] + size * y) for x, y in SYMBOLS[shape]]], colour, edge=edge)

    def _unwell(self, at: Point) -> None:
        self._symbol(Shape.MARKER, at, INK)
        self.write("!", (at[0], at[1] - 1.8), "middle", _WHITE, size=5, bold=True)

    def _spot(self, spot: Spot) -> None:
        x, y = self.at(spot.place)
        margin = spot.worst.margin
        size = _SYMBOL * (1.4 if spot.worst.is_a_cause else 1 if len(self.plan.spots) <= _MOST_NAMED else 0.6)
        self._symbol(
            spot.worst.shape, (x, y), colour_of(margin) if margin else _WHITE, size, _WHITE if margin else FAINT
        )
        self._written.append(Box(x - size, y - size, x + size, y + size))
        if spot.is_unwell:
            self._unwell((x - 4, y + 4.5))

    def _label(self, text: str, at: Point, colour: str = INK, *, size: float = 5.5, is_urgent: bool = False) -> bool:
        """On whichever side has room. False if none has."""
        length = self.length(text, size) * (1.15 if is_urgent else 1)
        corners = ((6, -2), (-6 - length, -2), (-length / 2, 6), (-length / 2, -5.5 - size))
        boxes = [Box(at[0] + x, at[1] + y, at[0] + x + length, at[1] + y + 0.8 * size) for x, y in corners]
        boxes = [box for box in boxes if box.left > 0 and box.right < WIDTH] or boxes
        # A label of trouble may cover a symbol, but not another such label.
        clear = [one for one in boxes if not any(map(one.meets, self._written))]
        clear += [one for one in boxes if is_urgent and not any(map(one.meets, self._urgent))]
        for box in clear[:1]:
            self.fill([Box(box.left - 0.5, box.bottom - 1, box.right + 0.5, box.top + 0.5).corners], _WHITE, 0.85)
            self.write(text, (box.left, box.bottom), colour=colour, size=size, bold=is_urgent)
            self._written.append(box)
            self._urgent += [box] if is_urgent else []
        return bool(clear)

    def _label_works(self, name: Text, place: Place, standing: Standing | None) -> None:
        text = self.setter.said(name)
        if standing is None or standing.level is OK:
            self._label(text, self.at(place), size=7)
            return
        text += f" {self.setter.said(LEVEL_WORDS[standing.level])}"
        self._label(text, self.at(place), colour_of(standing), size=7, is_urgent=True)

    def _label_contours(self) -> None:
        for contour in self.plan.contours:
            for places in self.plan.label_places(contour):
                for x, y in self.along(places):
                    if self._label(f"{contour.mm:g}", (x - 7, y), self.plan.shade(contour)[0]):
                        break

    def _labels(self) -> None:
        spots = self.plan.spots[::-1]
        for spot in spots:
            if cause := spot.worst.cause:
                parts = (spot.names, cause.value, LEVEL_WORDS[cause.standing.level])
                text = " ".join(said for part in parts if (said := self.setter.said(part)))
                self._label(text, self.at(spot.place), colour_of(cause.standing), size=6, is_urgent=True)
        for one in self.plan.in_the_pit[:1]:
            self._label_works(works_name(self.site, one.name), self.plan.pit_centre, one.margin.standing)
        for name, standing in self.plan.sections.items():
            self._label_works(works_name(self.site, name), self.plan.layout.sections[name], standing)
        for area in (*self.plan.buildings, *self.plan.panels):
            self._label_works(area.name, area.footprint.centre, area.standing)
        for spot in spots if len(spots) <= _MOST_NAMED else ():
            if not spot.worst.is_a_cause:
                self._label(spot.names, self.at(spot.place))
        self._label_contours()

    def _scales(self) -> None:
        """Under the frame, where they hide no point."""
        self.fill([[(14, self.height - 7), (10, self.height - 19), (18, self.height - 19)]], INK)
        self.write("N", (14, self.height - 28), "middle", size=8, bold=True)
        y = _KEY - 11
        metres = round_length(70 / self.scale)
        end = 2 + metres * self.scale
        self.stroke([[(2, y + 3), (2, y), (end, y), (end, y + 3)]], INK, 0.8)
        self.write(f"{metres:g} m", (end + 4, y - 1))
        if self.plan.arrows:
            start = end + 45
            end = start + self.plan.key_mm * self.plan.metres_a_mm * self.scale
            self._arrow((start, y + 1), (end, y + 1))
            self.write(f"{self.plan.key_mm:g} mm", (end + 4, y - 1))

    def _contour_key(self) -> None:
        if not self.plan.contours:
            return
        self.write(CONTOUR_KEY, (2, 30))
        x = 8 + self.length(CONTOUR_KEY)
        for contour in self.plan.contours:
            colour, opacity = self.plan.shade(contour)
            self.fill([Box(x, 29, x + 12, 36).corners], colour, opacity, colour)
            self.write(f"{contour.mm:g}", (x + 15, 30))
            x += 24 + self.length(f"{contour.mm:g}")

    def _key(self) -> None:
        x = 5.0
        for shape in self.plan.shapes:
            self._symbol(shape, (x, 18), "#8993a0")
            self.write(SHAPE_NAMES[shape], (x + 7, 16))
            x += 22 + self.length(SHAPE_NAMES[shape])
        self._unwell((x, 18))
        self.write(_NEEDS_A_CHECK, (x + 7, 16))
        x = 2
        for level in sorted(Level, key=lambda one: math.inf if one < OK else one):
            text = f"● {self.setter.said(LEVEL_WORDS[level])}"
            self.write(text, (x, 5), colour=COLOURS[level])
            x += 12 + self.length(text)
