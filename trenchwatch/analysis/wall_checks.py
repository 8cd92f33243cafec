"""Following a wall through its inclinometer: deflection, speed and bending."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from trenchwatch.analysis import trends
from trenchwatch.analysis.advice import say, up
from trenchwatch.analysis.base import halt
from trenchwatch.analysis.construction import Construction
from trenchwatch.analysis.section_checks import SectionMonitor
from trenchwatch.analysis.verdict import Finding, Span, Verdict, judged, unknown
from trenchwatch.analysis.wall_trends import wall_trends
from trenchwatch.ingest.profiles import Array, Profiles, read_profiles
from trenchwatch.site import Site
from trenchwatch.site.limits import OK, Limits
from trenchwatch.site.times import DAY, HOUR, MINUTE, duration, iso

# Speed uses one reading from each half hour, so its cost does not grow with the logging rate.
CELL = 30 * MINUTE
SHORTEST = 12 * HOUR


def floating_note(site: Site, name: str, deepest_m: float) -> str | None:
    section = site.sections[name]
    fixed = site.instruments[section.inclinometer or ""].fixed_end == "top"
    if fixed or deepest_m > section.wall.toe_m or site.ground[section.ground].layer_at(deepest_m).hard:
        return None
    return (
        f"{section.inclinometer} ends within a floating wall, and nothing surveys its top, so movement of the "
        'toe goes unseen. Survey the top and set fixed_end = "top"'
    )


class Wall:
    """Reads a section's profiles once for all the checks that use them."""

    def __init__(self, construction: Construction) -> None:
        self.construction, self.name = construction, construction.section.inclinometer or ""
        self._span: Span | None = None
        self._speeds: dict[int, tuple[Array, int, int] | None] = {}
        self._trends: tuple[tuple[int, float, int], dict[str, Any]] | None = None

    def load(self, span: Span) -> Profiles:
        self.construction.load(span)
        if span is not self._span:
            signals = self.construction.signals
            found = read_profiles(signals, self.name, span.start, span.end)
            if len(found.times):
                last = int(found.times[max(found.index_at(span.start - 1 + span.current), 0)])
                first = int(found.times[-1]) if span.current else max(span.start, int(found.times[0]))
                earlier = [last - 1, first - DAY - 1, *range((first - DAY) // CELL * CELL, first + 1, CELL)]
                found = read_profiles(signals, self.name, span.start, span.end, earlier)
            self.profiles, self._span, self._speeds = found, span, {}
        return self.profiles

    def positions(self, span: Span) -> Profiles:
        """The profiles, and where the wall hangs from its top, a row for each survey of that too."""
        signals, profiles = self.construction.signals, self.load(span)
        hung = signals.site.instruments[self.name].fixed_end == "top"
        return read_profiles(signals, self.name, span.start, span.end, surveys=True) if hung else profiles

    def speeds(self, row: int) -> tuple[Array, int, int] | None:
        """At each depth, NaN at a dead node; then the time spanned and the number of readings."""
        if row not in self._speeds:
            times, end = self.profiles.times, int(self.profiles.times[row])
            cells = np.arange(-(-(end - DAY) // CELL) * CELL, end, CELL)
            rows = np.unique([*(np.searchsorted(times, cells, "right") - 1), row])
            rows = rows[(rows >= 0) & (times[rows] >= end - DAY)]
            if end - times[rows[0]] < SHORTEST:
                # Surveys, or a gap: reach back to the last reading that is far enough away.
                before = self.profiles.index_at(end - SHORTEST)
                rows = np.unique([max(before, 0), *rows])
            self._speeds[row] = self._slopes(rows) if len(rows) > 1 else None
        return self._speeds[row]

    def _slopes(self, rows: Any) -> tuple[Array, int, int]:
        times, mm, live = self.profiles.times[rows], self.profiles.mm[rows], self.profiles.live[rows]
        days = (times - times[-1]) / DAY
        speeds = trends.speed(days, mm)
        for node in np.flatnonzero(~live.all(axis=0)):
            own = live[:, node]
            enough = own[-1] and own.sum() > 1 and np.ptp(days[own]) >= -days[0] / 2
            speeds[node] = trends.speed(days[own], mm[own, node]) if enough else np.nan
        return speeds, int(times[-1] - times[0]), len(rows)

    def trends(self, time: int, depth_m: float, limits: Limits) -> dict[str, Any]:
        key = (time, depth_m, self.construction.dig.at(time + DAY)[0])
        if self._trends is None or self._trends[0] != key:
            self._trends = (key, wall_trends(self.construction, time, depth_m, limits))
        return self._trends[1]


class WallMonitor(SectionMonitor):
    def __init__(self, wall: Wall, check: str) -> None:
        super().__init__(wall.construction, check, wall.name)
        self.wall = wall

    def judge(self, span: Span) -> Iterator[Verdict]:
        profiles = self.wall.positions(span) if self.key[1] == "wall_deflection" else self.wall.load(span)
        name, limit = self.wall.name, self.site.instruments[self.wall.name].stale_after
        frames = [span.end] if span.current else [t for t in profiles.times.tolist() if span.start <= t <= span.end]
        if self.key[1] in ("wall_speed", "toe_speed"):
            frames = list({-(-frame // CELL): frame for frame in frames}.values())
        for frame in frames:
            row = profiles.index_at(frame)
            time = int(profiles.times[row]) if row >= 0 else 0
            if not time:
                yield self.blind(span, frame, f"{name} has no reading yet", name)
            elif limit and min(frame, span.now) - time > limit:
                yield self.blind(span, frame, f"{name} has been silent for {duration(span.now - time)}", name)
            else:
                yield self._trusted(self._verdict(profiles, row, time, self.limits(frame)), profiles, row)

    def _trusted(self, verdict: Verdict, profiles: Profiles, row: int) -> Verdict:
        """What the live nodes show as bad is bad. That they show nothing may prove nothing."""
        live = profiles.live[row]
        if verdict.rank == OK and 3 * live.sum() < 2 * len(live):
            why = profiles.flags.get(verdict.time) or f"{(~live).sum()} of its {len(live)} nodes are dead"
            return unknown(self.key, verdict.time, f"{self.wall.name}: {why}", verdict.limits, quiet=False)
        return verdict

    def _verdict(self, profiles: Profiles, row: int, time: int, limits: Limits) -> Verdict:
        if self.key[1] == "wall_deflection":
            node = int(np.argmax(np.abs(profiles.mm[row])))
            describe = partial(self._about_deflection, profiles, row, node, limits)
            return judged(self.key, time, time, float(abs(profiles.mm[row, node])), limits, describe)
        if self.key[1] == "wall_moment":
            return self._moment(profiles, row, time, limits)
        return self._speed(profiles, row, time, limits)

    def _about_deflection(self, profiles: Profiles, row: int, node: int, limits: Limits, rank: int) -> Finding:
        time, depth = int(profiles.times[row]), float(profiles.depths_m[node])
        found = self.wall.trends(time, depth, limits)
        details = {
            "depth_m": depth,
            "profile": {"depth_m": profiles.depths_m, "deflection_mm": profiles.mm[row].round(3)},
            "zero_time": iso(profiles.zero_time, self.site.zone) if profiles.zero_time else None,
            "fixed_end": self.site.instruments[self.wall.name].fixed_end,
            "dead_nodes_m": profiles.dead_m(row),
            "warning": floating_note(self.site, self.construction.name, float(profiles.depths_m[-1])),
            "sum": [f"the largest of {len(profiles.depths_m)} nodes: {profiles.mm[row, node]:.2f} mm at {depth:g} m"],
            **found,
        }
        return details, self._wall_advice(rank, depth, found)

    @staticmethod
    def _wall_advice(rank: int, depth_m: float, found: dict[str, Any]) -> list[Any]:
        advice = [*halt(rank), say("wall", depth=depth_m)] if rank else []
        if rank and found["days_to_failure"] is not None:
            advice.insert(0, say("failure", days=found["days_to_failure"]))
        if rank and found["days_to_next_limit"] is not None:
            advice.append(say("next_limit", limit=found["next_limit_mm"], days=up(found["days_to_next_limit"])))
        return advice

    def _speed(self, profiles: Profiles, row: int, time: int, limits: Limits) -> Verdict:
        too_few = unknown(self.key, time, "a speed needs readings over at least 12 hours", limits)
        if (found := self.wall.speeds(row)) is None or np.isnan(found[0]).all():
            return too_few
        (speeds, spanned, count), depths, toe = found, profiles.depths_m, self.section.wall.toe_m
        node = int(np.nanargmax(np.abs(speeds)))
        depth, speed = float(depths[node]), float(speeds[node])
        if self.key[1] == "toe_speed":
            known = ~np.isnan(speeds)
            # Within a metre of the toe is the toe: a casing stops short of the wall's end.
            if depths[known][-1] < toe - 1 or not known[np.argmin(np.abs(depths - toe))]:
                return unknown(self.key, time, f"{self.wall.name} has no live node at the toe", limits)
            depth, speed = toe, float(np.interp(toe, depths[known], speeds[known]))
        # Over a short time noise looks like speed, unless the movement is already a whole day's limit.
        if spanned < SHORTEST and limits.rank(abs(speed) * spanned / DAY) == OK:
            return too_few

        def describe(rank: int) -> Finding:
            working = f"the median slope among {count} readings over {duration(spanned)}, at {depth:g} m"
            details = {"depth_m": depth, "speed_mm_day": speed, "readings": count, "hours": spanned / HOUR}
            if self.key[1] == "toe_speed":
                return {**details, "sum": [working]}, [*halt(rank), say("toe")] if rank else []
            reach = self.base.limits("wall_deflection", self.construction.stage(time))
            found = self.wall.trends(time, float(depths[np.argmax(np.abs(profiles.mm[row]))]), reach)
            if rank and found["failure_time"] is None:
                # The fastest node may be running away before it is the furthest.
                fastest = self.wall.trends(time, depth, reach)
                found = fastest if fastest["failure_time"] else found
            return {**found, **details, "sum": [working]}, self._wall_advice(rank, depth, found)

        verdict = judged(self.key, time, time, abs(speed), limits, describe)
        note = floating_note(self.site, self.construction.name, float(depths[-1]))
        if self.key[1] == "toe_speed" and verdict.rank == OK and note:
            return unknown(self.key, time, note, limits)
        return verdict

    def _moment(self, profiles: Profiles, row: int, time: int, limits: Limits) -> Verdict:
        wall = self.section.wall
        stiffness, capacity = wall.bending_stiffness_knm2_per_m or 0, wall.moment_capacity_knm_per_m or 1
        nodes = profiles.live[row] & (profiles.depths_m <= wall.toe_m)
        if nodes.sum() < 3:
            return unknown(self.key, time, "curvature needs three live nodes within the wall", limits)
        moments = trends.bending_moments(profiles.depths_m[nodes], profiles.mm[row, nodes], stiffness)
        moment, depth = (
            float(np.abs(moments).max()),
            float(profiles.depths_m[nodes][1 + np.abs(moments).argmax()]),
        )

        def describe(rank: int) -> Finding:
            working = [
                f"M = EI × curvature = {stiffness:g} × {moment / stiffness:.6f} = {moment:.0f} kN·m/m at {depth:g} m",
                f"{moment:.0f} / {capacity:g} = {100 * moment / capacity:.0f} %",
            ]
            excess = up(moment - limits.target(rank) * capacity / 100 + 1e-6, 0)
            advice = [*halt(rank), say("moment", excess=excess, depth=depth)] if rank else []
            return {"moment_knm_per_m": moment, "depth_m": depth, "sum": working}, advice

        return judged(self.key, time, time, 100 * moment / capacity, limits, describe)
