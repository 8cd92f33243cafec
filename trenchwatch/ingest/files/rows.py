"""From lines of text to rows of cells. No quote mark, however stray, takes a row with it."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

from trenchwatch.site.dates import parse_stamp
from trenchwatch.site.numbers import looks_numeric

# The number of the line that it starts on, and its cells.
Row = tuple[int, list[str]]
SAMPLE_ROWS = 300
# The most lines that one quoted cell may run over.
_LONGEST_REMARK = 50
# For telling its separator, which its first few cells show.
_ENOUGH_OF_A_LINE = 2000
# Stands in for a quote mark that opens nothing.
_STRAY = "\ufdd0"


def is_date(cell: str) -> bool:
    return parse_stamp(cell) is not None


def filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def label(cell: str) -> str:
    """A cell as a name, without the exponent that marks a workbook's own numbers."""
    return cell.strip().removesuffix("e0") if looks_numeric(cell) else cell.strip()


class _Lines:
    """Numbered lines, with a look ahead."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._source = enumerate(lines, 1)
        self._ahead: deque[tuple[int, str]] = deque()

    def __iter__(self) -> Iterator[tuple[int, str]]:
        for numbered in self._source:
            yield numbered
            while self._ahead:
                yield self._ahead.popleft()

    def peek(self) -> Iterator[str]:
        self._ahead += islice(self._source, _LONGEST_REMARK - len(self._ahead))
        return (line for _, line in self._ahead)

    def skip(self, count: int) -> None:
        for _ in range(count):
            self._ahead.popleft()


def split_rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Without the empty ones."""
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    source, padding, width = _Lines(lines), separator + " ", 0
    for number, whole in source:
        line = whole.rstrip("\r\n")
        if '"' in line:
            cells = _quoted(line, separator, source, width)
        elif padding in line or line[:1] == " ":
            cells = _cells(line, separator)
        else:
            cells = line.split(separator)
        if cells and (cells[0].strip() or "".join(cells).strip()):
            width = len(cells)
            yield number, cells


def _cells(text: str, separator: str) -> list[str]:
    """The last ends in a line break if its quote mark is never closed."""
    return next(csv.reader([text + "\n"], delimiter=separator, skipinitialspace=True), [])


def _quoted(line: str, separator: str, source: _Lines, usual_width: int) -> list[str]:
    cells = _cells(line, separator)
    is_open = cells[-1].endswith("\n")
    if is_open and (longer := _run_on(line, separator, source, usual_width)):
        return longer
    # Two ditto marks in one row are no pair of quotes around the cells between them.
    if len(cells) < usual_width or is_open or any(separator in cell for cell in cells):
        line = _without_ditto_marks(line, separator, usual_width)
        cells = _cells(line, separator)
    while cells[-1].endswith("\n"):
        opening = line.rfind('"', 0, len(line) - len(cells[-1].replace('"', '""')) + 1)
        line = line[:opening] + _STRAY + line[opening + 1 :]
        cells = _cells(line, separator)
    return [cell.replace(_STRAY, '"') for cell in cells] if _STRAY in line else cells


def _without_ditto_marks(line: str, separator: str, usual_width: int) -> str:
    mark = re.escape(separator)
    plain = re.sub(rf'(?<![^{mark}]) *" *(?![^{mark}])', _STRAY, line)
    if plain == line:
        return line
    as_quoted, as_plain = _cells(line, separator), _cells(plain, separator)
    is_whole = len(as_quoted) >= usual_width and not as_quoted[-1].endswith("\n")
    return line if is_whole and len(as_plain) != usual_width else plain


def _run_on(line: str, separator: str, source: _Lines, usual_width: int) -> list[str] | None:
    """The cells of a row whose remark has line breaks, if the remark ends as it should and holds no rows."""
    text = line
    for count, following in enumerate(source.peek(), 1):
        text += "\n" + following.rstrip("\r\n")
        if '"' not in following or _cells(text, separator)[-1].endswith("\n"):
            continue
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            return None
        if any(_holds_rows(cell, separator, usual_width) for cell in cells if "\n" in cell):
            return None
        source.skip(count)
        return cells
    return None


def _holds_rows(cell: str, separator: str, usual_width: int) -> bool:
    """As what lies between two stray quote marks does. A remark may have numbers and commas too."""
    ends = (separator, "\n")
    if separator in cell and cell.startswith(ends) and cell.endswith(ends):
        return True
    for line in cell.split("\n")[1:]:
        cells = line.split(separator)
        is_as_wide = len(cells) >= max(usual_width, 2) and any(map(looks_numeric, cells))
        if is_as_wide or (len(cells) > 1 and any(map(is_date, cells))):
            return True
    return False


def find_separator(sample: list[str]) -> str:
    """The one that sets the most dates, and then the most numbers, in cells of their own."""
    sample = [line[:_ENOUGH_OF_A_LINE] for line in sample]

    def score(separator: str) -> tuple[int, int, int]:
        try:
            rows = [cells for _, cells in split_rows(sample, separator) if len(cells) > 1]
        except csv.Error:
            return (-1, 0, 0)
        whole = [cells for cells in rows if not any(re.search(r"\d[;\t|]", cell) for cell in cells[:3])]
        dated = sum(any(map(is_date, cells[:6])) for cells in whole)
        numeric = sum(any(map(looks_numeric, cells[:8])) for cells in whole)
        return (min(dated, 1), numeric, dated)

    best = max(("\t", ";", ",", "|"), key=score)
    _, numeric, dated = score(best)
    return best if numeric or dated or score(" ") <= score(best) else " "
