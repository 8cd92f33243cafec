"""The service's parts, and the jobs that the schedule calls."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from trenchwatch.alerts import outbox
from trenchwatch.alerts.channels import Chat, Email, Sms
from trenchwatch.alerts.courier import Courier
from trenchwatch.alerts.letters import Channel, Letter
from trenchwatch.alerts.links import Links
from trenchwatch.alerts.posting import Poster
from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.engine.view import SiteView
from trenchwatch.ingest.files import folder
from trenchwatch.ingest.mqtt.intake import Intake
from trenchwatch.ingest.payloads.router import Router
from trenchwatch.service import watchdog
from trenchwatch.service.clock import Clock
from trenchwatch.service.engine_threads import EngineThreads
from trenchwatch.service.errands import Errands
from trenchwatch.service.journal_outage import WatchedJournal
from trenchwatch.service.live_engine import LiveEngine
from trenchwatch.service.live_site import LiveSite
from trenchwatch.service.metrics import Metrics
from trenchwatch.service.settings import Settings, wall_clock
from trenchwatch.service.site_files import SiteFile
from trenchwatch.service.slow_work import SlowWork
from trenchwatch.site.errors import InputError, suggest
from trenchwatch.site.loader import require_distinct
from trenchwatch.site.readings import Batch
from trenchwatch.site.text import one_line
from trenchwatch.site.times import DAY
from trenchwatch.store import filing, queue, upkeep
from trenchwatch.store.accounts import Accounts, signing_key
from trenchwatch.store.forwarder import Forwarder
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.influx import Influx
from trenchwatch.store.journal import FILE_NAME, Journal
from trenchwatch.store.lock import sole_use
from trenchwatch.store.series import SeriesWriter, Stored

log = logging.getLogger(__name__)


def channels_of(settings: Settings) -> tuple[dict[str, Channel | None], Chat]:
    """Whatever their settings leave in doubt is logged as a warning."""
    chat = Chat(settings.notify)
    email = Email(settings.smtp, settings.smtp_from) if settings.smtp else None
    sms = Sms(settings.sms) if settings.sms else None
    cautions = [caution for channel in (email, sms, chat) if channel for caution in channel.cautions]
    for caution in dict.fromkeys(cautions):
        log.warning("%s", caution)
    return {"email": email, "sms": sms, "chat": chat}, chat


def show_letter(channel: str, letter: Letter) -> None:
    body = letter.text if channel == "sms" else f"Subject: {letter.title}\n\n{letter.text}"
    body = outbox.without_links(body)
    label = "SMS" if channel == "sms" else "Email"
    log.info(
        "%s that would go to %s:\n%s\n", label, letter.address, "\n".join(f"    {line}" for line in body.splitlines())
    )


class Service:
    """Built without threads or sockets, so that a test can step it. `startup` adds those."""

    def __init__(self, paths: list[Path], settings: Settings, clock: Callable[[], int] = wall_clock) -> None:
        self.settings, self._open = settings, ExitStack()
        self.clocks = clock if isinstance(clock, Clock) else Clock(clock)
        self.clock: Callable[[], int] = self.clocks
        self.counts: Counter[str] = Counter()
        self.stop = threading.Event()
        self.intake = Intake(lambda: self.router, self.commit, self.clock)
        self._refused_sources: set[str] = set()
        self.threads: list[threading.Thread] = []
        channels, chat = channels_of(settings)
        influx = Influx(settings.influx, settings.influx_token, settings.influx_org) if settings.influx else None
        with ExitStack() as opening:
            if not (settings.data / FILE_NAME).exists():
                require_distinct([SiteFile(path, None).site for path in paths])
            opening.enter_context(sole_use(settings.data))
            journal = opening.enter_context(closing(WatchedJournal(settings.data, self.clocks.steady)))
            self.journal: Journal = journal
            files = [SiteFile(path, self.journal) for path in paths]
            require_distinct([file.site for file in files])
            self.files = {file.site.id: file for file in files}
            self._check_settings(chat)
            self._open = opening.pop_all()
        self.writer, self.accounts = SeriesWriter(self.journal), Accounts(self.journal)
        # Made now, and not within a message's transaction, which could be undone.
        signing_key(self.journal)
        self.links = Links(self.journal, settings.url or f"http://{settings.http}")
        self.couriers = [
            Courier(self.journal, name, channel, show_letter, self.clocks.steady) for name, channel in channels.items()
        ]
        self.live_sites = {file.site.id: self._live_site(file, chat.addresses(file.site.id)) for file in files}
        self.engines = EngineThreads(self.journal, self.live_sites, self.clock)
        self.router = Router((file.site for file in files), self.journal)
        self.forwarder = Forwarder(self.journal, influx) if influx else None
        self.watchdog = watchdog.Watchdog(
            journal, self.live_sites, self.forwarder, self.intake, self.clocks, settings.interval
        )
        self.slow_work = SlowWork(self.clocks.steady)
        self.errands = Errands(self.journal, self.files)

    def _check_settings(self, chat: Chat) -> None:
        settings, self.folders = self.settings, []
        for entry in settings.watch:
            site, _, place = entry.partition("=") if "=" in entry else (next(iter(self.files)), "", entry)
            if ("=" not in entry and len(self.files) > 1) or not Path(place).is_dir():
                raise InputError(
                    f"--watch {entry}: give a folder that exists, as SITE=FOLDER if there are several sites."
                )
            self.folders.append((site, Path(place)))
        for site in {*chat.sites(), *(site for site, _ in self.folders)} - set(self.files):
            raise InputError(f"--watch or --notify names {site!r}, which is no site here. {suggest(site, self.files)}")
        if settings.keep_days is not None and (settings.keep_days < 7 or not settings.influx):
            why = "must be at least 7" if settings.influx else "needs --influx, to hold what is dropped"
            raise InputError(f"--keep-days {why}.")
        for option, url in (("--heartbeat", settings.heartbeat), ("--url", settings.url)):
            if url and not url.startswith(("http://", "https://")):
                raise InputError(f"{option} must start with http:// or https://.")

    def _live_site(self, file: SiteFile, chat: list[str]) -> LiveSite:
        poster = Poster(self.links, chat, self.wake_couriers)
        poster.couriers = {courier.name: courier for courier in self.couriers}
        alerts = SiteAlerts(self.journal, file.site, poster, self.clocks.set_back)
        with self.journal.transaction():
            if previous := file.previous(self.journal):
                alerts.record_edit(previous, file.site, self.clock())
            file.remember(self.journal, file.text)
        return LiveSite(LiveEngine(SiteHistory(self.journal, file.site.id), alerts, self.clocks, self.writer))

    def close(self) -> None:
        self._open.close()

    def wake_couriers(self) -> None:
        for courier in self.couriers:
            courier.wake.set()

    def metrics(self) -> bytes:
        failing: Counter[str] = Counter()
        for row in outbox.retrying(self.journal):
            failing[row["channel"]] += row["count"]
        return Metrics(
            readings=self.counts,
            analysis_runs=self.engines.runs,
            forwarder=self.forwarder,
            influx_backlog=watchdog.backlog(self.journal, self.forwarder, self.clock()),
            healthy=not self.problems(),
            couriers=self.couriers,
            failing=failing,
            open_alerts=Counter(alert.level for site in self.sites() for _, alert in self.alerts(site).book.open()),
        ).text()

    def sites(self) -> list[str]:
        return list(self.live_sites)

    def view(self, site: str) -> SiteView:
        return self.live_sites[site].engine.view()

    def alerts(self, site: str) -> SiteAlerts:
        return self.live_sites[site].engine.alerts

    def commit(self, batch: Batch) -> Stored:
        stored = self.writer.store(batch, self.clock())
        self.counts.update(stored=stored.new, repeated=stored.repeated, refused=len(stored.refusals))
        self.counts["passed_over"] += batch.passed_over
        self.engines.wake.set()
        for refusal in stored.refusals:
            # The first from each source, so that whoever is setting up a logger sees it.
            if refusal.source not in self._refused_sources and len(self._refused_sources) < 200:
                self._refused_sources.add(refusal.source)
                log.warning("%s", one_line(f"Refused from {refusal.source}: {refusal.reason}"))
        return stored

    def note_withdrawal(self, site: str) -> None:
        self.live_sites[site].engine.has_withdrawals = True
        self.live_sites[site].ask_for_periodic_run()
        self.engines.wake.set()

    def settle(self, site: str) -> None:
        """Wait a moment for the engine to catch up, so that a form's answer shows its effect."""
        live = self.live_sites[site]
        head = queue.head(self.journal)
        asked = self.clock()
        deadline = time.monotonic() + 2
        while self.threads and time.monotonic() < deadline:
            if live.engine.progress.cursor >= head and live.finished is not None and live.finished >= asked:
                return
            live.ask_for_periodic_run()
            self.engines.wake.set()
            time.sleep(0.05)

    def dead_threads(self) -> list[str]:
        return [thread.name for thread in self.threads if not thread.is_alive()]

    def problems(self) -> list[str]:
        """Why the service is not healthy. They name no site, since anyone may read them."""
        found = self.watchdog.problems()
        found += [f"the {name} thread has died" for name in self.dead_threads()]
        for live in self.live_sites.values():
            if live.error:
                found.append("an analysis is failing")
            elif live.finished is None:
                found.append("the analysis is starting")
        return list(dict.fromkeys(found))

    def reload(self) -> None:
        for site_id, file in self.files.items():
            edited = file.edited()
            if edited is None:
                continue
            site, text = edited
            with self.alerts(site_id).lock, self.journal.transaction():
                self.alerts(site_id).record_edit(file.site, site, self.clock())
                file.remember(self.journal, text)
            file.site = site
            file.text = text
            file.error = None
            self.live_sites[site_id].edit(site)
            self.router = Router((file.site for file in self.files.values()), self.journal)
            self.wake_couriers()
            log.info("%s: reloaded.", file.path)

    def look(self) -> None:
        self.watchdog.look({site: file.error for site, file in self.files.items()})

    def scan_folders(self) -> None:
        for site, place in self.folders:
            folder.scan(self.journal, self.files[site].site, place, self.commit, self.clock(), self.clocks.steady())

    def slow_jobs(self) -> None:
        for site_id, live in self.live_sites.items():
            file = self.files[site_id]
            # Not while an edit is on its way into the engine.
            if live.engine.analysis.site is file.site:
                self.slow_work.forecasts(live, file.text, self.clock())
                self.slow_work.reports(live, file.text, self.clock())

    def tidy(self) -> None:
        filing.file_when_due(self.journal, self.clock())
        cursors = [live.engine.progress.cursor for live in self.live_sites.values()]
        if self.forwarder:
            cursors.append(self.forwarder.progress.cursor)
        queue.drop_through(self.journal, min(cursors))

    def apply_retention(self) -> None:
        with self.journal.transaction() as db:
            db.execute("DELETE FROM links WHERE expires < ?", (self.clock(),))
            outbox.forget_old_losses(self.journal, self.clock())
        if not (self.forwarder and self.settings.keep_days):
            return
        before = self.clock() - round(self.settings.keep_days * DAY)
        filing.file_all(self.journal)
        for live in self.live_sites.values():
            if not live.engine.has_history_to_judge:
                progress = self.forwarder.progress
                needed = live.engine.freeze(before) if progress.allows_dropping else {}
                upkeep.drop_old(self.journal, live.engine.site, before, needed, progress)
