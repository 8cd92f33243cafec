"""`inspect`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from trenchwatch.cli import options, printing
from trenchwatch.cli.options import option
from trenchwatch.site import InputError, opening
from trenchwatch.site.sources import FileMapping


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A logger file, a probe survey or a saved payload.")],
    date_order: Annotated[
        str | None, option("date-order", "dmy, mdy or ymd, where the file leaves it open.", "ORDER")
    ] = None,
    decimal: Annotated[
        str | None, option("decimal", "The decimal mark, where the file leaves it open.", "MARK")
    ] = None,
    timezone: Annotated[str | None, option("timezone", "The logger's zone or fixed offset.", "ZONE")] = None,
    encoding: Annotated[str | None, option("encoding", "Such as cp1251.", "NAME")] = None,
    sheet: Annotated[str | None, option("sheet", "A workbook's sheet.", "NAME")] = None,
    time_columns: Annotated[
        str | None, option("time-columns", "Such as year=2,day_of_year=3,hhmm=4.", "PART=COLUMN,...")
    ] = None,
    where: Annotated[str | None, option("where", "Only the rows that have this value.", "COLUMN=VALUE,...")] = None,
    start: options.Start = None,
    constant: Annotated[float | None, option("constant", "A probe's reading for a sine of 1.", "NUMBER")] = None,
    json: options.Json = False,
) -> None:
    """Say what a file or a payload holds, and print a mapping for the site file."""
    given: dict[str, Any] = {"date_order": date_order, "decimal": decimal, "timezone": timezone, "encoding": encoding}
    given |= {"sheet": sheet, "start": start, "constant": constant}
    if time_columns:
        given["time_columns"] = {part: _column(name) for part, name in _pairs(time_columns, "--time-columns")}
    if where:
        given["where"] = {_column(name): value for name, value in _pairs(where, "--where")}
    try:
        found = _inspected(file, FileMapping.model_validate(given))
    except ValidationError as invalid:
        error = invalid.errors()[0]
        reason = error["msg"].removeprefix("Value error, ")
        raise InputError(f"--{str(error['loc'][0]).replace('_', '-')}: {reason}") from None
    except InputError as error:
        hint = " To inspect it, give that setting as an option." if "mapping" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    if json:
        printing.as_json(found)
        return
    if "columns" in found:
        _show_columns(file, found)
    else:
        _show_survey(file, found)
    for note in found["notes"]:
        printing.say(note)
    print("\n# For the site file:\n" + found["mapping"], end="")


def _pairs(text: str, flag: str) -> list[tuple[str, str]]:
    pairs = [pair.partition("=") for pair in text.split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"{flag}: write each as NAME=VALUE, with commas between them.")
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def _column(name: str) -> str:
    return f"column {name}" if name.isdecimal() else name


def _inspected(path: Path, settings: FileMapping) -> dict[str, Any]:
    from trenchwatch.ingest.files.inspection import inspect_file
    from trenchwatch.ingest.files.reader import naming
    from trenchwatch.ingest.payloads.inspection import inspect_messages, saved_messages

    with naming(path):
        if messages := saved_messages(path, opening.head_of(path)):
            return inspect_messages(messages)
    return inspect_file(path, settings)


def _show_columns(file: Path, found: dict[str, Any]) -> None:
    is_a_table = found["mapping"].startswith("[[files]]")
    count = f"{found['rows']} {'row' if is_a_table else 'message'}{'' if found['rows'] == 1 else 's'}"
    undated = ", with no date of its own" if is_a_table else ""
    span = f", {found['first_time']} to {found['last_time']}" if found["first_time"] else undated
    printing.say(f"{file}: {found['format']}, {count}{span}")
    headings = ["Column" if is_a_table else "Path", "Unit", "Values", "First", "Last"]
    printing.table("", headings, (column.values() for column in found["columns"]))


def _show_survey(file: Path, found: dict[str, Any]) -> None:
    printing.say(f"{file}: {found['format']} format, casing {found['casing']!r} at {found['time']}")
    offsets = (f"{mm:.2f}" for mm in found["offset_mm"])
    printing.table("", ["Depth (m)", "Offset (mm)"], zip(found["depth_m"], offsets, strict=True))
    printing.say(f"Bad checksums at: {found['bad_checksums_m'] or 'none'}")
