"""A dry run: what an import would do, with nothing stored."""

from collections.abc import Iterator
from contextlib import contextmanager

from trenchwatch.ingest.files.importer import Commit
from trenchwatch.site.readings import Batch
from trenchwatch.store.journal import Journal, scratch_journal
from trenchwatch.store.series import SeriesWriter, Stored


@contextmanager
def previewing(journal: Journal | None) -> Iterator[Commit]:
    """What is new to `journal` goes to a scratch one, so that repeats within the files count too."""
    with scratch_journal() as scratch:
        writer = SeriesWriter(scratch)

        def commit(batch: Batch) -> Stored:
            known = SeriesWriter(journal).drop_known(batch) if journal else Stored()
            outcome = writer.store(batch, 0)
            return Stored(outcome.new, outcome.repeated + known.repeated, outcome.refusals + known.refusals)

        yield commit
