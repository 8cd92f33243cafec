"""From an MQTT or HTTP payload to readings, or to a refusal with its reason."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import msgspec
from paho.mqtt.client import topic_matches_sub

from trenchwatch.ingest import vendors
from trenchwatch.site.errors import suggest
from trenchwatch.site.instruments import BY_DEPTH, FAULT, MARKS, depth_channel
from trenchwatch.site.kinds import LEVELLED
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Batch
from trenchwatch.site.sources import Source, zone_named
from trenchwatch.site.times import FUTURE_LIMIT, LONGEST_STEP_BACK, iso, parse_time

MAX_PAYLOAD = 1_000_000
# 2001-01-01. A logger that has lost its clock restarts in 1970, 1990 or 2000.
EARLIEST = 978_307_200_000
LARGEST = 1e15

Handler = Callable[[Batch, bytes, int, bool], None]
_decode = msgspec.json.Decoder().decode


def parse_json(payload: bytes) -> Any:
    try:
        return _decode(payload)
    except (ValueError, RecursionError):
        pass
    try:
        # Slower, but it takes the NaN and the byte-order mark that loggers really send.
        return json.loads(payload.rstrip(b"\0"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"broken JSON: {error}") from None


def check_clock(time: int, now: int) -> None:
    if time > now + FUTURE_LIMIT or time < EARLIEST:
        way = "in the future" if time > now else "before 2001"
        raise ValueError(f"clock wrong: {iso(time)} is {way}; check the logger's clock and time zone")


def _sample(value: object) -> str:
    return value[:500].decode(errors="replace") if isinstance(value, bytes) else ascii(value)[:500]


class Inlet:
    """Takes one instrument's readings, in the native form."""

    def __init__(self, site: Site, name: str) -> None:
        self.site, self.name, self.zone = site, name, site.zone
        self.instrument = site.instruments[name]
        special = (*BY_DEPTH, *MARKS, "panel")
        self.numeric = {c: (site.id, name, c) for c in self.instrument.channels if c not in special}
        self.last_arrival = 0
        self.latest = 0

    def payload(self, batch: Batch, payload: bytes, now: int, retained: bool) -> None:
        body = parse_json(payload)
        for record in body if type(body) is list else (body,):
            try:
                self.record(batch, record, now, retained)
            except ValueError as error:
                batch.refuse(self.site.id, self.name, str(error), _sample(record))

    def record(self, batch: Batch, record: Any, now: int, retained: bool = False) -> None:
        if type(record) is not dict or len(record) == ("time" in record):
            raise ValueError(f'a reading is an object such as {{"{self.instrument.quantity}": 1.0}}')
        if "time" in record:
            time = self.time(batch, parse_time(record["time"], self.zone), now)
        elif stray := next((k for k in record if k.lower() in ("time", "timestamp", "ts", "date")), None):
            raise ValueError(f'the time must be under "time", not {stray!r}')
        else:
            time = self.arrival(now, retained)
        for channel, value in record.items():
            key = self.numeric.get(channel)
            if key and type(value) is float and -LARGEST < value < LARGEST:
                batch.add(key, time, value)
            elif channel != "time":
                try:
                    self.value(batch, channel, time, value)
                except ValueError as error:
                    batch.refuse(self.site.id, self.name, str(error), _sample(record))

    def time(self, batch: Batch, time: int, now: int) -> int:
        try:
            check_clock(time, now)
            if time < self.latest - LONGEST_STEP_BACK:
                raise ValueError(f"clock wrong: {iso(time)} is years before its last reading; check the logger's clock")
        except ValueError as error:
            batch.add((self.site.id, self.name, FAULT), now, str(error))
            raise
        if time > self.latest:
            self.latest = time
        return time

    def arrival(self, now: int, retained: bool) -> int:
        if retained:
            raise ValueError("a retained message with no time may be of any age")
        # Messages that queued at the broker arrive together, and each needs a time of its own.
        self.last_arrival = max(now, self.last_arrival + 1)
        return self.last_arrival

    def value(self, batch: Batch, channel: str, time: int, value: Any) -> None:
        if channel in BY_DEPTH and channel in self.instrument.channels:
            self._profile(batch, channel, time, value)
        elif channel in (*MARKS, "removed"):
            self._marks(batch, channel, time, value)
        elif channel == "elevation_m" and self.instrument.kind in LEVELLED:
            self.number(batch, self.instrument.quantity, time, self._depth(value))
        elif (stored := self.site.channel(self.name, channel)) != "panel":
            self.number(batch, stored, time, value)
        elif isinstance(value, str | int) and len(str(value)) <= 200 and str(value).isprintable():
            if str(value).strip():
                batch.add((self.site.id, self.name, stored), time, str(value).strip())
        elif value is not None:
            raise ValueError(f"panel must be a name, not {value!r:.40}")

    def number(self, batch: Batch, channel: str, time: int, value: Any) -> None:
        if value is not None and type(value) not in (int, float):
            raise ValueError(f"{channel} must be a number, not {value!a:.40}")
        if value is None or not -LARGEST < value < LARGEST:
            reason = f"{channel} is {'null' if value is None else str(value)[:20].replace('nan', 'NaN')}"
            if channel.partition("@")[0] in (*self.instrument.sources, *BY_DEPTH):
                batch.add((self.site.id, self.name, FAULT), time, reason)
            raise ValueError(reason + ", a sensor fault")
        batch.add((self.site.id, self.name, channel), time, float(value))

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
            where = "above the ground" if depth_m < 0 else "below the wall's toe"
            raise ValueError(
                f"an elevation of {elevation_m:g} m is {where}. Send a depth as {self.instrument.quantity}"
            )
        return depth_m

    def _profile(self, batch: Batch, channel: str, time: int, values: Any) -> None:
        depths = self.instrument.depths_m
        if type(values) is not list or len(values) != len(depths):
            raise ValueError(f"{channel} must be a list of {len(depths)} numbers, one for each of depths_m")
        for depth, value in zip(depths, values, strict=True):
            try:
                self.number(batch, depth_channel(channel, depth), time, value)
            except ValueError as error:
                batch.refuse(self.site.id, self.name, str(error), _sample(values))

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


