"""Recognising a file, and handing it to the reader for its format."""

import csv
import io
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import tzinfo
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element

from trenchwatch.ingest.files.layout import SAMPLE_ROWS, Layout, Row, find_separator, split_rows
from trenchwatch.ingest.files.surveys import Survey, SurveyReader, face_columns
from trenchwatch.ingest.files.tables import Table
from trenchwatch.site import opening
from trenchwatch.site.errors import InputError
from trenchwatch.site.sources import FileMapping

Contents = Table | list[Survey]


class Unfinished(Exception):
    """A survey in a growing file whose last line has no line end."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Readers say where in a file it is wrong. This adds which file."""
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}: {str(error).rstrip('.')}.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def open_file(path: Path, mapping: FileMapping, zone: tzinfo | None, *, growing: bool = False) -> Contents:
    """Of a `growing` file, a last line without its line end is left for next time."""
    head = opening.head_of(path)
    if head.startswith(b"PK\x03\x04"):
        return _workbook(path, mapping, zone)
    encoding = opening.encoding_of(path, head, mapping.encoding)
    start = head.decode(encoding, "ignore").lstrip("\ufeff \t\r\n")
    if not start:
        raise ValueError("is empty")
    if start.startswith("<"):
        return _xml(opening.xml_root(path, encoding), mapping, zone)
    if re.match(r'"?GROUP"?,', start):
        return _ags4(opening.whole_text(path, encoding), mapping, zone)
    sample = list(islice(opening.text_lines(path, encoding), SAMPLE_ROWS))
    separator, held = find_separator(sample), list[str]()

    def rows() -> Iterator[Row]:
        return split_rows(_whole_lines(opening.text_lines(path, encoding), separator, growing, held), separator)

    if _is_survey(list(split_rows(sample, separator))):
        lines = opening.whole_text(path, encoding).splitlines(keepends=True)
        if growing and not lines[-1].endswith("\n"):
            raise Unfinished
        return SurveyReader(mapping, zone).from_rows(list(split_rows(lines, separator)), separator)
    if start.upper().startswith("RST DIGITAL"):
        raise ValueError("is an RST survey, but has no header such as Depth,Face A+,Face A-")
    japanese = bool(re.search(r"[\u3040-\u9fff]", start))
    table = Table(rows, mapping, zone, separator=separator, year_first=japanese)
    table.notes = held
    return table


def _is_survey(rows: list[Row]) -> bool:
    return any(cells[0].lower().startswith("installation v") or face_columns(cells) for _, cells in rows[:100])


def _whole_lines(lines: Iterator[str], separator: str, growing: bool, notes: list[str]) -> Iterator[str]:
    recent = ["", "", ""]
    for line in lines:
        if not line.endswith("\n") and line.strip() and (growing or _cut_short(line, recent, separator)):
            notes[:] = ["The last line looks half written, and was left. Import the file again once it is whole."]
        else:
            recent = [*recent[1:], line]
            yield line


def _cut_short(line: str, recent: list[str], separator: str) -> bool:
    """Whether a line with no line end stops before the lines above it do."""
    if not re.search(r"\d", line[:12]) or not recent[-1]:
        return False
    if line.count(separator) < recent[-1].count(separator):
        return True
    ends = [text.rpartition(separator)[2].strip() for text in (*recent, line)]
    places = [len(found[1]) if (found := re.search(r"[.,](\d+)$", end)) else 0 for end in ends]
    # Spreadsheets drop trailing zeros, so only a column that keeps them shows a cut.
    padded = any(end.endswith("0") for end in ends[:-1])
    return (
        ends[-1].lstrip("-").replace(".", "").replace(",", "").isdecimal()
        and padded
        and len(set(places[:-1])) == 1
        and places[-1] < places[0]
    )


def _from(rows: list[Row]) -> Callable[[], Iterator[Row]]:
    return lambda: iter(rows)


