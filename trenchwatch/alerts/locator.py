"""A small plan for an email, with the works and the place of its alert in colour."""

from PIL import Image, ImageColor, ImageDraw

from trenchwatch.analysis.checks.registry import one_of_several_casings
from trenchwatch.analysis.situation import Situation
from trenchwatch.site.layout import Footprint, Layout, round_length
from trenchwatch.site.limits import WORKS, Scope
from trenchwatch.site.presentation import Place

HEIGHT = 340
_INK, _FAINT, _PIT, _BUILDING = "#1b2430", "#8993a0", "#eef1f5", "#d5dae1"


def places_of(layout: Layout, situation: Situation) -> list[Place]:
    """Where to go for a check's alert. Empty if the plan does not say."""
    if (check := situation.check) is None:
        return []
    panels = [layout.panels[key].centre for key in situation.panels if key in layout.panels]
    if check.scope is Scope.BUILDING:
        return [layout.buildings[check.place].centre]
    if check.scope is Scope.TRENCH and panels:
        return panels
    names = {one_of_several_casings(check.site, check.key) or check.place}
    if check.scope is Scope.SECTION and check.place in layout.sections and names == {check.place}:
        return [layout.sections[check.place]]
    if not names & layout.instruments.keys():
        names = check.instruments()
    return [layout.instruments[name] for name in sorted(names) if name in layout.instruments]


def areas_of(layout: Layout, situation: Situation) -> list[Footprint]:
    """The works that a check is of. The pit stands for a section or a trench that has no place of its own."""
    check = situation.check
    if check is None or check.scope not in WORKS or check.place in layout.sections:
        return []
    if check.scope is Scope.BUILDING:
        return [layout.buildings[check.place]]
    panels = [layout.panels[key] for key in situation.panels if key in layout.panels]
    return panels or ([Footprint(layout.outline)] if layout.outline else [])


def locator(layout: Layout, areas: list[Footprint], ringed: list[Place], colour: str, width: int) -> Image.Image:
    """North is up."""
    bounds = layout.bounds()
    assert bounds is not None
    scale = min((width - 160) / bounds.width, (HEIGHT - 20) / bounds.height)

    def at(place: Place) -> tuple[float, float]:
        across = width / 2 + (place[0] - (bounds.west + bounds.east) / 2) * scale
        return across, HEIGHT / 2 - (place[1] - (bounds.south + bounds.north) / 2) * scale

    image = Image.new("RGB", (width, HEIGHT), "white")
    draw = ImageDraw.Draw(image)
    draw.line([(0, 0), (width, 0)], _BUILDING, 2)
    if layout.outline:
        draw.polygon([at(corner) for corner in layout.outline], _PIT, _INK, 2)
    for footprint in (*layout.buildings.values(), *layout.panels.values()):
        corners = [at(corner) for corner in footprint.corners]
        if footprint.is_closed:
            draw.polygon(corners, _BUILDING, _FAINT)
        else:
            draw.line(corners, _BUILDING, 12)
    tint = tuple(255 - (255 - part) // 6 for part in ImageColor.getrgb(colour))
    for footprint in areas:
        corners = [at(corner) for corner in footprint.corners]
        if footprint.is_closed:
            draw.polygon(corners, tint)
            corners += corners[:2]
        draw.line(corners, colour, 5, "curve")
    for place in layout.instruments.values():
        draw.circle(at(place), 3, _FAINT)
    for place in ringed:
        draw.circle(at(place), 7, colour)
        draw.circle(at(place), 20, outline=colour, width=4)
    bar_m = round_length(70 / scale)
    draw.line([(12, HEIGHT - 12), (12 + bar_m * scale, HEIGHT - 12)], _INK, 3)
    draw.text((12, HEIGHT - 18), f"{bar_m:g} m", _INK, anchor="ls", font_size=22)
    draw.polygon([(width - 30, 14), (width - 39, 42), (width - 21, 42)], _INK)
    draw.text((width - 30, 48), "N", _INK, anchor="mt", font_size=22)
    return image