class Router:
    """Sends each message to the instruments that its topic feeds."""

    def __init__(self, sites: Iterable[Site]) -> None:
        self.sites = {site.id: site for site in sites}
        self.inlets = {(s.id, name): Inlet(s, name) for s in self.sites.values() for name in s.instruments}
        self._handlers: dict[bytes, list[tuple[str, Handler]]] = {}

    def filters(self, site: str | None = None) -> list[str]:
        sites = [s for s in self.sites.values() if site in (None, s.id)]
        own = [f"trenchwatch/{s.id}/#" for s in sites]
        return list(dict.fromkeys(own + [source.topic for s in sites for source in s.sources]))

    def feeds(self, topic: str) -> bool:
        return any(topic_matches_sub(source.topic, topic) for site in self.sites.values() for source in site.sources)

    def handle(self, batch: Batch, topic: bytes, payload: bytes, now: int, retained: bool = False) -> None:
        """Never raises: one bad message must not hold up the next."""
        for site, handler in self._handlers.get(topic) or self._find(topic):
            try:
                if len(payload) > MAX_PAYLOAD:
                    raise ValueError("the payload is over 1 MB; send fewer readings in each message")
                handler(batch, payload, now, retained)
            except Exception as error:
                batch.refuse(site, topic.decode(errors="replace"), _sample_text(error), _sample(payload))

    def _find(self, raw_topic: bytes) -> list[tuple[str, Handler]]:
        topic = raw_topic.decode(errors="replace")
        found: list[tuple[str, Handler]] = [
            (site.id, partial(self._from_source, site, source))
            for site in self.sites.values()
            for source in site.sources
            if topic_matches_sub(source.topic, topic)
        ]
        prefix, site_id, name = (*topic.split("/", 2), "", "")[:3]
        if prefix == "trenchwatch" and (site_id, name) in self.inlets:
            found.append((site_id, self.inlets[site_id, name].payload))
        if not found:
            return [(site_id if site_id in self.sites else "", partial(self._unknown, site_id, name))]
        if len(self._handlers) < 100_000:
            self._handlers[raw_topic] = found
        return found

    def _unknown(self, site: str, name: str, *_: object) -> None:
        if site not in self.sites:
            raise ValueError("no site or source of this service uses this topic")
        raise ValueError(f"unknown instrument {name[:60]!r}. {suggest(name[:60], self.sites[site].instruments)}")

    def _from_source(self, site: Site, source: Source, batch: Batch, payload: bytes, now: int, retained: bool) -> None:
        zone = zone_named(source.timezone) if source.timezone else site.zone
        body = payload.decode("utf-8-sig") if source.format == "number" else parse_json(payload)
        for record in vendors.records(source, body):
            for label, value in record.values.items():
                try:
                    route = site.route(source.values[label], record.units.get(label))
                    inlet = self.inlets[site.id, route.instrument]
                    if record.time is None:
                        time = inlet.arrival(now, retained)
                    else:
                        time = inlet.time(batch, parse_time(record.time, zone), now)
                    if route.channel != "panel" and type(value := vendors.as_number(value)) in (int, float):
                        value = value * route.scale + route.offset
                    inlet.value(batch, route.channel, time, value)
                except ValueError as error:
                    batch.refuse(site.id, f"{source.topic} {label}", str(error), _sample(payload))


def _sample_text(error: Exception) -> str:
    text = str(error) if isinstance(error, ValueError) else f"unreadable: {error!r}"
    return text.encode(errors="replace").decode()
