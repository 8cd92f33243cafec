"""When an instrument reported, whether it was sound, and when it was expected to report at all."""

from dataclasses import replace

import numpy as np

from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.evidence.faults import Fault, bad_reading
from trenchwatch.analysis.evidence.panels import open_panels
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.signals import NEVER, Array, Signal, as_times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.times import FOREVER
from trenchwatch.site.words import Words

_DEAD_NODES = Words("no reading from the node at {depths} m", "深さ{depths}mの測点からデータがない")
_MORE_DEAD_NODES = Words(
    "no reading from the node at {depths} m and {more} more", "深さ{depths}mほか{more}測点からデータがない"
)
_NODES_NAMED = 6


def health(stretch: Stretch, name: str) -> Signal:
    """An instrument's readings, with a fault wherever any of its channels had one. A profile counts as its sum."""
    instrument = stretch.site.instruments[name]
    if instrument.kind == "inclinometer":
        return _inclinometer_health(stretch.profiles(name), stretch.start)
    signal = stretch.quantity(name)
    if instrument.kind == "slurry":
        return replace(signal, faults=signal.faults | stretch.channel(name, "unit_weight_kn_m3").faults)
    return signal


def _inclinometer_health(profiles: Profiles, start: int) -> Signal:
    faults = dict(profiles.faults)
    if profiles.chain:
        # The earliest rows may hold only the last word of nodes that died, and say nothing of the rest.
        first = profiles.row_at(start - 1) or 0
        for row in first + np.flatnonzero(~profiles.live[first:].all(axis=1)):
            faults.setdefault(int(profiles.times[row]), _dead_nodes(profiles.depths_m[~profiles.live[row]]))
    return Signal(profiles.name, profiles.times, profiles.mm.sum(axis=1), faults)


def _dead_nodes(depths_m: Array) -> Fault:
    named = ", ".join(f"{depth:g}" for depth in depths_m[:_NODES_NAMED].tolist())
    more = len(depths_m) - _NODES_NAMED
    return bad_reading(_MORE_DEAD_NODES if more > 0 else _DEAD_NODES, depths=named, more=more)


def expected_since(stretch: Stretch, name: str) -> Signal:
    """A value that holds: the time at which an instrument came into use, or NaN while it may be silent.

    A cutter and a slurry gauge may be silent with no panel open, and a strut's gauge with no strut.
    """
    site = stretch.site
    trenches = [place for place, trench in site.trenches.items() if name in (trench.cutter, trench.slurry)]
    if trenches:
        return _with_a_panel_open(stretch, name, trenches)
    struts = [
        (place, label)
        for place, section in site.sections.items()
        for label, strut in section.struts.items()
        if strut.gauge == name and strut.capacity_kn
    ]
    if struts:
        return _with_a_strut_in_place(stretch, name, struts)
    return Signal(name, as_times([NEVER]), np.full(1, NEVER, np.float64))


def _with_a_panel_open(stretch: Stretch, name: str, trenches: list[str]) -> Signal:
    panels = [panel for trench in trenches for panel in stretch.once(open_panels, trench)]
    times = sorted({time for panel in panels for time in (panel.opening.time, panel.closes)} - {FOREVER})
    since = [
        min((panel.opening.time for panel in panels if panel.opening.time <= time < panel.closes), default=np.nan)
        for time in times
    ]
    return Signal(name, as_times(times), np.array(since, np.float64))


def _with_a_strut_in_place(stretch: Stretch, name: str, struts: list[tuple[str, str]]) -> Signal:
    works = [(stretch.once(Construction, section), label) for section, label in struts]
    moments = stretch.moments(*(construction.changes for construction, _ in works))
    in_place = np.any([construction.at(moments).has_strut(label) for construction, label in works], axis=0)
    return Signal(name, moments, np.where(in_place, NEVER, np.nan))
