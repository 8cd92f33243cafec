"""Other vendors' payloads, through a site's [[sources]]. Each entry that a path reaches is accounted for."""

import re
from collections import Counter
from datetime import UTC
from typing import Any, NamedTuple

from trenchwatch.ingest.payloads import vendors
from trenchwatch.ingest.payloads.clock import runs_newest_first
from trenchwatch.ingest.payloads.delivery import Delivery, parse_json
from trenchwatch.ingest.payloads.entries import Timing, anywhere, matches
from trenchwatch.ingest.payloads.error_fields import ErrorFields, may_report_an_error
from trenchwatch.ingest.payloads.fields import may_state_a_unit, naming_field, stated_unit
from trenchwatch.ingest.payloads.inlet import Inlet
from trenchwatch.ingest.payloads.repeats import Frame, Repeats, digest_of
from trenchwatch.ingest.payloads.vendors import Ago, Record
from trenchwatch.ingest.values import SensorFailure, ValueReader, note_failure
from trenchwatch.site.model import Site
from trenchwatch.site.paths import ABSENT, JsonPath, Location, Match, enclosing, entries_around, follow, written
from trenchwatch.site.sources import Source, zone_named
from trenchwatch.site.text import is_among
from trenchwatch.site.times import FUTURE_LIMIT, LONGEST_STEP_BACK, parse_time

_OWN_TIMES = ("number", "campbell", "senml")
_KEYS_KEPT = 1000


class Sent(NamedTuple):
    """One value as it came."""

    place: Location
    label: str
    # That which a logger's table states for it, and that which stands beside it.
    column_unit: str | None
    unit: str | None
    # None for the time of arrival, and ABSENT if it was asked for and is not there.
    time: Any
    value: Any
    # What its sensor reported in its place, or beside it.
    error: str | None


def _entry_of(match: Match) -> Location:
    """The innermost entry that holds a value, whether its path walks to it or gives its place."""
    walked = match.location[:-1][: len(match.entry)]
    return max([walked, *entries_around(match.location)], key=len)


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
        read = {around for place in self.taken for around in enclosing(place)}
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
    # A copy that a gateway misdated is refused, so the next is the first to count.
    if not delivery.now - LONGEST_STEP_BACK < time <= delivery.now + FUTURE_LIMIT:
        return False
    return repeats.has_come_before(delivery, uplink.device, Frame(uplink.counter, digest_of(uplink.content), time))


