"""The stretch of time that an address asks for."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Annotated, NamedTuple

from fastapi import Depends, Query

from trenchwatch.dashboards.web.api import time_of
from trenchwatch.engine.view import SiteView
from trenchwatch.site.errors import InputError
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY, HOUR, SECOND, local
from trenchwatch.site.words import Words


class Range(NamedTuple):
    title: Words
    span: int


RANGES = {
    "1h": Range(Words("Hour", "1時間"), HOUR),
    "12h": Range(Words("12 h", "12時間"), 12 * HOUR),
    "1d": Range(Words("Day", "1日"), DAY),
    "7d": Range(Words("Week", "1週"), 7 * DAY),
    "30d": Range(Words("Month", "1か月"), 30 * DAY),
    "1y": Range(Words("Year", "1年"), 365 * DAY),
    "all": Range(Words("All", "全期間"), 20 * 365 * DAY),
}
_YEARS = range(1971, 2200)


class Period(NamedTuple):
    start: int
    end: int
    # The name of a range that ends at the present. Empty for fixed dates.
    range: str = ""

    def fixed(self, site: Site) -> dict[str, str]:
        """Its dates, as an address gives them."""
        return {"from": field_text(self.start, site), "to": field_text(self.end + SECOND - 1, site)}

    def query(self, site: Site) -> dict[str, str]:
        return {"range": self.range} if self.range else self.fixed(site)


def field_text(time: int, site: Site) -> str:
    return f"{local(time, site.zone):%Y-%m-%dT%H:%M:%S}".removesuffix(":00")


def moment_of(text: str, site: Site, *, is_an_end: bool) -> int:
    """A date alone takes in its whole day. The hour that daylight saving repeats is taken at its widest."""
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        if moment.year in _YEARS and is_an_end and _is_a_date(text):
            return site.ms(moment + timedelta(days=1)) - 1
        if moment.year in _YEARS:
            return site.ms(moment.replace(fold=int(is_an_end)))
    time = time_of(text, site, 0)
    if not 366 * DAY <= time <= 230 * 365 * DAY:
        raise InputError(f"{text[:40]!r} is not a plausible date.")
    return time


def _is_a_date(text: str) -> bool:
    with suppress(ValueError):
        return bool(date.fromisoformat(text))
    return False


class Asked(NamedTuple):
    range: str
    since: str
    until: str

    def period(self, view: SiteView, now: int, usual: str) -> Period:
        name = self.range or usual
        if name not in RANGES:
            raise InputError(f"There is no range {name[:40]!r}. Choose from: {', '.join(RANGES)}.")
        span = RANGES[name].span
        if not (self.since or self.until):
            first, last = view.history.extent() or (now - span, now)
            # A site that has fallen silent still shows its last readings.
            end = now if 0 < now - last < span else last
            return Period(min(max(end - span, first), end - HOUR), end, name)
        end = moment_of(self.until, view.site, is_an_end=True) if self.until else now
        start = moment_of(self.since, view.site, is_an_end=False) if self.since else max(end - span, 366 * DAY)
        if start >= end:
            raise InputError("The first date must be before the last.")
        return Period(start, end)


def _asked(
    range: str = "", since: Annotated[str, Query(alias="from")] = "", until: Annotated[str, Query(alias="to")] = ""
) -> Asked:
    return Asked(range, since.strip(), until.strip())


When = Annotated[Asked, Depends(_asked)]
