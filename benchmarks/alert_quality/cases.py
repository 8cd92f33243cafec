"""The cases and their outcomes. A case's name is its seed, so the name alone makes it again."""

from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.alert_quality import quiet, scoring
from benchmarks.alert_quality.deadlines import DEADLINES, Kind
from benchmarks.alert_quality.failures import FAILURES, Failure
from benchmarks.alert_quality.faults import Damage, Fault, inflict
from benchmarks.alert_quality.recordings import MINUTE, Random, stamp
from benchmarks.alert_quality.replaying import Message, play

QUIET_SITES = {"trench": quiet.trench_week, "pit": quiet.pit_week}


def _random(name: str) -> Random:
    return np.random.default_rng(list(name.encode()))


@dataclass
class Outcome:
    case: "Case"
    # Why the replay gave nothing. Such a case counts against the targets.
    error: str | None = None
    # Of a failure.
    story: str = ""
    miss: str | None = None
    false_all_clears: list[Message] = field(default_factory=list)
    # Of a quiet week.
    sms: list[Message] = field(default_factory=list)
    standing: list[str] = field(default_factory=list)

    @property
    def is_told(self) -> bool:
        return self.error is None and self.miss is None

    @property
    def problems(self) -> list[str]:
        found = [problem for problem in (self.error, self.miss) if problem]
        return found + [f"false all-clear at {stamp(int(one.time))}: {one.text}" for one in self.false_all_clears]


class FailureCase(NamedTuple):
    seeds: str
    kind: Kind
    fault: Fault
    number: int

    @property
    def name(self) -> str:
        return f"{self.seeds}-{self.kind}-{self.fault}-{self.number}"

    def generate(self) -> tuple[Failure, Damage]:
        random = _random(self.name)
        failure = FAILURES[self.kind](random)
        failure.recording.has_technician = random.random() < 0.5
        damage = inflict(random, self.fault, failure, DEADLINES[self.kind])
        return failure, damage

    def due(self, failure: Failure) -> int:
        deadline = DEADLINES[self.kind]
        wait = deadline.sound if self.fault is Fault.NONE else deadline.faulty
        return failure.crossing + wait.duration_s(failure.watcher.interval_s)

    def run(self, folder: Path) -> Outcome:
        failure, damage = self.generate()
        played = play(failure.recording, folder)
        due = self.due(failure)
        told = scoring.told_at(played, failure, self.fault, damage)
        outcome = Outcome(self, false_all_clears=scoring.false_all_clears(played, failure, damage))
        outcome.story = (
            f"{failure.watcher.name} {damage.description} from {stamp(damage.start)}; "
            f"onset {stamp(failure.onset)}, limit crossed {stamp(failure.crossing)}, due {stamp(due)}"
        )
        if told is None:
            outcome.miss = "never told"
        elif told > due:
            outcome.miss = f"told {(told - due) / MINUTE:.1f} min late"
        return outcome


class QuietCase(NamedTuple):
    seeds: str
    site: str
    number: int
    longest_dropout: int = quiet.LONGEST_DROPOUT_READINGS

    @property
    def name(self) -> str:
        return f"{self.seeds}-quiet-{self.site}-{self.number}"

    def run(self, folder: Path) -> Outcome:
        random = _random(self.name)
        recording = QUIET_SITES[self.site](random, self.longest_dropout)
        recording.has_technician = random.random() < 0.5
        played = play(recording, folder)
        sms = [message for message in played.messages if message.time >= quiet.WEEK_STARTS]
        return Outcome(self, story=f"counted from {stamp(quiet.WEEK_STARTS)}", sms=sms, standing=played.standing)


Case = FailureCase | QuietCase


def failure_cases(seeds: str, count: int) -> list[FailureCase]:
    """Every pair of kind and fault comes once before any comes again, in an order that spreads a short run over both."""
    kinds = list(Kind)
    faults = list(Fault)
    pairs = [
        (kinds[row], faults[(row + shift) % len(faults)])
        for shift, row in product(range(len(faults)), range(len(kinds)))
    ]
    return [FailureCase(seeds, *pairs[index % len(pairs)], index // len(pairs)) for index in range(count)]


def quiet_cases(seeds: str, count: int) -> list[QuietCase]:
    sites = list(QUIET_SITES)
    return [QuietCase(seeds, sites[index % len(sites)], index // len(sites)) for index in range(count)]


def case_named(name: str) -> Case:
    match name.split("-"):
        case [seeds, "quiet", site, number] if site in QUIET_SITES:
            return QuietCase(seeds, site, int(number))
        case [seeds, kind, fault, number]:
            return FailureCase(seeds, Kind(kind), Fault(fault), int(number))
    raise ValueError(f"{name} is not a name such as tune-uplift-stuck-0 or tune-quiet-pit-0")


def run_in_scratch(case: Case) -> Outcome:
    """One case's crash does not cost the whole run."""
    with TemporaryDirectory() as folder:
        try:
            return case.run(Path(folder))
        except Exception as error:
            return Outcome(case, error=f"{type(error).__name__}: {error}")
