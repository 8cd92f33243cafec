"""The lead-up to an alert and its place on the plan, as a PNG. Drawn with Pillow, since the alarm waits for it."""

import io
import math
from functools import cache

from PIL import Image, ImageDraw, ImageFont

from trenchwatch.alerts.locator import locator, places_of
from trenchwatch.alerts.messages import LEVEL_WORDS
from trenchwatch.analysis.checks.registry import CHECKS, label_of
from trenchwatch.analysis.results import Result, limit_text, unit_words
from trenchwatch.analysis.situation import Situation
from trenchwatch.site.fonts import JAPANESE_FONT
from trenchwatch.site.layout import Layout
from trenchwatch.site.levels import COLOURS
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Column
from trenchwatch.site.times import DAY, MINUTE, local
from trenchwatch.site.words import Language

WIDTH, HEIGHT = 720, 360
LEFT, RIGHT, TOP, BOTTOM = 84, 550, 50, 314
# A phone shows the picture at half size.
TEXT = 24


@cache
def _font(language: Language) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.truetype(JAPANESE_FONT, TEXT) if language == "ja" else ImageFont.load_default(TEXT)


class _Scale:
    """From times and values to places in the picture."""

    def __init__(self, points: dict[int, float], limits: list[float], falling: bool) -> None:
        # A safety factor of 99 would flatten the part that matters.
        self.ceiling = 3 * max(limits) if falling and limits else math.inf
        values = [min(value, self.ceiling) for value in points.values()] + limits
        margin = 0.08 * (max(values) - min(values)) or 1
        self.low = max(min(values) - margin, min(0, *values))
        self.high = max(values) + margin
        self.end = max(points)
        self.start = min(*points, self.end - MINUTE)

    def x(self, time: float) -> float:
        return LEFT + (RIGHT - LEFT) * (time - self.start) / (self.end - self.start)

    def y(self, value: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * (min(value, self.ceiling) - self.low) / (self.high - self.low)

    @property
    def time_format(self) -> str:
        if self.end - self.start > DAY:
            return "%m-%d %Hh"
        return "%H:%M" if self.end - self.start > 10 * MINUTE else "%H:%M:%S"


def picture(site: Site, result: Result, column: Column, situation: Situation, language: Language) -> bytes | None:
    """The plot over the plan. None if it has neither a value nor a place."""
    parts = [] if result.value is None else [_lead_up(site, result, column, language)]
    layout = Layout(site)
    if ringed := places_of(layout, situation):
        parts.append(locator(layout, ringed, COLOURS[result.level], WIDTH))
    if not parts:
        return None
    image = Image.new("RGB", (WIDTH, sum(part.height for part in parts)))
    image.paste(parts[0])
    image.paste(parts[-1], (0, image.height - parts[-1].height))
    png = io.BytesIO()
    image.save(png, "PNG", compress_level=3)
    return png.getvalue()


def _lead_up(site: Site, result: Result, column: Column, language: Language) -> Image.Image:
    assert result.time is not None and result.value is not None
    check = label_of(site, (result.subject, result.check))
    points = dict(zip(*column, strict=True)) | {result.time: result.value}
    scale = _Scale(points, list(result.limits.values()), CHECKS[result.check].falling)
    font = _font(language)
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    draw = ImageDraw.Draw(image)
    unit = f" ({unit_words(check.unit).of(language)})" if check.unit else ""
    draw.text((LEFT, 10), check.title.of(language) + unit, "#1b2430", font)
    for step in range(4):
        value = scale.low + (scale.high - scale.low) * step / 3
        time = scale.start + (scale.end - scale.start) * step // 3
        draw.line([(LEFT, scale.y(value)), (RIGHT, scale.y(value))], "#e2e6ea")
        draw.text((LEFT - 8, scale.y(value)), f"{value:.{check.digits}f}", "#5b6470", font, "rm")
        draw.text(
            (scale.x(time), BOTTOM + 16), local(time, site.zone).strftime(scale.time_format), "#5b6470", font, "mt"
        )
    written = -math.inf
    for level, limit in sorted(result.limits.items(), key=lambda pair: -pair[1]):
        draw.line([(LEFT, scale.y(limit)), (RIGHT, scale.y(limit))], COLOURS[level], 2)
        written = max(scale.y(limit), written + TEXT)
        draw.text(
            (RIGHT + 10, written),
            f"{LEVEL_WORDS[level].of(language).lower()} {limit_text(limit, result.unit)}",
            COLOURS[level],
            font,
            "lm",
        )
    draw.line([(scale.x(time), scale.y(value)) for time, value in sorted(points.items())], "#1d4e89", 3, "curve")
    draw.circle((scale.x(result.time), scale.y(result.value)), 6, COLOURS[result.level])
    return image
