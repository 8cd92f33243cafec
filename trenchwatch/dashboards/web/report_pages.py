"""The button that makes a report."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from trenchwatch.dashboards.report.order import LONGEST_COMMENTS, Order
from trenchwatch.dashboards.web.access import Csrf, Who
from trenchwatch.dashboards.web.forms import Days, Text
from trenchwatch.dashboards.web.periods import moment_of
from trenchwatch.dashboards.web.rendering import page
from trenchwatch.site.times import local
from trenchwatch.site.words import Language

router = APIRouter(prefix="/sites/{site}/report")


@router.get("")
def report_form(request: Request, who: Who, site: str) -> Response:
    return page(request, "report.html", who, view=who.view(site), longest=LONGEST_COMMENTS)


@router.post("", dependencies=[Csrf])
def make_report(
    who: Who,
    site: str,
    days: Days = 7,
    until: Text = "",
    language: Annotated[Language, Form()] = "en",
    number: Text = "",
    revision: Text = "",
    author: Text = "",
    checker: Text = "",
    comments: Annotated[str, Form()] = "",
) -> Response:
    """It changes nothing, so a viewer may make one too."""
    declared = who.view(site).site
    now = who.backend.clock()
    end = min(moment_of(until, declared, is_an_end=True), now) if until else now
    order = Order(end, days, language, number, revision, author, checker, comments.replace("\r\n", "\n"))
    headers = {"Content-Disposition": f"attachment; filename=report-{local(end, declared.zone):%Y-%m-%d}.pdf"}
    return Response(who.backend.errands.report(site, order), media_type="application/pdf", headers=headers)
