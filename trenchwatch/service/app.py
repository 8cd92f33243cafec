"""The service's parts, and the jobs that the scheduler calls."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from trenchwatch.alerts import outbox
from trenchwatch.alerts.channels import Channel, Chat, Email, Letter, Sms
from trenchwatch.alerts.desk import Desk
from trenchwatch.alerts.links import Links
from trenchwatch.alerts.outbox import Courier
from trenchwatch.dashboards.view import SiteView
from trenchwatch.ingest.files import folder
from trenchwatch.ingest.mqtt.intake import Intake
from trenchwatch.ingest.payloads import Router
from trenchwatch.service import watchdog
from trenchwatch.service.analyst import Analyst
from trenchwatch.service.metrics import Metrics
from trenchwatch.service.runner import SiteRunner
from trenchwatch.service.settings import Settings, wall_clock
from trenchwatch.service.site_files import SiteFile
from trenchwatch.service.slow_work import SlowWork
from trenchwatch.site import InputError
from trenchwatch.site.errors import suggest
from trenchwatch.site.loader import require_distinct
from trenchwatch.site.readings import Batch
from trenchwatch.site.text import one_line
from trenchwatch.site.times import DAY
from trenchwatch.store import queue, upkeep
from trenchwatch.store.accounts import Accounts
from trenchwatch.store.forwarder import Forwarder
from trenchwatch.store.influx import Influx
from trenchwatch.store.journal import FILE_NAME, Journal
from trenchwatch.store.series import SeriesWriter, Stored

log = logging.getLogger(__name__)


def channels_of(settings: Settings) -> tuple[dict[str, Channel | None], Chat]:
    chat = Chat(settings.notify)
    email = Email(settings.smtp, settings.smtp_from) if settings.smtp else None
    return {"email": email, "sms": Sms(settings.sms) if settings.sms else None, "chat": chat}, chat


def show_letter(channel: str, letter: Letter) -> None:
    body = letter.text if channel == "sms" else f"Subject: {letter.title}\n\n{letter.text}"
    body = outbox.without_links(body)
    label = "SMS" if channel == "sms" else "Email"
    log.info(
        "%s that would go to %s:\n%s\n", label, letter.address, "\n".join(f"    {line}" for line in body.splitlines())
    )


class Service:
    """Built without threads or sockets, so that a test can step it. `running` adds those."""

    def __init__(self, paths: list[Path], settings: Settings, clock: Callable[[], int] = wall_clock) -> None:
        self.settings, self.clock, self._open = settings, clock, ExitStack()
        self.counts: Counter[str] = Counter()
        self.stop = threading.Event()
        self.intake = Intake(lambda: self.router, self.commit, clock)
        self._refused_sources: set[str] = set()
        self.threads: list[threading.Thread] = []
        channels, chat = channels_of(settings)
        influx = Influx(settings.influx, settings.influx_token, settings.influx_org) if settings.influx else None
        with ExitStack() as opening:
            if not (settings.data / FILE_NAME).exists():
                require_distinct([SiteFile(path, None).site for path in paths])
            opening.enter_context(upkeep.sole_use(settings.data))
            self.journal = opening.enter_context(closing(Journal(settings.data)))
            files = [SiteFile(path, self.journal) for path in paths]
            require_distinct([file.site for file in files])
            self.files = {file.site.id: file for file in files}
            self._check_settings(chat)
            self._open = opening.pop_all()
        self.writer, self.accounts = SeriesWriter(self.journal), Accounts(self.journal)
        self.links = Links(self.journal, settings.url or f"http://{settings.http}")
        self.couriers = [Courier(self.journal, name, channel, show_letter) for name, channel in channels.items()]
        self.runners = {file.site.id: self._runner(file, chat.addresses(file.site.id)) for file in files}
        self.router, self.analyst = Router(file.site for file in files), Analyst(self.journal, self.runners, clock)
        self.forwarder = Forwarder(self.journal, influx) if influx else None
        self.watchdog = watchdog.Watchdog(self.journal, self.forwarder, self.intake, settings.interval)
        self.slow_work, self._metrics = SlowWork(), Metrics(self)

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

    def _runner(self, file: SiteFile, chat: list[str]) -> SiteRunner:
        desk = Desk(self.journal, file.site, self.links, chat, self.wake_couriers)
        with self.journal.transaction():
            if previous := file.previous(self.journal):
                desk.adopt(previous, file.site, self.clock())
            file.remember(self.journal, file.text)
        return SiteRunner(self.writer, desk, self.clock())

    def close(self) -> None:
        self._open.close()

    def wake_couriers(self) -> None:
        for courier in self.couriers:
            courier.wake.set()

    def metrics(self) -> bytes:
        return self._metrics.text()

    def sites(self) -> list[str]:
        return list(self.runners)

    def view(self, site: str) -> SiteView:
        return self.runners[site].view()

    def desk(self, site: str) -> Desk:
        return self.runners[site].desk

    def commit(self, batch: Batch) -> Stored:
        stored = self.writer.store(batch, self.clock())
        self.counts.update(stored=stored.new, repeated=stored.repeated, refused=len(stored.refusals))
        self.analyst.wake.set()
        for refusal in stored.refusals:
            # The first from each source, so that whoever is setting up a logger sees it.
            if refusal.source not in self._refused_sources and len(self._refused_sources) < 200:
                self._refused_sources.add(refusal.source)
                log.warning("%s", one_line(f"Refused from {refusal.source}: {refusal.reason}"))
        return stored

    def settle(self, site: str) -> None:
        """Wait a moment for the analysis to catch up, so that a form's answer shows its effect."""
        runner, head, deadline = self.runners[site], queue.head(self.journal), time.monotonic() + 2
        asked = self.clock()
        while self.threads and time.monotonic() < deadline and (runner.committed < head or runner.finished < asked):
            runner.periodic = runner.due = True
            self.analyst.wake.set()
            time.sleep(0.05)

    def problems(self) -> list[str]:
        """Why the service is not healthy. They name no site, since anyone may read them."""
        now, found = self.clock(), [self.intake.problem]
        found += [f"the {thread.name} thread has died" for thread in self.threads if not thread.is_alive()]
        for runner in self.runners.values():
            found.append(watchdog.stalled(runner, self.settings.interval, now))
            found.append(
                "an analysis is failing" if runner.error else None if runner.finished else "the analysis is starting"
            )
        return list(dict.fromkeys(filter(None, found)))

    def reload(self) -> None:
        for site_id, file in self.files.items():
            if edited := file.edited():
                with self.desk(site_id).lock, self.journal.transaction():
                    self.desk(site_id).adopt(file.site, edited[0], self.clock())
                    file.remember(self.journal, edited[1])
                (file.site, file.text), file.error = edited, None
                self.runners[site_id].edit(file.site)
                self.router = Router(file.site for file in self.files.values())
                self.wake_couriers()
                log.info("%s: reloaded.", file.path)

    def look(self) -> None:
        self.watchdog.look(self.runners, {site: file.error for site, file in self.files.items()}, self.clock())

    def scan_folders(self) -> None:
        for site, place in self.folders:
            folder.scan(self.journal, self.files[site].site, place, self.commit, self.clock())

    def slow_jobs(self) -> None:
        for site, runner in self.runners.items():
            # Not while an edit is on its way into the analysis.
            if runner.analysis.site is (file := self.files[site]).site:
                self.slow_work.forecasts(runner, file.text, self.clock())
                self.slow_work.reports(runner, file.text, self.clock())

    def tidy(self) -> None:
        cursors = [runner.committed for runner in self.runners.values()]
        queue.drop_through(self.journal, min(cursors + ([self.forwarder.progress.cursor] if self.forwarder else [])))

    def apply_retention(self) -> None:
        with self.journal.transaction() as db:
            db.execute("DELETE FROM links WHERE expires < ?", (self.clock(),))
        if self.forwarder and self.settings.keep_days:
            before = self.clock() - round(self.settings.keep_days * DAY)
            for runner in (runner for runner in self.runners.values() if not runner.reworking):
                for trench in runner.analysis.trenches:
                    trench.freeze(before)
                upkeep.drop_old(self.journal, runner.site, before, self.forwarder.progress)
