"""What a new reading has a bearing on, beyond its own instrument and its own time."""

from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.signs import SIGN_REACH
from trenchwatch.engine.news import Window
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY, FOREVER, HOUR


def instruments_concerned(site: Site, window: Window) -> set[str]:
    """Those with news, and those whose readings are corrected by a barometer that has news."""
    names = {name for name, _ in window.sources if name in site.instruments}
    barometers = {name for name in names if site.instruments[name].kind == "barometer"}
    for name, instrument in site.instruments.items() if barometers else ():
        if any(calibration.barometer in barometers for calibration in instrument.calibrations):
            names.add(name)
    return names


def alerting_reach(site: Site) -> int:
    """How long after a late reading the others are judged again with it, and may alert: while it counts as fresh."""
    fresh_for = (instrument.stale_after or HOUR for instrument in site.instruments.values())
    return min(max(fresh_for, default=0), HOUR)


def last_bearing(readings: Readings, window: Window) -> int:
    """The last time at which a window's readings could still change a ledger, or a check's value."""
    ends = [window.end]
    for name, channel in window.sources:
        instrument = readings.site.instruments.get(name)
        if instrument is None:
            continue
        following = readings.first(name, channel, window.end + 1)
        if following is None:
            is_the_quantity = channel.partition("@")[0] == instrument.quantity and instrument.kind != "barometer"
            ends.append(window.end + instrument.stale_after if instrument.stale_after and is_the_quantity else FOREVER)
        elif instrument.kind == "inclinometer":
            # A speed looks back a day.
            ends.append(following + DAY)
        elif instrument.kind == "strut_load":
            # A sudden loss of load looks back two readings and two hours.
            ends.append((readings.first(name, channel, following + 1) or following) + 2 * HOUR)
        else:
            ends.append(following - 1)
        if following is not None and instrument.triggers.rate:
            # A rate looks back a day, or three where the change is within the scatter.
            ends.append(following + 4 * DAY)
        if following is not None and readings.expected[name].jump is not None:
            ends.append(readings.ahead(name, channel, window.end, SIGN_REACH))
    return max(ends)
