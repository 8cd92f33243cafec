"""A text file's lines, measured in its bytes. That takes a second where reading them takes a minute."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from trenchwatch.site.errors import TooLarge
from trenchwatch.site.opening import MAX_LINE
from trenchwatch.site.text import marked_encoding

# Empty ones too, which a program may write after each row.
MAX_LINES = 30_000_000
_BLOCK_BYTES = 1 << 18
_LF, _CR = 10, 13


def count_lines(path: Path, head: bytes, declared_encoding: str | None = None) -> int:
    """Those that are not empty. Raises TooLarge if one is too long, or there are too many of any kind."""
    lines = filled = unended = 0
    after_cr = False
    for block in _blocks(path, _code_unit(head, declared_encoding)):
        ends = np.flatnonzero((block == _LF) | (block == _CR))
        lengths = np.diff(ends, prepend=-1 - unended) - 1
        unended = len(block) - 1 - int(ends[-1]) if len(ends) else unended + len(block)
        if max(unended, lengths.max(initial=0)) >= MAX_LINE:
            raise TooLarge(f"{path}: has a line of {MAX_LINE} characters or more, the limit.")
        marks = block[ends]
        follows_cr = np.concatenate(([after_cr], marks == _CR))[:-1] & (lengths == 0)
        lines += len(ends) - int(np.count_nonzero(follows_cr & (marks == _LF)))
        filled += int(np.count_nonzero(lengths))
        after_cr = block[-1] == _CR
        if lines > MAX_LINES:
            raise TooLarge(f"{path}: has over {MAX_LINES} lines, the limit for one file. Split it.")
    return filled + (unended > 0)


def _code_unit(head: bytes, declared_encoding: str | None) -> np.dtype[np.uint32]:
    """In UTF-16 and UTF-32, the byte of a line end is also a part of other characters."""
    encoding = marked_encoding(head) or declared_encoding or "utf-8"
    line_end = "\n\n".encode(encoding)[len("\n".encode(encoding)) :]
    is_big_endian = line_end.startswith(b"\0") or head.startswith((b"\xfe\xff", b"\0\0\xfe\xff"))
    return np.dtype(f"{'>' if is_big_endian else '<'}u{len(line_end)}")


def _blocks(path: Path, unit: np.dtype[np.uint32]) -> Iterator[NDArray[np.uint32]]:
    with path.open("rb") as file:
        while len(data := file.read(_BLOCK_BYTES)) >= unit.itemsize:
            yield np.frombuffer(data, unit, len(data) // unit.itemsize)
