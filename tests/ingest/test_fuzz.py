"""Damaged input is read or refused, and never crashes. For a long run: HYPOTHESIS_PROFILE=fuzz pytest tests/ingest"""

import json
import tomllib
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from functools import cache, partial
from unittest.mock import patch

import pytest
from hypothesis import example as found
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.files.test_awkward import AWKWARD, adds_up
from tests.ingest.files.test_files import CLEAN, FORMATS, survey
from tests.ingest.payloads.test_native import VENDORS
from tests.ingest.payloads.test_sequences import SEQUENCES, steps_of
from tests.rig import START, command
from tests.sites import example, site_of, trench_site
from trenchwatch.analysis.plan import plan
from trenchwatch.ingest.files.importer import import_file
from trenchwatch.ingest.files.inspection import inspect_file
from trenchwatch.ingest.mqtt.wire import Splitter
from trenchwatch.ingest.payloads.feeds import Feed
from trenchwatch.ingest.payloads.router import Router
from trenchwatch.site import InputError
from trenchwatch.site.readings import Batch
from trenchwatch.site.sources import FileMapping
from trenchwatch.store.journal import scratch_journal
from trenchwatch.store.series import SeriesWriter

FILES = [
    CLEAN,
    "time (s),a\n0,1\n1,2\n",
    *FORMATS.values(),
    *(survey(kind, datetime(2026, 3, 31), 0, 3) for kind in ("rst", "dux", "sisgeo", "survey")),
    *(path.read_bytes() for path in sorted(AWKWARD.glob("*.*")) if path.suffix != ".toml"),
]
FILE_SITE = site_of(
    trench_site(piezometers=("P1", "P25", "PZ1")).replace(
        "SL1 = ", 'IN1 = { kind = "inclinometer" }\nW1 = { kind = "inclinometer" }\nSL1 = '
    )
    + '[[files]]\nstart = 2026-04-01\ncolumns."Pressure (kPa)" = "{column 2}.pressure_kpa"\nmatch = "0"\n'
    + '[[files]]\nstart = 2026-04-01\ncolumns."*" = "IN1.deflection_mm@*"\nmatch = "1"\n'
    + '[[files]]\nstart = 2026-04-01\ncolumns = { "column 2" = "P1.pressure_kpa", "column 3" = "PZ1.pressure_kpa" }\nmatch = "2"\n'
    + '[[files]]\ntime_columns = { year = 2, day_of_year = 3, hhmm = 4 }\nwhere."column 1" = ["101", "LOG1"]\ncolumns."column 5" = "P1.pressure_kpa"\nmatch = "3"\n'
)
SITE = site_of(
    trench_site(
        more="".join(
            f'[[sources]]\ntopic = "{n}"\nformat = "{kind}"\n{keys}\nvalues."{path}" = "P25.pressure_kpa"\n'
            for n, (kind, keys, path, _) in enumerate(VENDORS.values())
        )
    ).replace("SL1 = ", 'IN1 = { kind = "inclinometer", depths_m = [0, 2] }\nSL1 = ')
)
PIECES = [
    b"",
    b",",
    b";",
    b"\n",
    b"\r",
    b'"',
    b"0",
    b"-",
    b".",
    b"9" * 30,
    b"1e308",
    b"1e-9",
    b"nan",
    b"/",
    b":",
    b" ",
    b"\0",
    b"\xff",
    "²".encode(),
    b"[]",
    b"{}",
    b"null",
    b"\\ud800",
]


@st.composite
def damaged(draw, originals):
    original = draw(st.sampled_from(originals))
    data = bytearray(original.encode() if isinstance(original, str) else original)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.sampled_from([0, 1, 1, 2, 5, 30, 1000]))] = draw(st.sampled_from(PIECES))
    return bytes(data)


@pytest.fixture(scope="module")
def writer():
    with scratch_journal() as journal:
        yield SeriesWriter(journal)


@given(damaged(FILES))
@found(b"Installation v\n1,Pit,IN1\nSurvey v1,2026/03/31 00:00:00,2,1,PROBE,100000\n0.5,1030,-970,500,-500\n")
def test_a_damaged_file_is_read_or_refused_by_name(writer, content):
    """Under each kind of mapping, and none. Whatever is read of it, its counts add up."""
    for name in "01234":
        path = writer.journal.folder / name
        path.write_bytes(content)
        try:
            if name == "4":
                inspected = inspect_file(path, FileMapping())
                assert json.dumps(inspected, allow_nan=False) and tomllib.loads(inspected["mapping"])
            commit = partial(writer.store, now=START, queued=False)
            assert adds_up(asdict(import_file(FILE_SITE, path, commit, START * 2, live_from=0)))
        except InputError as error:
            assert str(error).startswith(f"{path}: ")


PAYLOADS = [v[3] if isinstance(v[3], bytes) else json.dumps(v[3]) for v in VENDORS.values()]
PAYLOADS += [
    '[{"time": "2026-04-06T10:00:00", "pressure_kpa": 1.5}]',
    '{"time": 1775437200, "panel": "S1", "concreted": ["S1"]}',
    '{"deflection_mm": [1, 2]}',
]


