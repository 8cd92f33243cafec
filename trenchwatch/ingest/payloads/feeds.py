"""Other vendors' payloads, through a site's [[sources]]. Each entry that a path reaches is accounted for."""

from collections import Counter
from datetime import UTC
from typing import Any, NamedTuple

from trenchwatch.ingest.payloads import vendors
from trenchwatch.ingest.payloads.clock import runs_newest_first
from trenchwatch.ingest.payloads.delivery import Delivery, parse_json
from trenchwatch.ingest.payloads.entries import Timing, anywhere, matches
from trenchwatch.ingest.payloads.inlet import Inlet
from trenchwatch.ingest.payloads.repeats import Frame, Repeats, digest_of
from trenchwatch.ingest.payloads.vendors import Record
from trenchwatch.ingest.values import SensorFailure, ValueReader, note_failure
from trenchwatch.site.model import Site
from trenchwatch.site.paths import ABSENT, JsonPath, Location, Match, follow, written
from trenchwatch.site.sources import Source, zone_named
from trenchwatch.site.text import is_among
from trenchwatch.site.times import parse_time


class Sent(NamedTuple):
    """One value as it came."""

    place: Location
    label: str
    unit: str | None
    # None for the time of arrival, and ABSENT if it was asked for and is not there.
    time: Any
    value: Any
    # What its sensor reported in its place, or beside it.
    error: str | None


class Tally:
    """What a topic's sources, taken together, make of one message."""

    def __init__(self) -> None:
        self.taken: list[Location] = []
        # What one source could not read. It is refused, unless another reads something in it.
        self.unread: dict[Location, str] = {}
        self.refused: dict[tuple[Location, str], None] = {}

    def refusals(self) -> list[tuple[Location, str]]:
        if not self.unread:
            return list(self.refused)
        read = {place[:length] for place in self.taken for length in range(len(place) + 1)}
        return [*self.refused, *((place, reason) for place, reason in self.unread.items() if place not in read)]


def take_mapped(feeds: list["Feed"], repeats: Repeats, delivery: Delivery) -> None:
    """`feeds` are a site's sources on the message's topic."""
    tally = Tally()
    body = ABSENT
    is_repeat = None
    for feed in feeds:
        try:
            if feed.source.format != "number" and body is ABSENT:
                body = parse_json(delivery.payload, delivery.topic)
            found = feed.find(_bare(delivery) if feed.source.format == "number" else body, delivery.topic, tally)
        except ValueError as error:
            tally.unread.setdefault((), str(error))
            continue
        if found and is_repeat is None:
            is_repeat = _is_a_repeated_frame(feed.source, body, repeats, delivery)
        if is_repeat:
            delivery.batch.repeated += len(found)
        else:
            feed.store(delivery, found)
    refusals = tally.refusals()
    for place, reason in refusals:
        delivery.refuse(reason, written(place))
    if not (tally.taken or refusals):
        delivery.batch.passed_over += 1


def _bare(delivery: Delivery) -> str:
    text = delivery.payload.decode("utf-8-sig", "replace").strip('\0 \r\n"')
    if text.startswith(("{", "[")):
        raise ValueError('the payload is JSON, and not a bare number. Set format = "json"')
    return text


def _is_a_repeated_frame(source: Source, body: Any, repeats: Repeats, delivery: Delivery) -> bool:
    uplink = vendors.uplink(source, body)
    if uplink is None:
        return False
    try:
        time = parse_time(uplink.time, UTC)
    except ValueError:
        time = delivery.now
    return repeats.has_come_before(delivery, uplink.device, Frame(uplink.counter, digest_of(uplink.content), time))


