"""Following a strut through its gauge: too much load, or a sudden loss of it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import partial

from trenchwatch.analysis.advice import say, up
from trenchwatch.analysis.base import halt
from trenchwatch.analysis.construction import Construction, carrying_kn
from trenchwatch.analysis.section_checks import SectionMonitor
from trenchwatch.analysis.verdict import Finding, Span, Verdict, judged, lacking, resting, unknown
from trenchwatch.site.limits import ALARM, OK, WARNING, Limits
from trenchwatch.site.readings import Column
from trenchwatch.site.times import HOUR

# A strut that sheds these shares of its load within an hour is at `warning` and at `alarm`.
SUDDEN_LOSS = (0.3, 0.6)


def _window(times: list[int], index: int) -> int:
    """Where a reading's last hour starts. It always takes in the reading before, however old."""
    return max(min(bisect_left(times, times[index] - HOUR), index - 1), 0)


def _peak(times: list[int], loads: list[float], index: int, count: int) -> float:
    """The load to compare a reading with. A loss stays in view for `count` readings, so that it can be confirmed."""
    peaks = {i: max(loads[_window(times, i) : i + 1]) for i in range(max(index + 1 - count, 0), index + 1)}
    return max((peak for i, peak in peaks.items() if i == index or loads[i] <= (1 - SUDDEN_LOSS[0]) * peak), default=0)


class StrutMonitor(SectionMonitor):
    """`losses` holds when each strut last lost its load and what it had held, or when it recovered and 0."""

    def __init__(self, construction: Construction, label: str, losses: dict[str, tuple[int, float]]) -> None:
        self.label, self.strut, self.losses = label, construction.section.struts[label], losses
        self.gauge, self.capacity = self.strut.gauge or "", self.strut.capacity_kn or 1.0
        super().__init__(construction, "strut_load", self.gauge, part=label)

    def in_use(self, time: int) -> bool:
        return self.label in self.construction.installed(time)

    def judge(self, span: Span) -> Iterator[Verdict]:
        self.construction.load(span)
        signal = self.construction.loads[self.label]
        if not (frames := span.frames(signal)):
            return
        count = self.limits(frames[0]).confirm_readings or self.site.alerts.confirm_readings
        times, loads = self._lead_up(signal.at(frames[0])[0] or frames[0], span.end, count)
        for frame in frames:
            (time, load), limits = signal.at(frame), self.limits(frame)
            index = bisect_right(times, time) - 1
            peak = _peak(times, loads, index, count)
            carried, removed = peak >= 2 * carrying_kn(self.strut), self.construction.mark(self.label, frame) == 0
            if (load or 0) <= -2 * carrying_kn(self.strut) and not (carried or removed):
                pulled = f"{self.gauge} reads {load:.0f} kN, which is tension. Compression must be positive"
                yield unknown(self.key, min(frame, span.now), pulled, limits, quiet=False)
            elif not self.in_use(frame):
                yield resting(self.key, min(frame, span.now), "the strut is not in place", limits)
            elif reason := lacking(self.site, self.gauge, signal, frame, span.now):
                yield self.blind(span, frame, reason, self.gauge)
            else:
                lost = 1 - load / peak if carried else 0.0
                least = ALARM if lost >= SUDDEN_LOSS[1] else WARNING if lost >= SUDDEN_LOSS[0] else OK
                self._note_loss(times, loads, index, least)
                describe = partial(self._describe, load, peak, least, limits)
                verdict = judged(self.key, time, time, max(100 * load / self.capacity, 0), limits, describe, least)
                doubt = None if verdict.rank else self._doubt(frame, time, load)
                yield unknown(self.key, time, doubt, limits, quiet=False) if doubt else verdict

    def _lead_up(self, start: int, end: int, count: int) -> Column:
        for _ in range(count):
            start = min([start, *self.signals.quantity(self.gauge, start, start).times])
        return self.signals.quantity(self.gauge, start - HOUR, end).good()

    def _inspected(self, since: int, time: int) -> bool:
        """With no dig level the section has no diary, so a doubt could never be ended."""
        marks = self.construction.marks.get(self.label)
        return marks is None or marks.at(time)[0] >= since

    def _note_loss(self, times: list[int], loads: list[float], index: int, least: int) -> None:
        since, before = self.losses.get(self.label, (0, 0.0))
        if times[index] <= since:
            return
        if before and loads[index] > (1 - SUDDEN_LOSS[0]) * before:
            since, before = self.losses[self.label] = (times[index], 0.0)
        if least == ALARM:
            # What two readings in a row reached, so that a lone spike is not taken for the strut's load.
            recent = range(max(_window(times, index), 1), index + 1)
            held = max(min(loads[i - 1], loads[i]) for i in recent)
            high = [i for i in recent if loads[i] > (1 - SUDDEN_LOSS[1]) * held]
            if high and high[-1] < index and (fell := times[high[-1] + 1]) > since:
                self.losses[self.label] = (fell, held if self._inspected(since, fell) else max(held, before))

    def _doubt(self, frame: int, time: int, load: float) -> str | None:
        """A failed strut reads as a lightly loaded one, which must not bring an all-clear."""
        if self.construction.loaded.get(self.label, time) < time and load < carrying_kn(self.strut) / 2:
            return f"{self.label} has gone slack, at {load:.0f} kN. If it was taken out, mark it removed in the diary"
        since, before = self.losses.get(self.label, (0, 0.0))
        if before and since <= time and not self._inspected(since, frame):
            fell = f"{self.label} has {load:.0f} of the {before:.0f} kN it carried"
            return f"{fell}. Inspect it, then mark it installed or removed in the diary"
        return None

    def _describe(self, load: float, peak: float, least: int, limits: Limits, rank: int) -> Finding:
        working = [f"{load:.0f} kN / {self.capacity:g} kN = {100 * load / self.capacity:.0f} %"]
        details = {"load_kn": load, "capacity_kn": self.capacity, "recent_peak_kn": peak, "sum": working}
        if least:
            return details | {"sudden_loss": True}, [say("strut_loss", peak=peak, load=load), *halt(rank)]
        excess = up(load - limits.target(rank) * self.capacity / 100 + 1e-6, 0)
        return details, [*halt(rank), say("strut", excess=excess)] if rank else []
