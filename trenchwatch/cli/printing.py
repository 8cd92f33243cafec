"""What the commands print. Names from a site file are text, never terminal markup."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from trenchwatch.site.limits import CHECKS
from trenchwatch.site.text import one_line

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


def limits(values: Iterable[float | None], defaults: Iterable[str]) -> str:
    marked = zip(values, ("watch", "warning", "alarm"), strict=True)
    return " / ".join("-" if v is None else f"{v:g}{'*' if level in defaults else ''}" for v, level in marked)


def results(title: str, rows: list[dict[str, Any]], explain: bool) -> None:
    """`rows` are results in their JSON form."""
    staged = any("stage" in row for row in rows)
    columns = ["Stage", "Dig (m)"] * staged + [
        "Subject",
        "Check",
        "Value",
        "Level",
        "Watch / warning / alarm",
        "Method",
    ]
    table(
        title,
        columns,
        (
            [row.get("stage"), row["details"].get("dig_m")] * staged
            + [row["subject"], row["check"], CHECKS[row["check"]].show(row["value"]), row["level"]]
            + [limits(row["limits"].values(), row["default_limits"]), row["details"].get("method", "")]
            for row in rows
        ),
    )
    for row in rows:
        working = row["details"].get("sum", []) if explain else []
        if row["advice"] or working:
            stage = f"Stage {row['stage']}, " if staged else ""
            say(f"{stage}{row['subject']} {row['check']} ({row['level']}): {row['advice']}".rstrip(": "))
            for line in working:
                print("    " + one_line(line))
    print()


def passes(rows: list[dict[str, Any]]) -> None:
    columns = ["Trench", "Panel", "Piezometer", "u₀ (kPa)", "ΔU_max (kPa)", "Δp (kPa)", "Ratio", "Peak", "Cutter (m)"]
    table(
        "Passes",
        columns,
        (
            [row["trench"], row["panel"], row["piezometer"]]
            + [number(row[name]) for name in ("baseline_kpa", "max_rise_kpa", "pressure_difference_kpa")]
            + [number(row["ratio"], 2), row["peak_time"], number(row["cutter_depth_m"], 2)]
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
