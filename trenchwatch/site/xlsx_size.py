"""The size of an .xlsx workbook, counted in its bytes. That takes a second where parsing them takes a minute."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from trenchwatch.site.errors import TooLarge

MAX_UNZIPPED_BYTES = 200_000_000
MAX_ROWS = 2_000_000
# An archive's list of its files, which has about 100 bytes for each.
MAX_LISTING_BYTES = 1_000_000
# Of what openpyxl holds whole: the styles and such together, one row, or what follows a sheet's last row.
MAX_TAGS = 500_000
_BLOCK_BYTES = 1 << 18
_SAMPLED_ROW = 37
_ROOT = re.compile(rb"<([\w.-]+:)?(\w+)[\s/>]")
_HELD_WHOLE = (b"styleSheet", b"workbook", b"Types", b"Relationships", b"coreProperties", b"Properties", b"chartsheet")
_COLUMN = re.compile(rb"""\sr=["']([A-Z]{1,3})""")
_RANGE = re.compile(rb"""(?:mergeCell|hyperlink)\s[^<>]{0,200}?ref=["']([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})""")


class _Archive(io.FileIO):
    """zipfile reads the list of files in one piece, and makes an object of each before any can be counted."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > MAX_LISTING_BYTES:
            limit = f"{MAX_LISTING_BYTES // 10**6} MB, the limit"
            raise TooLarge(f"{self.name}: is a zip archive whose list of files is over {limit}. Unpack it.")
        return super().read(size)


@contextmanager
def opened_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    with _Archive(path) as file, zipfile.ZipFile(file) as archive:
        yield archive


def too_many_cells(path: Path, most: int) -> TooLarge:
    return TooLarge(f"{path}: has over {most} cells, the limit for such a workbook. Save it as CSV.")


def too_many_rows(path: Path) -> TooLarge:
    return TooLarge(f"{path}: has over {MAX_ROWS} rows, the limit for a workbook. Save it as CSV.")


def require_within(path: Path, most_cells: int, *, with_merged: bool = False) -> None:
    """A row has the cells up to its last value. `with_merged` is for a reader that fills in each merged range."""
    with opened_archive(path) as archive:
        _Tally(path, most_cells, with_merged).add_members(archive, archive.infolist())


class CountedArchive(zipfile.ZipFile):
    """Each part is counted just before it is first read, so a sheet that is never read counts for nothing."""

    def __init__(self, path: Path, most_cells: int, checked: zipfile.ZipFile) -> None:
        """`checked` is the same file, from `opened_archive`."""
        super().__init__(path)
        self._checked = checked
        self._tally = _Tally(path, most_cells, with_merged=False)
        self._counted: set[str] = set()

    def open(self, name: Any, *arguments: Any, **options: Any) -> IO[bytes]:
        if name not in self._counted:
            self._tally.add_members(self._checked, [self._checked.getinfo(name)])
            self._counted.add(name)
        return super().open(name, *arguments, **options)


@lru_cache(maxsize=20_000)
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


class _Tally:
    def __init__(self, path: Path, most_cells: int, with_merged: bool) -> None:
        self._path = path
        self._most_cells = most_cells
        self._with_merged = with_merged
        self._cells = 0
        self._rows = 0
        self._strings = 0
        self._tags = 0
        self._unzipped = 0

    def add_members(self, archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> None:
        self._unzipped += sum(member.file_size for member in members)
        if self._unzipped > min(MAX_UNZIPPED_BYTES, 10**7 + 200 * self._path.stat().st_size):
            limit = f"{MAX_UNZIPPED_BYTES // 10**6} MB, or 200 times its size"
            raise TooLarge(f"{self._path}: unpacks to over the limit of {limit}. Save it as CSV.")
        for member in members:
            # zipfile unpacks the other methods with no bound on their size, and no spreadsheet writes them.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile(member.filename)
            with archive.open(member) as part:
                self._add(member.filename, part)

    def _add(self, name: str, part: IO[bytes]) -> None:
        root = _ROOT.search(part.read(4096))
        part.seek(0)
        if root is None:
            if name.endswith((".xml", ".rels")):
                self._add_whole(part)
        elif root[2] == b"worksheet":
            self._add_sheet(part, root[1] or b"")
        elif root[2] == b"sst":
            self._add_strings(part, root[1] or b"")
        elif root[2] in _HELD_WHOLE:
            self._add_whole(part)

    def _add_whole(self, part: IO[bytes]) -> None:
        while block := part.read(_BLOCK_BYTES):
            self._tags += block.count(b"<")
            self._require_few_tags(self._tags)

    def _add_strings(self, part: IO[bytes], prefix: bytes) -> None:
        start = b"<%ssi" % prefix
        for block in self._whole_items(part, start):
            self._strings += block.count(start)
            self._require_few_cells(self._strings)

    def _add_sheet(self, part: IO[bytes], prefix: bytes) -> None:
        row_start = b"<%srow" % prefix
        cell_start = b"<%sc " % prefix
        cell_end = b"</%sc>" % prefix
        for block in self._whole_items(part, row_start):
            self._rows += block.count(row_start)
            if self._rows > MAX_ROWS:
                raise too_many_rows(self._path)
            self._cells += _cell_count(block, row_start, cell_start, cell_end)
            if self._with_merged:
                self._cells += sum(map(_area, _RANGE.finditer(block)))
            self._require_few_cells(self._cells)

    def _whole_items(self, part: IO[bytes], start: bytes) -> Iterator[bytes]:
        """Blocks that are cut only where an item starts."""
        pending: list[bytes] = []
        tags = 0
        while block := part.read(_BLOCK_BYTES):
            cut = block.rfind(start)
            if cut >= 0:
                yield b"".join([*pending, block[:cut]])
                pending = []
                tags = 0
            pending.append(block[max(cut, 0) :])
            tags += pending[-1].count(b"<")
            self._require_few_tags(tags)
        yield b"".join(pending)

    def _require_few_cells(self, count: int) -> None:
        if count > self._most_cells:
            raise too_many_cells(self._path, self._most_cells)

    def _require_few_tags(self, count: int) -> None:
        if count > MAX_TAGS:
            raise TooLarge(
                f"{self._path}: has over {MAX_TAGS} XML tags in its styles or in one row, the limit. Save it as CSV."
            )


def _cell_count(block: bytes, row_start: bytes, cell_start: bytes, cell_end: bytes) -> int:
    """Rows are measured one by one only if a sample of them has gaps. The reader counts any gaps that this misses."""
    rows = block.split(row_start)
    values = block.count(cell_end)
    if all(_width(row, cell_start, cell_end) <= row.count(cell_end) for row in rows[1::_SAMPLED_ROW]):
        return values
    return max(values, sum(_width(row, cell_start, cell_end) for row in rows))


def _width(row: bytes, cell_start: bytes, cell_end: bytes) -> int:
    """The column of its last value, or 0 if it has none or does not number them."""
    end = row.rfind(cell_end)
    start = row.rfind(cell_start, 0, end) if end >= 0 else -1
    column = _COLUMN.search(row, start, end) if start >= 0 else None
    return _column_number(column[1]) if column else 0


def _area(cells: re.Match[bytes]) -> int:
    columns = abs(_column_number(cells[3]) - _column_number(cells[1])) + 1
    return columns * (abs(int(cells[4]) - int(cells[2])) + 1)
