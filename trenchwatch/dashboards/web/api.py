"""The HTTP API. Times are ISO 8601, in the site's zone."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import JSONResponse, StreamingResponse
from pydantic import BaseModel, Field

from trenchwatch.alerts import outbox
from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.analysis.results import Key
from trenchwatch.dashboards.web.access import Caller, Who
from trenchwatch.dashboards.web.names import INSTRUMENT
from trenchwatch.engine.view import SiteView
from trenchwatch.ingest.files.export import csv_text
from trenchwatch.site.errors import InputError, suggest
from trenchwatch.site.instruments import FAULT
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import FOREVER, iso, parse_time
from trenchwatch.store import records

router = APIRouter(prefix="/api/v1/sites")
Json = dict[str, Any]
Limit = Annotated[int, Query(ge=1, le=100_000)]
Moment = Annotated[str | None, Query(description="ISO 8601 or a Unix time")]


class Acknowledging(BaseModel):
    note: str = Field("", max_length=2000)
    name: str = Field("", description="Needed only while the service has no accounts")


class Shelving(BaseModel):
    reason: str = Field(max_length=2000)
    until: str
    name: str = Field("", description="Needed only while the service has no accounts")


class Closing(BaseModel):
    reason: str = Field(max_length=2000)
    name: str = Field("", description="Needed only while the service has no accounts")


def time_of(text: str | None, site: Site, default: int) -> int:
    try:
        # In a query string, an offset's plus sign arrives as a space.
        return parse_time(text[:16] + text[16:].replace(" ", "+"), site.zone) if text else default
    except ValueError as error:
        raise InputError(f"{error}.") from None


def known_instrument(site: Site, name: str) -> str:
    if name not in site.instruments:
        raise HTTPException(404, f"There is no instrument {name!r}. {suggest(name, site.instruments)}")
    return name


@contextmanager
def open_alert() -> Iterator[None]:
    try:
        yield
    except LookupError as error:
        raise HTTPException(409, str(error)) from None


def _timed(rows: list[Json], site: Site) -> list[Json]:
    return [{**row, "time": iso(row["time"], site.zone)} for row in rows]


def _alert(view: SiteView, key: Key, alert: Alert, now: int) -> Json:
    assert alert.since is not None and alert.result is not None
    zone = view.site.zone
    heard = alert.acknowledgement
    shelf = alert.shelf if alert.is_shelved(now) else None
    return {
        "id": alert.id,
        "subject": key[0],
        "check": key[1],
        "level": alert.level.word,
        "time": iso(alert.since, zone),
        "value": alert.result.value,
        "evidence": alert.result.evidence.word,
        "advice": alert.result.advice.en,
        "stale": alert.is_stale,
        "cleared": alert.has_passed,
        "acknowledged": heard and {"by": heard.by, "time": iso(heard.time, zone), "note": heard.note},
        "shelved": shelf and {"by": shelf.by, "until": iso(shelf.until, zone), "reason": shelf.reason},
    }


@router.get("")
def sites(who: Who) -> list[Json]:
    """Each site with its worst level, the worst first."""
    views = sorted(map(who.view, who.sites()), key=lambda view: -view.level().severity)
    return [
        {
            "id": view.site.id,
            "name": view.site.name,
            "timezone": view.site.timezone,
            "level": view.level().word,
            "evidence": view.standing().evidence.word,
            "open_alerts": len(view.alerts.open()),
            "last_reading": iso(last, view.site.zone) if (last := view.last_reading()) else None,
        }
        for view in views
    ]


@router.get("/{site}/checks")
def checks(who: Who, site: str) -> list[Json]:
    """Each check's latest result. `alert_level` is its alert's, which may stand higher."""
    view = who.view(site)
    return [
        {**view.result(*key).as_json(view.site.zone), "alert_level": view.alerts.alert(key).level.word}
        for key in view.keys
    ]


@router.get("/{site}/passes")
def passes(who: Who, site: str) -> list[Json]:
    """Each panel as each piezometer saw it."""
    return who.view(site).analysis.passes()


@router.get("/{site}/alerts")
def alerts(who: Who, site: str, since: Moment = None, limit: Limit = 1000) -> list[Json]:
    """The latest changes of level, oldest first."""
    declared = who.view(site).site
    return _timed(
        records.alert_history(who.backend.journal, site, time_of(since, declared, 0), limit=limit)[::-1], declared
    )


@router.get("/{site}/alerts/open")
def open_alerts(who: Who, site: str) -> list[Json]:
    """The alerts that stand now, the worst first."""
    view = who.view(site)
    return [_alert(view, key, alert, who.backend.clock()) for key, alert in view.alerts.open()]


def _json_only(request: Request) -> None:
    """A form on another site cannot send this type, so it cannot borrow a signed-in browser."""
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "Send Content-Type: application/json.")


def _amended(who: Caller, site: str, number: int) -> Json:
    return next((alert for alert in open_alerts(who, site) if alert["id"] == number), {"id": number})


@router.post("/{site}/alerts/{number}/acknowledge", dependencies=[Depends(_json_only)])
def acknowledge(who: Who, site: str, number: int, body: Acknowledging) -> Json:
    """Acknowledge an open alert by its id. 409 if it has cleared or got worse since."""
    name = who.acting(site, body.name)
    with open_alert():
        who.backend.alerts(site).acknowledge(number, name, body.note, who.backend.clock())
    return _amended(who, site, number)


@router.post("/{site}/alerts/{number}/shelve", dependencies=[Depends(_json_only)])
def shelve(who: Who, site: str, number: int, body: Shelving) -> Json:
    """Send nothing more of an open alert until a time within 7 days, unless it gets worse."""
    name, until = who.acting(site, body.name), time_of(body.until, who.view(site).site, 0)
    with open_alert():
        who.backend.alerts(site).shelve(number, name, body.reason, until, who.backend.clock())
    return _amended(who, site, number)


@router.post("/{site}/alerts/{number}/close", dependencies=[Depends(_json_only)])
def close(who: Who, site: str, number: int, body: Closing) -> Json:
    """Close an alert that no reading can. It is refused while measured readings still show its level."""
    name = who.acting(site, body.name)
    with open_alert():
        who.backend.alerts(site).close(number, name, body.reason, who.backend.clock())
    return {"id": number}


@router.get("/{site}/readings")
def readings(
    who: Who,
    site: str,
    instrument: str | None = None,
    channel: str | None = None,
    since: Moment = None,
    until: Moment = None,
    limit: Limit = 10_000,
) -> list[Json]:
    """The latest raw readings in a range, oldest first. Page back with `until`."""
    view = who.view(site)
    view.history.refresh()
    start, end = time_of(since, view.site, 0), time_of(until, view.site, FOREVER)
    rows: list[tuple[int, str, str, Any]] = []
    for name in [known_instrument(view.site, instrument)] if instrument else view.site.instruments:
        for own in view.history.channels(name):
            if own == channel or (channel in (None, own.partition("@")[0]) and own != FAULT):
                rows += [
                    (t, name, own, v) for t, v in zip(*view.history.latest(name, own, start, end, limit), strict=True)
                ]
                rows = sorted(rows)[-limit:]
    return [{"time": iso(t, view.site.zone), "instrument": i, "channel": c, "value": v} for t, i, c, v in rows]


@router.get("/{site}/readings.csv", response_class=StreamingResponse)
def readings_csv(
    who: Who, site: str, instrument: str | None = None, since: Moment = None, until: Moment = None
) -> StreamingResponse:
    """Raw readings as the native CSV."""
    view = who.view(site)
    start, end = time_of(since, view.site, 0), time_of(until, view.site, FOREVER)
    text = csv_text(view.site, view.history, start, end, instrument and known_instrument(view.site, instrument))
    return StreamingResponse(
        text, media_type="text/csv", headers={"Content-Disposition": "attachment; filename=readings.csv"}
    )


async def _body(request: Request) -> bytes:
    return await request.body()


@router.post(
    "/{site}/readings/" + INSTRUMENT,
    openapi_extra={
        "requestBody": {
            "content": {"application/json": {"example": {"time": "2026-04-06T10:29:30+09:00", "pressure_kpa": 220.0}}}
        }
    },
)
def post_readings(who: Who, site: str, instrument: str, payload: Annotated[bytes, Depends(_body)]) -> JSONResponse:
    """Store what an MQTT message would carry. It needs a logger's or an engineer's token.

    The answer comes after the commit. 422 if nothing in it was good.
    """
    if not who.by_token:
        raise HTTPException(401, "Send a token from `trenchwatch user token`.", {"WWW-Authenticate": "Bearer"})
    if who.role(site) != "logger" or site not in who.backend.sites():
        who.acting(site, "")
    batch, name = Batch(), known_instrument(who.backend.view(site).site, instrument)
    who.backend.router.handle(batch, f"trenchwatch/{site}/{name}".encode(), payload, who.backend.clock())
    stored = who.backend.commit(batch)
    answer = {"stored": stored.new, "repeated": stored.repeated, "refused": [r.reason for r in stored.refusals[:100]]}
    return JSONResponse(answer, 200 if stored.new or stored.repeated else 422)


@router.get("/{site}/refusals")
def refusals(who: Who, site: str) -> list[Json]:
    """What was refused lately and why, newest first."""
    return _timed(records.refusals(who.backend.journal, site), who.view(site).site)


@router.get("/{site}/messages")
def messages(who: Who, site: str, limit: Limit = 100) -> list[Json]:
    """Emails, SMS and chat messages with their delivery status, newest first."""
    return _timed(outbox.messages(who.backend.journal, site, limit), who.view(site).site)


@router.get("/{site}/audit")
def audit(who: Who, site: str, since: Moment = None, until: Moment = None, limit: Limit = 1000) -> list[Json]:
    """The audit trail, newest first."""
    declared = who.view(site).site
    span = (time_of(since, declared, 0), time_of(until, declared, FOREVER))
    return _timed(records.audit_trail(who.backend.journal, site, *span, limit), declared)


@router.get("/{site}/forecasts")
def forecasts(who: Who, site: str) -> list[Json]:
    """Each section's latest forecast, as `predict --json` prints it."""
    view = who.view(site)
    return [forecast.as_json() for name in view.site.sections if (forecast := view.forecast(name))]
