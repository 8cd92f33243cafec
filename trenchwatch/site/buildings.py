"""A neighbouring building, and the straight walls that its settlement points lie along."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from trenchwatch.site.base import AnyCase, Description, Length, Mistake, Name, Number, Table
from trenchwatch.site.limits import Scope, Trigger, triggers_of
from trenchwatch.site.presentation import Outline

# Where the line of points turns by more than this, it has gone round a corner. By more than the second, back on itself.
_CORNER_DEG = 30
_BACK_DEG = 150
_LEAST_SPACING_M = 0.5
# For each of a wall's points, in order: its distance along the wall.
Facade = dict[str, float]


class Building(Table):
    points: Annotated[tuple[Name, ...], Field(max_length=200)]
    height_m: Annotated[Length, Field(le=500)]
    structure: Annotated[Literal["masonry", "frame"], AnyCase]
    horizontal_strain_percent: Annotated[Number, Field(ge=0, le=2)] = 0
    outline: Outline | None = None
    description: Description = ""
    triggers: Annotated[dict[str, Trigger], *triggers_of(Scope.BUILDING)] = {}

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        if len(self.points) < 3:
            raise Mistake(f"has {len(self.points)}, and it takes three in a line to show a wall bending.", "points")
        # Points that go right round a building may end where they began.
        for points in (self.points[:-1], self.points[1:]):
            if twice := next((name for name in points if points.count(name) > 1), None):
                raise Mistake(f"has {twice} twice.", "points")
        distortion = self.triggers.get("angular_distortion")
        if distortion and max(distortion.values.values(), default=0) > 0.05:
            raise Mistake('is a slope. Write 1 in 500 as "1/500".', "triggers", "angular_distortion")
        return self


def end_to_end(walls: list[Facade]) -> list[tuple[str, float]]:
    """Each point's distance from the first, along the walls."""
    found: list[tuple[str, float]] = []
    for facade in walls:
        corner_m = found.pop()[1] if found else 0
        found += [(name, corner_m + along_m) for name, along_m in facade.items()]
    return found


def facades(points: Sequence[str], places: Sequence[tuple[float, float]]) -> list[Facade]:
    """The straight runs of points, cut at each corner. A corner's point belongs to both."""
    found: list[Facade] = [{points[0]: 0.0}]
    heading = None
    for index in range(1, len(points)):
        last, name = points[index - 1], points[index]
        east = places[index][0] - places[index - 1][0]
        north = places[index][1] - places[index - 1][1]
        length_m = math.hypot(east, north)
        if length_m < _LEAST_SPACING_M:
            raise Mistake(f"{last} and {name} are under {_LEAST_SPACING_M} m apart. Check their x_m and y_m.", "points")
        bearing = math.degrees(math.atan2(east, north))
        turn = 0 if heading is None else abs((bearing - heading + 180) % 360 - 180)
        if turn > _BACK_DEG:
            raise Mistake(f"turns back from {last} to {name}. List the points in order along the building.", "points")
        if turn > _CORNER_DEG:
            found.append({last: 0.0})
        found[-1][name] = found[-1][last] + length_m
        heading = bearing
    if all(len(facade) < 3 for facade in found):
        raise Mistake("has no three points in a straight line. Check their order, and their x_m and y_m.", "points")
    return found
