"""Reading a site file, and saying where it is wrong."""

import hashlib
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from trenchwatch.site.base import Mistake
from trenchwatch.site.drafts import Draft, Keys, Raw, get
from trenchwatch.site.drawing import Drawing, read_drawing
from trenchwatch.site.elevations import to_depths
from trenchwatch.site.errors import InputError
from trenchwatch.site.groups import share_out
from trenchwatch.site.limits import KnownCheck
from trenchwatch.site.model import FORMAT, Site
from trenchwatch.site.nesting import TooDeep, require_shallow
from trenchwatch.site.references import check_references
from trenchwatch.site.register import MAX_BYTES as REGISTER_BYTES
from trenchwatch.site.register import Register, add_register, read_register
from trenchwatch.site.text import marked_encoding

MAX_BYTES = 2_000_000


class SiteText(NamedTuple):
    """All that a site is made from."""

    toml: str
    register: Register | None = None
    drawing: Drawing | None = None


def require_distinct(sites: list[Site]) -> None:
    ids = [site.id for site in sites]
    if twice := next((name for name in ids if ids.count(name) > 1), None):
        raise InputError(f"Two site files have id = {twice!r}. Give each site its own id.")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES // 10**6} MB, the limit for such a file.")
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file with UTF-8 encoding.") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_site(path: Path) -> SiteText:
    """The service asks every second, so a register is taken apart only when its bytes have changed."""
    text = read_text(path)
    register, image = _files_named(text)
    return SiteText(
        text,
        None if register is None else _register_beside(path, register),
        None if image is None else _drawing_beside(path, image),
    )


def _drawing_beside(path: Path, name: str) -> Drawing:
    try:
        return read_drawing(path.parent / name)
    except InputError as error:
        raise InputError(f"{path}: plan.image: {error}") from None


def _register_beside(path: Path, name: str) -> Register:
    register = path.parent / name
    try:
        with register.open("rb") as file:
            digest = hashlib.sha256(file.read(REGISTER_BYTES + 1)).digest()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: register: {register}: {getattr(error, 'strerror', error)}.") from None
    return _register(register, digest)


def _parsed(text: str) -> Raw:
    require_shallow(text)
    return tomllib.loads(text)


@lru_cache(maxsize=1024)
def _files_named(text: str) -> tuple[str | None, str | None]:
    """Its register and its drawing."""
    with suppress(ValueError):
        table = _parsed(text) if "register" in text.lower() or "image" in text.lower() else {}
        names = (get(table, "register"), get(get(table, "plan"), "image"))
        register, image = (name if isinstance(name, str) else None for name in names)
        return register, image
    return None, None


@lru_cache(maxsize=128)
def _register(path: Path, digest: bytes) -> Register:
    return read_register(path)


def validated_site(
    text: SiteText, source: str, checks: Mapping[str, KnownCheck], amend: Callable[[Draft], None] | None = None
) -> Site:
    """`amend` may alter what the site file and its register say, as if they had been edited."""
    try:
        draft = Draft(_parsed(text.toml))
    except TooDeep as error:
        raise InputError(f"{source}: {error}.") from None
    except ValueError as error:
        raise InputError(f"{source}: is not valid TOML: {error}.") from None
    if isinstance(version := draft.table.get("format"), int) and version > FORMAT:
        raise InputError(f"{source}: format: {version} is newer than this trenchwatch reads. Upgrade it.")
    try:
        if text.register is not None:
            add_register(draft, text.register)
        if amend is not None:
            amend(draft)
        share_out(draft)
        to_depths(draft)
        site = Site.model_validate(draft.table, context=checks)
        check_references(site)
        if text.drawing is not None:
            site.plan.lay_over(text.drawing)
        return site
    except Mistake as mistake:
        raise InputError(_placed(draft, source, mistake.keys, str(mistake))) from None
    except ValidationError as invalid:
        errors = invalid.errors()
        # A list whose only item is wrong is also reported as too short.
        errors = [error for error in errors if error["type"] != "too_short"] or errors
        lines = dict.fromkeys(_placed(draft, source, *_explain(error)) for error in errors[:200])
        raise InputError("\n".join(list(lines)[:20])) from None


def _explain(error: ErrorDetails) -> tuple[Keys, str]:
    keys, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        return (*keys, *cause.keys), cause.explained()
    if cause:
        return keys, str(cause)
    if error["type"] == "missing":
        return keys, "is missing. Add " + ("format = 1 at the top." if keys == ("format",) else "this key.")
    wanted = error["msg"].replace("Input should", "must").replace("a valid tuple", "a list in [ ]")
    return keys, f"{wanted}, but is {error['input']!r:.60}."


def _placed(draft: Draft, source: str, keys: Keys, message: str) -> str:
    """A mistake where it was typed: at an elevation's own key, in a group, or in a cell of the register."""
    if keys in draft.elevations:
        typed, came_to = draft.elevations[keys]
        keys, message = (*keys[:-1], typed), f"{message} {came_to}"
    if keys[:1] == ("instruments",) and len(keys) > 1:
        name, inner = str(keys[1]), keys[2:]
        place, headings = draft.rows.get(name, (None, {}))
        own = [heading for given, heading in headings.items() if _overlap(given, inner)]
        groups = [group for given, group in draft.shared.get(name, {}).items() if _overlap(given, inner)]
        if inner and groups and not own:
            return f"{source}: {_dotted(('groups', groups[0], *inner))}: {message}"
        if place is not None:
            column = f"column {own[0]!r}" if len(own) == 1 else _dotted(inner)
            return f"{place}: {name}, {column}: {message}"
    return f"{source}: {_dotted(keys)}: {message}"


def _overlap(one: Keys, other: Keys) -> bool:
    """Whether either lies within the other."""
    return all(a == b for a, b in zip(one, other, strict=False))


def _dotted(keys: Keys) -> str:
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
