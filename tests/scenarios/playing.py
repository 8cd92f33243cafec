"""Play a record through `replay` or the live service, and read the outcome as a user does."""

import json
import math
import re
from collections import defaultdict
from typing import NamedTuple

from tests.rig import command
from tests.scenarios.records import WEEK, epoch_ms, moment, time_of

MANAGER = '[[contacts]]\nname = "Manager"\nsms = "+15555550100"\n'
TECHNICIAN = '[[contacts]]\nname = "Technician"\nrole = "technician"\nsms = "+15555550101"\n'
CONTACTS = {"+15555550100": "Manager", "+15555550101": "Technician"}
RANKS = {"unknown": -1, "ok": 0, "watch": 1, "warning": 2, "alarm": 3}
# The most that a site with nothing wrong may send its manager.
QUIET_SMS_A_WEEK = 4
API = "/api/v1/sites/s"


class Sms(NamedTuple):
    time: float
    contact: str
    level: str
    eases: bool
    text: str


class Change(NamedTuple):
    time: float
    subject: str
    check: str
    level: str
    advice: str


def says(text, pattern):
    return re.search(pattern, text, re.IGNORECASE) is not None


def explanation(result):
    """A result's reason and advice."""
    return f"{result['details'].get('reason', '')} {result['advice']}"


def is_plain_green(result):
    return result["level"] == "ok" and result.get("evidence", "measured") == "measured"


class Story:
    """The messages, the changes of level and the last results of one run."""

    def __init__(self, messages, alerts, checks, passes):
        self.messages = messages
        self.checks = checks
        self.passes = passes
        self.alerts = [
            Change(time_of(row["time"]), row["subject"], row["check"], row["level"], row["advice"]) for row in alerts
        ]

    def __repr__(self):
        return "\n".join(["Story:", *map(str, self.messages), *map(str, self.alerts)])

    def sms(self, start=-math.inf, end=math.inf, to="Manager"):
        return [sms for sms in self.messages if sms.contact == to and start <= sms.time <= end]

    def troubles(self, start=-math.inf, end=math.inf, to="Manager"):
        """Messages of a warning, an alarm or a blind margin."""
        return [sms for sms in self.sms(start, end, to) if not sms.eases and sms.level != "ok"]

    def alarms(self, start=-math.inf, end=math.inf):
        return [sms for sms in self.troubles(start, end) if sms.level == "alarm"]

    def easings(self, start=-math.inf, end=math.inf):
        return [sms for sms in self.sms(start, end) if sms.eases]

    def mentions(self, pattern, start=-math.inf, end=math.inf, to="Manager"):
        return [sms for sms in self.sms(start, end, to) if says(sms.text, pattern)]

    def busiest_week(self):
        """The most messages that the manager gets in any seven days."""
        return max((len(self.sms(sms.time, sms.time + WEEK - 1)) for sms in self.sms()), default=0)

    def result(self, subject, check):
        found = [row for row in self.checks if (row["subject"], row["check"]) == (subject, check)]
        assert found, f"{subject} has no check {check}"
        return found[0]

    def changes(self, subject, check):
        return [change for change in self.alerts if (change.subject, change.check) == (subject, check)]

    def raised(self, subject, check, level="warning"):
        """The changes that leave an alert at this level or worse."""
        return [change for change in self.changes(subject, check) if RANKS[change.level] >= RANKS[level]]

    def level(self, subject, check, at=math.inf):
        """The level at which an alert stands."""
        earlier = [change.level for change in self.changes(subject, check) if change.time <= at]
        return earlier[-1] if earlier else "ok"

    def falls_below(self, subject, check, level):
        """When an alert that has reached a level first stands lower. Infinity if it never does."""
        reached = False
        for change in self.changes(subject, check):
            if RANKS[change.level] >= RANKS[level]:
                reached = True
            elif reached:
                return change.time
        return math.inf


def write_files(folder, site, record):
    """The site file's path, then those of the readings."""
    texts = {"site.toml": site}
    if record.readings:
        texts["readings.csv"] = record.as_csv()
    for number, survey in enumerate(record.surveys):
        texts[f"survey{number:03}.csv"] = survey
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")
    return [folder / name for name in texts]


def replay_in(folder, site, record, until=None):
    """`replay --json`, which acknowledges each alarm at once."""
    options = ["--json", "--no-forecast"]
    if until is not None:
        options += ["--until", moment(until).isoformat()]
    played = command("replay", *write_files(folder, site, record), *options).json
    messages = [
        Sms(time_of(row["time"]), row["contact"], row["level"], row["eases"], row["text"]) for row in played["messages"]
    ]
    return Story(messages, played["alerts"], played["checks"], played["passes"])


def on_time(reading):
    return reading.time


def uploaded(instrument, every):
    """Arrival times for a logger that keeps its readings until its next upload."""

    def arrival(reading):
        if reading.instrument == instrument:
            return math.ceil(reading.time / every) * every
        return reading.time

    return arrival


def late(instrument, by):
    """Arrival times for a logger whose clock is behind."""

    def arrival(reading):
        if reading.instrument == instrument:
            return reading.time + by
        return reading.time

    return arrival


class Live:
    """The running service, with a person who acknowledges each alarm at once."""

    def __init__(self, rig):
        self.rig = rig

    @property
    def now(self):
        return (self.rig.now - epoch_ms(0)) // 1000

    def play(self, record, until, every, arrival=on_time):
        """Deliver what arrives from now until just before `until`. The service also runs at each `every`."""
        arriving = defaultdict(list)
        for reading in sorted(record.readings, key=on_time):
            if self.now <= arrival(reading) < until:
                arriving[arrival(reading)].append(reading)
        for time in sorted({*range(self.now, until, every), *arriving}):
            self.rig.now = epoch_ms(time)
            for reading in arriving[time]:
                self.rig.send(reading.instrument, time - reading.time, **reading.values)
            self.run()
        self.rig.now = epoch_ms(until)

    def run(self):
        self.rig.run()
        alerts = self.rig.service.alerts(self.rig.site)
        for key, alert in list(alerts.book.open()):
            if alert.level.word == "alarm" and alert.acknowledgement is None:
                self.rig.acknowledge(*key)

    def wait(self, seconds):
        self.rig.now += 1000 * seconds
        self.run()

    def get(self, route):
        answer = self.rig.browser().get(f"{API}/{route}")
        assert answer.status_code == 200
        return answer.json()

    def get_text(self, route):
        return json.dumps(self.get(route), ensure_ascii=False)

    def story(self):
        messages = [_as_sms(letter) for letter in self.rig.sms]
        return Story(messages, self.get("alerts"), self.get("checks"), self.get("passes"))


def _as_sms(letter):
    time = (letter.time - epoch_ms(0)) / 1000
    word = re.search(r"\b(ALARM|WARNING|WATCH|UNKNOWN|OK)\b", letter.text)
    level = word[1].lower() if word else "ok"
    return Sms(time, CONTACTS[letter.address], level, letter.text.startswith("EASED"), letter.text)
