"""The web server: its guards, its error pages, and the routes that need no sign-in."""

import re
import sqlite3
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote, urlsplit

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware

from trenchwatch.dashboards.web import (
    api,
    chart_pages,
    diary,
    forms,
    instrument_pages,
    message_links,
    pages,
    report_pages,
    trial_pages,
    uploads,
    works_pages,
)
from trenchwatch.dashboards.web.access import CSRF_COOKIE, SESSION_LIFE, Gate
from trenchwatch.dashboards.web.backend import Backend
from trenchwatch.dashboards.web.names import own_path
from trenchwatch.dashboards.web.rendering import LANGUAGE_COOKIE, language_of, page
from trenchwatch.ingest.payloads.delivery import MAX_PAYLOAD
from trenchwatch.site.addresses import is_loopback
from trenchwatch.site.errors import InputError

MAX_UPLOAD = 50_000_000
_UPLOAD = re.compile(r"/sites/[^/]+/diary/upload")
_ANSWERED_IN_JSON = re.compile(r"/api/|/sites/[^/]+/charts/")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'; form-action 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def _refusal(request: Request, names: set[str | None] | None) -> Response | None:
    """`names` are the host names allowed beside loopback's, or None to allow any."""
    host = request.headers.get("host", "")
    try:
        name = urlsplit(f"//{host}").hostname
        origin = urlsplit(request.headers.get("origin", f"//{host}"))
    except ValueError:
        return PlainTextResponse("The Host or Origin header is malformed.", 400)
    # A page elsewhere can point its own name at 127.0.0.1, but it cannot hide that name.
    if names is not None and not is_loopback(name or "") and name not in names:
        return PlainTextResponse("This host name is not the service's. Give it with --url.", 400)
    if request.method == "POST":
        if origin.netloc != host and origin.hostname != request.app.state.public_name:
            return PlainTextResponse("A request from another site was refused.", 403)
        limit = MAX_UPLOAD if _UPLOAD.fullmatch(own_path(request)) else MAX_PAYLOAD
        if "transfer-encoding" in request.headers:
            return PlainTextResponse("Send a Content-Length.", 411)
        if int(request.headers.get("content-length", 0)) > limit:
            return PlainTextResponse(f"The request is over the limit of {limit // 10**6} MB.", 413)
    return None


def _error(request: Request, error: Exception) -> Response:
    status, detail, headers = 422, str(error), None
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, error.headers
    elif isinstance(error, RequestValidationError):
        detail = "; ".join(f"{problem['loc'][-1]}: {problem['msg']}" for problem in error.errors())
    elif isinstance(error, sqlite3.Error):
        status, detail = 503, f"The journal cannot be used just now ({error}). Nothing was stored; try again."
    if _ANSWERED_IN_JSON.match(own_path(request)):
        return JSONResponse({"detail": detail}, status, headers)
    if status == 401:
        query = request.scope["query_string"].decode("latin-1")
        wanted = f"{own_path(request)}?{query}".removesuffix("?")
        return RedirectResponse(f"/login?next={quote(wanted if request.method == 'GET' else '/')}", 303)
    return page(request, "message.html", None, status, message=detail)


def web_app(backend: Backend, *, exposed: bool = False, public_url: str | None = None) -> FastAPI:
    """`exposed` is for any address but loopback, where signing in is never optional."""
    # FastAPI's own documentation pages load from a CDN, so only the description is served.
    app = FastAPI(title="trenchwatch", version=version("trenchwatch"), docs_url=None, redoc_url=None)
    public = urlsplit(public_url or "").hostname
    app.state.gate = Gate(backend, exposed=exposed or not is_loopback(public or "localhost"))
    app.state.public_name, app.state.secure = public or "", (public_url or "").startswith("https:")
    app.add_middleware(GZipMiddleware, minimum_size=2000, compresslevel=3)

    @app.middleware("http")
    async def guard(request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
        response = _refusal(request, None if exposed else {public}) or await call_next(request)
        response.headers.update(_HEADERS)
        response.headers.setdefault(
            "Cache-Control", "no-cache" if request.url.path.startswith("/static/") else "no-store"
        )
        if cookie := getattr(request.state, "new_csrf", None):
            response.set_cookie(CSRF_COOKIE, cookie, SESSION_LIFE // 1000, secure=app.state.secure, httponly=True)
        if "lang" in request.query_params:
            response.set_cookie(LANGUAGE_COOKIE, language_of(request), 365 * 86400, secure=app.state.secure)
        return response

    for kind in (HTTPException, RequestValidationError, InputError, sqlite3.DatabaseError):
        app.add_exception_handler(kind, _error)

    @app.get("/healthz", responses={503: {"description": "Not healthy, with the reason"}})
    def healthz() -> JSONResponse:
        """200 once subscribed, and while intake and analysis are alive."""
        problems = backend.problems()
        return JSONResponse({"healthy": not problems, "reason": "; ".join(problems) or None}, 503 if problems else 200)

    @app.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        """Counters in Prometheus's text format."""
        return Response(backend.metrics(), media_type="text/plain; version=0.0.4; charset=utf-8")

    @app.get("/static/plotly.min.js", include_in_schema=False)
    def plotly_script() -> FileResponse:
        return FileResponse(
            str(files("plotly") / "package_data" / "plotly.min.js"), headers={"Cache-Control": "max-age=86400"}
        )

    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.include_router(api.router)
    for module in (
        forms,
        message_links,
        pages,
        works_pages,
        instrument_pages,
        chart_pages,
        diary,
        uploads,
        trial_pages,
        report_pages,
    ):
        app.include_router(module.router, include_in_schema=False)
    return app
