"""The one reader of values, for the cells of files and the fields of payloads alike."""

import math
import re
from collections.abc import Iterable

from trenchwatch.site import units
from trenchwatch.site.channel_names import channel_title
from trenchwatch.site.instruments import BY_DEPTH, FAULT
from trenchwatch.site.model import Route, Site
from trenchwatch.site.numbers import SENTINELS, decimal_mark, parse_number, says_it_failed, split_unit
from trenchwatch.site.readings import Batch
from trenchwatch.site.sources import Target
from trenchwatch.site.text import one_line
from trenchwatch.site.times import FUTURE_LIMIT, iso

# 2001-01-01. A logger that has lost its clock restarts in 1970, 1990 or 2000.
EARLIEST = 978_307_200_000
LARGEST = 1e15
_PLAIN = re.compile(r"-?[0-9]{1,14}(\.[0-9]+)?")


class SensorFailure(ValueError):
    """A sensor sent something in place of a reading. The message is what it sent."""

    def __init__(self, sent: object) -> None:
        text = f"{sent:g}" if isinstance(sent, float) else one_line(str(sent)[:40])
        super().__init__({"None": "null", "nan": "NaN", "": "empty"}.get(text, text))


def check_clock(time: int, now: int) -> None:
    if time > now + FUTURE_LIMIT or time < EARLIEST:
        way = "in the future" if time > now else "before 2001"
        raise ValueError(f"clock wrong: {iso(time)} is {way}; check the logger's clock and time zone")


def note_failure(batch: Batch, site: Site, route: Route, time: int, failure: SensorFailure) -> str:
    """Make it a fault of the instrument, if its quantity comes from that channel.

    The fault is worded for people. Returns the reason for whoever sends the data, which names the key.
    """
    if route.channel.partition("@")[0] in (*site.instruments[route.instrument].sources, *BY_DEPTH):
        batch.add((site.id, route.instrument, FAULT), time, f"{channel_title(route.channel).en} reads {failure}")
    return f"{route.channel} is {failure}"


def plain_numbers(cells: list[str], codes: frozenset[float]) -> list[float] | None:
    """The quick way, for cells that are all plain numbers with a decimal point. Otherwise None."""
    try:
        numbers = list(map(float, cells))
    except ValueError:
        return None
    are_plain = "_" not in "".join(cells) and sum(map(abs, numbers)) < LARGEST and codes.isdisjoint(numbers)
    return numbers if are_plain else None


def number_in(text: str, mark: str) -> tuple[float | None, str | None]:
    """With any unit that follows it."""
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text), None
    if says_it_failed(text):
        raise SensorFailure(text)
    digits, unit = split_unit(text)
    return parse_number(digits, mark), unit


class ValueReader:
    """Turns what is sent for one target into numbers in its channel's unit."""

    def __init__(self, site: Site, target: Target, stated_unit: str | None, missing: Iterable[float]) -> None:
        self.site = site
        self.target = target
        self.route = site.route(target, stated_unit)
        self._unit = target.unit or (stated_unit if target.factor is None else None)
        self._codes = SENTINELS.union(missing)
        self._routes: dict[str | None, Route] = {None: self.route}

    @property
    def takes_names(self) -> bool:
        return self.route.channel == "panel"

    @property
    def lacks_a_unit(self) -> bool:
        """Its channel has one, and nothing but the value can say whether it is sent in that."""
        return not self._unit and self.target.factor is None and self.route.channel != "value"

    def plain_cells(self, cells: list[str]) -> list[float] | None:
        numbers = plain_numbers(cells, self._codes)
        if numbers is None or self.route[2:] == (1, 0):
            return numbers
        return [_converted(number, self.route) for number in numbers]

    def cell(self, text: str, mark: str) -> float | None:
        """None for a gap. A SensorFailure for an error code or error text, and a ValueError for other text."""
        number, unit = number_in(text, mark)
        return None if number is None else self._number(number, unit)

    def field(self, sent: object, unit: str | None = None) -> float:
        """A payload has no gaps: a field that is there, and holds no number, is a sensor's failure."""
        unit = None if self.target.has_only_a_factor else unit
        if isinstance(sent, str):
            sent = self._text_field(sent, unit)
            if isinstance(sent, float):
                return sent
        if sent is None or isinstance(sent, str):
            raise SensorFailure(sent)
        if isinstance(sent, bool) or not isinstance(sent, int | float):
            raise ValueError(f"{self.route.channel} must be a number, not {sent!a:.40}")
        return self._number(sent, unit)

    def _text_field(self, text: str, unit: str | None) -> float | str:
        """Words come back as they are."""
        if not text.strip().lstrip("+-−.")[:1].isdigit():
            return text
        try:
            mark = decimal_mark([(1, text)], True)
        except ValueError:
            raise ValueError(f"{text[:40]!r} may have a decimal comma or a thousands separator") from None
        number, own_unit = number_in(text, mark)
        return text if number is None else self._number(number, own_unit or unit)

    def _number(self, number: float, unit: str | None) -> float:
        if not -LARGEST < number < LARGEST or number in self._codes:
            raise SensorFailure(number)
        if unit not in self._routes:
            self._routes[unit] = self._route_in(unit or "")
        return _converted(number, self._routes[unit])

    def _route_in(self, unit: str) -> Route:
        """For a value that brings its own unit."""
        channel = self.route.channel.partition("@")[0]
        if channel == "value":
            expected = self._unit or self.site.instruments[self.route.instrument].unit
            agrees = units.are_the_same(unit, expected) if expected else units.is_unit(unit)
        elif self.target.has_only_a_factor and units.fits(unit, channel):
            expected = f"a factor of {self.target.factor:g}"
            agrees = math.isclose(units.factor(unit, channel), abs(self.route.scale), rel_tol=0.03)
        elif self.target.has_only_a_factor:
            expected = ""
            agrees = units.is_unit(unit)
        else:
            if not units.is_unit(unit):
                raise ValueError(f"comes with {unit!r}, which is no known unit")
            own = self.site.route(self.target.model_copy(update={"unit": unit}))
            if not self._unit:
                return own
            expected = self._unit
            agrees = math.isclose(own.scale, self.route.scale)
        if not agrees:
            raise ValueError(f"is in {unit!r}, but is mapped as {expected!r}" if expected else f"{unit!r} is no unit")
        return self.route


def _converted(number: float, route: Route) -> float:
    """Rounded, so that 4200 mm is 4.2 m to the last digit."""
    if route[2:] == (1, 0):
        return float(number)
    return float(f"{number * route.scale + route.offset:.14g}")
