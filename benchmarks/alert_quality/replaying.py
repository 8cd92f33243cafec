"""The service as a black box: two files in, and what `replay --json` prints out."""

from pathlib import Path
from typing import NamedTuple

from benchmarks.alert_quality.recordings import MANAGER, Recording, seconds_of, stamp
from tests.rig import command


class ReplayFailed(Exception):
    pass


class Message(NamedTuple):
    time: float
    level: str
    eases: bool
    text: str = ""


class LevelChange(NamedTuple):
    time: float
    check: str
    level: str


class Played(NamedTuple):
    # The manager's SMS, in order.
    messages: list[Message]
    changes: list[LevelChange]
    # The checks that end at `warning` or `alarm`.
    standing: list[str]


def play(recording: Recording, folder: Path) -> Played:
    """The folder keeps the site file, the readings, the replay's output and everybody's messages."""
    site = folder / "site.toml"
    readings = folder / "readings.csv"
    site.write_text(recording.site_file())
    readings.write_text(recording.csv())
    outcome = command("replay", site, readings, "--json", "--no-forecast", "--until", stamp(recording.end))
    if outcome.code:
        raise ReplayFailed(outcome.err.replace(f"{folder}/", "").strip())
    output = outcome.json
    lines = [f"{row['time']} {row['contact']}: {row['text']}\n" for row in output["messages"]]
    (folder / "replay.json").write_text(outcome.out, "utf-8")
    (folder / "messages.txt").write_text("".join(lines), "utf-8")
    return Played(
        messages=[
            Message(seconds_of(row["time"]), row["level"], row["eases"], row["text"])
            for row in output["messages"]
            if row["contact"] == MANAGER and row["channel"] == "sms"
        ],
        changes=[LevelChange(seconds_of(row["time"]), row["check"], row["level"]) for row in output["alerts"]],
        standing=[row["check"] for row in output["checks"] if row["level"] in ("warning", "alarm")],
    )
