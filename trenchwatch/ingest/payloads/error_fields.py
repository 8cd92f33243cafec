"""Fields in which a decoder says that a sensor has failed, in place of its value or beside it."""

import re
from typing import Any

from trenchwatch.site.numbers import says_it_failed
from trenchwatch.site.paths import ABSENT, Location, follow

_KEY = re.compile(
    r"(?P<subject>.*?)[_ -]?(?:(?P<error>errors?|err|exception|fault|failure)(?:[_ -]?(?:code|msg|message))?"
    r"|(?P<status>status|state)|(?P<alarm>alarm)|(?P<valid>valid))",
    re.I,
)
_ALL_IS_WELL = re.compile(
    r"(0x)?[0.]*|false|none|null|ok|normal|good|success|no([ _-]?(error|fault)s?)?|\[\]|\{\}", re.I
)
# Beside a value, these may be the device's own threshold. That reading is the one to judge.
_PAST_A_LIMIT = re.compile(r"range|over|under|^>", re.I)


class ErrorFields:
    """Of one record. `declared` are the source's own `errors`, which replace the usual names."""

    def __init__(self, body: Any, declared: tuple[str, ...] | None) -> None:
        self._body = body
        self._declared = declared
        # For each object: its keys that may report an error, by the field that each is about.
        self._keys: dict[Location, dict[str, list[re.Match[str]]]] = {}

    def about(self, location: Location, top: int, *, has_value: bool) -> str | None:
        """`top` is how much of the location is envelope. An absent value's error may be further up, in its place."""
        depth = len(location)
        while not has_value and depth > top + 1 and not isinstance(follow(self._body, location[: depth - 1]), dict):
            depth -= 1
        if depth <= top or not isinstance(holder := follow(self._body, location[: depth - 1]), dict):
            return None
        name = str(location[depth - 1])
        instead = holder.get(name, ABSENT) if depth < len(location) else ABSENT
        if instead is None or (isinstance(instead, str) and says_it_failed(instead)):
            return instead or "null"
        if self._declared is not None:
            said = ((key, holder[key]) for key in self._declared if key in holder)
            return next((f"{key} {own}" for key, own in said if not _ALL_IS_WELL.fullmatch(str(own))), None)
        keys = self._keys_in(location[: depth - 1], holder)
        errors = (_error(key, holder[key[0]], has_value) for key in (*keys.get(name, ()), *keys.get("", ())))
        return next(filter(None, errors), None)

    def _keys_in(self, place: Location, holder: dict[str, Any]) -> dict[str, list[re.Match[str]]]:
        if place not in self._keys:
            self._keys[place] = {}
            for key in filter(None, (_KEY.fullmatch(key) for key in holder if len(key) < 80)):
                self._keys[place].setdefault(key["subject"] if _is_of_one_field(key) else "", []).append(key)
        return self._keys[place]


def _is_of_one_field(key: re.Match[str]) -> bool:
    return key["subject"].lower() not in ("", "sensor", "is")


def _error(key: re.Match[str], said: Any, has_value: bool) -> str | None:
    if key["valid"]:
        return f"{key[0]} false" if said is False else None
    if _ALL_IS_WELL.fullmatch(str(said)) or (key["alarm"] and has_value):
        return None
    if not isinstance(said, str):
        # Beside a value, a fraction may be its uncertainty, and a general code may be another channel's.
        is_sure = not has_value or said is True or (type(said) is int and said == 1 and _is_of_one_field(key))
        return f"{key[0]} {said}" if key["error"] and is_sure else None
    if key["error"] and (_is_of_one_field(key) or not has_value):
        return said
    return said if says_it_failed(said) and not (has_value and _PAST_A_LIMIT.search(said)) else None
