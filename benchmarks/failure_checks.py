"""What the panel, boiling and kick-out add to the CPU time of the load benchmark's work, and the cost of `seepage`.

The load benchmark puts off work when the checks cost more. So this gives ten of its sites the same readings on a
simulated clock, with and without the checks by turns. It counts no time for MQTT or InfluxDB.
"""

import json
import random
import statistics
import tempfile
import time
from pathlib import Path
from unittest import mock

from benchmarks.load import CONTACT, PANEL, PIEZOMETERS, STEADY
from benchmarks.replaying import measured
from tests.rig import Rig
from tests.sites import EXAMPLES, trench_site
from trenchwatch.analysis.checks.registry import CHECKS
from trenchwatch.site.readings import Batch

NEW = ("panel_stability", "ratio_beside_panel", "boiling", "embedment")
SITES, SECONDS, ROUNDS = 10, 150, 3
PLACED = "panels.S1 = { x_m = 0, y_m = 0 }\n"
PIT = """[sections.A]
ground = "BH1"
width_m = 15
dig_level = "DIG"
water_outside = "P7"
wall = { toe_m = 20 }
struts.S1 = { depth_m = 6 }
stages = [{ dig_m = 10, install = ["S1"] }]
"""
# Each with its keys, and the number of checks that they add.
CASES = {
    "The load benchmark's sites": (PANEL, 1),
    "With their eight piezometers placed on the plan": (PANEL + PLACED, 9),
    "With a pit in sand as well, and a gauge behind its wall": (PANEL + PLACED + PIT, 11),
}


def site(number, more):
    keys = ", baseline_kpa = 189, x_m = 0, y_m = 2"
    text = trench_site(f"site{number}", PIEZOMETERS, 10, more + CONTACT, "Site", keys)
    return text.replace("EMX = {", 'DIG = { kind = "dig_level" }\nEMX = {') if PIT in more else text


def one_second(rig, second, dice):
    """Each instrument reports twice. Each site has one alarm of 15 s, which is as often as in `load`."""
    for _ in range(2):
        rig.now += 500
        batch = Batch()
        for number in range(SITES):
            for name in (*PIEZOMETERS, *STEADY):
                in_alarm = name == "P0" and 0 < second - 10 - 12 * number < 15
                reading = STEADY.get(name) or {"pressure_kpa": round(dice.gauss(222.8 if in_alarm else 189, 0.1), 2)}
                payload = json.dumps({"time": rig.now, **reading}).encode()
                rig.service.router.handle(batch, f"trenchwatch/site{number}/{name}".encode(), payload, rig.now)
        rig.service.commit(batch)
    rig.run(periodic=second % 5 == 0)


def share_added(folder, more, count):
    texts = [site(number, more) for number in range(SITES)]
    with mock.patch.dict(CHECKS, {name: check for name, check in CHECKS.items() if name not in NEW}, clear=True):
        without = Rig(folder / "without", texts)
    rigs = {without: random.Random(1), Rig(folder / "with", texts): random.Random(1)}
    seconds = dict.fromkeys(rigs, 0.0)
    for rig in rigs:
        for number in range(SITES) if PIT in more else ():
            rig.send("DIG", site=f"site{number}", depth_m=10)
    for second in range(SECONDS):
        for rig, dice in rigs.items():
            started = time.process_time()
            one_second(rig, second, dice)
            seconds[rig] += time.process_time() - started
    fewer, all_checks = (len(rig.service.view("site0").keys) for rig in rigs)
    assert all_checks - fewer == count
    for rig in rigs:
        rig.service.close()
    before, after = seconds.values()
    return after / before - 1


def main(folder):
    # This comes first, since a process starts with its parent's peak of memory.
    arguments = ("seepage", EXAMPLES / "shaft.toml", "ring", "--json", "--out", folder / "a.png")
    seconds, megabytes = zip(*(measured(*arguments) for _ in range(5)), strict=True)
    print(f"seepage and its picture: {statistics.median(seconds):.1f} s, {max(megabytes):.0f} MB (target: 5 s, 500 MB)")
    for title, (more, count) in CASES.items():
        shares = [share_added(Path(tempfile.mkdtemp(dir=folder)), more, count) for _ in range(ROUNDS)]
        spread = f"{min(shares):.1%} to {max(shares):.1%}"
        print(f"{title}: {statistics.median(shares):.1%} more CPU time, from {spread} (target: at most 15 %)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
