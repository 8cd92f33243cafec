"""Damaged input is read or refused, and never crashes. For a long run: HYPOTHESIS_PROFILE=fuzz pytest tests/test_fuzz.py"""

import json
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import example as found
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.files.test_files import CLEAN, FORMATS, survey
from tests.ingest.test_payloads import VENDORS
from tests.rig import START
from tests.sites import example, site_of, trench_site
from trenchwatch.analysis.plan import plan
from trenchwatch.ingest.files.importer import import_file
from trenchwatch.ingest.files.inspection import inspect_file
from trenchwatch.ingest.mqtt.wire import Splitter
from trenchwatch.ingest.payloads.router import Router
from trenchwatch.site import InputError
from trenchwatch.site.readings import Batch
from trenchwatch.site.sources import FileMapping
from trenchwatch.store.journal import scratch_journal
from trenchwatch.store.series import SeriesWriter, Stored

FILES = [
    CLEAN,
    "time (s),a\n0,1\n1,2\n",
    *FORMATS.values(),
    *(survey(kind, datetime(2026, 3, 31), 0, 3) for kind in ("rst", "dux", "sisgeo", "survey")),
]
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
    path = writer.journal.folder / "fuzz"
    path.write_bytes(content)
    try:
        assert json.dumps(inspect_file(path, FileMapping()), allow_nan=False)
        import_file(SITE, path, lambda batch: Stored(), START * 2, live_from=0)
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
    assert [tuple(m) for messages, _ in parts for m in messages] == [
        (b"t", payload, False, b"\x40\2\0\7") for payload in payloads
    ]
    assert b"".join(others for _, others in parts) == b"\xd0\0" * (len(payloads) - 1)


@given(damaged([packet(b"{}", True) * 3]))
def test_a_damaged_mqtt_stream_gives_messages_or_ends_the_connection(stream):
    with suppress(ConnectionError):
        assert all(len(message.ack) in (0, 4) for message in Splitter(True).feed(stream)[0])
