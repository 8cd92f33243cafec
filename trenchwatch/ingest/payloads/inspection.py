"""What a saved payload holds, and a source for it, with no site file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from trenchwatch.ingest.payloads import vendors
from trenchwatch.ingest.payloads.delivery import MAX_PAYLOAD, is_secret, parse_json
from trenchwatch.ingest.payloads.fields import (
    ID_KEY,
    VALUE_KEYS,
    are_record_numbers,
    looks_like_a_time,
    time_key,
    time_within,
)
from trenchwatch.ingest.suggestions import BAROMETER, PRESSURE, Suggestion, as_toml, suggestion, target_line, the_one
from trenchwatch.ingest.values import number_in
from trenchwatch.site import units
from trenchwatch.site.paths import ABSENT, follow, written
from trenchwatch.site.sources import Source, Target
from trenchwatch.site.text import marked_encoding

_DEVICE = re.compile(r"(node|device|sensor|logger|station)_?(id|name)?|serial|dev_?eui|imei", re.I)
_BARE = re.compile(r"(?:([^\W\d]\S*/\S+) )?(-?\d+(?:\.\d+)?(?: ?[^\W\d]{1,4})?)")
_SENML_KEYS = {"bn", "bt", "bu", "bv", "bs", "bver", "n", "u", "v", "vs", "vb", "vd", "s", "t", "ut"}
_DEEPEST = 20
_MOST_FIELDS = 500


class Message(NamedTuple):
    topic: str | None
    body: Any


class _Field(NamedTuple):
    path: str
    # Its last key, or the id of its entry.
    name: str
    value: Any
    unit: str | None
    # The key of the time nearest to it.
    time: str | None


def saved_messages(path: Path, head: bytes) -> list[Message]:
    """One payload, or one to a line as `mosquitto_sub` writes them, bare or with their topics. Otherwise none."""
    encoding = marked_encoding(head) or "utf-8"
    start = head.decode(encoding, "replace")
    if all(map(_BARE.fullmatch, lines := start.strip().splitlines())) and all("/" in line for line in lines[1:]):
        return [Message(*found.groups()) for found in map(_BARE.fullmatch, lines) if found]
    if not re.match(r"\s*(\S+ )?(\[\s*)*\{\s*[\"}]|spBv1\.0/", start):
        return []
    if path.stat().st_size > 10 * MAX_PAYLOAD:
        raise ValueError("is over 10 MB, the limit for saved payloads. Keep a few of them")
    text = path.read_text(encoding, "replace").strip()
    try:
        return [_message(text)]
    except ValueError:
        if not re.search(r"\n(\S+ )?[\[{]", text):
            raise
    messages = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            messages += [_message(line)] if line.strip() else []
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return messages


def _message(text: str) -> Message:
    topic, _, payload = ("", "", text) if text.lstrip().startswith(("{", "[")) else text.partition(" ")
    body = parse_json(payload.encode(), topic)
    if not (isinstance(body, dict) and isinstance(body.get("topic"), str) and "payload" in body):
        return Message(topic or None, body)
    topic, payload = body["topic"], body["payload"]
    is_encoded = isinstance(payload, str) and (payload.startswith(("{", "[")) or topic.startswith("spBv1.0/"))
    return Message(topic, parse_json(payload.encode(errors="replace"), topic) if is_encoded else payload)


def _format(body: Any) -> str:
    if not isinstance(body, dict | list):
        return "number"
    entries = body if isinstance(body, list) and all(isinstance(entry, dict) for entry in body) else []
    if any("v" in entry for entry in entries) and all(entry.keys() <= _SENML_KEYS for entry in entries):
        return "senml"
    for name, server in vendors.SERVERS.items():
        if follow(body, server.names[0]) is not ABSENT:
            return name
    marks = (("head", "fields"), ("properties", "observationNames"), ("Properties", "observationNames"))
    return "campbell" if any(follow(body, mark) is not ABSENT for mark in marks) else "json"


def inspect_messages(messages: list[Message]) -> dict[str, Any]:
    """With a source for each topic and device, and within it for each way of telling the time."""
    by_topic: dict[tuple[str | None, str], list[Any]] = {}
    for topic, body in messages:
        if topic or not any(message.topic for message in messages[:1]):
            by_topic.setdefault((topic, repr(_device(body))), []).append(body)
    columns: list[dict[str, Any]] = []
    notes: list[str] = []
    blocks: list[str] = []
    kind = "json"
    for (topic, _), bodies in list(by_topic.items())[:20]:
        kind = _format(bodies[0])
        fields = _fields_of(kind, bodies, topic or "up", notes)
        columns += [_column(own) for own in fields.values()]
        if topic and topic.startswith("trenchwatch/"):
            blocks.append(f"# {as_toml(topic)} is a native topic, which needs no source.\n")
            continue
        firsts = [own[0] for own in fields.values()]
        for time in dict.fromkeys(field.time for field in firsts):
            blocks.append(_source(topic, kind, bodies[0], [field for field in firsts if field.time == time]))
    if not columns:
        raise ValueError(notes[0] if notes else "is JSON, but holds no number")
    found = {"format": kind, "rows": len(messages), "first_time": None, "last_time": None, "columns": columns}
    return {**found, "notes": list(dict.fromkeys(notes))[:20], "mapping": "\n".join(blocks)}


def _device(body: Any) -> dict[str, Any]:
    """The field that says which device a message is from, with its value."""
    for server in vendors.SERVERS.values():
        if (name := follow(body, server.names[0])) is not ABSENT:
            return {"device": name}
    keys = filter(_DEVICE.fullmatch, body if isinstance(body, dict) else ())
    return next(({key: body[key]} for key in keys if type(body[key]) in (int, str)), {})


def _column(fields: list[_Field]) -> dict[str, Any]:
    first, last = fields[0], fields[-1]
    return {"name": first.path, "unit": first.unit, "count": len(fields), "first": first.value, "last": last.value}


def _fields_of(kind: str, bodies: list[Any], topic: str, notes: list[str]) -> dict[str, list[_Field]]:
    source = Source.model_validate({"topic": "any", "format": kind, "values": {"value": Target(to="any")}})
    found: dict[str, list[_Field]] = {}
    for body in bodies:
        is_by_id = kind == "json" and isinstance(body, list) and _id_key(body)
        for record in [vendors.Record(body)] if is_by_id else vendors.records(source, body, topic):
            notes += [record.flaw] if record.flaw else []
            for field in _walk(follow(record.body, record.start), "", "", None):
                if field.path in found or len(found) < _MOST_FIELDS:
                    own = field._replace(path=field.name) if kind in ("campbell", "senml") else field
                    found.setdefault(own.path, []).append(own._replace(unit=record.units.get(own.path) or own.unit))
    return found


def _id_key(entries: list[Any]) -> str | None:
    """The field that tells a list's channels apart. A serial number that counts readings in time does not."""
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        return None
    for key in filter(ID_KEY.fullmatch, dict.fromkeys(key for entry in entries[:20] for key in entry)):
        if 2 * sum(type(entry.get(key)) in (int, str) for entry in entries) >= len(entries):
            is_a_counter = are_record_numbers(key, [entry.get(key) for entry in entries]) and time_key(entries[0])
            if not (is_a_counter and len({repr(entry.get(time_key(entry))) for entry in entries}) > 1):
                return str(key)
    return None