def _workbook(path: Path, mapping: FileMapping, zone: tzinfo | None) -> Contents:
    found: dict[str, Contents] = {}
    failure = ValueError("the workbook is empty")
    for title, cells in opening.workbook_sheets(path, mapping.sheet).items():
        rows = [(line, row) for line, row in enumerate(cells, 1) if "".join(row).strip()]
        try:
            surveys = SurveyReader(mapping, zone).from_rows(rows, ",")
            found[title] = surveys or Table(_from(rows), mapping, zone)
        except ValueError as error:
            failure = error if rows else failure
    if len(found) > 1:
        raise ValueError(f"has readings on several sheets ({', '.join(found)}). Set sheet in the file's mapping")
    if not found:
        raise failure
    (contents,) = found.values()
    if isinstance(contents, Table):
        contents.layout.format = "xlsx"
    return contents


def _xml(root: Element, mapping: FileMapping, zone: tzinfo | None) -> Contents:
    if root.tag == "inclinometric":
        return SurveyReader(mapping, zone).from_sisgeo(root)
    if root.tag != "body_xle":
        raise ValueError(f"<{root.tag}> is neither a Solinst .xle file nor a Sisgeo survey")
    headers = {h.tag.partition("_")[0]: h for h in root if re.fullmatch(r"ch\d+_data_header", h.tag)}
    names = [(header.findtext("identification") or tag).strip() for tag, header in headers.items()]
    units = [(header.findtext("unit") or "").strip() or None for header in headers.values()]
    tags = ("date", "time", "ms", *headers)
    rows = [(n, [(log.findtext(t) or "").strip() for t in tags]) for n, log in enumerate(root.iter("log"), 1)]
    layout = Layout("solinst_xle", ["Date", "Time", "ms", *names], [None, None, None, *units], 0, 0, 1, 2)
    return Table(_from(rows), mapping, zone, layout=layout)


def _ags4(text: str, mapping: FileMapping, zone: tzinfo | None) -> Table:
    """The MOND group, with a column for each location, monitoring point, depth and type of reading."""
    from python_ags4 import AGS4

    logging.getLogger("python_ags4").setLevel(logging.CRITICAL)
    try:
        group = AGS4.AGS4_to_dict(io.StringIO(re.sub(r"[ \t]+$", "", text, flags=re.M)), get_line_numbers=True)[0][
            "MOND"
        ]
        entries = [dict(zip(group, values, strict=True)) for values in zip(*group.values(), strict=True)]
        entries = [entry for entry in entries if entry["HEADING"] == "DATA"]
        keys = ("LOCA_ID", "MONG_ID", "MONG_DIS", "MOND_TYPE")
        labels = ["/".join(entry[key] for key in keys if entry.get(key)) for entry in entries]
        cells = [(entry["line_number"], entry["MOND_DTIM"], entry["MOND_RDNG"]) for entry in entries]
    except AGS4.AGS4Error as error:
        raise ValueError(f"is not valid AGS4: {error}") from None
    except (KeyError, IndexError):
        raise ValueError("has no MOND group with MOND_DTIM and MOND_RDNG") from None
    units: dict[str, str | None] = {}
    for label, entry in zip(labels, entries, strict=True):
        if units.setdefault(label, entry.get("MOND_UNIT") or None) != (entry.get("MOND_UNIT") or None):
            raise ValueError(f"line {entry['line_number']}: {label} changes its unit")
    if len(units) > opening.MAX_COLUMNS:
        raise ValueError(f"has over {opening.MAX_COLUMNS} series, the limit")
    place = {label: index for index, label in enumerate(units)}

    def rows() -> Iterator[Row]:
        for label, (line, time, value) in zip(labels, cells, strict=True):
            yield line, [time, *[""] * place[label], value]

    return Table(rows, mapping, zone, layout=Layout("ags4", ["time", *units], [None, *units.values()], 0, 0))
