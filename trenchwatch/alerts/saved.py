"""A site's alerts as the journal keeps them, and reading those of journal version 1."""

from typing import Any

import msgspec

from trenchwatch.alerts.book import BookContents
from trenchwatch.alerts.dispatch import Heard, Told
from trenchwatch.alerts.grouping import GroupingQueue, Pause, Waiting
from trenchwatch.alerts.lifecycle import Acknowledgement, Alert, Shelf, State
from trenchwatch.alerts.notices import Item, Kind, Remark
from trenchwatch.alerts.reading_log import Episode, ReadingLog, StreakReading
from trenchwatch.analysis.checks.registry import CHECKS
from trenchwatch.analysis.checks.supports.strut_load import LARGEST_LOSS_STEPS
from trenchwatch.analysis.evidence.faults import FaultKind
from trenchwatch.analysis.results import Result
from trenchwatch.site.levels import OK, RAISED, Level
from trenchwatch.site.words import Words
from trenchwatch.store.journal import Journal

_NAME = "alerts 2"
_VERSION_1_NAME = "alerts"
Old = dict[Any, Any]


class SavedAlerts(msgspec.Struct):
    book: BookContents = msgspec.field(default_factory=BookContents)
    queue: GroupingQueue = msgspec.field(default_factory=GroupingQueue)
    told: Told = msgspec.field(default_factory=Told)


def load_alerts(journal: Journal, site: str) -> SavedAlerts:
    saved = journal.load(site, _NAME, SavedAlerts)
    if saved is not None:
        return saved
    old = journal.load(site, _VERSION_1_NAME, Old)
    return SavedAlerts() if old is None else _from_version_1(old)


def save_alerts(journal: Journal, site: str, saved: SavedAlerts) -> None:
    journal.save(site, _NAME, saved)


def _from_version_1(old: Old) -> SavedAlerts:
    """It gave each level as its number, and a time of 0 for "never"."""
    saved = SavedAlerts()
    saved.book.last_id = old["standing"]["last_id"]
    for key, alert in old["standing"]["alerts"].items():
        saved.book.alerts[key] = _alert(alert)
        saved.book.logs[key] = _log(alert)
    pending = old["pending"]
    for item in pending["queue"]:
        saved.queue.waiting[tuple(item["key"])] = Waiting(_item(item), item["due"])
    for place, (rank, until) in pending["lately"].items():
        saved.queue.pauses[place] = Pause(Level(rank), until)
    for key, contacts in pending["told"].items():
        saved.told.of_alerts[key] = {name: Heard(number or None, time) for name, (number, time) in contacts.items()}
    saved.told.of_blindness = pending.get("told_unjudged", {})
    return saved


def _alert(old: Old) -> Alert:
    level = Level(old["rank"])
    blind_since = old["unknown_since"] or None
    if level is OK:
        return Alert(id=old["id"] or None, blind_since=blind_since)
    calm = _calm(old)
    state = State.EASING if calm else State.ACTIVE
    if old["cleared"]:
        state = State.PASSED if calm else State.UNSETTLED
    acknowledgement = Acknowledgement(**old["acknowledged"]) if old["acknowledged"] else None
    shelf = _shelf(old["shelf"]) if old["shelf"] else None
    result = _result(old["result"])
    return Alert(
        state, level, old["id"], old["since"], result, old["raised"], calm, blind_since, acknowledgement, shelf
    )


def _shelf(old: Old) -> Shelf:
    return Shelf(old["by"], old["reason"], old["until"], Level(old["rank"]))


def _calm(old: Old) -> dict[Level, int]:
    """It kept when each level was last stood at, where we keep when each was left."""
    if not old["calm_since"]:
        return {}
    last_at: dict[int, int] = old.get("calm_levels") or {old["rank"] - 1: old["calm_since"]}
    present = max(last_at, key=lambda rank: (last_at[rank], rank))
    return {
        level: max([old["calm_since"], *(time + 1 for rank, time in last_at.items() if rank >= level)])
        for level in RAISED[present : old["rank"]]
    }


def _log(old: Old) -> ReadingLog:
    reached = {Level(rank): time for rank, time in old.get("reached", {}).items()}
    if old.get("breached"):
        reached = dict.fromkeys(RAISED[: old["rank"]], old["breached"])
    streak = [StreakReading(time, Level(rank)) for time, rank in old["streak"]]
    episodes = [Episode(start, end, Level(rank)) for start, end, rank in old["episodes"]]
    return ReadingLog(old["judged"] or None, streak, reached, episodes)


def _item(old: Old) -> Item:
    remark = {"over": Remark.HAS_PASSED, "stale": Remark.STALE}.get(old["remark"])
    result = _result(old["result"])
    key = (result.subject, result.check)
    return Item(Kind(old["kind"]), key, old["id"], Level(old["rank"]), result, Level(old["previous"]), remark)


def _result(old: Old) -> Result:
    check = CHECKS[old["check"]]
    # Only its wording told of an instrument's silence.
    silent = old["check"] == "instrument" and str(old["details"].get("reason")).startswith("silent")
    return Result(
        old["subject"],
        old["check"],
        old["time"] or None,
        Level(old["rank"]),
        old["value"],
        check.unit,
        check.digits,
        limits={level: limit for level, limit in zip(RAISED, old["limits"], strict=True) if limit is not None},
        default_limits=tuple(map(Level.named, old["default_limits"])),
        details=old["details"],
        advice=Words(old["advice"], old["advice_ja"]),
        by_value=not old["details"].get("sudden_loss"),
        other_steps=LARGEST_LOSS_STEPS if old["details"].get("sudden_loss") else 0,
        fault=FaultKind.SILENT if silent else None,
    )
