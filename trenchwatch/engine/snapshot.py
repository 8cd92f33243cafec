"""How a site stands in a data folder, whether or not the service is running on it."""

from trenchwatch.alerts.lifecycle import Rose
from trenchwatch.alerts.links import Links
from trenchwatch.alerts.posting import Poster
from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.analysis.checks.registry import label_of
from trenchwatch.analysis.results import Result
from trenchwatch.engine.engine import Engine
from trenchwatch.engine.forecasts import fit_missing_forecasts
from trenchwatch.engine.view import SiteView
from trenchwatch.site.errors import InputError
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.model import Site
from trenchwatch.store import queue, records
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal


def snapshot(site: Site, journal: Journal, now: int) -> SiteView:
    """From the readings up to `now`. Nothing is written, and the alerts are as the service had them then."""
    history = SiteHistory(journal, site.id, until=now)
    extent = history.extent()
    if extent is None:
        raise InputError(f"{journal.folder}: holds no readings of {site.id!r} up to that time.")
    engine = Engine(history, SiteAlerts(journal, site, Poster(Links(journal, ""), chat=[])), extent[0])
    _turn_back_alerts(engine, now)
    _offer_unjudged(engine, now)
    # The saved passes may have gone on past `now`.
    for trench in engine.analysis.trenches.values():
        del trench.openings[trench.panels.opened_by(now) :]
        if trench.openings and not trench.openings[-1].frozen and trench.has_noted_after(now):
            engine.rework(trench.openings[-1].time, extent[1])
    engine.review(now)
    fit_missing_forecasts(engine.analysis, now)
    engine.review(now)
    return engine.view()


def _turn_back_alerts(engine: Engine, now: int) -> None:
    """Each that has changed since is as its last change before then left it."""
    changes = records.alert_history(engine.journal, engine.site.id)[::-1]
    before = {(row["subject"], row["check"]): row for row in changes if row["time"] <= now}
    for key in {(row["subject"], row["check"]) for row in changes if row["time"] > now}:
        engine.alerts.book.remove(key)
        row = before.get(key)
        if row is not None and row["level"] != OK.word and key in engine.analysis.checks:
            level = Level.named(row["level"])
            label = label_of(engine.site, key)
            result = Result(*key, row["time"], level, row["value"], label.unit, label.digits)
            engine.alerts.book.apply(key, Rose(row["id"], level, row["time"], result, row["time"]))


def _offer_unjudged(engine: Engine, now: int) -> None:
    cursor = engine.progress.cursor
    while entries := queue.after(engine.journal, cursor, points=False):
        engine.history.refresh()
        for entry in entries:
            for (site, name, channel), times, _ in entry.columns:
                known = [time for time in times if time <= now] if site == engine.site.id else []
                if known:
                    engine.offer(name, channel, known, entry.live_from)
        cursor = entries[-1].seq
