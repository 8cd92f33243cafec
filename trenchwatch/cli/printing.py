"""What the commands print. Names from a site file are text, never terminal markup."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from trenchwatch.analysis.results import Result, limits_text
from trenchwatch.site.text import one_line

PROGRESS_LINE_S = 5
_STYLES = {"ok": "green", "watch": "yellow", "warning": "bold dark_orange", "alarm": "bold red", "unknown": "dim"}


def say(line: str = "") -> None:
    print(one_line(line))


def as_json(value: object) -> None:
    print(json.dumps(value, ensure_ascii=False, indent=1, allow_nan=False))


def table(title: str, columns: list[str], rows: Iterable[Iterable[object]]) -> None:
    grid = Table(title=Text(one_line(title), "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        grid.add_column(column, overflow="fold")
    for row in rows:
        cells = ["-" if cell is None else one_line(str(cell)) for cell in row]
        grid.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in cells))
    if grid.row_count:
        console = Console(width=None if sys.stdout.isatty() else 160)
        with console.capture() as captured:
            console.print(grid)
        print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def number(value: float | None, digits: int = 1) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def results(title: str, found: list[Result], explain: bool, stages: list[int] | None = None) -> None:
    """Planned results come with the stage of each."""
    columns = ["Subject", "Check", "Value", "Level", "Evidence", "Watch / warning / alarm", "Method"]
    rows: list[list[object]] = []
    for result in found:
        limits = limits_text(result.limits, result.default_limits, result.unit)
        standing = [result.shown, result.level.word, result.evidence.word]
        rows.append([result.subject, result.check, *standing, limits, result.details.get("method", "")])
    if stages is not None:
        columns = ["Stage", "Dig (m)", *columns]
        rows = [[stage, one.details.get("dig_m"), *row] for stage, one, row in zip(stages, found, rows, strict=True)]
    table(title, columns, rows)
    for index, result in enumerate(found):
        working = result.details.get("sum", []) if explain else []
        if result.advice.en or working:
            stage = "" if stages is None else f"Stage {stages[index]}, "
            say(f"{stage}{result.subject} {result.check} ({result.level.word}): {result.advice.en}".rstrip(": "))
            for line in working:
                print("    " + one_line(line))
    print()


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. It shows on standard error, so that JSON stays whole.

    A terminal gets a bar. Anything else, such as a log, gets a line every few seconds, and none for short work.
    """
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(escape(title), total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    last_shown = time.monotonic()

    def show(share: float) -> None:
        nonlocal last_shown
        if time.monotonic() - last_shown >= PROGRESS_LINE_S:
            last_shown = time.monotonic()
            print(one_line(f"{title}: {share:.0%}"), file=sys.stderr, flush=True)

    yield show


def passes(rows: list[dict[str, Any]]) -> None:
    columns = ["Trench", "Panel", "Piezometer", "u₀ (kPa)", "ΔU_max (kPa)", "Δp (kPa)", "Ratio"]
    columns += ["Beside the panel", "Peak", "Cutter (m)"]
    table(
        "Passes",
        columns,
        (
            [row["trench"], row["panel"], row["piezometer"]]
            + [number(row[name]) for name in ("baseline_kpa", "max_rise_kpa", "pressure_difference_kpa")]
            + [number(row["ratio"], 2), number(row["ratio_beside_panel"], 2)]
            + [row["peak_time"], number(row["cutter_depth_m"], 2)]
            for row in rows
        ),
    )


def file_notes(summary: Any) -> None:
    """What was not read, on standard error so that JSON stays whole."""
    more = [f"... and {summary.refused - len(summary.problems)} more refused"] if summary.refused > 20 else []
    for line in [f"refused: {problem}" for problem in summary.problems] + more:
        print(one_line(line), file=sys.stderr)
    for note in summary.notes:
        print(one_line(f"{summary.file}: {note}"), file=sys.stderr)
