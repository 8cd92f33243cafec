"""When an instrument reported, whether it was sound, and when it was expected to report at all."""

from dataclasses import replace

import numpy as np

from trenchwatch.analysis.evidence.benchmarks import Benchmark
from trenchwatch.analysis.evidence.casings import settled_casing
from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.signals import NEVER, Signal, as_times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.trench_works import TrenchWorks


def health(stretch: Stretch, name: str) -> Signal:
    """An instrument's readings, with a fault wherever any of its channels had one, or it is itself in doubt."""
    instrument = stretch.site.instruments[name]
    if instrument.kind == "inclinometer":
        profiles, signal, _ = settled_casing(stretch, name)
        other_faults = profiles.faults
    else:
        signal = settled(stretch, name)
        other_faults = stretch.channel(name, "unit_weight_kn_m3").faults if instrument.kind == "slurry" else {}
    if name in stretch.site.benchmarks:
        benchmark = stretch.once(Benchmark, name)
        other_faults = dict.fromkeys(benchmark.moved_times, benchmark.fault)
    if not signal.doubts and not other_faults:
        return signal
    own = sorted((one for one in signal.doubts if one.doubt.fault.instrument), key=lambda one: one.doubt.fault.evidence)
    doubted = {time: doubt.fault for times, doubt in own for time in times.tolist()}
    return replace(signal, faults=doubted | other_faults | signal.faults)


def expected_since(stretch: Stretch, name: str) -> Signal:
    """A value that holds: the time at which an instrument came into use, or NaN while nothing depends on it.

    A cutter and a slurry gauge are in use while their trench is watched, and a strut's gauge while the strut is in.
    """
    site = stretch.site
    trenches = [place for place, trench in site.trenches.items() if name in (trench.cutter, trench.slurry)]
    if trenches:
        return _with_a_trench_watched(stretch, name, trenches)
    struts = [
        (place, label)
        for place, section in site.sections.items()
        for label, strut in section.struts.items()
        if strut.gauge == name and strut.capacity_kn
    ]
    if struts:
        return _with_a_strut_in_place(stretch, name, struts)
    return Signal(name, as_times([NEVER]), np.full(1, NEVER, np.float64))


def _with_a_trench_watched(stretch: Stretch, name: str, trenches: list[str]) -> Signal:
    works = [stretch.once(TrenchWorks, trench) for trench in trenches]
    moments = stretch.moments(*(one.changes for one in works))
    states = [one.at(moments) for one in works]
    since = [np.where(state.watched, np.nan_to_num(state.open_since, nan=NEVER), np.nan) for state in states]
    return Signal(name, moments, np.fmin.reduce(since))


def _with_a_strut_in_place(stretch: Stretch, name: str, struts: list[tuple[str, str]]) -> Signal:
    works = [(stretch.once(Construction, section), label) for section, label in struts]
    moments = stretch.moments(*(construction.changes for construction, _ in works))
    in_place = np.any([construction.at(moments).has_strut(label) for construction, label in works], axis=0)
    return Signal(name, moments, np.where(in_place, NEVER, np.nan))
