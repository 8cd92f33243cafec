"""What the panel, boiling and kick-out add to the CPU time of the load benchmark's work, and the cost of `seepage`.

The load benchmark keeps its core busy whatever the checks cost. So this gives its sites the same readings on a simulated
clock, with and without the checks by turns. It counts no time for MQTT or InfluxDB, which makes their share larger.
"""

import random
import statistics
import tempfile
import time
from pathlib import Path
from unittest import mock

from benchmarks.load import CONTACT, PIEZOMETERS, STEADY
from benchmarks.replaying import measured
from tests.rig import Rig
from tests.sites import EXAMPLES, trench_site
from trenchwatch.analysis.checks.registry import CHECKS

NEW = ("panel_stability", "ratio_beside_panel", "boiling", "embedment")
SITES, SECONDS, ROUNDS = 10, 60, 3
PANEL = "panel_length_m = 2.8\ndepth_m = 50\nguide_wall_m = 3\npanels.S1 = { x_m = 0, y_m = 0 }\n"
PIT = """[sections.A]
ground = "BH1"
width_m = 15
dig_level = "DIG"
water_outside = "P7"
wall = { toe_m = 20 }
struts.S1 = { depth_m = 6 }
stages = [{ dig_m = 10, install = ["S1"] }]
"""


def site(number, more):
    text = trench_site(
        f"site{number}", PIEZOMETERS, 10, more + CONTACT, "Site", ", baseline_kpa = 189, x_m = 0, y_m = 2"
    )
    return text.replace("EMX = {", 'DIG = { kind = "dig_level" }\nEMX = {') if "DIG" in more else text


def one_second(rig, second, dice):
    """Each instrument reports twice. Each site has one piezometer in alarm for 15 s, as in `load`."""
    for _ in range(2):
        rig.now += 500
        for number in range(SITES):
            for name in (*PIEZOMETERS, *STEADY):
                in_alarm = name == "P0" and 0 < second - 10 - 3 * number < 15
                reading = STEADY.get(name) or {"pressure_kpa": round(dice.gauss(222.8 if in_alarm else 189, 0.1), 2)}
                rig.send(name, site=f"site{number}", **reading)
    rig.run(periodic=second % 5 == 0)


def share_added(folder, more):
    texts = [site(number, more) for number in range(SITES)]
    with mock.patch.dict(CHECKS, {name: check for name, check in CHECKS.items() if name not in NEW}, clear=True):
        without = Rig(folder / "without", texts)
    rigs = {without: random.Random(1), Rig(folder / "with", texts): random.Random(1)}
    seconds = dict.fromkeys(rigs, 0.0)
    for second in range(SECONDS):
        for rig, dice in rigs.items():
            started = time.process_time()
            for number in range(SITES) if second == 0 and "DIG" in more else ():
                rig.send("DIG", site=f"site{number}", depth_m=10)
            one_second(rig, second, dice)
            seconds[rig] += time.process_time() - started
    counts = [len(rig.service.view("site0").keys) for rig in rigs]
    assert counts[1] - counts[0] == 1 + len(PIEZOMETERS) + 2 * ("DIG" in more)
    for rig in rigs:
        rig.service.close()
    before, after = seconds.values()
    return after / before - 1


def main(folder):
    for title, more in (("The load benchmark's trenches", PANEL), ("The same, each with a pit in sand", PANEL + PIT)):
        shares = []
        for _ in range(ROUNDS):
            shares.append(share_added(Path(tempfile.mkdtemp(dir=folder)), more))
        spread = f"{min(shares):.1%} to {max(shares):.1%}"
        print(f"{title}: {statistics.median(shares):.1%} more CPU time, from {spread} (target: at most 15 %)")


def seepage(folder):
    """This comes first, since a process starts with its parent's peak of memory."""
    arguments = ("seepage", EXAMPLES / "shaft.toml", "ring", "--json", "--out", folder / "a.png")
    seconds, megabytes = zip(*(measured(*arguments) for _ in range(ROUNDS)), strict=True)
    print(
        f"seepage, with its picture: {statistics.median(seconds):.1f} s, {max(megabytes):.0f} MB (target: 5 s, 500 MB)"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        seepage(Path(scratch))
        main(Path(scratch))
