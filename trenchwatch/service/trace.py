"""The record of computed values, for plots and for InfluxDB."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from trenchwatch.analysis.engine import Analysis
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.ingest.profiles import read_profiles
from trenchwatch.site.limits import CHECKS, LEVELS
from trenchwatch.site.readings import Column, SeriesKey
from trenchwatch.site.results import Key, Result
from trenchwatch.site.times import DAY, HOUR, MINUTE, parse_time
from trenchwatch.store import queue
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.queue import Point
from trenchwatch.store.series import SeriesWriter

Sample = tuple[int, float, int]


class Trace:
    """Keeps each check's worst value in each minute, and its last, until they are flushed."""

    def __init__(self, writer: SeriesWriter, analysis: Analysis) -> None:
        self.writer, self.analysis, self.site = writer, analysis, analysis.site
        writer.register([(self.site.id, *key) for key in analysis.keys if key[1] != "instrument"])
        self._past = SiteHistory(writer.journal, self.site.id, derived=True)
        self._worst: dict[tuple[Key, int], Sample] = {}
        self._last: dict[Key, Sample] = {}
        self._points: list[Point] = []
        self._ranks: dict[Key, tuple[int, int]] = {}
        self._sent: dict[Any, Any] = {}

    @property
    def waiting(self) -> bool:
        return bool(self._last or self._points)

    def add(self, verdicts: Iterable[Verdict]) -> None:
        worst, last = self._worst, self._last
        for verdict in verdicts:
            if (value := verdict.value) is not None:
                sample = last[verdict.key] = (verdict.time, value, verdict.rank)
                cell = (verdict.key, verdict.time // MINUTE)
                old = worst.get(cell)
                if (
                    old is None
                    or old[0] == verdict.time
                    or (value < old[1] if verdict.limits.falling else value > old[1])
                ):
                    worst[cell] = sample

    def _tags(self, key: Key) -> dict[str, str]:
        return {"site": self.site.id, "subject": key[0], "check": key[1]}

    def add_levels(self, verdicts: list[Verdict], now: int) -> None:
        """How each check stands, whenever that changes and at least once a minute."""
        for verdict in verdicts:
            rank, sent = self._ranks.get(verdict.key, (None, 0))
            if rank != verdict.rank or now - sent >= MINUTE:
                self._ranks[verdict.key] = (verdict.rank, now)
                fields: dict[str, float | str] = {"level": LEVELS[verdict.rank], "rank": verdict.rank}
                fields.update({} if verdict.value is None else {"value": verdict.value})
                self._points.append(("status", self._tags(verdict.key), fields, now))

    def add_quantities(self, instruments: Iterable[str], start: int, end: int) -> None:
        """Calibrated values, since Grafana cannot turn hertz into kilopascals."""
        for name in instruments:
            if (instrument := self.site.instruments.get(name)) and instrument.calibrations:
                tags, good = (
                    {"site": self.site.id, "instrument": name},
                    self.analysis.signals.quantity(name, start, end).good(),
                )
                self._points += [("calibrated", tags, {instrument.quantity: v}, t) for t, v in zip(*good, strict=True)]

    def _samples(self) -> dict[Key, dict[int, Sample]]:
        samples = {key: {sample[0]: sample} for key, sample in self._last.items()}
        for (key, _), sample in list(self._worst.items()):
            samples[key].setdefault(sample[0], sample)
        return samples

    def recent(self, result: Result) -> Column:
        key = (result.subject, result.check)
        start = result.time - (HOUR if CHECKS[result.check].scope == "trench" else 7 * DAY)
        times = self._past.peak_times(*key, start, result.time)
        points = dict(zip(*self._past.read(*key, result.time, result.time, times), strict=True))
        points.update({time: sample[1] for time, sample in self._samples().get(key, {}).items()})
        times = sorted(time for time in points if start <= time <= result.time)
        return times, [points[time] for time in times]

    @contextmanager
    def flushed(self, latest: dict[Key, Verdict], now: int) -> Iterator[None]:
        """A transaction that writes what is waiting, along with whatever the caller adds."""
        columns: dict[SeriesKey, Column] = {}
        points, fresh = list(self._points), self._summaries(latest)
        for key, samples in self._samples().items():
            tags, ordered = self._tags(key), sorted(samples.values())
            columns[self.site.id, *key] = ([s[0] for s in ordered], [float(s[1]) for s in ordered])
            points += [("results", tags, {"value": v, "level": LEVELS[r], "rank": r}, t) for t, v, r in ordered]
        points += fresh.values()
        # All of it can be worked out again from the readings.
        with self.writer.journal.transaction(lazy=True) as db:
            self.writer.store_results(columns)
            for start in range(0, len(points), 5000):
                queue.put(db, now, None, points[start : start + 5000])
            yield
        self._worst, self._last, self._points = {}, {}, []
        self._sent.update(fresh)

    def _summaries(self, latest: dict[Key, Verdict]) -> dict[Any, Point]:
        """Passes and deflection profiles that InfluxDB does not have yet."""
        found: dict[Any, Point] = {}
        minutes = [minute for key, minute in self._worst if key[1] == "head_difference"]
        for row in self.analysis.passes(min(minutes) * MINUTE) if minutes else ():
            tags = {"site": self.site.id, **{name: row[name] for name in ("trench", "panel", "piezometer")}}
            fields: dict[str, float | str] = {name: value for name, value in row.items() if isinstance(value, float)}
            found[row["opened"], *tags.values()] = ("passes", tags, fields, parse_time(row["opened"], self.site.zone))
        for name, section in self.site.sections.items():
            if (name, "wall_deflection") in self._last and (verdict := latest.get((name, "wall_deflection"))):
                time = max(self._last[name, "wall_deflection"][0], verdict.time if verdict.basis else 0)
                profiles = read_profiles(self.analysis.signals, section.inclinometer or "", time, time, surveys=True)
                for depth, mm in zip(profiles.depths_m.tolist(), profiles.mm[-1].tolist(), strict=True):
                    tags = {"site": self.site.id, "section": name, "depth": f"{depth:07.2f}"}
                    found[name, depth] = ("profiles", tags, {"deflection_mm": mm, "height_m": -depth}, time)
        return {key: point for key, point in found.items() if self._sent.get(key) != point}
