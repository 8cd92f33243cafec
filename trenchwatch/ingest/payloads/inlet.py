"""One instrument's readings, in the native form."""

from datetime import tzinfo
from functools import partial
from typing import Any

from trenchwatch.ingest.payloads.clock import LoggerClock, runs_newest_first
from trenchwatch.ingest.payloads.delivery import Delivery, Retained, parse_json
from trenchwatch.ingest.payloads.repeats import Repeats
from trenchwatch.ingest.values import LARGEST, SensorFailure, note_failure
from trenchwatch.site.errors import suggest
from trenchwatch.site.instruments import BY_DEPTH, FAULT, MARKS, depth_channel
from trenchwatch.site.kinds import LEVELLED
from trenchwatch.site.model import Route, Site
from trenchwatch.site.numbers import MISSING, says_it_failed, tidy
from trenchwatch.site.readings import Batch


class ImpossibleElevation(ValueError):
    """Its message is for whoever sets up a logger."""

    def __init__(self, elevation_m: float, depth_m: float, channel: str) -> None:
        self.elevation_m = elevation_m
        self.is_above_ground = depth_m < 0
        where = "above the ground" if self.is_above_ground else "below the wall's toe"
        super().__init__(f"an elevation of {elevation_m:g} m is {where}. Send a depth as {channel}")


class Inlet:
    def __init__(self, site: Site, name: str, repeats: Repeats | None = None) -> None:
        self.site = site
        self.name = name
        self.zone = site.zone
        self.instrument = site.instruments[name]
        special = (*BY_DEPTH, *MARKS, "panel")
        self._numeric = {c: (site.id, name, c) for c in self.instrument.channels if c not in special}
        self._repeats = repeats or Repeats(None)
        self._clock = LoggerClock(self.instrument.usual_interval, partial(self._repeats.latest_stored, site.id, name))

    def take(self, delivery: Delivery) -> None:
        body = parse_json(delivery.payload)
        if type(body) is not list:
            self._record(delivery, body, "")
            return
        if not body:
            delivery.batch.passed_over += 1
            return
        records = list(enumerate(body))
        if runs_newest_first([record.get("time") for record in body if type(record) is dict]):
            records.reverse()
        for index, record in records:
            try:
                self._record(delivery, record, f"[{index}]")
            except ValueError as error:
                delivery.refuse(error, f"[{index}]")

    def _record(self, delivery: Delivery, record: Any, place: str) -> None:
        batch = delivery.batch
        if type(record) is not dict or len(record) == ("time" in record):
            raise ValueError(f'a reading is an object such as {{"{self.instrument.quantity}": 1.0}}')
        if "time" in record:
            time = self.time(delivery, record["time"], self.zone)
        elif stray := next((k for k in record if k.lower() in ("time", "timestamp", "ts", "date")), None):
            raise ValueError(f'the time must be under "time", not {stray!r}')
        elif (arrival := self.arrival(delivery)) is None:
            batch.repeated += len(record)
            return
        else:
            time = arrival
        for channel, value in record.items():
            key = self._numeric.get(channel)
            if key and type(value) is float and -LARGEST < value < LARGEST:
                batch.add(key, time, value)
            elif channel != "time":
                try:
                    self._any_value(delivery, channel, time, value, place)
                except ValueError as error:
                    delivery.refuse(error, place)

    def time(self, delivery: Delivery, sent: object, zone: tzinfo, date_order: str | None = None) -> int:
        """A time that cannot be believed is a fault of the instrument, as well as a refusal."""
        try:
            return self._clock.read(sent, zone, delivery.now, date_order)
        except ValueError as error:
            reason = str(error).encode(errors="replace").decode()
            delivery.batch.add((self.site.id, self.name, FAULT), delivery.now, reason)
            raise

    def arrival(self, delivery: Delivery) -> int | None:
        """The time of a reading that has none of its own, or None if it is an old one sent again."""
        is_echo = delivery.retained and self._repeats.is_echo(delivery, self.name, self.instrument)
        if delivery.retained == Retained.STORED_COPY:
            raise ValueError("a retained message with no time may be of any age")
        return None if is_echo else self._clock.arrival(delivery.now)

    def _any_value(self, delivery: Delivery, channel: str, time: int, value: Any, place: str) -> None:
        if channel not in BY_DEPTH or channel not in self.instrument.channels:
            self.value(delivery.batch, channel, time, value)
            return
        depths = self.instrument.depths_m
        if type(value) is not list or len(value) != len(depths):
            raise ValueError(f"{channel} must be a list of {len(depths)} numbers, one for each of depths_m")
        for depth, number in zip(depths, value, strict=True):
            try:
                self._number(delivery.batch, depth_channel(channel, depth), time, number)
            except ValueError as error:
                delivery.refuse(error, place)

    def value(self, batch: Batch, channel: str, time: int, value: Any) -> None:
        if channel in (*MARKS, "removed"):
            self._marks(batch, channel, time, value)
        elif channel == "elevation_m" and self.instrument.kind in LEVELLED:
            self._number(batch, self.instrument.quantity, time, self._depth(value))
        elif (stored := self.site.channel(self.name, channel)) != "panel":
            self._number(batch, stored, time, value)
        elif isinstance(value, str | int) and len(str(value)) <= 200 and str(value).isprintable():
            if str(value).strip():
                batch.add((self.site.id, self.name, stored), time, str(value).strip())
        elif value is not None:
            raise ValueError(f"panel must be a name, not {value!r:.40}")

    def _number(self, batch: Batch, channel: str, time: int, value: Any) -> None:
        is_number = type(value) in (int, float)
        if is_number and -LARGEST < value < LARGEST:
            batch.add((self.site.id, self.name, channel), time, float(value))
        elif is_number or value is None or (type(value) is str and (says_it_failed(value) or tidy(value) in MISSING)):
            reason = note_failure(batch, self.site, Route(self.name, channel), time, SensorFailure(value))
            raise ValueError(f"{reason}, a sensor fault")
        else:
            raise ValueError(f"{channel} must be a number, not {value!a:.40}")

    def _depth(self, elevation_m: Any) -> Any:
        """What is not a number is passed on, to be refused as any other."""
        ground_m = self.site.ground_level(self.name)
        if ground_m is None:
            raise ValueError("elevation_m needs ground_elevation_m in the site file")
        if type(elevation_m) not in (int, float) or not -LARGEST < elevation_m < LARGEST:
            return elevation_m
        depth_m = round(ground_m - elevation_m, 6)
        toes_m = [section.wall.toe_m for section in self.site.sections.values() if section.dig_level == self.name]
        if depth_m < self.instrument.possible[0] or depth_m >= max(toes_m, default=LARGEST):
            raise ImpossibleElevation(elevation_m, depth_m, self.instrument.quantity)
        return depth_m

    def _marks(self, batch: Batch, channel: str, time: int, names: Any) -> None:
        sections = [s for s in self.site.sections.values() if s.dig_level == self.name]
        struts = [strut for section in sections for strut in section.struts]
        for name in names if type(names) is list else [names]:
            if not isinstance(name, str) or not name.isprintable() or not 0 < len(name) <= 200:
                raise ValueError(f"{channel} must be a name, not {name!a:.40}")
            stored = self.site.channel(self.name, f"{channel.replace('removed', 'installed')}@{name}")
            if channel in ("installed", "removed") and name not in struts:
                raise ValueError(f"there is no strut {name!r}. {suggest(name, struts)}")
            batch.add((self.site.id, self.name, stored), time, float(channel != "removed"))
