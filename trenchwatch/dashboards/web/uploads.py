"""Files that people upload to the diary: a preview, and then the import."""

import re
import secrets
import shutil
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Form, HTTPException, Request, Response, UploadFile

from trenchwatch.dashboards.web.access import Caller, Csrf, Who
from trenchwatch.dashboards.web.forms import Text, back_to
from trenchwatch.dashboards.web.rendering import link, page
from trenchwatch.ingest.files.importer import Commit, import_file
from trenchwatch.ingest.files.preview import previewing
from trenchwatch.ingest.files.summary import Summary
from trenchwatch.site.errors import InputError
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import DAY, HOUR
from trenchwatch.store import records
from trenchwatch.store.series import Stored

router = APIRouter(prefix="/sites/{site}/diary")


def _uploads(who: Caller) -> Path:
    return who.backend.journal.folder / "uploads"


def _import(who: Caller, site: str, path: Path, commit: Commit) -> Summary:
    now = who.backend.clock()
    try:
        return import_file(who.view(site).site, path, commit, now, live_from=now - HOUR)
    except InputError as error:
        shutil.rmtree(path.parent)
        raise InputError(str(error).replace(str(path), path.name)) from None


@router.post("/upload", dependencies=[Csrf])
def upload(request: Request, who: Who, site: str, file: UploadFile, name: Text = "") -> Response:
    """Shows what would be stored. The file waits a day for its confirmation."""
    by, ticket = who.acting(site, name), secrets.token_hex(16)
    for old in _uploads(who).glob("*"):
        if old.stat().st_mtime * 1000 < who.backend.clock() - DAY:
            shutil.rmtree(old, ignore_errors=True)
    path = (
        _uploads(who) / ticket / (re.sub(r"^.*[/\\]|[\x00-\x1f]", "", file.filename or "")[-80:].strip(". ") or "file")
    )
    path.parent.mkdir(parents=True)
    with path.open("wb") as copy:
        shutil.copyfileobj(file.file, copy)
    seen: dict[tuple[str, str], list[Any]] = {}
    with previewing(who.backend.journal) as dry:

        def commit(batch: Batch) -> Stored:
            for key, column in batch.columns.items():
                pairs = [*seen.get(key[1:], []), *zip(*column, strict=True)]
                seen[key[1:]] = [min(pairs), max(pairs)]
            return dry(batch)

        summary = _import(who, site, path, commit)
    return page(request, "upload.html", who, view=who.view(site), summary=summary, ticket=ticket, name=by, seen=seen)


@router.post("/confirm", dependencies=[Csrf])
def confirm(who: Who, site: str, ticket: Annotated[str, Form(pattern="^[0-9a-f]{32}$")], name: Text = "") -> Response:
    by = who.acting(site, name)
    if (path := next((_uploads(who) / ticket).glob("*"), None)) is None:
        raise HTTPException(404, "That upload has expired, or was already imported. Upload the file again.")
    summary = _import(who, site, path, who.backend.commit)
    shutil.rmtree(path.parent)
    counts = {"stored": summary.stored, "repeated": summary.repeated, "refused": summary.refused}
    records.audit(who.backend.journal, site, who.backend.clock(), by, "file imported", path.name, **counts)
    who.backend.settle(site)
    return back_to(link(who.view(site).site, "diary") + "?done=1")