@given(damaged(PAYLOADS))
def test_a_damaged_payload_never_stops_a_batch_from_being_stored(writer, payload):
    batch, router = Batch(), Router([SITE])
    for topic in (*(f"trenchwatch/shaft/{name}" for name in ("P25", "EMX", "IN1")), *map(str, range(len(VENDORS)))):
        router.handle(batch, topic.encode(), payload, START)
    stored = writer.store(batch, START)
    assert stored.refusals and not [refusal for refusal in stored.refusals if refusal.reason.startswith("unreadable")]


MAPPED = [
    (name, step["topic"], json.dumps(step["payload"]))
    for name in sorted(path.name for path in SEQUENCES.iterdir())
    for step in steps_of(name)
    if not step.get("topic", "trenchwatch").startswith("trenchwatch")
]


@cache
def walking(name):
    """Its site file, and the same with paths that walk."""
    text = (SEQUENCES / name / "site.toml").read_text()
    walked = text.replace("messages[0][0]", "$..[?@.measurementId == 1]").replace("[0].", "[*].")
    return site_of(text), site_of(walked)


@given(st.sampled_from(MAPPED).flatmap(lambda one: st.tuples(st.just(one), damaged([one[2]]))))
def test_a_damaged_message_is_accounted_for_and_can_be_inspected(writer, case):
    (name, topic, _), payload = case
    for site in walking(name):
        batch = Batch()
        Router([site]).handle(batch, topic.encode(), payload, 1_797_870_000_000)
        assert batch.columns or batch.refusals or batch.repeated or batch.passed_over
        assert not [one for one in writer.store(batch, START).refusals if one.reason.startswith("unreadable")]
    path = writer.journal.folder / "payload"
    path.write_bytes(payload)
    assert command("inspect", path).code in (0, 2)


KEYS = st.sampled_from(["p", "q", "data", "ts", "0", "status", "p_error", "unit", "id", "data.p"])
LEAVES = st.sampled_from([50, 0.5, START, START - 60_000, "bar", "failed", "50", None, True, -9999])
BODIES = st.recursive(LEAVES, lambda inner: st.dictionaries(KEYS, inner, max_size=4) | st.lists(inner, max_size=2))


@cache
def plainly_mapped(path, time):
    source = f'[[sources]]\ntopic = "up"\n{time}\nvalues."{path}" = "P25.pressure_kpa"\n'
    return site_of(trench_site(more=source))


@given(st.sampled_from(["p", "data.p", "data[0]"]), st.sampled_from(["", 'time = "ts"']), BODIES, st.booleans())
def test_the_quick_way_for_plain_paths_changes_nothing(path, time, beside, is_in_a_list):
    body = {"p": 50, "data": {"p": 51}, "ts": START} | (beside if isinstance(beside, dict) else {"data": beside})
    payload = json.dumps([body] if is_in_a_list else body).encode()
    quick, slow = Batch(), Batch()
    Router([plainly_mapped(path, time)]).handle(quick, b"up", payload, START)
    with patch.object(Feed, "_plain_values", return_value=[]):
        Router([plainly_mapped(path, time)]).handle(slow, b"up", payload, START)
    assert (quick.columns, quick.refusals) == (slow.columns, slow.refusals)


@given(damaged([example("artesian"), example("starter")]))
def test_a_damaged_site_file_is_checked_or_refused_by_name(content):
    try:
        planned = plan(site_of(content.decode(errors="replace")))
    except InputError as error:
        assert str(error).startswith("site.toml: ")
    else:
        assert json.dumps([result.details for _, result in planned.results], allow_nan=False)
        assert not [result for _, result in planned.results if "error" in result.details]


def packet(payload, version_5):
    body, length = b"\0\1t\0\7" + b"\x02\x01\x01" * version_5 + payload, b""
    size = len(body)
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return b"\x32" + length + bytes([size]) + body


@given(st.lists(st.binary(max_size=300), max_size=5), st.integers(1, 400), st.booleans())
def test_mqtt_packets_are_the_same_however_the_stream_is_cut(payloads, size, version_5):
    stream, splitter = b"\xd0\0".join(packet(payload, version_5) for payload in payloads), Splitter(version_5)
    parts = [splitter.feed(stream[at : at + size]) for at in range(0, len(stream), size)]
    assert [m[:4] for messages, _ in parts for m in messages] == [
        (b"t", payload, False, b"\x40\2\0\7") for payload in payloads
    ]
    assert b"".join(others for _, others in parts) == b"\xd0\0" * (len(payloads) - 1)


@given(damaged([packet(b"{}", True) * 3]))
def test_a_damaged_mqtt_stream_gives_messages_or_ends_the_connection(stream):
    with suppress(ConnectionError):
        assert all(len(message.ack) in (0, 4) for message in Splitter(True).feed(stream)[0])
