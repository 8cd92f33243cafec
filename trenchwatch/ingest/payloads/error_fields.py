"""Fields in which a decoder says that a sensor has failed: in place of its value, beside it, or further out."""

import re
from typing import Any

from trenchwatch.site.numbers import MISSING, looks_numeric, says_it_failed, tidy
from trenchwatch.site.paths import ABSENT, JsonPath, Location, follow
from trenchwatch.site.text import in_words

_KEY = re.compile(
    r"(?P<subject>.*?)[_ -]?(?:(?P<error>errors?|err|exception|fault|failure)(?:[_ -]?(?:code|msg|message))?"
    r"|(?P<status>status|state|quality)|(?P<alarm>alarm)|(?P<valid>valid))",
    re.I,
)
_IS_GOOD_IF_TRUE = re.compile(r"\b(valid|ok|healthy|connected)$")
_ALL_IS_WELL = re.compile(
    r"(0x)?[0.]*|false|none|null|ok|normal|good|success|no([ _-]?(error|fault)s?)?|\[\]|\{\}", re.I
)
# Beside a value, these may be the device's own threshold, or a valve. That reading is the one to judge.
_IS_NO_FAILURE = re.compile(r"range|over|under|^>|^(open|short)$", re.I)
_OF_ANOTHER_PART = re.compile(
    r"\b(gps|gnss|ntp|rtc|wi ?fi|modem|network|mqtt|upload|sd|card|flash|batt\w*|charger|solar|door|valve|pump)\b"
)


def may_report_an_error(key: str) -> re.Match[str] | None:
    return _KEY.fullmatch(key) if len(key) < 80 else None


class ErrorFields:
    """Of one record, whose values are under `start`. `declared` are the source's own, which replace the usual ones."""

    def __init__(self, body: Any, start: Location, declared: list[JsonPath] | None) -> None:
        self._body = body
        self._start = start
        self._declared = declared
        # For each object: its keys that may report an error, by the field that each is about.
        self._keys: dict[Location, dict[str, list[re.Match[str]]]] = {}

    def about(self, location: Location, entry: Location, *, has_value: bool) -> str | None:
        """Outside the value's `entry` of a list, a usual field may speak of another entry. `valid` speaks of all."""
        for depth in range(len(location) - 1, len(self._start) - 1, -1):
            holder = follow(self._body, location[:depth])
            if not isinstance(holder, dict):
                continue
            name = str(location[depth])
            instead = holder.get(name, ABSENT) if depth < len(location) - 1 else ABSENT
            if instead is None or (isinstance(instead, str) and says_it_failed(instead)):
                return instead or "null"
            if self._declared is not None:
                errors = (_declared_error(path, holder) for path in self._declared)
            else:
                keys = self._keys_in(location[:depth], holder)
                is_near = depth >= len(entry) or not has_value
                own = [key for key in (*keys.get(name.lower(), ()), *keys.get("", ())) if is_near or key["valid"]]
                errors = (_error(key, holder[key[0]], has_value) for key in own)
            if error := next(filter(None, errors), None):
                return error
            # Further out, a field no longer stands in its place.
            has_value = True
        return None

    def _keys_in(self, place: Location, holder: dict[str, Any]) -> dict[str, list[re.Match[str]]]:
        if place not in self._keys:
            self._keys[place] = {}
            for key in filter(None, map(may_report_an_error, holder)):
                self._keys[place].setdefault(_field_of(key), []).append(key)
        return self._keys[place]


def _field_of(key: re.Match[str]) -> str:
    """Empty for a key that speaks of every field beside it."""
    return re.sub(r"^is$|[_ -]?sensor$", "", key["subject"].lower())


def _is_false(said: Any) -> bool:
    return str(said).lower() in ("false", "0")


def _declared_error(path: JsonPath, holder: dict[str, Any]) -> str | None:
    for said in (match.value for match in path.find(holder) if match.value is not ABSENT):
        is_good_if_true = _IS_GOOD_IF_TRUE.search(in_words(path.text))
        if _is_false(said) if is_good_if_true else not _ALL_IS_WELL.fullmatch(str(said)):
            return f"{path.text} {said}"
    return None


def _error(key: re.Match[str], said: Any, has_value: bool) -> str | None:
    if key["valid"]:
        return f"{key[0]} false" if _is_false(said) else None
    if _ALL_IS_WELL.fullmatch(str(said)) or (key["alarm"] and has_value):
        return None
    is_its_own = bool(_field_of(key))
    if isinstance(said, list | dict):
        parts = said.values() if isinstance(said, dict) else said
        said = ", ".join(part for part in parts if isinstance(part, str)) or said
    if not isinstance(said, str) or looks_numeric(said) or said.lower() == "true":
        # Beside a value, a fraction may be its uncertainty, and a general code may be another channel's.
        is_sure = not has_value or str(said).lower() == "true" or (is_its_own and re.fullmatch(r"-?\d+", str(said)))
        return f"{key[0]} {said}" if key["error"] and is_sure else None
    if not is_its_own and _OF_ANOTHER_PART.search(in_words(said[:200])):
        return None
    if key["error"] and (not has_value or (is_its_own and tidy(said) not in MISSING)):
        return said
    # Bad is OPC's word for a value not to be used.
    is_a_failure = says_it_failed(said) or said.lower().startswith("bad")
    return said if is_a_failure and not (has_value and _IS_NO_FAILURE.search(said)) else None
