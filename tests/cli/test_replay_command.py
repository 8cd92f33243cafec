"""`replay`, and who it says would have been told. P25 warns at 218 kPa and alarms at 222.

The times expected are worked by hand from the rules in docs/alerts.md.
"""

import re
from datetime import datetime, timedelta

import pytest

from tests.alerts.test_timelines import contact
from tests.rig import command
from tests.sites import EXAMPLES, trench_site
from trenchwatch.site.levels import Level

PEOPLE = contact("Foreman", 1) + contact("Director", 2, "escalate_after_s = 1200")


@pytest.fixture
def replay(write):
    def run(pressures, *options, people=PEOPLE, start="2026-04-06T10:00", zone="Asia/Tokyo", step_s=60):
        """One pressure for each step, or None for no reading. A panel opens at the second."""
        rows = ["time,P25.pressure_kpa,SL1.level_m,EMX.panel"]
        for step, kpa in enumerate(pressures):
            time = datetime.fromisoformat(start) + timedelta(seconds=step * step_s)
            rows.append(f"{time.isoformat()},{kpa or ''},2,{'S1' if step else ''}")
        site = trench_site(interval_s=step_s, more=people).replace("Asia/Tokyo", zone)
        return command("replay", write("site.toml", site), write("a.csv", "\n".join(rows) + "\n"), *options)

    return run


def told(outcome):
    return [(m["time"][11:19], m["contact"], m["level"], m["eases"]) for m in outcome.json["messages"]]


def test_each_alarm_counts_as_acknowledged_at_once_and_its_all_clear_is_marked(replay):
    found = replay([189] * 2 + [223] * 40 + [189] * 15, "--json")
    assert told(found) == [("10:02:00", "Foreman", "alarm", False), ("10:52:30", "Foreman", "ok", True)]
    first = found.json["messages"][0]
    assert first["channel"] == "sms" and first["text"].startswith(
        "ALARM Launch shaft ring/P25: Pore pressure ratio 0.83"
    )


def test_left_unanswered_an_alarm_repeats_and_goes_up(replay):
    found = told(replay([189] * 2 + [223] * 36, "--unanswered", "--json"))
    assert [message[:2] for message in found] == [
        ("10:02:00", "Foreman"),
        ("10:17:00", "Foreman"),
        ("10:22:00", "Director"),
        ("10:32:00", "Foreman"),
        ("10:37:00", "Director"),
    ]


def test_silence_is_noticed_between_readings_and_after_the_last(replay):
    """Five intervals, the next 5 s run, and a minute for the rest of its logger to fall silent too."""
    found = replay([189] * 2 + [None] * 20 + [189] * 2, "--until", "2026-04-06T11:00", "--json")
    assert [(row["time"][11:19], row["level"]) for row in found.json["alerts"]] == [("10:06:05", "warning")]
    assert told(found) == [("10:07:05", "Foreman", "warning", False)]


def test_a_notice_of_blindness_has_the_level_unknown(replay):
    """The technician hears a minute after the silence is noticed, and the manager two intervals after."""
    found = replay([189] * 2 + [None] * 20, "--json", people=PEOPLE + contact("Technician", 3, 'role = "technician"'))
    assert told(found) == [("10:07:05", "Technician", "warning", False), ("10:08:05", "Foreman", "unknown", False)]


def test_a_message_that_waits_to_be_grouped_when_the_recording_ends_is_counted(replay):
    pressures = [189] * 2 + [218] + [189] * 11
    assert told(replay(pressures, "--json"))[-1] == ("10:13:30", "Foreman", "ok", True)
    assert len(told(replay(pressures, "--until", "2026-04-06T10:13", "--json"))) == 1


def test_a_shift_that_starts_after_the_clocks_go_forward_is_told_on_time(replay):
    people = contact("Day", 1, 'duty = ["07:10-19:00"]')
    found = replay(
        [189] * 9 + [218] * 3, "--json", people=people, start="2026-03-28T20:00Z", zone="Europe/London", step_s=3600
    )
    assert [message["time"] for message in found.json["messages"]] == ["2026-03-29T07:10:00+01:00"]


def test_the_table_ends_with_a_count_for_each_contact(replay):
    out = replay([189] * 2 + [223] * 5 + [189] * 15, "--messages").out
    counts = [line.split() for line in out.strip().splitlines()[-2:]]
    assert counts == [["Foreman", "sms", *"100012"], ["Director", "sms", *"000000"]]
    assert "Stop the cutter" in out.partition("Messages")[2]


def test_a_long_replay_shows_its_progress_and_keeps_its_json_whole(replay, monkeypatch):
    assert replay([189] * 300, "--json").err == ""
    monkeypatch.setattr("trenchwatch.cli.printing.PROGRESS_LINE_S", 0)
    monkeypatch.setattr("trenchwatch.store.history.PART_VALUES", 300)
    found = replay([189] * 300, "--json")
    shares = [int(share) for share in re.findall(r"Replaying: (\d+)%", found.err)]
    assert shares == sorted(shares) and len(set(shares)) > 2 and shares[-1] == 100 and found.json["passes"]


def test_the_underpass_rises_at_the_times_that_the_first_release_found():
    alerts = command("replay", EXAMPLES / "underpass.toml", EXAMPLES / "underpass.csv", "--json").json["alerts"]
    levels, rises = {}, []
    for row in alerts:
        if Level.named(row["level"]) > levels.get(row["check"], Level.OK):
            rises.append((row["time"][5:13], row["check"], row["level"]))
        levels[row["check"]] = Level.named(row["level"])
    # The first release had no such check.
    assert [level for _, check, level in rises if check == "embedment"] == ["watch", "warning"]
    assert [rise for rise in rises if rise[1] != "embedment"] == [
        ("05-02T13", "toe_speed", "watch"),
        ("05-11T22", "wall_speed", "watch"),
        ("05-20T05", "wall_speed", "watch"),
        ("05-20T12", "stability_number", "watch"),
        ("05-21T14", "wall_speed", "warning"),
        ("05-22T02", "wall_deflection", "watch"),
        ("05-22T08", "wall_speed", "alarm"),
        ("05-22T16", "stability_number", "warning"),
        ("05-23T08", "wall_deflection", "warning"),
        ("05-23T17", "toe_speed", "watch"),
    ]
