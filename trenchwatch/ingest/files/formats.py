"""Tables that are not delimited text: Solinst's .xle and .lev, AGS4, and Leica's GSI."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import suppress
from operator import itemgetter
from typing import NamedTuple

from trenchwatch.ingest.files.layout import Layout
from trenchwatch.ingest.files.packing import Packed
from trenchwatch.ingest.files.rows import Row, is_date, split_rows
from trenchwatch.ingest.files.tables import NO_CELL
from trenchwatch.ingest.files.timing import Timing
from trenchwatch.ingest.files.titles import titles_in
from trenchwatch.ingest.files.xml_files import Document
from trenchwatch.ingest.files.zones import stated_zone
from trenchwatch.site import units
from trenchwatch.site.opening import MAX_COLUMNS

GSI_START = re.compile(r"\*?[14]\d[\d.]{4}[+-]\S{8}(\S{8})?\s")
# Metres in the last digit of a GSI word, by the sixth character of its code.
_GSI_UNITS = {"0": 1e-3, ".": 1e-3, "1": 0.3048e-3, "6": 1e-4, "7": 0.3048e-4, "8": 1e-5}
_GSI_WORDS = {"81": "Easting", "82": "Northing", "83": "Height"}
_SERIES_KEYS = ("LOCA_ID", "MONG_ID", "MONG_DIS", "MOND_TYPE")
_NO_MOND = "has no MOND group with MOND_DTIM and MOND_RDNG"


class Found(NamedTuple):
    layout: Layout
    rows: Callable[[], Iterator[Row]]


def xle(document: Document) -> Found:
    headers = {h.tag.partition("_")[0]: h for h in document.root if re.fullmatch(r"ch\d+_data_header", h.tag)}
    if len(headers) > MAX_COLUMNS:
        raise ValueError(f"has over {MAX_COLUMNS} channels, the limit")
    names = [(header.findtext("identification") or tag).strip() for tag, header in headers.items()]
    stated = [(header.findtext("unit") or "").strip() or None for header in headers.values()]
    tags = ("date", "time", "ms", *headers)

    def rows() -> Iterator[Row]:
        for number, record in enumerate(document.records, 1):
            yield number, [record.get(tag, "") for tag in tags]

    timing = Timing({"date": 0, "clock": 1, "millisecond": 2})
    layout = Layout("solinst_xle", ["Date", "Time", "ms", *names], [None, None, None, *stated], 0, timing)
    return Found(layout, rows)


def lev_layout(sample: list[str]) -> Layout | None:
    """Of a Solinst .lev or a Diver's .mon, whose channels are described in blocks above columns parted by spaces."""
    lines = [line.strip().strip('"').strip(",;") for line in sample]
    data = next((at for at, line in enumerate(lines) if line.lower() == "[data]"), None)
    if data is None:
        return None
    first = next((at for at in range(data + 1, len(lines)) if any(map(is_date, lines[at].split()[:1]))), None)
    if first is None or re.search(r"[;|]|:\d\d(\.\d)?,", lines[first]):
        return None
    channels: dict[str, dict[str, str]] = {}
    block: dict[str, str] = {}
    for line in lines[:data]:
        if line.startswith("["):
            number = re.match(r"\[channel (\d+)", line, re.I)
            block = channels.setdefault(number[1], {}) if number else {}
        key, _, value = line.partition("=")
        block[key.strip().lower()] = value.strip()
    read = list(channels.values())[
        : max(len(line.split()) for line in lines[first : first + 20] if line[:1].isdigit()) - 2
    ]
    if not read:
        return None
    names = [channel.get("identification") or f"column {at + 3}" for at, channel in enumerate(read)]
    zone = stated_zone(titles_in([(at, [line]) for at, line in enumerate(lines[:data])]))
    is_a_divers = any("diver" in line.lower() for line in lines[:data])
    return Layout(
        "diver" if is_a_divers else "solinst_lev",
        ["Date", "Time", *names],
        [None, None, *map(_unit_of, read)],
        first + 1,
        Timing({"date": 0, "clock": 1}),
        zone,
    )


def _unit_of(channel: dict[str, str]) -> str | None:
    """An older logger gives it only after the channel's reference and range."""
    endings = (value.split()[-1] for key, value in channel.items() if value and key.startswith(("reference", "range")))
    return channel.get("unit") or next(filter(units.is_unit, endings), None)


class _AgsLine(NamedTuple):
    number: int
    # None for a line that is no reading.
    series: str | None = None
    time: str = ""
    value: str = ""
    unit: str = ""


