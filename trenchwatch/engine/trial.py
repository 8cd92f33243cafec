"""Playing a data folder's own readings under some triggers, to see who would have been told."""

from typing import NamedTuple

from trenchwatch.alerts import outbox
from trenchwatch.alerts.notices import Kind
from trenchwatch.engine.progress import load_progress
from trenchwatch.engine.recordings import Recording
from trenchwatch.engine.replay import Replay
from trenchwatch.site.levels import Level
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal, scratch_journal

# It starts this much earlier, so that an alert that already stood is not taken for news.
RUN_UP = 7 * DAY
# A reminder depends on how soon someone answered, which a trial cannot know.
_COUNTED = (Kind.RAISED, Kind.EASED, Kind.UNJUDGED)


class Sent(NamedTuple):
    time: int
    contact: str
    channel: str
    level: Level
    eases: bool
    title: str


class Trial(NamedTuple):
    as_it_is: list[Sent]
    as_tried: list[Sent]


def sent(journal: Journal, site: str, start: int, end: int) -> list[Sent]:
    return [
        Sent(row["time"], row["contact"], row["channel"], Level(row["rank"]), row["kind"] == Kind.EASED, row["title"])
        for row in outbox.in_order(journal, site, start, end)
        if row["kind"] in _COUNTED
    ]


def would_have_sent(site: Site, journal: Journal, start: int, end: int) -> list[Sent]:
    """The journal is only read."""
    history = SiteHistory(journal, site.id, until=end)
    extent = history.extent()
    if extent is None:
        return []
    with scratch_journal() as scratch:
        replay = Replay(Recording(site, history, max(start - RUN_UP, extent[0]), end), journal=scratch)
        # A reading from before an instrument's zero was not believed at the time, and must not be now.
        replay.engine.progress.ledgers.zeros.update(load_progress(journal, site).ledgers.zeros)
        replay.run()
        return sent(scratch, site.id, start, end)
