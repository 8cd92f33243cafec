"""The size of an .xls workbook, found in a process of its own.

Calamine holds each sheet as one block, from the moment it opens the file. A few stray cells can make that gigabytes
long, and where memory runs out it ends the process. So this file is also run as a script, and imports none of ours.
"""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

MAX_MEMORY_BYTES = 1_000_000_000


def cell_count(path: Path) -> int | None:
    """Each sheet's, up to its last row and column. None if they do not fit in memory, and 0 if it cannot be read."""
    with path.open("rb") as file:
        child = subprocess.run([sys.executable, "-P", __file__], stdin=file, capture_output=True, check=False)
    was_killed = child.returncode < 0
    return None if was_killed else int(child.stdout or 0)


def _count_standard_input() -> int:
    from python_calamine import CalamineWorkbook

    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    book = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    ends = (book.get_sheet_by_name(title).end for title in book.sheet_names)
    return sum((row + 1) * (column + 1) for row, column in filter(None, ends))


if __name__ == "__main__":
    print(_count_standard_input())
