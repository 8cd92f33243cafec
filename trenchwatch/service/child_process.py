"""Slow work in a process of its own, so that no alarm waits for it. A request on stdin, its answer on stdout."""

import os
import sys
from pathlib import Path

import msgspec

from trenchwatch.site import parse_site
from trenchwatch.site.errors import InputError
from trenchwatch.site.loader import SiteText
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal


class Request(msgspec.Struct):
    data: str
    site_text: SiteText
    now: int
    # The section to forecast, or else the days that a report covers.
    section: str | None = None
    days: int = 1


def answer(request: Request) -> bytes:
    """It imports only what the request needs, since each library takes time and memory to load."""
    site = parse_site(request.site_text, "the site file")
    journal = Journal(Path(request.data), create=False)
    if request.section is None:
        from trenchwatch.dashboards.report.pdf import report_pdf
        from trenchwatch.engine.snapshot import snapshot

        return report_pdf(snapshot(site, journal, request.now), request.now, request.days)
    from trenchwatch.analysis.evidence.readings import Readings
    from trenchwatch.analysis.models.forecast import predict
    from trenchwatch.analysis.models.observations import observations

    seen = observations(Readings(site, SiteHistory(journal, site.id)), request.section, request.now)
    return msgspec.msgpack.encode(predict(site, request.section, seen))


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    try:
        sys.stdout.buffer.write(answer(msgspec.msgpack.decode(sys.stdin.buffer.read(), type=Request)))
    except InputError as error:
        sys.exit(str(error))
