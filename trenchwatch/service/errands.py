"""Slow work that someone has asked for on a page, and is waiting for."""

import threading

import msgspec

from trenchwatch.dashboards.report.order import Order
from trenchwatch.engine.trial import Trial
from trenchwatch.service.child_process import Child, Failed, Job, ReportJob, Request, TrialJob
from trenchwatch.service.site_files import SiteFile
from trenchwatch.site.errors import InputError
from trenchwatch.site.loader import SiteText
from trenchwatch.site.trigger_edits import TriggerEdit
from trenchwatch.store.journal import Journal

# Each holds one of the web server's threads, which the alerts' pages need too.
_MOST_WAITING = 3


class Errands:
    """One runs at a time."""

    def __init__(self, journal: Journal, files: dict[str, SiteFile]) -> None:
        self.child = Child()
        self._folder = str(journal.folder)
        self._files = files
        self._room = threading.Semaphore(_MOST_WAITING)
        self._turn = threading.Lock()

    def site_text(self, site: str) -> SiteText:
        return self._files[site].text

    def report(self, site: str, order: Order) -> bytes:
        return self._run(site, ReportJob(order))

    def trial(self, site: str, edit: TriggerEdit, start: int, end: int) -> Trial:
        return msgspec.msgpack.decode(self._run(site, TrialJob(edit, start, end)), type=Trial)

    def _run(self, site: str, job: Job) -> bytes:
        if not self._room.acquire(blocking=False):
            raise InputError("Other reports or trials are being made. Try again in a minute.")
        try:
            with self._turn:
                return self.child.ask(Request(self._folder, self.site_text(site), job))
        except Failed as error:
            cause = str(error).replace(f"{self._folder}:", "the data folder").removesuffix(".")
            raise InputError(f"It could not be made: {cause}.") from None
        finally:
            self._room.release()
