"""A weekly report on 300 instruments in 30 sections, against the first release. It needs the repository's history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from pypdf import PdfReader

from tests.servers import ROOT

FIRST_RELEASE = "5b54bb8"
SECTIONS, DAYS, STEP_H = 30, 30, 1
DEPTHS = np.arange(0, 28, 2)
START = datetime(2026, 3, 1, tzinfo=UTC)
HEAD = """format = 1
id = "line"
name = "Metro line"
timezone = "UTC"
[ground.BH]
water_table_m = 3
layers = [
  { name = "Clay", soil = "clay", bottom_m = 26, unit_weight_kn_m3 = 17, cohesion_kpa = [45, 90] },
  { name = "Sand", soil = "sand", bottom_m = 50, unit_weight_kn_m3 = 20, phi_deg = 36 },
]
"""


def section_text(n):
    """Ten instruments, all of kinds that the first release has."""
    interval = f"interval_s = {STEP_H * 3600}"
    struts = "\n".join(
        f'struts.S{k} = {{ depth_m = {3 * k - 2}, gauge = "G{n}-{k}", capacity_kn = 2000 }}' for k in (1, 2, 3)
    )
    instruments = {
        f"IN{n}": f'kind = "inclinometer", depths_m = {DEPTHS.tolist()}, x_m = {20 * n}, y_m = 0, {interval}',
        f"DIG{n}": 'kind = "dig_level"',
        f"H{n}": f'kind = "heave_gauge", x_m = {20 * n}, y_m = 10, {interval}',
        **{f"G{n}-{k}": f'kind = "strut_load", {interval}' for k in (1, 2, 3)},
        **{
            f"P{n}-{k}": f'kind = "piezometer", depth_m = {7 * k}, x_m = {20 * n}, y_m = -6, {interval}'
            for k in (1, 2, 3, 4)
        },
    }
    declared = "".join(f"instruments.{name} = {{ {keys} }}\n" for name, keys in instruments.items())
    return declared, (
        f'[sections.X{n}]\nground = "BH"\nwidth_m = 20\ndig_level = "DIG{n}"\ninclinometer = "IN{n}"\nheave_gauge = "H{n}"\n'
        f'aquifer = {{ top_m = 26, piezometer = "P{n}-4" }}\nwall.toe_m = 22\n{struts}\n'
        'stages = [{ dig_m = 2 }, { dig_m = 5, install = ["S1"] }, { dig_m = 8, install = ["S2"] }, { dig_m = 9, install = ["S3"] }]\n'
    )


def write_site(folder):
    instruments, sections = zip(*map(section_text, range(SECTIONS)), strict=True)
    (folder / "site.toml").write_text(HEAD.replace("[ground", "".join(instruments) + "[ground") + "".join(sections))
    dice = np.random.default_rng(1)
    hours = np.arange(0, 24 * DAYS + 1, STEP_H)
    # The dig level is entered once a day.
    dig_m = 7.5 * (hours // 24) / DAYS
    columns = {}
    for n in range(SECTIONS):
        scatter = dice.normal(0, 0.1, (len(hours), 30))
        for node, depth in enumerate(DEPTHS):
            columns[f"IN{n}.deflection_mm@{depth}"] = (
                19 * hours / hours[-1] * np.exp(-(((depth - 8) / 7) ** 2)) + scatter[:, node]
            )
        columns[f"DIG{n}.depth_m"] = dig_m
        columns[f"H{n}.heave_mm"] = dig_m + scatter[:, 20]
        columns |= {
            f"G{n}-{k}.load_kn": np.where(dig_m > 3 * k - 1.5, 300 + 40 * dig_m, 0) + 10 * scatter[:, 20 + k]
            for k in (1, 2, 3)
        }
        columns |= {f"P{n}-{k}.pressure_kpa": 9.81 * (7 * k - 3) + scatter[:, 24 + k] for k in (1, 2, 3, 4)}
    with (folder / "readings.csv").open("w") as file:
        print("time", *columns, sep=",", file=file)
        for hour, row in zip(hours.tolist(), np.column_stack(list(columns.values())).round(2).tolist(), strict=True):
            print((START + timedelta(hours=hour)).isoformat(), *row, sep=",", file=file)


def seconds(source, folder, *arguments):
    """From the start of its process."""
    started = time.perf_counter()
    command = [sys.executable, "-P", "-m", "trenchwatch", *map(str, arguments)]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(source)}, check=True, capture_output=True)
    return time.perf_counter() - started


def main(folder):
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "trenchwatch"], cwd=ROOT, check=True, capture_output=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as source:
        source.extractall(folder / "first", filter="data")
    write_site(folder)
    sources = {"first": folder / "first", "now": ROOT}
    report = ("report", "site.toml", "--days", 7, "--until", (START + timedelta(days=DAYS)).isoformat())
    for name, source in sources.items():
        seconds(source, folder, "import", "site.toml", "readings.csv", "--data", f"{name}-data")
    for way, inputs in (("a data folder", ("--data", "{}-data")), ("a file", ("readings.csv",))):
        first, now = (
            seconds(source, folder, *report, *(one.format(name) for one in inputs), "--out", f"{name}.pdf")
            for name, source in sources.items()
        )
        pages = [len(PdfReader(folder / f"{name}.pdf").pages) for name in sources]
        print(f"From {way}: {first:.1f} s for {pages[0]} pages at {FIRST_RELEASE}, and {now:.1f} s for {pages[1]} now")
        print(f"now / first: {now / first:.2f} (target: at most 0.25)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
