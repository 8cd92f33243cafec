"""Reading a site file, and saying where it is wrong."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from trenchwatch.site.base import Mistake
from trenchwatch.site.errors import InputError
from trenchwatch.site.limits import KnownCheck
from trenchwatch.site.model import FORMAT, Site
from trenchwatch.site.text import marked_encoding

MAX_BYTES = 2_000_000


def require_distinct(sites: list[Site]) -> None:
    ids = [site.id for site in sites]
    if twice := next((name for name in ids if ids.count(name) > 1), None):
        raise InputError(f"Two site files have id = {twice!r}. Give each site its own id.")


def read_site_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES // 10**6} MB, the limit for a site file.")
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file with UTF-8 encoding.") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def validated_site(text: str, source: str, checks: Mapping[str, KnownCheck]) -> Site:
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid TOML: {error}.") from None
    if isinstance(version := table.get("format"), int) and version > FORMAT:
        raise InputError(f"{source}: format: {version} is newer than this trenchwatch reads. Upgrade it.")
    try:
        return Site.model_validate(table, context=checks)
    except ValidationError as invalid:
        errors = invalid.errors()
        # A list whose only item is wrong is also reported as too short.
        errors = [error for error in errors if error["type"] != "too_short"] or errors
        lines = dict.fromkeys(f"{source}: {_explain(error)}" for error in errors[:20])
        raise InputError("\n".join(lines)) from None


def _explain(error: ErrorDetails) -> str:
    keys, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        keys, message = (*keys, *cause.keys), str(cause)
    elif cause:
        message = str(cause)
    elif error["type"] == "missing":
        message = "is missing. Add " + ("format = 1 at the top." if keys == ("format",) else "this key.")
    else:
        wanted = error["msg"].replace("Input should", "must").replace("a valid tuple", "a list in [ ]")
        message = f"{wanted}, but is {error['input']!r:.60}."
    place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return f"{place.lstrip('.')}: {message}"
