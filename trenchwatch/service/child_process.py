"""Slow work in a process of its own, so that no alarm waits for it. A request on stdin, its answer on stdout."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import msgspec

from trenchwatch.dashboards.report.order import Order
from trenchwatch.site import parse_site
from trenchwatch.site.errors import InputError
from trenchwatch.site.loader import SiteText
from trenchwatch.site.model import Site
from trenchwatch.site.trigger_edits import TriggerEdit, edited
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal

LONGEST_S = 600


class ForecastJob(msgspec.Struct, tag=True):
    section: str
    now: int


class ReportJob(msgspec.Struct, tag=True):
    order: Order


class TrialJob(msgspec.Struct, tag=True):
    edit: TriggerEdit
    start: int
    end: int


Job = ForecastJob | ReportJob | TrialJob


class Request(msgspec.Struct):
    data: str
    site_text: SiteText
    job: Job


class Failed(Exception):
    pass


class Child:
    """Runs one request at a time."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._stopped = False

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()

    def ask(self, request: Request) -> bytes:
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-P", "-m", "trenchwatch.service.child_process"]
        pipe = subprocess.PIPE
        with self._lock:
            if self._stopped:
                raise Failed("the service is stopping")
            process = self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment)
        try:
            output, errors = process.communicate(msgspec.msgpack.encode(request), timeout=LONGEST_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()
            raise Failed(f"it took over {LONGEST_S // 60} minutes") from None
        if process.returncode:
            raise Failed((errors.decode(errors="replace").strip().splitlines() or ["it was stopped"])[-1])
        return output


def answer(request: Request) -> bytes:
    """Each job imports only what it needs, since each library takes time and memory to load."""
    site = parse_site(request.site_text, "the site file")
    journal = Journal(Path(request.data), create=False)
    match request.job:
        case ForecastJob() as job:
            return _forecast(site, journal, job)
        case ReportJob(order):
            return _report(site, journal, order)
        case TrialJob() as job:
            return _trial(site, request.site_text, journal, job)


def _forecast(site: Site, journal: Journal, job: ForecastJob) -> bytes:
    from trenchwatch.analysis.evidence.readings import Readings
    from trenchwatch.analysis.models.forecast import predict
    from trenchwatch.analysis.models.observations import observations

    seen = observations(Readings(site, SiteHistory(journal, site.id)), job.section, job.now)
    return msgspec.msgpack.encode(predict(site, job.section, seen))


def _report(site: Site, journal: Journal, order: Order) -> bytes:
    from trenchwatch.dashboards.report.pdf import report_pdf
    from trenchwatch.engine.snapshot import snapshot

    return report_pdf(snapshot(site, journal, order.end), order)


def _trial(site: Site, text: SiteText, journal: Journal, job: TrialJob) -> bytes:
    from trenchwatch.analysis.checks.registry import CHECKS
    from trenchwatch.engine.trial import Trial, would_have_sent

    sites = (site, edited(text, job.edit, CHECKS).site)
    return msgspec.msgpack.encode(Trial(*(would_have_sent(one, journal, job.start, job.end) for one in sites)))


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    try:
        sys.stdout.buffer.write(answer(msgspec.msgpack.decode(sys.stdin.buffer.read(), type=Request)))
    except InputError as error:
        sys.exit(str(error))
