"""Reading a site's readings back from InfluxDB, in pieces that each version will serve."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from trenchwatch.site.instruments import FAULT
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import DAY, FOREVER, MINUTE
from trenchwatch.store.influx import MORE_READINGS, Influx, Row, literal, rows_of, stored_name
from trenchwatch.store.influx_errors import TooWide

PAGE = 10_000
_NOT_FIELDS = ("time", "site", "instrument", "channel")


class Window(NamedTuple):
    """Both ends are in it."""

    start: int
    end: int

    def halves(self) -> list["Window"]:
        middle = (self.start + self.end) // 2
        return [Window(self.start, middle), Window(middle + 1, self.end)]

    def narrow(self, select: str) -> str:
        return f"{select} AND time >= {self.start}ms AND time <= {self.end}ms"


# InfluxDB's times end in the year 2262.
_ALL_TIME = Window(-DAY, 9_000_000_000_000)


def stored_readings(influx: Influx, site: Site) -> Iterator[Batch]:
    """All but those that were withdrawn."""
    withdrawn = _withdrawn(influx, site)
    marks = {stored_name(mark): mark for mark in _marks(site)}
    for name, rows in _pages_by_instrument(influx, site):
        batch = Batch(live_from=FOREVER)
        instrument = stored_name(name)
        for time, channel, value in _values(rows):
            if (instrument, time, channel, value) not in withdrawn:
                typed = value if channel in ("panel", FAULT) else float(value)
                batch.add((site.id, name, marks.get(channel, channel)), time, typed)
        yield batch


def _pages_by_instrument(influx: Influx, site: Site) -> Iterator[tuple[str, list[Row]]]:
    for measurement in ("readings", MORE_READINGS):
        select = f'SELECT * FROM {measurement} WHERE "site" = {literal(site.id)}'
        for window in _windows_with_rows(influx, select, _ALL_TIME):
            for name in site.instruments:
                for rows in _pages(influx, f'{select} AND "instrument" = {literal(name)}', window):
                    yield name, rows


def _values(rows: list[Row]) -> Iterator[tuple[int, str, Any]]:
    for row in rows:
        for column, value in row.items():
            if column not in _NOT_FIELDS:
                yield row["time"], row.get("channel", column), value


def _withdrawn(influx: Influx, site: Site) -> set[tuple[str, int, str, float]]:
    select = f'SELECT * FROM withdrawn WHERE "site" = {literal(site.id)}'
    rows = [row for page in _pages(influx, select, _ALL_TIME) for row in page]
    return {(row["instrument"], row["time"], row["channel"], row["value"]) for row in rows if row["stands"]}


def _marks(site: Site) -> list[str]:
    names = [panel for trench in site.trenches.values() for panel in trench.panels]
    panels = [f"{mark}@{panel}" for panel in names for mark in ("opened", "concreted")]
    return panels + [f"installed@{strut}" for section in site.sections.values() for strut in section.struts]


def _windows_with_rows(influx: Influx, select: str, window: Window) -> Iterator[Window]:
    """Version 3 limits the files that a query opens. Years with no data have none, and cost one query."""
    try:
        found = rows_of(influx.query(f"{window.narrow(select)} LIMIT 1"))
    except TooWide as error:
        for half in _narrower(window, error):
            yield from _windows_with_rows(influx, select, half)
        return
    if found:
        yield window


def _narrower(window: Window, error: TooWide) -> list[Window]:
    if window.end - window.start < MINUTE:
        raise error
    return window.halves()


def _pages(influx: Influx, select: str, window: Window) -> Iterator[list[Row]]:
    while window.start <= window.end:
        try:
            series = influx.query(f"{window.narrow(select)} LIMIT {PAGE}")
        except TooWide as error:
            for half in _narrower(window, error):
                yield from _pages(influx, select, half)
            return
        rows = rows_of(series)
        # Version 1 marks an answer as partial when its own limit on rows is lower than ours.
        if len(rows) < PAGE and not any(one.get("partial") for one in series):
            yield rows
            return
        # Several rows may share the last time, and the page may end among them.
        last = rows[-1]["time"]
        at_the_last = rows_of(influx.query(Window(last, last).narrow(select)))
        yield [row for row in rows if row["time"] < last] + at_the_last
        window = Window(last + 1, window.end)
