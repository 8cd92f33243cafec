"""The entries of a payload's lists: the time of each, and those that a path leaves behind."""

import re
from collections.abc import Iterator
from typing import Any

from trenchwatch.ingest.payloads.fields import are_channels, is_absolute, looks_like_a_time, time_within
from trenchwatch.ingest.payloads.vendors import Record
from trenchwatch.site.paths import ABSENT, JsonPath, Location, Match, enclosing, entries_around, follow, written


def matches(path: JsonPath, record: Record, start: Location) -> list[Match]:
    """With their locations from the top of the record."""
    found = path.find(follow(record.body, start))
    if not start:
        return found
    return [Match(start + entry if entry else (), start + location, value) for entry, location, value in found]


def anywhere(path: JsonPath, record: Record) -> list[Match]:
    """In the envelope, or else among the decoded values."""
    found = [match for match in matches(path, record, ()) if match.value is not ABSENT]
    if found or not record.start:
        return found
    return [match for match in matches(path, record, record.start) if match.value is not ABSENT]


def _shared(time: object, values: list[Match]) -> list[Any]:
    """Of several values for one channel at one time, there is no telling which is the reading."""
    if len(values) > 1:
        places = " and ".join(written(value.location) for value in values[:2])
        raise ValueError(f"{places} go to one channel at one time. Set time to each entry's own, or select one")
    return [time]


class Timing:
    """Gives each value of a record its time as sent. None stands for the time of arrival."""

    def __init__(self, path: JsonPath | None, record: Record) -> None:
        self._path = path
        self._record = record
        self._stated = anywhere(path, record) if path else []
        self._by_entry = {match.entry: match.value for match in self._stated}

    def of(self, values: list[Match]) -> list[Any]:
        """ABSENT for one whose time was asked for, and is not there."""
        if self._path is None:
            return self._unasked(values)
        if self._path.walks:
            return self._paired(values, self._path.tail_path)
        own = [self._nearest(self._path, value) for value in values]
        has_another_name = not self._path.is_rooted and any(v.entry and self._own_time(v) for v in values)
        if has_another_name or any(time is not ABSENT for time in own):
            return [ABSENT if time is None else time for time in own]
        shared = self._by_entry.get(())
        return [ABSENT] * len(values) if shared is None else _shared(shared, values)

    def _own_time(self, value: Match) -> tuple[str, Any] | None:
        """The path and the time of the nearest entry of a list that holds a value. No path if its key is its time."""
        entries = entries_around(value.location)
        is_an_entry_itself = len(self._record.place) == 1 and self._record.time is None
        for place in (*filter(None, [value.entry]), *entries, *([()] if is_an_entry_itself else [])):
            entry = follow(self._record.body, place)
            if within := time_within(entry):
                return written(within if isinstance(entry, dict) else place + within), follow(entry, within)
        keys = (step for step in value.entry[::-1] if isinstance(step, str) and looks_like_a_time(step))
        return next((("", key) for key in keys), None)

    def _unasked(self, values: list[Match]) -> list[Any]:
        """The message's time would make an old entry look new. A plain path takes it if the entry's has no zone."""
        own = [self._own_time(value) for value in values]
        if all(found and (is_absolute(found[1]) or not found[0]) for found in own):
            return [found and found[1] for found in own]
        for value, found in zip(values, own, strict=True):
            if found and (value.entry or (self._record.is_one_of_several and looks_like_a_time(found[1]))):
                path = re.sub(r"\[\d+\](?=\[)", "[*]", found[0])
                raise ValueError(f'its entries have a time of their own. Add time = "{path}" to its source')
        return _shared(self._record.time, values)

    def _nearest(self, path: JsonPath, value: Match) -> Any:
        """A bare name such as `ts` is looked for in the value's own entry first, and then outward."""
        if path.is_rooted or not path.text or not (value.entry or self._by_entry.get(()) is None):
            return ABSENT
        for length in range(len(value.location) - 1, len(self._record.start), -1):
            time = path.find(follow(self._record.body, value.location[:length]))[0].value
            if time is not ABSENT:
                return time
        return ABSENT

    def _paired(self, values: list[Match], field: JsonPath) -> list[Any]:
        """By the entry that holds both. Or by place, where a list of times stands beside a list of values."""
        if self._are_side_by_side(values):
            return [ABSENT if match.value is None else match.value for match in self._stated]
        times = []
        for value in values:
            around = enclosing(value.location)
            time = next((self._by_entry[entry] for entry in around if entry in self._by_entry), None)
            # Another device's list, of the same shape.
            time = self._nearest(field, value) if time is None and value.entry else time
            times.append(ABSENT if time is None else time)
        return times

    def _are_side_by_side(self, values: list[Match]) -> bool:
        if not self._stated or [m.entry[-1:] for m in self._stated] != [m.entry[-1:] for m in values]:
            return False
        if any(map(self._own_time, values)):
            return False
        lists = [{match.entry[:-1] for match in side} for side in (self._stated, values)]
        return len(lists[0]) == len(lists[1]) == 1 and lists[0] != lists[1]

    def left_behind(self, value: Match) -> Iterator[tuple[Location, str]]:
        """Where a plain path picks one entry of a list: the others that hold the same field at another time."""
        body, location = self._record.body, value.location
        for depth, index in enumerate(location[:-1]):
            if not isinstance(index, int) or not isinstance(entries := follow(body, location[:depth]), list):
                continue
            clock = self._clock_within(location[: depth + 1], entries[index])
            field = location[depth + 1 :]
            if not clock or are_channels(entries):
                continue
            for other, entry in enumerate(entries):
                if follow(entry, field) is not ABSENT and follow(entry, clock) != follow(entries[index], clock):
                    fix = f"Write [*] for [{index}] to read every entry, or select one by a field"
                    yield (*location[:depth], other), f"has {written(field)} at another time, but is not mapped. {fix}"

    def _clock_within(self, location: Location, entry: Any) -> Location:
        for match in self._stated[:1]:
            if match.location[: len(location)] == location:
                return match.location[len(location) :]
        return time_within(entry)
