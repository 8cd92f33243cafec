"""Replaying a 19-node chain that is read every 10 minutes, against importing the same file."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from tests.sites import MANAGER, clay_site

DEPTHS, START, ROUNDS = np.arange(0, 38, 2), datetime(2023, 1, 1, tzinfo=UTC), 5
SITE = clay_site(
    cohesion=45,
    stages='{ dig_m = 2 }, { dig_m = 5, install = ["S1"] }, { dig_m = 8, install = ["S2"] }',
    section='inclinometer = "IN1"\nstruts.S1 = { depth_m = 1 }\nstruts.S2 = { depth_m = 4 }',
    instruments=f'IN1 = {{ kind = "inclinometer", depths_m = {DEPTHS.tolist()}, interval_s = 600 }}',
    more=MANAGER,
)


def write_recording(path, days):
    """Three stages of digging take the wall past each of its deflection limits. The nodes scatter by 0.1 mm."""
    share = np.linspace(0, 1, days * 144)
    dig_m = np.interp(share, [0, 0.1, 0.3, 0.4, 0.6, 0.7], [0, 2, 2, 5, 5, 8])
    shape = np.exp(-(((DEPTHS - 10) / 8) ** 2))
    mm = np.outer(4.5 * dig_m + 8 * share, shape) + np.random.default_rng(1).normal(0, 0.1, (len(share), len(DEPTHS)))
    with path.open("w") as file:
        print("time", "DIG.depth_m", *(f"IN1.deflection_mm@{depth}" for depth in DEPTHS), sep=",", file=file)
        for row, profile in enumerate(mm.round(2)):
            moment = START + timedelta(minutes=10 * row)
            dig = f"{dig_m[row]:.2f}" if row % 144 == 0 else ""
            print(moment.isoformat(), dig, *profile.tolist(), sep=",", file=file)


def measured(*arguments):
    """The seconds and the most megabytes that a command takes, from the start of its process."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", "trenchwatch", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / 1000


def main(folder):
    site, short, long = folder / "site.toml", folder / "short.csv", folder / "long.csv"
    site.write_text(SITE)
    write_recording(short, 120)
    imports, replays = [], []
    for number in range(ROUNDS):
        imports.append(measured("import", site, short, "--data", folder / f"data{number}")[0])
        replays.append(measured("replay", site, short, "--json")[0])
    importing, replaying = statistics.median(imports), statistics.median(replays)
    print(f"120 days: import {importing:.2f} s, replay {replaying:.2f} s")
    print(f"replay / import: {replaying / importing:.2f} (target: at most 3)")
    # Written by a child, since a process starts with its parent's peak of memory.
    subprocess.run([sys.executable, "-m", "benchmarks.replaying", long], check=True)
    few, many = (measured("replay", site, path, "--json")[1] for path in (short, long))
    print(f"Memory: {few:.0f} MB for 120 days, {many:.0f} MB for 1,200: {many / few:.2f} times (target: at most 1.5)")


if __name__ == "__main__":
    if sys.argv[1:]:
        write_recording(Path(sys.argv[1]), 1200)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
