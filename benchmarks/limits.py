"""Files just past each limit, which must be refused within 5 s, and files just within one, for their memory.

Name some cases to run only those.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from datetime import datetime, timedelta
from itertools import chain, islice, repeat
from pathlib import Path

from tests.ingest.files.oversized import AGS_HEAD, XLE_HEAD, XLE_TAIL, old_workbook, write_workbook, xle_record
from tests.sites import trench_site

HEADER = "time,P25.pressure_kpa\n"
ROW = "2026-04-16 09:00:00,189.5\n"


def times(count):
    return (datetime(2025, 1, 1) + timedelta(seconds=second) for second in range(count))


def text(*parts, encoding="utf-8"):
    """Each part is a string, or a function that gives many."""

    def write(path):
        pieces = chain.from_iterable([part] if isinstance(part, str) else part() for part in parts)
        with path.open("w", encoding=encoding) as file:
            while block := "".join(islice(pieces, 100)):
                file.write(block)

    return write


def many(piece, count):
    return lambda: repeat(piece, count)


def workbook(rows, **more):
    return lambda path: write_workbook(path, rows(), **more)


def numbered_rows(count, columns):
    names = zip(columns, ("time", "a", "b", "c"), strict=False)
    yield "<row>" + "".join(f'<c r="{at}1" t="str"><v>{name}</v></c>' for at, name in names) + "</row>"
    for row in range(2, count + 1):
        cells = (f'<c r="{column}{row}"><v>{45000 + row / 1440:.5f}</v></c>' for column in columns)
        yield f'<row r="{row}">{"".join(cells)}</row>'


def archive(path):
    with zipfile.ZipFile(path, "w") as file:
        for number in range(30_000):
            file.writestr(f"xl/{number}", "")


def ags_lines(count, series):
    return (f'"DATA","P{n % series}","{time.isoformat()}","189.5","kPa"\n' for n, time in enumerate(times(count)))


def far_corners(path):
    path.write_bytes(old_workbook([{(0, 0): "time", (65_535, 255): 1}] * 20))


PAST = {
    "start-up.csv": text(""),
    "rows.csv": text(HEADER, many(ROW * 1000, 10_000), ROW),
    "rows-utf16.csv": text(HEADER, many("2026-04-16 09:00,1\n" * 1000, 10_000), ROW, encoding="utf-16"),
    "rows-cp932.csv": text("日時,P25.pressure_kpa,備考\n", many("2026-04-16 09:00,1,正常\n" * 1000, 10_000), ROW, encoding="cp932"),
    "empty-lines.csv": text(HEADER, ROW, many("\n" * 100_000, 1000)),
    "last-line.csv": text(HEADER, many(ROW * 1000, 9000), "1" * 1_000_001),
    "columns.csv": text("time", ",a" * 5000, "\n", many(ROW.strip() + ",1.5" * 4999 + "\n", 400)),
    "commas.csv": text(many("1," * 400_000 + "\n", 300)),
    "spaces.csv": text(many(ROW[:19] + " 1" * 400_000 + "\n", 300)),
    "surveys.csv": text("Depth,A0,A180\n", many("1,2,3\n" * 1000, 8000)),
    "series.ags": text(AGS_HEAD, lambda: ags_lines(900_000, 5000), '"DATA","X","2026-01-01","1","kPa"\n'),
    "cells.xlsx": workbook(lambda: numbered_rows(1_000_001, "ABCD")),
    "gaps.xlsx": workbook(lambda: numbered_rows(1_000_001, "AD")),
    "one-row.xlsx": workbook(lambda: ["<row>", "<c/>" * 2_000_000, "</row>"]),
    "styles.xlsx": workbook(list, styles="<xf/>" * 1_000_000),
    "files.zip": archive,
    "corners.xls": far_corners,
    "deep.xle": text(XLE_HEAD, many("<a>" * 1000, 16_000)),
    "elements.xle": text(XLE_HEAD, many("<a/>" * 1000, 12_000), XLE_TAIL),
    "last-tag.xle": text(XLE_HEAD, lambda: map(xle_record, times(440_000)), "<a ", " " * 2_000_000),
    "comments.html": text("<!---->" * 200, "<html>"),
    "key.toml": text("a" + ".a" * 20_000 + " = 1"),
    "header.toml": text("[a" + ".a" * 900_000 + "]"),
    "lists.toml": text("a = " + "[" * 900_000),
    "tables.toml": text(lambda: (f"[{number}{'.a' * 14}]\n" for number in range(50_000))),
}  # fmt: skip
WITHIN = {
    "49MB.xle": text(XLE_HEAD, lambda: map(xle_record, times(465_000)), XLE_TAIL),
    "49MB.ags": text(AGS_HEAD, lambda: ags_lines(980_000, 1)),
    "dots.toml": text(lambda: (f"[{number}{'.a' * 14}]\n" for number in range(21_000))),
    "mistakes.toml": text("[instruments]\n", lambda: (f"{number} = {{knd = 1}}\n" for number in range(100_000))),
    "4M-cells.xlsx": workbook(lambda: numbered_rows(1_000_000, "ABCD")),
    "10M-rows.csv": text(HEADER, lambda: (f"{time},189.5\n" for time in times(10_000_000))),
}


def measured(*arguments):
    """Seconds, seconds of processor, megabytes, and what it said."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "trenchwatch", *arguments]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    said = child.stderr.read()
    _, _, usage = os.wait4(child.pid, 0)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, said


def run(name, write, is_past):
    with tempfile.TemporaryDirectory() as scratch:
        path, site = Path(scratch) / name, Path(scratch) / "site.toml"
        site.write_text(trench_site())
        # Apart, since a child's peak of memory starts from its parent's.
        writer = multiprocessing.get_context("fork").Process(target=write, args=[path])
        writer.start()
        writer.join()
        if path.suffix == ".toml":
            arguments = ["check", path]
        elif is_past:
            arguments = ["import", site, path, "--data", Path(scratch) / "data"]
        else:
            arguments = ["inspect", path]
        seconds, busy, megabytes, said = measured(*arguments)
        outcome = said.replace(f"{path}: ", "").partition("\n")[0][:70] or "read"
        size = path.stat().st_size / 1e6
        print(f"{name:16}{size:5.0f} MB {seconds:6.1f} s {busy:6.1f} s busy {megabytes:5.0f} MB  {outcome}", flush=True)


if __name__ == "__main__":
    for title, cases in (("Past a limit (target: refused within 5 s)", PAST), ("Within the limits", WITHIN)):
        print(title)
        for name, write in cases.items():
            if name in sys.argv or not sys.argv[1:]:
                run(name, write, cases is PAST)
