"""Paths into a JSON payload: plain ones such as `data.channels[0].hz`, and JSONPath (RFC 9535)."""

import json
import re
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

# The keys and indexes that lead to a value.
Location = tuple[str | int, ...]
ABSENT: Any = object()
MAX_ENTRIES = 50_000

_SELECTOR = re.compile(r"""\[\s*[*?'"-]|\[[^\]]*[:,]|\.\*|\.\.|^\*""")
_NAME = r"[^.\[\]*$]+"
_STEP = re.compile(rf"""(?:(?<!\.)\.|^)({_NAME})|(?<!\.)\[\s*(?:(\d{{1,9}})|'([^'\\]*)'|"([^"\\]*)")\s*\]""")


class Match(NamedTuple):
    # The entry that a path walked to. For a plain path, the whole body.
    entry: Location
    location: Location
    # ABSENT where the entry lacks it.
    value: Any


def follow(body: Any, steps: Location) -> Any:
    for step in steps:
        if isinstance(body, dict):
            body = body.get(str(step), ABSENT)
        elif isinstance(body, list) and isinstance(step, int) and step < len(body):
            body = body[step]
        else:
            return ABSENT
    return body


def enclosing(location: Location) -> list[Location]:
    """It, and then each object and list that it is in, outward."""
    return [location[:length] for length in range(len(location), -1, -1)]


def entries_around(location: Location) -> list[Location]:
    """The entries of lists that it is in, outward."""
    return [place for place in enclosing(location)[1:-1] if isinstance(place[-1], int)]


def written(location: Location) -> str:
    """As a path that leads there."""
    steps = []
    for step in location:
        if isinstance(step, int):
            steps.append(f"[{step}]")
        else:
            steps.append(
                f".{step}" if re.fullmatch(r"[^\W\d]\w*", step) else f"[{json.dumps(step, ensure_ascii=False)}]"
            )
    return "".join(steps).removeprefix(".")


def _step(found: re.Match[str]) -> str | int:
    return int(found[2]) if found[2] else found[1] or found[3] or found[4] or ""


class JsonPath:
    """The library finds the entries. The plain steps after them are followed here, to show an entry that lacks one."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.is_rooted = text.startswith("$")
        self.is_filtered = "?" in text
        bare = text.removeprefix("$")
        self._plain: Location = tuple(
            int(step) if re.fullmatch(r"0|[1-9][0-9]{0,8}", step) else step for step in re.findall(r"[^.\[\]]+", bare)
        )
        self._head: Location = ()
        self._walk = ""
        self.tail: Location = ()
        if _SELECTOR.search(bare):
            self._split(bare)

    def _split(self, bare: str) -> None:
        steps = list(_STEP.finditer(bare))
        start, end = 0, len(bare)
        while steps and steps[0].start() == start:
            start = steps[0].end()
            self._head += (_step(steps.pop(0)),)
        while steps and steps[-1].end() == end:
            end = steps[-1].start()
            self.tail = (_step(steps.pop()), *self.tail)
        self._walk = bare[start:end] if bare[start : start + 1] != "*" else "." + bare[start:end]
        if not self._walk:
            self._plain = self._head

    @property
    def walks(self) -> bool:
        return bool(self._walk)

    @property
    def walks_the_root(self) -> bool:
        return self.walks and not self._head

    @cached_property
    def tail_path(self) -> "JsonPath":
        """The plain steps from an entry to its field."""
        return JsonPath(written(self.tail))

    @cached_property
    def _query(self) -> Any:
        import jsonpath

        head = "".join(f"[{json.dumps(step, ensure_ascii=False)}]" for step in self._head)
        try:
            return jsonpath.compile(f"${head}{self._walk}", strict=True)
        except jsonpath.JSONPathError as error:
            raise ValueError(f"{self.text!r} is not a JSONPath: {error.args[0]}") from None

    def mistake(self) -> str | None:
        try:
            self.find({})
        except ValueError as error:
            return str(error)
        return None

    def steps_in(self, body: Any) -> Location:
        """Read as a plain path. A key that is spelt like the whole path comes first."""
        return (self.text,) if isinstance(body, dict) and self.text in body else self._plain

    def find(self, body: Any) -> list[Match]:
        steps = self.steps_in(body)
        value = follow(body, steps)
        if value is not ABSENT or not self.walks:
            return [Match((), steps, value)]
        if not isinstance(body, dict | list):
            return []
        nodes = list(islice(self._query.finditer(body), MAX_ENTRIES + 1))
        if len(nodes) > MAX_ENTRIES:
            raise ValueError(f"{self.text} finds over {MAX_ENTRIES} entries, the limit. Send fewer in each message")
        return [self._match(tuple(node.parts), node.obj) for node in nodes]

    def _match(self, location: Location, node: Any) -> Match:
        is_a_field = not self.tail and ".." in self._walk and bool(location) and isinstance(location[-1], str)
        return Match(location[:-1] if is_a_field else location, location + self.tail, follow(node, self.tail))

    def has_nothing_to_find_in(self, body: Any) -> bool:
        """Whether the list that it walks is there, and empty."""
        return self.walks and follow(body, self._head) in ([], {})

    def has_its_list_in(self, body: Any) -> bool:
        return self.walks and isinstance(follow(body, self._head), dict | list)
