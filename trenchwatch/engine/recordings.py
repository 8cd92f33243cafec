"""Recorded files, read into a journal of their own that is thrown away afterwards."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from trenchwatch.ingest.files.importer import import_file
from trenchwatch.ingest.files.summary import Summary
from trenchwatch.site.errors import InputError
from trenchwatch.site.model import Site
from trenchwatch.site.times import FOREVER
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import scratch_journal
from trenchwatch.store.series import SeriesWriter

# A recording is judged by its own clock, so none of it lies in the future.
_FAR_FUTURE = 7 * 10**12


class Recording(NamedTuple):
    site: Site
    history: SiteHistory
    # The time of the first reading, and the time to stop at.
    start: int
    end: int


@contextmanager
def recording(
    site: Site,
    paths: list[Path],
    until: int | None = None,
    note: Callable[[Summary], None] = lambda summary: None,
    progress: Callable[[float], None] = lambda share: None,
) -> Iterator[Recording]:
    """`note` is given each file's summary, and `progress` the share of all the files that has been read."""

    def file_progress(done: int, share: float) -> None:
        progress((done + share) / len(paths))

    with scratch_journal() as journal:
        commit = partial(SeriesWriter(journal).store, now=0, queued=False)
        for done, path in enumerate(paths):
            note(import_file(site, path, commit, _FAR_FUTURE, live_from=0, progress=partial(file_progress, done)))
        history = SiteHistory(journal, site.id, until=FOREVER if until is None else until)
        extent = history.extent()
        if extent is None:
            raise InputError(f"{', '.join(map(str, paths))}: no readings" + (" up to --until." if until else "."))
        yield Recording(site, history, extent[0], extent[1] if until is None else until)
