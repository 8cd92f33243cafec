"""Whether each instrument can be trusted: silent, faulty or stuck."""

from collections.abc import Callable, Iterator
from itertools import pairwise

from trenchwatch.analysis.advice import say
from trenchwatch.analysis.trench_checks import SLURRY_WEIGHTS
from trenchwatch.analysis.verdict import Finding, Monitor, Span, Verdict, resting, unknown
from trenchwatch.ingest.profiles import read_profiles
from trenchwatch.ingest.signals import Signal, Signals, flag_out_of_range
from trenchwatch.site.instruments import FAULT
from trenchwatch.site.limits import OK, WARNING, Limits
from trenchwatch.site.times import MINUTE, SECOND, duration, iso

_NO_LIMITS = Limits()


def health(signals: Signals, name: str, start: int, end: int) -> Signal:
    """When an instrument reported, with a flag wherever it was faulty."""
    kind = signals.site.instruments[name].kind
    if kind == "inclinometer":
        profiles = read_profiles(signals, name, start, end)
        signal = Signal(profiles.times.tolist(), profiles.mm.sum(axis=1).tolist(), dict(profiles.flags))
        # The earliest rows may hold only the last word of nodes that died, and say nothing of the rest.
        for row in range(max(profiles.index_at(start - 1), 0), len(signal.times)) if profiles.chain else ():
            if dead := profiles.dead_m(row):
                where = ", ".join(f"{depth:g}" for depth in dead[:6])
                more = f" and {len(dead) - 6} more" if len(dead) > 6 else ""
                signal.flags.setdefault(signal.times[row], f"no reading from the node at {where} m{more}")
        return signal
    signal = signals.quantity(name, start, end)
    if kind == "slurry":
        flag_out_of_range(weight := signals.raw(name, "unit_weight_kn_m3", start, end), SLURRY_WEIGHTS)
        signal.flags.update(weight.flags)
    return signal


class InstrumentMonitor(Monitor):
    """`declared` is when watching it began.

    `expected_since(time)` is when it last came into use, or None while it may be silent.
    """

    def __init__(self, signals: Signals, name: str, declared: int, expected_since: Callable[[int], int | None]) -> None:
        self.declared = declared
        self.signals, self.name, self.expected_since = signals, name, expected_since
        self.instrument, self.key = signals.site.instruments[name], (name, "instrument")
        self.keys, self.inputs = [self.key], {name}
        # For recorded readings, where no clock runs through the gaps.
        self.find_gaps = False

    def _verdict(self, time: int, last: int, reason: str | None = None, silent: int = 0) -> Verdict:
        def describe() -> Finding:
            details = {"last_reading": iso(last, self.signals.site.zone) if last else None}
            if silent:
                return {**details, "reason": f"silent for {duration(silent)}"}, [
                    say("silent", minutes=max(silent / MINUTE, 1))
                ]
            return ({**details, "reason": reason}, [say("fault", reason=reason)]) if reason else (details, [])

        return Verdict(self.key, time, 0, WARNING if reason or silent else OK, None, _NO_LIMITS, describe)

    def judge(self, span: Span) -> Iterator[Verdict]:
        if span.current:
            yield self._now(span)
        elif self.find_gaps:
            yield from self._past(span)

    def _now(self, span: Span) -> Verdict:
        signal, limit = health(self.signals, self.name, span.start, span.end), self.instrument.stale_after
        last, since = signal.at(span.end)[0], self.expected_since(span.now)
        faulted, fault = self.signals.raw(self.name, FAULT, span.start, span.end).at(span.end)
        if since is None:
            return resting(self.key, span.now, "it is not in use", _NO_LIMITS)
        heard = max(last, faulted) or self.declared
        if limit and span.now - max(heard, since) > limit:
            return self._verdict(span.now, last, silent=span.now - heard)
        if reason := (fault if faulted and faulted >= last else signal.flags.get(last)) or self._stuck(last):
            return self._verdict(span.now, last, reason)
        return self._verdict(span.now, last) if last else unknown(self.key, span.now, "it has no reading yet")

    def _stuck(self, last: int) -> str | None:
        if not (last and self.instrument.stuck_after_s):
            return None
        start = last - round(self.instrument.stuck_after_s * SECOND)
        signal = health(self.signals, self.name, start, last)
        same = len(signal.times) > 2 and signal.times[0] <= start and len(set(signal.values)) == 1
        return f"stuck at one value for {duration(last - start)}" if same else None

    def _past(self, span: Span) -> Iterator[Verdict]:
        signal, limit = health(self.signals, self.name, span.start, span.end), self.instrument.stale_after
        for before, time in pairwise([0, *signal.times]):
            if time >= span.start:
                since = self.expected_since(time) if limit and before and time - before > limit else None
                if limit and since is not None and time - (heard := max(before, since)) > limit:
                    yield self._verdict(heard + limit, before, silent=limit)
                yield self._verdict(time, time, signal.flags.get(time))
