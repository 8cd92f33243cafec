"""The lead-up to an alert, as a PNG. Drawn with Pillow, since the alarm waits for it."""

import io
from datetime import tzinfo

from PIL import Image, ImageDraw, ImageFont

from trenchwatch.alerts.messages import COLOURS
from trenchwatch.site.limits import CHECKS, RAISED
from trenchwatch.site.readings import Column
from trenchwatch.site.results import Result
from trenchwatch.site.times import DAY, MINUTE, local

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 720, 360, 84, 550, 50, 314
# A phone shows the picture at half size.
TEXT = 24
_FONT = ImageFont.load_default(TEXT)


def lead_up(result: Result, column: Column, zone: tzinfo) -> bytes:
    check, points = CHECKS[result.check], dict(zip(*column, strict=True)) | {result.time: result.value or 0.0}
    limits = [(rank, limit) for rank, limit in enumerate(result.limits, 1) if limit is not None]
    # A safety factor of 99 would flatten the part that matters.
    ceiling = 3 * max(limit for _, limit in limits) if check.falling and limits else float("inf")
    values = [min(value, ceiling) for value in points.values()] + [limit for _, limit in limits]
    margin = 0.08 * (max(values) - min(values)) or 1
    low, high, end = max(min(values) - margin, min(0, *values)), max(values) + margin, max(points)
    start = min(*points, end - MINUTE)

    def y(value: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * (min(value, ceiling) - low) / (high - low)

    def x(time: float) -> float:
        return LEFT + (RIGHT - LEFT) * (time - start) / (end - start)

    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    draw = ImageDraw.Draw(image)
    draw.text((LEFT, 10), check.title + (f" ({check.unit})" if check.unit else ""), "#1b2430", _FONT)
    for step in range(4):
        value, time = low + (high - low) * step / 3, start + (end - start) * step // 3
        draw.line([(LEFT, y(value)), (RIGHT, y(value))], "#e2e6ea")
        draw.text((LEFT - 8, y(value)), f"{value:.{check.digits}f}", "#5b6470", _FONT, "rm")
        shape = "%m-%d %Hh" if end - start > DAY else "%H:%M" if end - start > 10 * MINUTE else "%H:%M:%S"
        draw.text((x(time), BOTTOM + 16), local(time, zone).strftime(shape), "#5b6470", _FONT, "mt")
    written = -99.0
    for rank, limit in sorted(limits, key=lambda pair: -pair[1]):
        draw.line([(LEFT, y(limit)), (RIGHT, y(limit))], COLOURS[rank], 2)
        written = max(y(limit), written + TEXT)
        draw.text((RIGHT + 10, written), f"{RAISED[rank - 1]} {limit:g}", COLOURS[rank], _FONT, "lm")
    draw.line([(x(time), y(value)) for time, value in sorted(points.items())], "#1d4e89", 3, "curve")
    draw.circle((x(result.time), y(result.value or 0.0)), 6, COLOURS[result.rank])
    png = io.BytesIO()
    image.save(png, "PNG", compress_level=3)
    return png.getvalue()
