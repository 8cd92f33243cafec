"""Importing a year of 1-minute readings on 20 channels, against a bare executemany of the same rows."""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psutil

from tests.sites import trench_site

ROWS, NAMES, START = 525_600, [f"P{number}" for number in range(20)], datetime(2025, 1, 1, tzinfo=UTC)


def bare(path, values, keyed):
    """Only the time inside executemany and the commit is counted."""
    db, seconds, first = sqlite3.connect(path), 0.0, int(START.timestamp() * 1000)
    db.execute("PRAGMA journal_mode = WAL")
    db.execute(
        "CREATE TABLE r (series, time, value" + (", PRIMARY KEY (series, time)) WITHOUT ROWID" if keyed else ")")
    )
    for at in range(0, ROWS, 5000):
        rows = [
            (s, first + 60_000 * (at + n), v)
            for s, own in enumerate(values[at : at + 5000].T.tolist())
            for n, v in enumerate(own)
        ]
        started = time.perf_counter()
        db.executemany("INSERT INTO r VALUES (?, ?, ?)", rows)
        seconds += time.perf_counter() - started
    started = time.perf_counter()
    db.commit()
    db.close()
    return seconds + time.perf_counter() - started


def imported(folder):
    command = [
        sys.executable,
        "-m",
        "trenchwatch",
        "import",
        folder / "site.toml",
        folder / "year.csv",
        "--data",
        folder / "data",
    ]
    started, child, peak = time.perf_counter(), psutil.Popen(command, stdout=subprocess.DEVNULL), 0
    while os.waitpid(child.pid, os.WNOHANG) == (0, 0):
        peak = max(peak, child.memory_info().rss)
        time.sleep(0.05)
    return time.perf_counter() - started, peak / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder, values = Path(scratch), np.random.default_rng(1).normal(200, 5, (ROWS, len(NAMES))).round(2)
        (folder / "site.toml").write_text(trench_site(piezometers=NAMES))
        with (folder / "year.csv").open("w") as file:
            print("time", *(f"{name}.pressure_kpa" for name in NAMES), sep=",", file=file)
            for minute, row in enumerate(values):
                print((START + timedelta(minutes=minute)).isoformat(), *row.tolist(), sep=",", file=file)
        keyed, heap = (bare(folder / f"bare{keyed}.db", values, keyed) for keyed in (True, False))
        seconds, megabytes = imported(folder)
        with sqlite3.connect(folder / "data/journal.sqlite3") as db:
            assert db.execute("SELECT count(*) FROM readings").fetchone()[0] == values.size
            sizes = dict(db.execute("SELECT name, sum(pgsize) FROM dbstat GROUP BY name"))
    print(f"{values.size:,} values: import {seconds:.1f} s in {megabytes:.0f} MB (target: under 500)")
    print(f"executemany with the same key: {keyed:.1f} s, so {seconds / keyed:.2f} times (target: at most 2)")
    print(f"executemany with no key or index: {heap:.1f} s, so {seconds / heap:.2f} times")
    kept, queued = (sizes["readings"] + sizes["extremes"]) / values.size, sizes["queue"] / values.size
    print(f"On disk: {kept:.1f} bytes for each value, and {queued:.1f} more until it is analysed and forwarded")
