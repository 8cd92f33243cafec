"""What the site file says of its plan and its reports. No check rests on any of it."""

import math
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, model_validator

from trenchwatch.site.base import Mistake, Name, NotNegative, Number, Table
from trenchwatch.site.drawing import Drawing

# East and north, in metres.
Place = tuple[float, float]
Outline = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3, max_length=500)]
# Closer than this, an error of one pixel would turn or stretch the whole drawing.
_LEAST_PIXELS = 20


class KnownPoint(Table):
    # From the image's left edge, and down from its top.
    pixel: tuple[NotNegative, NotNegative]
    x_m: Number
    y_m: Number


class Plan(Table):
    outline: Outline | None = None
    image: Name | None = None
    points: tuple[KnownPoint, ...] = ()
    _drawing: Drawing | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _can_be_placed(self) -> Self:
        if self.image is None:
            if self.points:
                raise Mistake('place an image, and there is none. Add image = "drawing.png".', "points")
            return self
        if len(self.points) != 2:
            example = "{ pixel = [120, 840], x_m = 0, y_m = 0 }"
            raise Mistake(f"an image is placed by two known points, each such as {example}.", "points")
        first, second = self.points
        if math.dist(first.pixel, second.pixel) < _LEAST_PIXELS:
            raise Mistake(f"are under {_LEAST_PIXELS} pixels apart. Choose two that lie far apart.", "points")
        if math.dist((first.x_m, first.y_m), (second.x_m, second.y_m)) < 0.5:
            raise Mistake("are at the same place on the ground. Check their x_m and y_m.", "points")
        return self

    @property
    def drawing(self) -> Drawing | None:
        return self._drawing

    def lay_over(self, drawing: Drawing) -> None:
        for index, point in enumerate(self.points):
            if point.pixel[0] > drawing.width or point.pixel[1] > drawing.height:
                message = f"lies outside the image, which is {drawing.width} by {drawing.height} pixels."
                raise Mistake(message, "plan", "points", index, "pixel")
        self._drawing = drawing

    def place_of(self, across: float, down: float) -> Place:
        """Where a pixel lies on the ground. The two known points give the drawing's scale and its turn."""
        on_paper = [complex(point.pixel[0], -point.pixel[1]) for point in self.points]
        on_ground = [complex(point.x_m, point.y_m) for point in self.points]
        scale_and_turn = (on_ground[1] - on_ground[0]) / (on_paper[1] - on_paper[0])
        found = on_ground[0] + scale_and_turn * (complex(across, -down) - on_paper[0])
        return found.real, found.imag


class ReportHeading(Table):
    project: Name | None = None
    client: Name | None = None
    number: Name | None = None
    author: Name | None = None
    checker: Name | None = None
