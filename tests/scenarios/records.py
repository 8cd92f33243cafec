"""Readings for a scenario. Times are seconds from midnight, UTC, on a Monday."""

import csv
import io
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
ORIGIN = datetime(2026, 4, 6, tzinfo=UTC)
# The depths of every in-place chain.
NODES_M = list(range(0, 24, 2))


def moment(time):
    return ORIGIN + timedelta(seconds=time)


def epoch_ms(time):
    return round(1000 * moment(time).timestamp())


def time_of(iso):
    return (datetime.fromisoformat(iso) - ORIGIN).total_seconds()


def steady(value):
    return lambda time: value


def line(*corners):
    """A function of time that runs straight between (time, value) corners, and level beyond them."""

    def value_at(time):
        if time <= corners[0][0]:
            return corners[0][1]
        for (start, first), (end, last) in zip(corners, corners[1:], strict=False):
            if time <= end:
                return first + (last - first) * (time - start) / (end - start)
        return corners[-1][1]

    return value_at


def step(when, before, after):
    """A function of time that has its new value from `when` on."""
    return lambda time: before if time < when else after


class Reading(NamedTuple):
    time: int
    instrument: str
    values: dict


class Record:
    """What the instruments and the diary send, as MQTT payloads, and the text of any probe surveys."""

    def __init__(self):
        self.readings = []
        self.surveys = []

    def add(self, time, instrument, **values):
        self.readings.append(Reading(time, instrument, values))

    def as_csv(self):
        rows = defaultdict(dict)
        for reading in self.readings:
            rows[reading.time].update(_cells(reading))
        columns = sorted({column for row in rows.values() for column in row})
        text = io.StringIO()
        writer = csv.DictWriter(text, ["time", *columns])
        writer.writeheader()
        for time in sorted(rows):
            writer.writerow({"time": moment(time).isoformat(), **rows[time]})
        return text.getvalue()


def _cells(reading):
    for channel, value in reading.values.items():
        column = f"{reading.instrument}.{channel}"
        if channel in ("installed", "opened", "concreted"):
            yield f"{column}@{value}", 1
        elif channel == "removed":
            yield f"{reading.instrument}.installed@{value}", 0
        elif isinstance(value, list):
            for depth, one in zip(NODES_M, value, strict=True):
                yield f"{column}@{depth}", one
        else:
            yield column, value