class Feed:
    """One source."""

    def __init__(self, site: Site, source: Source, inlets: dict[str, Inlet]) -> None:
        self.site = site
        self.source = source
        self._inlets = inlets
        self._zone = zone_named(source.timezone) if source.timezone else site.zone
        self._paths = {label: JsonPath(label) for label in source.values}
        self._time = JsonPath(source.time) if source.time and source.format not in _OWN_TIMES else None
        self._where = [(JsonPath(path), wanted) for path, wanted in source.where.items()]
        self._errors = None if source.errors is None else [JsonPath(path) for path in source.errors]
        self._walks_the_root = source.format == "json" and any(path.walks_the_root for path in self._paths.values())
        self._is_plain = not (self._errors or any(path.walks for path in (self._time, *self._paths.values()) if path))
        # Those seen so far that speak of no unit and no error.
        self._keys_of_values: set[str] = set()
        self._readers: dict[tuple[str, str | None], ValueReader] = {}
        # Until it has, a filter that selects nothing is more likely a slip than another channel's turn.
        self._has_matched = False

    def find(self, body: Any, topic: str, tally: Tally) -> list[Sent]:
        found: list[Sent] = []
        for record in [Record(body)] if self._walks_the_root else vendors.records(self.source, body, topic):
            others = self._not_selected(record, tally)
            if () in others:
                continue
            if record.flaw:
                tally.unread.setdefault(record.place, record.flaw)
            else:
                found += self._plain_values(record) or self._values(record, others, tally)
        if len({sent.label for sent in found}) < len(found) and self.source.format not in _OWN_TIMES:
            found = self._of_one_device(body, found, tally)
        tally.taken += [sent.place for sent in found]
        self._has_matched = self._has_matched or bool(found)
        return found

    def _of_one_device(self, body: Any, found: list[Sent], tally: Tally) -> list[Sent]:
        """A path that finds several devices' values would store them all as one instrument's."""
        for label in [label for label, count in Counter(sent.label for sent in found).items() if count > 1]:
            own = [sent for sent in found if sent.label == label]
            at_one_time = len({repr(sent.time) for sent in own}) == 1
            key = naming_field(body, [sent.place for sent in own], at_one_time=at_one_time)
            if key and not any(key in re.split(r"\W+", path) for path in (label, *self.source.where)):
                fix = 'Select one by where, or give "*" there if all are one instrument\'s'
                tally.refused[(), f"{label} finds values of more than one {key}. {fix}"] = None
                found = [sent for sent in found if sent.label != label]
        return found

    def _not_selected(self, record: Record, tally: Tally) -> set[Location]:
        """The entries that `where` leaves out. The empty location is the whole record."""
        others: set[Location] = set()
        for path, wanted in self._where:
            found = anywhere(path, record)
            if not found:
                tally.unread.setdefault(record.place, record.flaw or f"has no {path.text}, which its source selects by")
            unwanted = {match.entry for match in found if not is_among(str(match.value), wanted)}
            others |= {()} if len(unwanted) == len(found) else unwanted
        return others

    def _plain_values(self, record: Record) -> list[Sent]:
        """The quick way, where every path finds a number, with no list, unit or error on its way. Otherwise none."""
        if not self._is_plain:
            return []
        time = record.time
        if self._time:
            time = next((match.value for match in anywhere(self._time, record)), None)
        if time is None and (self._time or record.place):
            return []
        decoded = follow(record.body, record.start)
        found = []
        for label, path in self._paths.items():
            steps = path.steps_in(decoded)
            node = decoded
            for step in steps:
                if type(node) is not dict or not self._holds_only_values(node):
                    return []
                node = node.get(step)
            if type(node) not in (int, float):
                return []
            place = record.place + record.start + steps
            found.append(Sent(place, label, record.units.get(label), None, time, node, None))
        return found

    def _holds_only_values(self, node: dict[str, Any]) -> bool:
        if self._keys_of_values.issuperset(node):
            return True
        if any(len(key) >= 80 or may_report_an_error(key) or may_state_a_unit(key) for key in node):
            return False
        if len(self._keys_of_values) + len(node) <= _KEYS_KEPT:
            self._keys_of_values.update(node)
        return True

    def _values(self, record: Record, others: set[Location], tally: Tally) -> list[Sent]:
        timing = Timing(self._time, record)
        errors = ErrorFields(record.body, record.start, self._errors)
        found: list[Sent] = []
        is_explained = False
        for label, path in self._paths.items():
            try:
                reached = matches(path, record, record.start)
                if others:
                    reached = [match for match in reached if others.isdisjoint(enclosing(match.location))]
                is_explained |= any(match.entry and isinstance(match.entry[-1], int) for match in reached)
                found += self._along(label, reached, record, timing, errors, tally)
            except ValueError as error:
                tally.refused[record.place, str(error)] = None
                is_explained = True
        if not (found or is_explained):
            self._explain_nothing(record, tally)
        return found

    def _explain_nothing(self, record: Record, tally: Tally) -> None:
        decoded = follow(record.body, record.start)
        for path in self._paths.values():
            is_anothers_turn = self._has_matched and path.is_filtered and path.has_its_list_in(decoded)
            if is_anothers_turn or path.has_nothing_to_find_in(decoded):
                return
            # Another source may read something else in the message, which would hide a slip in this path.
            may_be_misspelt = path.tail and not (self._has_matched or path.is_filtered) and isinstance(decoded, dict)
            for key, entries in decoded.items() if may_be_misspelt else ():
                if isinstance(entries, list) and follow(entries, (0, *path.tail)) is not ABSENT:
                    reason = f"has {written(path.tail)}, but {path.text} does not reach it"
                    tally.unread.setdefault((*record.place, *record.start, key), reason)
        tally.unread.setdefault(record.place, f"has none of the mapped values: {', '.join(self._paths)}")

    def _along(
        self, label: str, reached: list[Match], record: Record, timing: Timing, errors: ErrorFields, tally: Tally
    ) -> list[Sent]:
        present: list[tuple[Match, str | None]] = []
        for match in reached:
            error = errors.about(match.location, _entry_of(match), has_value=match.value is not ABSENT)
            if error or match.value is not ABSENT:
                present.append((match, error))
            elif match.entry and isinstance(match.entry[-1], int):
                lacks = f"has no {written(match.location[len(match.entry) :])}"
                tally.unread.setdefault(record.place + match.entry, lacks)
        if not present:
            return []
        first = present[0][0]
        times = timing.of([match for match, _ in present])
        for place, reason in timing.left_behind(first) if not first.entry and first.value is not ABSENT else ():
            tally.unread.setdefault(record.place + place, reason)
        found = []
        for (match, error), time in zip(present, times, strict=True):
            unit = stated_unit(record, match, self._reader(label, None))
            found.append(
                Sent(record.place + match.location, label, record.units.get(label), unit, time, match.value, error)
            )
        return found

    def store(self, delivery: Delivery, found: list[Sent]) -> None:
        if runs_newest_first([sent.time for sent in found if sent.label == found[0].label]):
            found = found[::-1]
        # A clock reads each time once for all channels. A channel's second value at that time is read anew.
        times: dict[tuple[str, str, int], int | None] = {}
        seen: dict[tuple[str, str], int] = {}
        for sent in found:
            try:
                reader = self._reader(sent.label, sent.column_unit)
                stamp = repr(sent.time)
                count = seen[sent.label, stamp] = seen.get((sent.label, stamp), 0) + 1
                key = (reader.route.instrument, stamp, count)
                if key not in times:
                    times[key] = self._time_of(sent, self._inlets[reader.route.instrument], delivery)
                self._store_one(delivery, sent, reader, times[key])
            except ValueError as error:
                delivery.refuse(error, "" if self.source.format == "number" else written(sent.place))

    def _reader(self, label: str, column_unit: str | None) -> ValueReader:
        key = (label, column_unit)
        if key not in self._readers:
            self._readers[key] = ValueReader(self.site, self.source.values[label], column_unit, self.source.missing)
        return self._readers[key]

    def _time_of(self, sent: Sent, inlet: Inlet, delivery: Delivery) -> int | None:
        if sent.time is ABSENT:
            raise ValueError(f"has no time at {self.source.time!r}")
        if sent.time is None:
            return inlet.arrival(delivery)
        if isinstance(sent.time, Ago):
            arrival = inlet.arrival(delivery)
            return arrival and inlet.time(delivery, arrival / 1000 - sent.time.seconds, self._zone)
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
                delivery.batch.add(
                    (self.site.id, route.instrument, route.channel), time, reader.field(sent.value, sent.unit)
                )
        except SensorFailure as failure:
            reason = note_failure(delivery.batch, self.site, route, time, failure)
            raise ValueError(f"{reason}, a sensor fault") from None
