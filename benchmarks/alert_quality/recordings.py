"""A synthetic site and its readings, and the two files that they make. Times are whole seconds from `START`."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MINUTE = 60
HOUR = 3600
DAY = 86400
# A Monday, at midnight.
START = datetime(2026, 4, 6, tzinfo=UTC)
MANAGER = "Manager"

Array = NDArray[np.float64]
Times = NDArray[np.int64]
Mask = NDArray[np.bool_]
Random = np.random.Generator


class Mark(NamedTuple):
    """A name that comes with the readings, such as a panel's or a strut's."""

    time: int
    channel: str
    text: str


@dataclass
class Instrument:
    name: str
    kind: str
    interval_s: int
    times: Times
    channels: list[str]
    # A row for each time and a column for each channel, with NaN where nothing is sent.
    values: Array
    decimals: int
    # More keys for the site file.
    keys: dict[str, object] = field(default_factory=dict)
    marks: list[Mark] = field(default_factory=list)
    # What the sensor can read, and about how far its quiet reading is from an alarm.
    range: tuple[float, float] = (0, 0)
    headroom: float = 0
    # The columns in which a failure shows most.
    telling: list[int] = field(default_factory=lambda: [0])

    @property
    def is_probe(self) -> bool:
        return self.kind == "inclinometer" and "depths_m" not in self.keys

    def declaration(self) -> str:
        keys: dict[str, object] = {"kind": self.kind}
        if self.kind != "dig_level":
            keys["interval_s"] = self.interval_s
        if self.headroom and not self.is_probe:
            keys["range"] = [round(float(end), 3) for end in self.range]
        return f"{self.name} = {inline(keys | self.keys)}"


@dataclass
class Recording:
    # The tables of the ground and of the trenches or sections.
    works: str
    instruments: list[Instrument]
    end: int
    has_technician: bool = False

    def site_file(self) -> str:
        lines = ["format = 1", 'id = "synthetic"', 'name = "Synthetic"', 'timezone = "UTC"', "[instruments]"]
        lines += [instrument.declaration() for instrument in self.instruments]
        lines.append(self.works)
        lines += ["[[contacts]]", f'name = "{MANAGER}"', 'sms = "+15555550100"']
        if self.has_technician:
            lines += ["[[contacts]]", 'name = "Technician"', 'role = "technician"', 'sms = "+15555550101"']
        return "\n".join(lines) + "\n"

    def csv(self) -> str:
        rows: defaultdict[int, dict[str, str]] = defaultdict(dict)
        for instrument in self.instruments:
            _add_cells(rows, instrument)
        columns = list(dict.fromkeys(column for row in rows.values() for column in row))
        lines = [",".join(["time", *columns])]
        for time in sorted(rows):
            if time <= self.end:
                cells = [rows[time].get(column, "") for column in columns]
                lines.append(",".join([stamp(time), *cells]))
        return "\n".join(lines) + "\n"


def _add_cells(rows: defaultdict[int, dict[str, str]], instrument: Instrument) -> None:
    times = instrument.times.tolist()
    for channel, values in zip(instrument.channels, instrument.values.T, strict=True):
        column = f"{instrument.name}.{channel}"
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            rows[times[row]][column] = f"{values[row]:.{instrument.decimals}f}"
    for mark in instrument.marks:
        rows[mark.time][f"{instrument.name}.{mark.channel}"] = mark.text


def inline(keys: dict[str, object]) -> str:
    """A TOML inline table."""
    pairs = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    return "{ " + ", ".join(pairs) + " }"


def stamp(time: int) -> str:
    return (START + timedelta(seconds=time)).isoformat()


def seconds_of(text: str) -> float:
    return (datetime.fromisoformat(text) - START).total_seconds()


def between(random: Random, low: float, high: float) -> float:
    """A number short enough to write in a site file."""
    return round(random.uniform(low, high), 2)


def ramp(times: Times, start: float, duration: float) -> Array:
    """From 0 at `start` to 1, where it stays."""
    return np.clip((times - start) / duration, 0, 1)


def sun(times: Times) -> Array:
    """The day's warmth: -1 at 03:00 and 1 at 15:00."""
    return np.cos(2 * np.pi * (times - 15 * HOUR) / DAY)


def noisy(random: Random, truth: Array, scatter: float) -> Array:
    """One channel's readings, as a column."""
    return (truth + random.normal(0, scatter, len(truth)))[:, None]
