"""The same analysis, away from the service: over recorded files, or over a data folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from trenchwatch.alerts import desk
from trenchwatch.alerts.lifecycle import Board, Standing
from trenchwatch.analysis.engine import Analysis, Memory
from trenchwatch.analysis.forecast_checks import observations
from trenchwatch.analysis.models.forecast import Forecast, predict
from trenchwatch.analysis.needs import section_needs
from trenchwatch.dashboards.view import SiteView
from trenchwatch.ingest.files.importer import Summary, import_file
from trenchwatch.service import runner
from trenchwatch.service.trace import Trace
from trenchwatch.site import InputError, Site
from trenchwatch.site.times import FOREVER
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal, scratch_journal
from trenchwatch.store.series import SeriesWriter


@contextmanager
def loaded(
    site: Site, paths: list[Path], until: int | None, report: Callable[[Summary], None]
) -> Iterator[tuple[SiteHistory, int, int]]:
    """The files' readings up to `until`, with the time of the first and the time to stop at."""
    with scratch_journal() as journal:
        writer = SeriesWriter(journal)
        for path in paths:
            # A recording is judged by its own clock, so none of it lies in the future.
            report(import_file(site, path, lambda batch: writer.store(batch, 0), 7 * 10**12, live_from=0))
        history = SiteHistory(journal, site.id, until=FOREVER if until is None else until)
        if (extent := history.extent()) is None:
            raise InputError(f"{', '.join(map(str, paths))}: no readings" + (" up to --until." if until else "."))
        yield history, extent[0], extent[1] if until is None else until


def fit_sections(analysis: Analysis, now: int, *, finished_too: bool) -> None:
    for name, section in analysis.site.sections.items():
        if name in analysis.forecasts or section_needs(analysis.site, name)["forecast_deflection"]:
            continue
        dig_m = analysis.signals.quantity(section.dig_level or "", now, now).at(now)[1]
        if finished_too or (dig_m is not None and dig_m < section.stages[-1].dig_m - 0.05):
            try:
                analysis.forecasts[name] = predict(analysis.site, name, observations(analysis.signals, name, now))
            except InputError as error:
                analysis.forecasts[name] = str(error)


def replay(
    site: Site, history: SiteHistory, start: int, end: int, *, forecast: bool, always_fit: bool = False
) -> SiteView:
    """The live analysis and alert rules, sending nothing. The forecast is made once, at the end."""
    journal, analysis = history.journal, Analysis(site, history, Memory(), start)
    board, trace = Board(Standing(), site.alerts, replay=True), Trace(SeriesWriter(journal), analysis)
    for monitor in analysis.instruments:
        monitor.find_gaps = True
    last = (history.extent() or (start, end))[1]
    for verdicts in analysis.judge(site.instruments, start, last, end, last):
        trace.add(verdicts)
        with trace.flushed({}, end):
            for change in sorted(board.judge(verdicts, end, current=False), key=lambda change: change.time):
                desk.record_change(journal, site.id, change, change.time)
    if forecast:
        fit_sections(analysis, end, finished_too=always_fit)
    verdicts = analysis.current(end)
    for change in board.judge(verdicts, end, current=True):
        desk.record_change(journal, site.id, change._replace(time=end), end)
    return SiteView(analysis, history, {verdict.key: verdict for verdict in verdicts}, board)


def stored(site: Site, journal: Journal, now: int) -> SiteView:
    """How a site stands in a data folder, whether or not the service is running. Nothing is written."""
    history, saved = SiteHistory(journal, site.id, until=now), journal.load(site.id, "analysis", runner.Saved)
    if (extent := history.extent()) is None:
        raise InputError(f"{journal.folder}: holds no readings of {site.id!r} up to that time.")
    same = saved is not None and saved.fingerprint == runner.fingerprint(site) and not saved.backlog
    analysis = Analysis(site, history, saved.memory if saved and same else Memory(), extent[0])
    for monitor in analysis.trenches:
        monitor.book.openings[:] = [opening for opening in monitor.book.openings if opening.time <= now]
    opened = [m.book.openings[-1].time for m in analysis.trenches if m.book.openings]
    for _ in analysis.judge(
        site.instruments, min(opened, default=extent[1] if same else extent[0]), extent[1], now, extent[1]
    ):
        pass
    for name in site.sections:
        kept = journal.load(site.id, f"forecast {name}", tuple[str, Forecast])
        if kept and kept[0] == runner.fingerprint(site) and kept[1].seen.time <= now:
            analysis.forecasts[name] = kept[1]
    fit_sections(analysis, now, finished_too=True)
    board = Board((journal.load(site.id, "alerts", desk.Saved) or desk.Saved()).standing, site.alerts)
    return SiteView(analysis, history, {verdict.key: verdict for verdict in analysis.current(now)}, board)
