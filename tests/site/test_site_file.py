"""The site file and the command line."""

import subprocess
import sys

import pytest

from tests.rig import command
from tests.sites import EXAMPLES, example
from trenchwatch.site import load_site


@pytest.mark.parametrize(
    "name, old, new, words",
    [
        ("underpass", "width_m", "widht_m", "sections.I.widht_m: unknown key. Did you mean 'width_m'?"),
        ("underpass", "width_m = 23", "width_m = -23", "sections.I.width_m: must be greater than"),
        ("underpass", "width_m = 23", 'width_m = "23"', "sections.I.width_m: must be a valid number"),
        ("underpass", "width_m = 23", "width_m = nan", "sections.I.width_m: must be"),
        ("underpass", "bottom_m = 9.6", "bottom_m = 4", "ground.BH3.layers[3].bottom_m: must be below the layer above"),
        (
            "underpass",
            "unit_weight_kn_m3 = 19,",
            "unit_weight_kn_m3 = 1.9,",
            "ground.BH3.layers[1].unit_weight_kn_m3: must be greater",
        ),
        ("underpass", 'install = ["S2"]', 'install = ["S3"]', "sections.I.stages[3].install: no strut 'S3'"),
        ("underpass", "dig_m = 7.9", "dig_m = 20", "stages[3].dig_m: must be above the wall's toe"),
        ("underpass", "watch = 35", "watch = 55", "triggers.wall_deflection: the limits must rise"),
        ("underpass", "wall_speed =", "wall_sped =", "Did you mean 'wall_speed'?"),
        ("underpass", 'dig_level = "DIG"', 'dig_level = "IN1"', "'IN1' is not an instrument of kind dig_level"),
        (
            "shaft",
            'ground = "BH1"',
            'ground = "bh1"',
            "trenches.ring.ground: no [ground.bh1] is declared. Did you mean 'BH1'?",
        ),
        ("shaft", "Asia/Tokyo", "Tokyo", "timezone: 'Tokyo' is not a time zone"),
        ("shaft", "+15555550100", "555 0100", "contacts[1].sms:"),
        ("shaft", 'id = "shaft"', 'id = "a/b"', "id: is part of MQTT topics"),
        ("shaft", "format = 1", "format = 2", "format: 2 is newer than this trenchwatch reads"),
        ("shaft", "format = 1", "", "format: is missing"),
        ("shaft", 'name = "Launch shaft"', "name = Launch", "is not valid TOML: Invalid value (at line 7"),
    ],
)
def test_a_mistake_gets_its_file_its_key_and_a_hint(write, name, old, new, words):
    found = command("check", write("mine.toml", example(name, (old, new))))
    assert found.code == 2 and "mine.toml: " in found.err and words in found.err and "Traceback" not in found.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_site_file_as_windows_saves_it_reads_like_the_clean_one(write, encoding):
    text = example("shaft", ("depth_m", "Depth_M"), ('"sand"', '"SAND"'), ("Asia/Tokyo", "asia/tokyo")).replace(
        "\n", "\r\n"
    )
    assert (
        load_site(write("site.toml", text.encode(encoding))).model_dump()
        == load_site(EXAMPLES / "shaft.toml").model_dump()
    )


def test_init_writes_a_site_that_passes_and_never_overwrites(tmp_path):
    path = tmp_path / "site.toml"
    assert [command("init", path).code, command("init", path).code] == [0, 2]
    assert {row["level"] for row in command("check", path, "--json").json["checks"]} == {"ok"}


def test_check_prints_what_an_engineer_would_file():
    text = " ".join(command("check", EXAMPLES / "underpass.toml", "--explain").out.split())
    assert (
        "3 7.9 I stability_number 3.23 warning declared 2.6* / 3.14* / -" in text
        and "1.65* / 1.5* / 1* tschebotarioff" in text
    )
    assert "I wall_moment wall.moment_capacity_knm_per_m" in text
    assert (
        "Σγh = 19 × 1.30 + 18.5 × 3.50 + 17 × 3.10 = 142.15 kPa" in text
        and "N_b = 142.15 / (0.8 × 55.00) = 3.23" in text
    )


def test_an_option_can_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("TRENCHWATCH_JSON", "1")
    assert len(command("check", EXAMPLES / "artesian.toml").json["checks"]) == 20


@pytest.mark.parametrize(
    "options, words",
    [
        (["--smtp", "smpt://user:hunter2@host"], "--smtp must look like"),
        (["--sms", "twilio://SID:hunter2@FROM/123"], "--sms needs {to}"),
        (["--sms", "nothing://hunter2/{to}"], "--sms is not a URL that Apprise understands"),
        (["--influx", "http://user:hunter2@127.0.0.1:8086"], "--influx and --from-influx must look like"),
        (["--mqtt", "http://user:hunter2@127.0.0.1", "--http", "127.0.0.1:0"], "--mqtt must look like"),
        (["--http", "0.0.0.0:0"], "--http 0.0.0.0 needs a password first"),
        (["--http", "127.0.0.1:0", "--listen", "0.0.0.0:0"], "--listen 0.0.0.0 needs a password first"),
        (["--keep-days", "30"], "needs --influx"),
    ],
)
def test_a_bad_option_is_refused_without_showing_its_secret(tmp_path, options, words):
    arguments = ["run", EXAMPLES / "shaft.toml", "--data", tmp_path, *options]
    found = subprocess.run(
        [sys.executable, "-m", "trenchwatch", *arguments], capture_output=True, text=True, timeout=60
    )
    assert found.returncode == 2 and words in found.stderr and "hunter2" not in found.stdout + found.stderr
