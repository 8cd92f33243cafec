"""One instrument of each kind that a margin rests on, driven by a severity: 0 is quiet, and 1 is past the alarm."""

from collections.abc import Callable
from typing import NamedTuple

from tests.scenarios.pits import DEFLECTION, STRUT, UPLIFT, Pit, bulge
from tests.scenarios.records import MINUTE, NODES_M, Record
from tests.scenarios.trenches import DESIGN_LEVEL_M, HEAD, RATIO, Trench

EVERY = 5 * MINUTE


class Watched(NamedTuple):
    site: str
    # The readings of every other instrument.
    background: Record
    instrument: str
    channel: str
    check: tuple[str, str]
    quiet: float
    alarming: float
    noise: float
    # What a broken sensor shows: a value within its range, and one past each end.
    dead: float
    too_low: float
    too_high: float
    # Turns the number into the channel's value.
    spread: Callable = lambda number: number

    def value(self, severity):
        return self.quiet + severity * (self.alarming - self.quiet)

    def noisy(self, rng, severity):
        return self.value(severity) + rng.gauss(0, self.noise)

    def record(self, numbers):
        """`numbers` gives the instrument's reading by time. None is sent as a null."""
        record = Record()
        record.readings += self.background.readings
        for time, number in numbers.items():
            value = None if number is None else self.spread(round(number, 3))
            record.add(time, self.instrument, **{self.channel: value})
        return record


def trench_piezometer(rng, end):
    """The ratio reaches 0.87 to 0.95 while the cutter cuts. It alarms at 0.8."""
    trench = Trench(rng, every=EVERY)
    trench.slurry(0, end)
    trench.cut(30 * MINUTE, end, "A1", metres_an_hour=1.5)
    return Watched(
        site=trench.site(piezometer=", range = [-10, 300]"),
        background=trench.record,
        instrument="P1",
        channel="pressure_kpa",
        check=RATIO,
        quiet=trench.quiet_kpa,
        alarming=trench.quiet_kpa + rng.uniform(0.87, 0.95) * trench.support_kpa,
        noise=0.1,
        dead=rng.uniform(0, 3),
        too_low=-50,
        too_high=400,
    )


def slurry_gauge(rng, end):
    """The slurry falls until the head is about 1 m. It alarms at 2 m."""
    trench = Trench(rng, every=EVERY)
    trench.piezometer(0, end)
    trench.stand(30 * MINUTE, end, "A1")
    return Watched(
        site=trench.site(slurry=", range = [0, 10]"),
        background=trench.record,
        instrument="SL1",
        channel="level_m",
        check=HEAD,
        quiet=DESIGN_LEVEL_M,
        alarming=DESIGN_LEVEL_M + trench.rise_for_head(rng.uniform(0.7, 1.3)) / trench.slurry_kn_m3,
        noise=0.01,
        dead=0,
        too_low=-3,
        too_high=25,
    )


def aquifer_piezometer(rng, end):
    """F falls from about 1.3 to under 0.97. It alarms at 1."""
    pit = Pit(rng).dug().aquifer(EVERY, keys=", range = [-10, 700]")
    return Watched(
        site=pit.site(),
        background=pit.record,
        instrument="PA",
        channel="pressure_kpa",
        check=UPLIFT,
        quiet=rng.uniform(280, 295),
        alarming=rng.uniform(396, 415),
        noise=0.2,
        dead=rng.uniform(0, 10),
        too_low=-80,
        too_high=900,
    )


def strut_gauge(rng, end):
    """The load rises from about 79 % to over 102 %. The triggers are close, so that its return is no loss of 30 %."""
    pit = Pit(rng).dug().strut_gauge(EVERY, keys=", range = [-100, 3000]")
    return Watched(
        site=pit.site(triggers="strut_load = { watch = 88, warning = 94, alarm = 100 }"),
        background=pit.record,
        instrument="G1",
        channel="load_kn",
        check=STRUT,
        quiet=rng.uniform(1560, 1600),
        alarming=rng.uniform(2050, 2120),
        noise=3,
        dead=0,
        too_low=-500,
        too_high=4000,
    )


def wall_chain(rng, end):
    """The wall moves from about 25 mm to over 64 mm. It alarms at 60 mm."""
    pit = Pit(rng).dug().chain(EVERY, keys=", range = [-200, 200]")
    return Watched(
        site=pit.site(),
        background=pit.record,
        instrument="IN1",
        channel="deflection_mm",
        check=DEFLECTION,
        quiet=rng.uniform(22, 28),
        alarming=rng.uniform(64, 72),
        noise=0.1,
        dead=0,
        too_low=-1000,
        too_high=1000,
        spread=lambda largest_mm: [round(largest_mm * bulge(depth), 3) for depth in NODES_M],
    )


KINDS = [trench_piezometer, slurry_gauge, aquifer_piezometer, strut_gauge, wall_chain]