def _walk(node: Any, path: str, name: str, time: str | None, depth: int = 0) -> Iterator[_Field]:
    if depth > _DEEPEST:
        return
    if isinstance(node, dict):
        clock = time_key(node)
        times = node[clock] if clock and isinstance(node[clock], list) else []
        if clock and times and looks_like_a_time(times[0]):
            yield from _side_by_side(node, path, clock)
            return
        # In a list, a bare name means each entry's own. Elsewhere it takes the whole path.
        if clock and not re.search(r"\[[*?]", path):
            time = f"{path}.{clock}".removeprefix(".")
        elif clock:
            time = clock
        elif not path and (beside := next((key for key, child in node.items() if _is_a_header(key, child)), None)):
            time = written((beside, time_key(node[beside]) or ""))
        unit = next((own for key, own in node.items() if key.lower() in ("unit", "units", "u")), None)
        for key, child in node.items():
            if key == clock or is_secret(key) or (depth and ID_KEY.fullmatch(key) and "?@" in path):
                continue
            step = written((key,))
            is_the_value = key.lower() in VALUE_KEYS
            own = name if is_the_value and name else key
            for field in _walk(child, path + ("." if path and step[0] != "[" else "") + step, own, time, depth + 1):
                yield field._replace(unit=unit) if is_the_value and isinstance(unit, str) else field
    elif isinstance(node, list):
        key = _id_key(node)
        for index, child in enumerate(node):
            if key and type(child.get(key)) not in (int, str):
                continue
            step = f"[?@.{key} == {as_toml(child[key])}]" if key else "[*]" if _is_walked(child) else f"[{index}]"
            # Single quotes read better in a site file, where the path is quoted too.
            step = step if "'" in step or "\\" in step else step.replace('"', "'")
            if isinstance(child, list) and (clock_at := time_within(child)):
                yield from _row(child, f"{path}[*]", name, clock_at[0])
            else:
                yield from _walk(child, path + step, str(child[key]) if key else name, time, depth + 1)
    elif (found := _number(node)) is not None:
        yield _Field(path, name, found[0], found[1] or _unit_in(name), time)


