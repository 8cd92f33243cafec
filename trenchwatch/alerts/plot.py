"""The lead-up to an alert and its place on the plan, as a PNG. Drawn with Pillow, since the alarm waits for it."""

import io
import math
from datetime import timedelta, tzinfo
from functools import cache

from PIL import Image, ImageDraw, ImageFont

from trenchwatch.alerts.locator import areas_of, locator, places_of
from trenchwatch.alerts.messages import LEVEL_WORDS
from trenchwatch.analysis.checks.registry import CHECKS, label_of
from trenchwatch.analysis.results import SLOPE, Result, limit_text, unit_words
from trenchwatch.analysis.situation import Situation
from trenchwatch.site.fonts import JAPANESE_FONT
from trenchwatch.site.layout import Layout, round_ticks
from trenchwatch.site.levels import COLOURS
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Column
from trenchwatch.site.times import DAY, HOUR, MINUTE, SECOND, local
from trenchwatch.site.words import Language, Words

WIDTH, HEIGHT = 720, 360
LEFT, RIGHT, TOP, BOTTOM = 96, 550, 50, 314
# A phone shows the picture at half size.
TEXT = 24
_MOST_TIMES = 4
_TIME_STEPS = (
    *(count * SECOND for count in (20, 30)),
    *(count * MINUTE for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
)
_DATE = Words("{time.day} {time:%b}", "{time.month}月{time.day}日")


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

    def value_ticks(self, unit: str) -> list[tuple[float, str]]:
        values = round_ticks(self.low, self.high, 6)
        return [(value, limit_text(round(value, 9), unit)) for value in values]

    def time_ticks(self, zone: tzinfo, language: Language) -> list[tuple[int, str]]:
        """At round times of the site's clock. Midnight is given as its date."""
        least = (self.end - self.start) / _MOST_TIMES
        step = next((step for step in _TIME_STEPS if step >= least), math.ceil(least / DAY) * DAY)
        midnight = local(self.start, zone).replace(hour=0, minute=0, second=0, microsecond=0)
        passed = (local(self.start, zone) - midnight) // timedelta(milliseconds=step)
        found = []
        for number in range(passed, passed + _MOST_TIMES + 2):
            moment = midnight + timedelta(milliseconds=number * step)
            time = round(moment.timestamp() * SECOND)
            if moment.time() == midnight.time():
                text = _DATE.format(time=moment).of(language)
            else:
                text = moment.strftime("%H:%M:%S" if step < MINUTE else "%H:%M")
            if self.start <= time <= self.end:
                found.append((time, text))
        return found


def picture(site: Site, result: Result, column: Column, situation: Situation, language: Language) -> bytes | None:
    """The plot over the plan. None if it has neither a value nor a place."""
    parts = [] if result.value is None else [_lead_up(site, result, column, language)]
    layout = Layout(site)
    areas = areas_of(layout, situation)
    ringed = places_of(layout, situation)
    if areas or ringed:
        parts.append(locator(layout, areas, ringed, COLOURS[result.level], WIDTH))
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
    unit = f" ({unit_words(check.unit).of(language)})" if check.unit not in ("", SLOPE) else ""
    draw.text((LEFT, 10), check.title.of(language) + unit, "#1b2430", font)
    for value, text in scale.value_ticks(check.unit):
        draw.line([(LEFT, scale.y(value)), (RIGHT, scale.y(value))], "#e2e6ea")
        draw.text((LEFT - 8, scale.y(value)), text, "#5b6470", font, "rm")
    for time, text in scale.time_ticks(site.zone, language):
        draw.line([(scale.x(time), BOTTOM), (scale.x(time), BOTTOM + 8)], "#5b6470")
        draw.text((scale.x(time), BOTTOM + 16), text, "#5b6470", font, "mt")
    written = -math.inf
    for index, (level, limit) in enumerate(sorted(result.limits.items(), key=lambda pair: -pair[1]), 1):
        draw.line([(LEFT, scale.y(limit)), (RIGHT, scale.y(limit))], COLOURS[level], 2)
        lowest = BOTTOM - TEXT * (len(result.limits) - index)
        written = min(max(scale.y(limit), written + TEXT), lowest)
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
