"""Tables that are not delimited text: Solinst's .xle and .lev, AGS4, and Leica's GSI."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from trenchwatch.ingest.files.layout import Layout
from trenchwatch.ingest.files.rows import Row, is_date, split_rows
from trenchwatch.ingest.files.tables import NO_CELL
from trenchwatch.ingest.files.timing import Timing
from trenchwatch.ingest.files.titles import titles_in
from trenchwatch.ingest.files.zones import stated_zone
from trenchwatch.site import units
from trenchwatch.site.opening import MAX_COLUMNS

GSI_START = re.compile(r"\*?[14]\d[\d.]{4}[+-]\S{8}(\S{8})?\s")
# Metres in the last digit of a GSI word, by the sixth character of its code.
_GSI_UNITS = {"0": 1e-3, ".": 1e-3, "1": 0.3048e-3, "6": 1e-4, "7": 0.3048e-4, "8": 1e-5}
_GSI_WORDS = {"81": "Easting", "82": "Northing", "83": "Height"}


class Found(NamedTuple):
    layout: Layout
    rows: Callable[[], Iterator[Row]]


def xle(root: Element) -> Found:
    headers = {h.tag.partition("_")[0]: h for h in root if re.fullmatch(r"ch\d+_data_header", h.tag)}
    names = [(header.findtext("identification") or tag).strip() for tag, header in headers.items()]
    stated = [(header.findtext("unit") or "").strip() or None for header in headers.values()]
    tags = ("date", "time", "ms", *headers)
    rows = [(n, [(log.findtext(t) or "").strip() for t in tags]) for n, log in enumerate(root.iter("log"), 1)]
    timing = Timing({"date": 0, "clock": 1, "millisecond": 2})
    layout = Layout("solinst_xle", ["Date", "Time", "ms", *names], [None, None, None, *stated], 0, timing)
    return Found(layout, lambda: iter(rows))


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


def ags4(text: str) -> Found:
    """The MOND group, with a column for each location, monitoring point, depth and type of reading."""
    rows = list(split_rows(text.split("\n"), ","))
    readings = _mond(rows)
    series: dict[str, str | None] = {}
    for entry in readings.values():
        unit = entry.get("MOND_UNIT", "").strip("-") if entry["MOND_RDNG"] else ""
        series[_series(entry)] = series.get(_series(entry)) or unit or None
    if len(series) > MAX_COLUMNS:
        raise ValueError(f"has over {MAX_COLUMNS} series, the limit")
    columns = {name: column for column, name in enumerate(series, 1)}

    def as_a_table() -> Iterator[Row]:
        for line, _ in rows:
            cells = ["", *[NO_CELL] * len(series)]
            if entry := readings.get(line):
                unit = entry.get("MOND_UNIT", "").strip("-")
                is_another = entry["MOND_RDNG"] and unit and unit != series[_series(entry)]
                cells[0] = entry["MOND_DTIM"]
                cells[columns[_series(entry)]] = f"{entry['MOND_RDNG']} {unit}" if is_another else entry["MOND_RDNG"]
            yield line, cells if entry else cells[:1]

    return Found(Layout("ags4", ["time", *series], [None, *series.values()], 0, Timing({"date": 0})), as_a_table)


def _series(entry: dict[str, str]) -> str:
    return "/".join(entry[key] for key in ("LOCA_ID", "MONG_ID", "MONG_DIS", "MOND_TYPE") if entry.get(key))


def _mond(rows: list[Row]) -> dict[int, dict[str, str]]:
    """Each row of data by its line."""
    group, header, found = "", list[str](), {}
    for line, row in rows:
        kind, *cells = (cell.strip() for cell in row)
        if kind.upper() == "GROUP":
            group, header = "".join(cells).upper(), []
        elif group != "MOND" or kind.upper() in ("UNIT", "TYPE"):
            continue
        elif kind.upper() == "HEADING":
            header = [name.upper() for name in cells]
        elif kind.upper() != "DATA" or len(cells) != len(header):
            raise ValueError(f"line {line}: is not valid AGS4, which needs DATA and a cell for each heading")
        else:
            found[line] = dict(zip(header, cells, strict=True))
    if not found or any("MOND_DTIM" not in entry or "MOND_RDNG" not in entry for entry in found.values()):
        raise ValueError("has no MOND group with MOND_DTIM and MOND_RDNG")
    return found


def gsi(text: str) -> Found:
    """The points that have a height or coordinates. Sightings and code blocks are passed over."""
    blocks = {line: _gsi_words(line, block) for line, block in enumerate(text.splitlines(), 1) if block.strip()}
    codes = [code for code in _GSI_WORDS if any(code in words for words in blocks.values())]
    if not codes:
        raise ValueError("is Leica GSI with sightings alone. Export reduced heights or coordinates, as GSI or CSV")
    rows = [
        (line, [words.get("11", ""), *(words.get(code, "") for code in codes)] if words.keys() & set(codes) else [""])
        for line, words in blocks.items()
    ]
    layout = Layout("gsi", ["Point", *map(_GSI_WORDS.__getitem__, codes)], [None, *["m"] * len(codes)], 0, Timing())
    return Found(layout, lambda: iter(rows))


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