def _side_by_side(node: dict[str, Any], path: str, clock: str) -> Iterator[_Field]:
    """Lists of values, beside a list of their times."""

    def each_of(key: str) -> str:
        return f"{path}.{written((key,))}[*]".removeprefix(".").replace(".[", "[")

    for key, values in node.items():
        if key != clock and isinstance(values, list) and len(values) == len(node[clock]):
            for number, unit in filter(None, map(_number, values)):
                yield _Field(each_of(key), key, number, unit or _unit_in(key), each_of(clock))


def _row(cells: list[Any], path: str, name: str, clock: str | int) -> Iterator[_Field]:
    """Values and their time, known only by their places."""
    for at, cell in enumerate(cells):
        if at != clock and (found := _number(cell)):
            yield _Field(f"{path}[{at}]", name, found[0], found[1] or _unit_in(name), f"{path}[{clock}]")


def _is_a_header(key: str, child: Any) -> bool:
    return bool(re.fullmatch(r"meta(data)?|header|head|info", key, re.I) and time_key(child))


def _is_walked(entry: Any) -> bool:
    return time_key(entry) is not None or (isinstance(entry, list) and _id_key(entry) is not None)


def _number(value: Any) -> tuple[float, str | None] | None:
    if type(value) in (int, float):
        return (value, None) if abs(value) < 1e15 else None
    with suppress(ValueError):
        number, unit = number_in(value, ".") if isinstance(value, str) else (None, None)
        if number is not None and (unit is None or units.is_unit(unit)):
            return number, unit
    return None


def _unit_in(name: str) -> str | None:
    """As in `pressure_kpa`, or `kpa` alone."""
    last = re.split(r"[_ ]", name)[-1]
    return last if units.is_unit(last) and (len(last) > 1 or last != name) else None


def _suggestion(field: _Field) -> Suggestion | None:
    """Many loggers report the air's pressure beside their sensors'."""
    found = suggestion(field.name, field.unit, within=field.path)
    may_be_the_airs = (field.unit or "").lower() in ("hpa", "mbar") and 850 < field.value < 1090
    return BAROMETER if found == PRESSURE and may_be_the_airs else found


def _source(topic: str | None, kind: str, body: Any, fields: list[_Field]) -> str:
    lines = ["[[sources]]", f"topic = {as_toml(topic)}" if topic else 'topic = "?"  # Put in its topic.']
    lines += [f"format = {as_toml(kind)}"] if kind != "json" else []
    if kind in vendors.SERVERS:
        lines.append(f"device = {as_toml(str(follow(body, vendors.SERVERS[kind].names[0])))}")
    elif device := _device(body):
        lines.append(f"where = {as_toml(device)}")
        fields = [field for field in fields if field.path not in device]
    if fields and fields[0].time and kind not in ("campbell", "senml"):
        server = vendors.SERVERS.get(kind)
        is_the_servers_too = server and (fields[0].time,) == server.time and "[" not in fields[0].path
        time = written((*server.decoded, fields[0].time)) if server and is_the_servers_too else fields[0].time
        lines.append(f"time = {as_toml(time)}")
    elif kind == "json":
        lines.append('# time = "?"  # With none, the time of arrival is used.')
    lines += ["[sources.values]", "# Put in your instruments' names, and keep the lines that you need."]
    sure = the_one({one.path: one.name for one in fields if one.unit and _suggestion(one) == PRESSURE})
    for field in fields:
        found = _suggestion(field)
        lines.append(target_line(field.path, found and ".".join(found), field.unit, is_sure=field.path in sure))
    return "\n".join(lines) + "\n"
