"""A site file's names on their way through addresses and forms. A name may hold any character."""

import re
from collections.abc import Iterable
from urllib.parse import quote

from fastapi import Request
from starlette.convertors import Convertor, register_url_convertor

# A browser takes "." and ".." for steps between folders, however they are quoted. So they get a ~ in front.
_DOTS = re.compile(r"~*\.\.?")


def path_segment(name: str) -> str:
    return "~" + name if _DOTS.fullmatch(name) else quote(name, safe="")


class _AnyName(Convertor[str]):
    # Starlette's own `path` stops at a line break.
    regex = r"[\s\S]*"

    def convert(self, value: str) -> str:
        return value.removeprefix("~") if _DOTS.fullmatch(value) else value

    def to_string(self, value: str) -> str:
        return path_segment(value)


class _AnyText(Convertor[str]):
    regex = _AnyName.regex

    def convert(self, value: str) -> str:
        return value

    def to_string(self, value: str) -> str:
        return quote(value, safe="")


register_url_convertor("any_name", _AnyName())
register_url_convertor("any_text", _AnyText())
# The end of a page's route, which `path_segment` fills.
NAME = "{name:any_name}"
# The end of an API route, where a name is only quoted.
INSTRUMENT = "{instrument:any_text}"


def own_path(request: Request) -> str:
    """Still quoted, since a name's own / ? or # would otherwise change its meaning."""
    return quote(request.scope["raw_path"], safe="/%")


def as_declared(text: str, names: Iterable[str]) -> str:
    """A form's field, with the names in it put right. A browser sends each line break as CR LF, and NUL as U+FFFD."""
    odd = {name for name in names if not name.isprintable()}
    # A link, unlike a form, sends a name as it is.
    spellings = {_as_a_form_sends(name): name for name in odd} | {name: name for name in odd}
    if not spellings:
        return text
    longest_first = sorted(spellings, key=len, reverse=True)
    return re.sub("|".join(map(re.escape, longest_first)), lambda found: spellings[found[0]], text)


def _as_a_form_sends(name: str) -> str:
    return re.sub(r"\r\n?|\n", "\r\n", name).replace("\0", "\ufffd")
