"""Writing raw readings as the native CSV."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from trenchwatch.site.instruments import FAULT
from trenchwatch.site.model import Site
from trenchwatch.site.readings import History
from trenchwatch.site.text import spreadsheet_text
from trenchwatch.site.times import FOREVER, HOUR, iso


def channels_in_order(site: Site, history: History, name: str) -> list[str]:
    known = site.instruments[name].channels

    def order(channel: str) -> tuple[int, float]:
        base, _, at = channel.partition("@")
        return known.index(base) if base in known else 99, float(at) if at.replace(".", "", 1).isdecimal() else 0

    return sorted((channel for channel in history.channels(name) if channel != FAULT), key=order)


def csv_text(
    site: Site, history: History, start: int = 0, end: int = FOREVER, instrument: str | None = None
) -> Iterator[str]:
    """The file in pieces, so that its size does not matter."""
    names = [instrument] if instrument else list(site.instruments)
    series = [(name, channel) for name in names for channel in channels_in_order(site, history, name)]
    yield csv_lines([["time", *(spreadsheet_text(f"{name}.{channel}") for name, channel in series)]])
    while (start := min(filter(None, (history.first(*key, start) for key in series)), default=FOREVER + 1)) <= end:
        stop = min(start + 12 * HOUR, end)
        rows: dict[int, list[Any]] = {}
        for index, key in enumerate(series):
            for time, value in zip(*history.read(*key, start, stop), strict=True):
                cell = spreadsheet_text(value) if isinstance(value, str) else value
                rows.setdefault(time, [""] * len(series))[index] = cell
        yield csv_lines([[iso(time, site.zone), *rows[time]] for time in sorted(rows)])
        start = stop + 1


def csv_lines(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