def ags4(lines: Callable[[], Iterator[str]]) -> Found:
    """The MOND group, with a column for each location, monitoring point, depth and type of reading."""
    with suppress(csv.Error):
        _count_series(lines())
    kept = Packed(_AgsLine)
    series: dict[str, str | None] = {}
    for line in _ags_lines(split_rows(lines(), ",")):
        kept.append(line)
        if line.series is not None:
            series[line.series] = series.get(line.series) or line.unit or None
        _require_few(series)
    if not series:
        raise ValueError(_NO_MOND)
    columns = {name: column for column, name in enumerate(series, 1)}

    def as_cells(line: _AgsLine) -> list[str]:
        if line.series is None:
            return [""]
        cells = [line.time, *[NO_CELL] * len(series)]
        is_another = line.unit and line.unit != series[line.series]
        cells[columns[line.series]] = f"{line.value} {line.unit}" if is_another else line.value
        return cells

    layout = Layout("ags4", ["time", *series], [None, *series.values()], 0, Timing({"date": 0}))
    return Found(layout, lambda: ((line.number, as_cells(line)) for line in kept))


def _require_few(series: Sized) -> None:
    if len(series) > MAX_COLUMNS:
        raise ValueError(f"has over {MAX_COLUMNS} series, the limit")


def _count_series(lines: Iterable[str]) -> None:
    """Of its well-formed rows alone, which is ten times as fast as reading them all."""
    header: list[str] = []
    key_of: Callable[[list[str]], object] = itemgetter(0)
    keys: set[object] = set()
    series: set[str] = set()
    for row in filter(None, csv.reader(lines, skipinitialspace=True)):
        if row[0] == "HEADING":
            header = row if "MOND_RDNG" in row else []
            key_of = itemgetter(0, *(column for column, name in enumerate(header) if name in _SERIES_KEYS))
        elif row[0] == "DATA" and len(row) == len(header) and key_of(row) not in keys:
            keys.add(key_of(row))
            series.add(_series(dict(zip(header, map(str.strip, row), strict=True))))
            _require_few(series)


def _series(entry: dict[str, str]) -> str:
    return "/".join(entry[key] for key in _SERIES_KEYS if entry.get(key))


def _ags_lines(rows: Iterable[Row]) -> Iterator[_AgsLine]:
    group, header = "", list[str]()
    for line, row in rows:
        kind, *cells = map(str.strip, row)
        if kind.upper() == "GROUP":
            group, header = "".join(cells).upper(), []
        elif group == "MOND" and kind.upper() == "HEADING":
            header = [name.upper() for name in cells]
        elif group == "MOND" and kind.upper() not in ("UNIT", "TYPE"):
            if kind.upper() != "DATA" or len(cells) != len(header):
                raise ValueError(f"line {line}: is not valid AGS4, which needs DATA and a cell for each heading")
            yield _ags_reading(line, dict(zip(header, cells, strict=True)))
            continue
        yield _AgsLine(line)


def _ags_reading(line: int, entry: dict[str, str]) -> _AgsLine:
    if "MOND_DTIM" not in entry or "MOND_RDNG" not in entry:
        raise ValueError(_NO_MOND)
    unit = entry.get("MOND_UNIT", "").strip("-") if entry["MOND_RDNG"] else ""
    return _AgsLine(line, _series(entry), entry["MOND_DTIM"], entry["MOND_RDNG"], unit)


def gsi(lines: Iterable[str]) -> Found:
    """The points that have a height or coordinates. Sightings and code blocks are passed over."""
    blocks = Packed(tuple[int, dict[str, str]])
    present: set[str] = set()
    for line, block in enumerate(lines, 1):
        if block.strip():
            words = _gsi_words(line, block)
            blocks.append((line, words))
            present.update(words)
    codes = [code for code in _GSI_WORDS if code in present]
    if not codes:
        raise ValueError("is Leica GSI with sightings alone. Export reduced heights or coordinates, as GSI or CSV")

    def as_cells(words: dict[str, str]) -> list[str]:
        return [""] if words.keys().isdisjoint(codes) else [words.get(code, "") for code in ("11", *codes)]

    layout = Layout("gsi", ["Point", *map(_GSI_WORDS.__getitem__, codes)], [None, *["m"] * len(codes)], 0, Timing())
    return Found(layout, lambda: ((line, as_cells(words)) for line, words in blocks))


def _gsi_words(line: int, block: str) -> dict[str, str]:
    size = 16 if block.startswith("*") else 8
    words = {}
    for word in block.removeprefix("*").split():
        code, unit, signed = word[:2], word[5:6], word[6:]
        if code == "11":
            words[code] = signed[1:].lstrip("0") or "0"
        elif code in _GSI_WORDS:
            if unit not in _GSI_UNITS or not re.fullmatch(rf"[+-][0-9]{{{size}}}", signed):
                raise ValueError(f"line {line}: {word[:40]!r} is not a whole word of Leica GSI")
            words[code] = f"{int(signed) * _GSI_UNITS[unit]:.6f}"
    return words
