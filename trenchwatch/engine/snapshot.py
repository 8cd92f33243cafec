"""How a site stands in a data folder, whether or not the service is running on it."""

from trenchwatch.alerts.links import Links
from trenchwatch.alerts.posting import Poster
from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.engine.engine import Engine
from trenchwatch.engine.forecasts import fit_missing_forecasts
from trenchwatch.engine.view import SiteView
from trenchwatch.site.errors import InputError
from trenchwatch.site.model import Site
from trenchwatch.store import queue
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal


def snapshot(site: Site, journal: Journal, now: int) -> SiteView:
    """From the readings up to `now`. Nothing is written, and the alerts are as the service left them."""
    history = SiteHistory(journal, site.id, until=now)
    extent = history.extent()
    if extent is None:
        raise InputError(f"{journal.folder}: holds no readings of {site.id!r} up to that time.")
    engine = Engine(history, SiteAlerts(journal, site, Poster(Links(journal, ""), chat=[])), extent[0])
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


def _offer_unjudged(engine: Engine, now: int) -> None:
    cursor = engine.progress.cursor
    while entries := queue.after(engine.journal, cursor):
        for entry in entries:
            for (site, name, channel), times, _ in entry.columns:
                known = [time for time in times if time <= now] if site == engine.site.id else []
                if known:
                    engine.offer(name, channel, known, entry.live_from)
        cursor = entries[-1].seq
