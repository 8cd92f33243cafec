"""Why a reading cannot be used or believed, or a check judged. Code goes by the kind; the words are for people."""

from enum import StrEnum
from typing import NamedTuple

import msgspec

from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.times import MINUTE
from trenchwatch.site.words import Words, duration

# How long a check may be blind, for a reason that no instrument's alert gives, before people are told.
USUAL_PATIENCE = 10 * MINUTE


class FaultKind(StrEnum):
    NO_READING = "no_reading"
    SILENT = "silent"
    # Its readings keep coming, but are always too old to count.
    LATE = "late"
    # The instrument sent something that no working one would.
    BAD_READING = "bad_reading"
    # A reading that is possible, but is not simply to be believed.
    DOUBTFUL = "doubtful"
    # The readings are sound, but the method cannot give an answer from them.
    NO_ANSWER = "no_answer"
    # The readings are sound and calm, but cannot see all that the check is for. They may end what they raised.
    OUT_OF_SIGHT = "out_of_sight"
    CRASH = "crash"
    SERVICE = "service"


class Fault(msgspec.Struct, frozen=True):
    kind: FaultKind
    # A clause with no full stop. Its {names} are the facts, and {age} is the time that has passed from `since`.
    clause: Words
    facts: dict[str, object] = {}
    since: int | None = None
    # True if no instrument's own alert will tell anyone of it, so that the check must.
    unreported: bool = False
    # What to do. It may use the clause as {reason}, and its {age}.
    remedy: Words = Words("Cannot be judged: {reason}.", "判定不能: {reason}。")
    # How long such a fault may last before they are told.
    patience: int = USUAL_PATIENCE
    # The instrument whose own alert tells of it.
    instrument: str | None = None
    evidence: Evidence = Evidence.MISSING

    def advice(self, now: int) -> Words:
        age = None if self.since is None else duration(now - self.since)
        return self.remedy.format(reason=self.words(now), age=age)

    def words(self, now: int) -> Words:
        facts = {name: fact.words(now) if isinstance(fact, Fault) else fact for name, fact in self.facts.items()}
        if self.since is not None:
            facts["age"] = duration(now - self.since)
        return self.clause.format(**facts)


class Doubt(NamedTuple):
    """Why a value that is there is weaker than measured, and what that does to its level."""

    fault: Fault
    # The level that it demands, whatever the value.
    least: Level = OK
    # True while one doubtful reading is all that there is, so that the level stops at `warning`.
    unconfirmed: bool = False
    # How long an alert waits for the next reading before it rises.
    wait: int = 0


JUST_SAY = Words("{reason}.", "{reason}。")


def weakness(
    evidence: Evidence, clause: Words, remedy: Words = JUST_SAY, instrument: str | None = None, **facts: object
) -> Fault:
    """The fault behind a doubt."""
    return Fault(FaultKind.DOUBTFUL, clause, facts, remedy=remedy, instrument=instrument, evidence=evidence)


WATER_AS_DECLARED = Doubt(
    weakness(Evidence.DECLARED, Words("The groundwater is the declared water table", "地下水位は設計値による"))
)


def unread_water(name: str) -> Doubt:
    clause = Words(
        "{name} gives no pressure, so the groundwater is taken as it was",
        "{name}の計測値がなく、地下水位は以前の値による",
    )
    return Doubt(weakness(Evidence.HELD, clause, instrument=name, name=name))


def bad_reading(clause: Words, **facts: object) -> Fault:
    return Fault(FaultKind.BAD_READING, clause, facts)


def doubtful(clause: Words, **facts: object) -> Fault:
    return Fault(FaultKind.DOUBTFUL, clause, facts, unreported=True)


def no_answer(clause: Words, *, unreported: bool = False, **facts: object) -> Fault:
    return Fault(FaultKind.NO_ANSWER, clause, facts, unreported=unreported)


def no_reading(name: str, *, unreported: bool, patience: int = USUAL_PATIENCE) -> Fault:
    clause = Words("{name} has no reading yet", "{name}の計測値がまだない")
    return Fault(
        FaultKind.NO_READING, clause, {"name": name}, unreported=unreported, patience=patience, instrument=name
    )


def silent(name: str, since: int) -> Fault:
    clause = Words("{name} has been silent for {age}", "{name}が{age}無応答")
    return Fault(FaultKind.SILENT, clause, {"name": name}, since, instrument=name)


def faulty(name: str, cause: Fault) -> Fault:
    clause = Words("{name} is faulty ({cause})", "{name}が異常({cause})")
    return Fault(FaultKind.BAD_READING, clause, {"name": name, "cause": cause}, instrument=name)


_OUT_OF_RANGE = Words(
    "out of range: {value:g} is outside {low:g} to {high:g}", "値{value:g}が測定範囲{low:g}〜{high:g}を外れている"
)


def out_of_range(value: float, limits: tuple[float, float]) -> Fault:
    return bad_reading(_OUT_OF_RANGE, value=value, low=limits[0], high=limits[1])


def crash(error: Exception) -> Fault:
    clause = Words("the check failed ({error})", "判定の計算に失敗した")
    return Fault(FaultKind.CRASH, clause, {"error": f"{error!r:.200}"}, unreported=True)
