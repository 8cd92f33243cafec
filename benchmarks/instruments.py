"""How an analysis run grows from 100 to 1,000 instruments, each with both triggers and a month of readings."""

import json
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.rig import START, Rig
from tests.sites import MANAGER
from trenchwatch.service.collector import collect_less_often
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import FOREVER, HOUR

INTERVAL, HISTORY, RUNS, PAIRS = 6 * HOUR, 120, 12, 3
# In each hundred: how many, their keys, and what they send for a movement in mm. The mix is the example basement's.
MIX = {
    "M": (60, 'kind = "settlement"', lambda mm: {"elevation_m": 35 - mm / 1000}),
    "PR": (16, 'kind = "prism", bearing_deg = 90', lambda mm: {"easting_m": 50 + mm / 1000, "northing_m": 70.0}),
    "PZ": (8, 'kind = "piezometer", depth_m = 9', lambda mm: {"pressure_kpa": mm}),
    "IN": (
        5,
        'kind = "inclinometer"',
        lambda mm: {f"deflection_mm@{depth}": mm * (1 - depth / 26) for depth in range(0, 26, 2)},
    ),
    "TM": (7, 'kind = "tiltmeter"', lambda mm: {"angle_deg": mm / 100}),
    "CG": (4, 'kind = "crack_gauge"', lambda mm: {"width_mm": mm / 10}),
}


def site_text(count):
    """Every ten markers are a building."""
    shared = f"interval_s = {INTERVAL // 1000}, triggers = {{ reading = {{ warning = 30, alarm = 40 }}, rate = {{ warning = 4, alarm = 8 }} }}"
    lines = ['format = 1\nid = "big"\nname = "Big"\ntimezone = "UTC"\n[instruments]']
    for prefix, (share, keys, _) in MIX.items():
        lines += [f"{prefix}{n} = {{ {keys}, x_m = {5 * n}, y_m = 0, {shared} }}" for n in range(share * count // 100)]
    lines.append("[buildings]")
    for first in range(0, MIX["M"][0] * count // 100, 10):
        points = json.dumps([f"M{n}" for n in range(first, first + 10)])
        lines.append(f'B{first} = {{ points = {points}, height_m = 10, structure = "masonry" }}')
    return "\n".join([*lines, MANAGER])


def readings(count, times, dice, live_from):
    batch = Batch(live_from)
    for prefix, (share, _, values) in MIX.items():
        for n in range(share * count // 100):
            for moment in times:
                for channel, value in values(5 + dice.gauss(0, 0.2)).items():
                    batch.add(("big", f"{prefix}{n}", channel), moment, round(value, 5))
    return batch


def measure(count, folder):
    """CPU seconds for a run in which every instrument has news, for one in which none has, and the peak megabytes."""
    site, dice = Rig(folder / "site", [site_text(count)]), random.Random(1)
    # As the running service does.
    collect_less_often()
    site.service.commit(readings(count, range(START - HISTORY * INTERVAL, START + 1, INTERVAL), dice, FOREVER))
    site.run()
    busy, quiet = [], []
    for _ in range(RUNS):
        site.now += INTERVAL
        site.service.commit(readings(count, [site.now], dice, 0))
        for seconds in (busy, quiet):
            started = time.process_time()
            site.run()
            seconds.append(time.process_time() - started)
            site.now += 5000
        site.now -= 10_000
    view = site.service.view("big")
    assert {view.verdict(key).level.word for key in view.keys} == {"ok"}
    return statistics.median(busy), statistics.median(quiet), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def in_a_child(count):
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.instruments", str(count)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main():
    pairs = [(in_a_child(100), in_a_child(1000)) for _ in range(PAIRS)]
    for index, name in enumerate(("Every instrument has news", "None has")):
        few, many = (statistics.median(pair[side][index] for pair in pairs) for side in (0, 1))
        print(f"{name}: {few:.3f} s for 100, {many:.3f} s for 1,000: {many / few:.1f} times (target: at most 12)")
    print(f"Memory with 1,000: {max(many[2] for _, many in pairs):.0f} MB (target: under 400)")


if __name__ == "__main__":
    if sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            print(json.dumps(measure(int(sys.argv[1]), Path(scratch))))
    else:
        main()