class Feed:
    """One source."""

    def __init__(self, site: Site, source: Source, inlets: dict[str, Inlet]) -> None:
        self.site = site
        self.source = source
        self._inlets = inlets
        self._zone = zone_named(source.timezone) if source.timezone else site.zone
        self._paths = {label: JsonPath(label) for label in source.values}
        self._time = JsonPath(source.time) if source.time and source.format not in ("number", "campbell") else None
        self._where = [(JsonPath(path), wanted) for path, wanted in source.where.items()]
        self._walks_the_root = source.format == "json" and any(path.walks_the_root for path in self._paths.values())
        self._readers: dict[tuple[str, str | None], ValueReader] = {}
        # Until it has, a filter that selects nothing is more likely a slip than another channel's turn.
        self._has_matched = False

    def find(self, body: Any, topic: str, tally: Tally) -> list[Sent]:
        found: list[Sent] = []
        for record in [Record(body)] if self._walks_the_root else vendors.records(self.source, body, topic):
            if not self._selects(record, tally):
                continue
            if record.flaw:
                tally.unread.setdefault(record.place, record.flaw)
            else:
                found += self._values(record, tally)
        tally.taken += [sent.place for sent in found]
        self._has_matched = self._has_matched or bool(found)
        return found

    def _selects(self, record: Record, tally: Tally) -> bool:
        for path, wanted in self._where:
            values = [match.value for match in anywhere(path, record)]
            if not values:
                tally.unread.setdefault(record.place, record.flaw or f"has no {path.text}, which its source selects by")
            if not any(is_among(str(value), wanted) for value in values):
                return False
        return True

    def _values(self, record: Record, tally: Tally) -> list[Sent]:
        timing = Timing(self._time, record)
        unread_before = len(tally.unread)
        found: list[Sent] = []
        for label, path in self._paths.items():
            try:
                found += self._along(label, matches(path, record, record.start), record, timing, tally)
            except ValueError as error:
                tally.refused[record.place, str(error)] = None
        decoded = follow(record.body, record.start)
        is_anothers_turn = any(path.is_filtered and path.has_its_list_in(decoded) for path in self._paths.values())
        has_told_why = len(tally.unread) > unread_before or bool(tally.refused)
        if not (found or has_told_why or (is_anothers_turn and self._has_matched)):
            tally.unread.setdefault(record.place, f"has none of the mapped values: {', '.join(self._paths)}")
        return found

    def _along(self, label: str, reached: list[Match], record: Record, timing: Timing, tally: Tally) -> list[Sent]:
        present: list[tuple[Match, str | None]] = []
        for match in reached:
            holder = follow(record.body, match.location[:-1])
            name = match.location[-1] if match.location else ""
            error = vendors.reported_error(holder, name, has_value=match.value is not ABSENT)
            if error or match.value is not ABSENT:
                present.append((match, error))
            elif match.entry and isinstance(match.entry[-1], int):
                lacks = f"has no {written(match.location[len(match.entry) :])}"
                tally.unread.setdefault(record.place + match.entry, lacks)
        if not present:
            return []
        times = timing.of([match for match, _ in present])
        if not present[0][0].entry and present[0][0].value is not ABSENT:
            for place, reason in timing.left_behind(present[0][0]):
                tally.unread.setdefault(record.place + place, reason)
        return [
            Sent(record.place + match.location, label, record.units.get(label), time, match.value, error)
            for (match, error), time in zip(present, times, strict=True)
        ]

    def store(self, delivery: Delivery, found: list[Sent]) -> None:
        if found and runs_newest_first(found[0].time, found[-1].time):
            found = found[::-1]
        # A clock reads each time once for all channels. A channel's second value at that time is read anew.
        times: dict[tuple[str, str, int], int | None] = {}
        seen: Counter[tuple[str, str]] = Counter()
        for sent in found:
            try:
                reader = self._reader(sent)
                stamp = repr(sent.time)
                seen[sent.label, stamp] += 1
                key = (reader.route.instrument, stamp, seen[sent.label, stamp])
                if key not in times:
                    times[key] = self._time_of(sent, self._inlets[reader.route.instrument], delivery)
                self._store_one(delivery, sent, reader, times[key])
            except ValueError as error:
                delivery.refuse(error, "" if self.source.format == "number" else written(sent.place))

    def _reader(self, sent: Sent) -> ValueReader:
        key = (sent.label, sent.unit)
        if key not in self._readers:
            self._readers[key] = ValueReader(self.site, self.source.values[sent.label], sent.unit, self.source.missing)
        return self._readers[key]

    def _time_of(self, sent: Sent, inlet: Inlet, delivery: Delivery) -> int | None:
        if sent.time is ABSENT:
            raise ValueError(f"has no time at {self.source.time!r}")
        if sent.time is None:
            return inlet.arrival(delivery)
        return inlet.time(delivery, sent.time, self._zone, self.source.date_order)

    def _store_one(self, delivery: Delivery, sent: Sent, reader: ValueReader, time: int | None) -> None:
        route = reader.route
        if time is None:
            delivery.batch.repeated += 1
            return
        try:
            if sent.error:
                raise SensorFailure(sent.error)
            if reader.takes_names:
                self._inlets[route.instrument].value(delivery.batch, route.channel, time, sent.value)
            else:
                delivery.batch.add((self.site.id, route.instrument, route.channel), time, reader.field(sent.value))
        except SensorFailure as failure:
            reason = note_failure(delivery.batch, self.site, route, time, failure)
            raise ValueError(f"{reason}, a sensor fault") from None
