"""A watched folder, for files that loggers keep appending to."""

import hashlib
import tempfile
from collections.abc import Callable
from pathlib import Path

import msgspec
from msgspec.structs import replace

from trenchwatch.ingest.files.importer import Growth, import_file
from trenchwatch.ingest.files.reader import Unfinished
from trenchwatch.site.errors import InputError
from trenchwatch.site.model import Site
from trenchwatch.site.opening import MAX_WHOLE_BYTES
from trenchwatch.site.readings import Batch
from trenchwatch.site.text import marked_encoding
from trenchwatch.site.times import DAY, MINUTE
from trenchwatch.site.workbooks import XLS_START
from trenchwatch.store.journal import Journal
from trenchwatch.store.series import Stored

# A grown file is read again as its head, for the layout, and its new end with this much overlap.
OVERLAP = 32_000
# Some programs never end a file's last line. After this long it is taken as `import` would take it.
LAST_LINE_WAITS = 5 * MINUTE
# A survey is written once, so one that has lain still for this long is whole.
SURVEY_WAITS = MINUTE


class Seen(msgspec.Struct):
    size: int = 0
    modified: int = 0
    # The end of the last whole line that was read, and a digest of what led up to it.
    offset: int = 0
    digest: str = ""
    # How many lines that is. None where an earlier release did not count them.
    lines: int | None = None
    mappings: str = ""
    # When it was first seen as it is now, if its last line has no line end.
    unended_since: int | None = None
    # The same, if it is a survey that may not be whole. Both are by the steady clock.
    unfinished_since: int | None = None


def scan(journal: Journal, site: Site, folder: Path, commit: Callable[[Batch], Stored], now: int, steady: int) -> None:
    """Take in whatever is new in a folder. Readings over a day old are history, and alert nobody.

    Waits are measured on the `steady` clock, which does not move when the time of day is set.
    """
    mappings = hashlib.sha256(repr((site.files, list(site.instruments))).encode()).hexdigest()
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.suffix in (".tmp", ".part") or not path.is_file():
            continue
        key = f"file {path.resolve()}"
        known = journal.load(site.id, key, Seen) or Seen()
        seen = replace(known) if known.mappings == mappings else Seen(mappings=mappings)
        try:
            _follow(site, path, seen, commit, now, steady)
        except Unfinished:
            seen.unfinished_since = steady
        except (InputError, OSError) as error:
            batch = Batch()
            batch.refuse(site.id, path.name, str(error).replace(f"{path}: ", ""))
            commit(batch)
        if seen != known:
            journal.save(site.id, key, seen)


def _follow(site: Site, path: Path, seen: Seen, commit: Callable[[Batch], Stored], now: int, steady: int) -> None:
    status = path.stat()
    # The steady clock starts afresh with the service, perhaps from an earlier time.
    seen.unended_since = seen.unended_since and min(seen.unended_since, steady)
    seen.unfinished_since = seen.unfinished_since and min(seen.unfinished_since, steady)
    if (status.st_size, status.st_mtime_ns) != (seen.size, seen.modified):
        seen.size, seen.modified = status.st_size, status.st_mtime_ns
        seen.unended_since = seen.unfinished_since = None
        has_lain_still = min(now, steady) - seen.modified // 10**6 >= SURVEY_WAITS
        _take(site, path, seen, commit, now, steady, has_lain_still=has_lain_still)
    elif seen.unfinished_since is not None and steady - seen.unfinished_since >= SURVEY_WAITS:
        seen.unfinished_since = None
        _take(site, path, seen, commit, now, steady, has_lain_still=True)
    elif seen.unended_since is not None and steady - seen.unended_since >= LAST_LINE_WAITS:
        seen.unended_since = None
        growth = Growth(seen.lines or 0, has_ended=True)
        import_file(site, path, commit, now, live_from=now - DAY, growth=growth)


def _digest(path: Path, offset: int) -> str:
    return hashlib.sha256(_part(path, 0, min(offset, OVERLAP)) + _part(path, offset - OVERLAP, offset)).hexdigest()


def _part(path: Path, start: int, end: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(start, 0))
        return file.read(end - max(start, 0))


def _take(
    site: Site,
    path: Path,
    seen: Seen,
    commit: Callable[[Batch], Stored],
    now: int,
    steady: int,
    *,
    has_lain_still: bool,
) -> None:
    head, start = _part(path, 0, OVERLAP), max(seen.size - OVERLAP, 0)
    end = start + _part(path, start, seen.size).rfind(b"\n") + 1
    plain = marked_encoding(head) in (None, "utf-8-sig") and not head.startswith((b"PK", XLS_START, b"<", b'"GROUP'))
    appended = plain and seen.lines is not None and seen.digest == _digest(path, seen.offset)
    known = Growth(seen.lines or 0) if appended else Growth()
    is_long = appended and seen.offset > 2 * OVERLAP and 0 <= end - seen.offset < MAX_WHOLE_BYTES
    if not (is_long and _take_end(site, path, seen, commit, now)):
        try:
            import_file(site, path, commit, now, live_from=now - DAY, growth=known)
        except Unfinished:
            if not has_lain_still:
                raise
            import_file(site, path, commit, now, live_from=now - DAY)
            end = seen.size
    seen.unended_since = steady if plain and end < seen.size else None
    seen.lines = known.known_lines + _line_count(path, seen.offset if appended else 0, end)
    seen.offset, seen.digest = end, _digest(path, end)


def _line_count(path: Path, start: int, end: int) -> int:
    step = 1 << 22
    return sum(_part(path, at, min(at + step, end)).count(b"\n") for at in range(start, end, step))


def _take_end(site: Site, path: Path, seen: Seen, commit: Callable[[Batch], Stored], now: int) -> bool:
    head, tail = _part(path, 0, OVERLAP), _part(path, seen.offset - OVERLAP, seen.size)
    head_lines = head.count(b"\n")
    overlap_lines = tail[:OVERLAP].count(b"\n") - 1
    known_lines = seen.lines or 0
    growth = Growth(known_lines, known_lines - overlap_lines - head_lines, head_lines)
    with tempfile.TemporaryDirectory() as scratch:
        short = Path(scratch) / path.name
        short.write_bytes(head[: head.rfind(b"\n") + 1] + tail[tail.find(b"\n") + 1 :])
        try:
            import_file(site, short, commit, now, live_from=now - DAY, growth=growth)
        except InputError:
            # What settles its dates may be in the part left out.
            return False
    return True
