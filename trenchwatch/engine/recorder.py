"""The record of computed values, for plots and for InfluxDB."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from trenchwatch.analysis.checks.registry import is_margin, scope_of
from trenchwatch.analysis.checks.wall.wall_deflection import WallDeflection
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.signals import Mask, Times, as_times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, Samples
from trenchwatch.analysis.results import Key, Result
from trenchwatch.analysis.site_analysis import SiteAnalysis
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.levels import Level
from trenchwatch.site.limits import Scope
from trenchwatch.site.readings import Column, SeriesKey
from trenchwatch.site.times import DAY, HOUR, MINUTE, parse_time
from trenchwatch.store import queue
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.queue import Point
from trenchwatch.store.series import SeriesWriter

Fields = dict[str, float | str]
_POINTS_AN_ENTRY = 5000


def worst_of_each_minute(parts: list[Samples], *, falling: bool) -> Samples:
    """And the last. Where a moment was judged twice, the later part stands."""
    times, values, levels, evidence = map(np.concatenate, zip(*parts, strict=True))
    rows = times.argsort(kind="stable")
    rows = rows[_ends_of_runs(times[rows]) & ~np.isnan(values[rows])]
    minutes = times[rows] // MINUTE
    # Of equals the earliest is the worst, so it must sort last.
    worst_last = np.lexsort((-times[rows], -values[rows] if falling else values[rows], levels[rows], minutes))
    is_kept = np.zeros(len(rows), bool)
    is_kept[worst_last[_ends_of_runs(minutes)]] = True
    is_kept[-1:] = True
    kept = rows[is_kept]
    return Samples(times[kept], values[kept], levels[kept], evidence[kept])


def _ends_of_runs(ordered: Times) -> Mask:
    is_last = np.ones(len(ordered), bool)
    is_last[:-1] = ordered[1:] != ordered[:-1]
    return is_last


def _lead_up_begins(result: Result) -> int:
    scope = scope_of((result.subject, result.check))
    return (result.time or 0) - {Scope.TRENCH: HOUR, Scope.SECTION: 7 * DAY}.get(scope, 30 * DAY)


def lead_up(past: SiteHistory, result: Result) -> Column:
    """A check's values up to a result: an hour's for a trench, a week's for a section, and otherwise a month's."""
    assert result.time is not None
    key = (result.subject, result.check)
    start = _lead_up_begins(result)
    times, values = past.read(*key, result.time, result.time, past.peak_times(*key, start, result.time))
    first = bisect_left(times, start)
    return times[first:], values[first:]


class Recorder:
    """It gathers values between flushes."""

    def __init__(self, writer: SeriesWriter, analysis: SiteAnalysis) -> None:
        self.writer = writer
        self.analysis = analysis
        self.site = analysis.site
        writer.register([(self.site.id, *key) for key in analysis.checks if is_margin(key)])
        self._past = SiteHistory(writer.journal, self.site.id, derived=True)
        self._samples: dict[Key, list[Samples]] = {}
        self._points: list[Point] = []
        # For each check: the level and evidence that InfluxDB was last given, and when.
        self._status: dict[Key, tuple[tuple[Level, Evidence], int]] = {}
        # The passes and profiles that InfluxDB has been given.
        self._sent: dict[Any, Point] = {}
        # False where the journal is thrown away afterwards, as a replay's is.
        self.feeds_influx = True
        # Whether some of what waits is a change of level or of evidence, which people will want to see soon.
        self.has_news = False

    @property
    def waiting(self) -> bool:
        return bool(self._samples or self._points)

    def add(self, stretch: Stretch, judgements: list[Judgement], instruments: Iterable[str]) -> None:
        for judgement in judgements:
            samples = judgement.samples(stretch.start, stretch.end)
            if len(samples.times):
                self._samples.setdefault(judgement.check.key, []).append(samples)
                self.has_news = self.has_news or self._changes_level(judgement.check.key, samples)
        for name in instruments:
            if self.feeds_influx and self.site.instruments[name].is_converted:
                self._add_calibrated(stretch, name)

    def _changes_level(self, key: Key, samples: Samples) -> bool:
        status = self._status.get(key)
        return status is None or set(samples.levels.tolist()) != {status[0][0]}

    def _add_calibrated(self, stretch: Stretch, name: str) -> None:
        """Grafana cannot turn hertz into kilopascals, nor coordinates into a movement."""
        tags = {"site": self.site.id, "instrument": name}
        quantity = self.site.instruments[name].quantity
        times, values = stretch.quantity(name).between(stretch.start, stretch.end).good().column()
        self._points += [
            ("calibrated", tags, {quantity: value}, time) for time, value in zip(times, values, strict=True)
        ]

    def forget(self, start: int) -> None:
        """Drop the values from `start` on that have not been written yet."""
        earlier = {key: [_before(part, start) for part in parts] for key, parts in self._samples.items()}
        kept = {key: [part for part in parts if len(part.times)] for key, parts in earlier.items()}
        self._samples = {key: parts for key, parts in kept.items() if parts}

    def add_status(self, verdicts: list[Verdict], now: int) -> None:
        """How each check stands, whenever that changes and at least once a minute."""
        for verdict in verdicts if self.feeds_influx else ():
            last = self._status.get(verdict.key)
            standing = (verdict.level, verdict.evidence)
            has_changed = last is None or last[0] != standing
            self.has_news |= has_changed
            if last is None or has_changed or abs(now - last[1]) >= MINUTE:
                self._status[verdict.key] = (standing, now)
                self._points.append(
                    ("status", self._tags(verdict.key), _fields(verdict.level, verdict.value, verdict.evidence), now)
                )

    def _tags(self, key: Key) -> dict[str, str]:
        return {"site": self.site.id, "subject": key[0], "check": key[1]}

    def _kept(self, key: Key) -> Samples:
        return worst_of_each_minute(list(self._samples[key]), falling=self.analysis.checks[key].limits().falling)

    def recent_values(self, result: Result) -> Column:
        """Its `lead_up`, with the values that have not been written yet."""
        assert result.time is not None
        key = (result.subject, result.check)
        start = _lead_up_begins(result)
        points = dict(zip(*lead_up(self._past, result), strict=True))
        if key in self._samples:
            unsaved = self._kept(key)
            points.update(zip(unsaved.times.tolist(), unsaved.values.tolist(), strict=True))
        times = sorted(time for time in points if start <= time <= result.time)
        return times, [points[time] for time in times]

    @contextmanager
    def flushed(self, latest: Mapping[Key, Verdict], now: int) -> Iterator[None]:
        """A transaction that writes what is waiting, along with whatever the caller adds."""
        columns: dict[SeriesKey, Column] = {}
        points = list(self._points)
        for key in self._samples:
            times, values, levels, grades = (column.tolist() for column in self._kept(key))
            if times:
                columns[self.site.id, *key] = (times, values)
            if self.feeds_influx:
                tags = self._tags(key)
                fields = map(_fields, map(Level, levels), values, map(Evidence, grades))
                points += [("results", tags, own, time) for time, own in zip(times, fields, strict=True)]
        summaries = self._passes() | self._profiles(latest) if self.feeds_influx else {}
        unsent = {name: point for name, point in summaries.items() if self._sent.get(name) != point}
        points += unsent.values()
        # All of it can be worked out again from the readings, so it need not wait for the disk.
        with self.writer.journal.transaction(lazy=True) as db:
            self.writer.store_results(columns, now)
            for start in range(0, len(points), _POINTS_AN_ENTRY):
                queue.put(db, now, None, points[start : start + _POINTS_AN_ENTRY])
            yield
        self._samples = {}
        self._points = []
        self.has_news = False
        self._sent.update(unsent)

    def _passes(self) -> dict[Any, Point]:
        judged = [part for key, parts in self._samples.items() if scope_of(key) is Scope.TRENCH for part in parts]
        if not judged:
            return {}
        found: dict[Any, Point] = {}
        for row in self.analysis.passes(min(int(part.times[0]) for part in judged) - 1):
            tags = {"site": self.site.id, **{name: row[name] for name in ("trench", "panel", "piezometer")}}
            fields: Fields = {name: value for name, value in row.items() if isinstance(value, float)}
            found[row["opened"], *tags.values()] = ("passes", tags, fields, parse_time(row["opened"], self.site.zone))
        return found

    def _profiles(self, latest: Mapping[Key, Verdict]) -> dict[Any, Point]:
        """The latest profile of each wall that has been judged since the last flush."""
        found: dict[Any, Point] = {}
        for key in self._samples:
            check = self.analysis.checks[key]
            if not isinstance(check, WallDeflection) or key not in latest:
                continue
            name = check.subject
            moment = max(int(self._samples[key][-1].times[-1]), latest[key].basis or 0)
            profiles = self.analysis.readings.profiles(check.casing, moment, moment)
            if not len(profiles):
                continue
            last = (np.array([len(profiles) - 1]), as_times([moment]))
            time = int(profiles.last_heard(*last)[0])
            for depth, mm in zip(profiles.depths_m.tolist(), profiles.position(*last).mm[0].tolist(), strict=True):
                tags = {"site": self.site.id, "section": name, "depth": f"{depth:07.2f}"}
                found[name, depth] = ("profiles", tags, {"deflection_mm": mm, "height_m": -depth}, time)
        return found


def _before(part: Samples, time: int) -> Samples:
    kept = part.times < time
    return Samples(part.times[kept], part.values[kept], part.levels[kept], part.evidence[kept])


def _fields(level: Level, value: float | None, evidence: Evidence) -> Fields:
    fields: Fields = {"level": level.word, "rank": level.value, "evidence": evidence.word}
    if value is not None:
        fields["value"] = value
    return fields
