"""How far a site's engine has got, as the journal keeps it, and reading that of journal version 1."""

import hashlib
from typing import Any

import msgspec

from trenchwatch.analysis.evidence.ledgers import Ledgers, LoadLoss, Opening, Pass
from trenchwatch.site.model import Site
from trenchwatch.store.journal import Journal

_NAME = "analysis 2"
_VERSION_1_NAME = "analysis"
Old = dict[Any, Any]


class Progress(msgspec.Struct):
    # The last entry of the journal's queue that has been judged.
    cursor: int
    # Of the site file that the ledgers were kept under. None if they cannot be relied on.
    fingerprint: str | None
    ledgers: Ledgers
    # Stretches of history still to be worked through, in order, between the live readings.
    backlog: list[tuple[int, int]] = []

    def add_to_backlog(self, start: int, end: int) -> None:
        if start > end:
            return
        stretches: list[tuple[int, int]] = []
        for first, last in sorted([*self.backlog, (start, end)]):
            if stretches and first <= stretches[-1][1] + 1:
                stretches[-1] = (stretches[-1][0], max(stretches[-1][1], last))
            else:
                stretches.append((first, last))
        self.backlog = stretches

    def take_from_backlog(self, start: int, end: int) -> None:
        before = [(first, min(last, start - 1)) for first, last in self.backlog if first < start]
        after = [(max(first, end + 1), last) for first, last in self.backlog if last > end]
        self.backlog = before + after


def fingerprint(site: Site) -> str:
    """Of all that past values depend on. Triggers give levels, and leave the values alone."""
    table = site.model_dump(
        mode="json", include={"water_unit_weight_kn_m3", "ground", "instruments", "trenches", "sections"}
    )
    for works in (*table["trenches"].values(), *table["sections"].values()):
        for part in (works, *works.get("stages", ())):
            del part["triggers"]
        works.pop("slurry_drop_m", None)
        for strut in works.get("struts", {}).values():
            if not strut["servo"]:
                del strut["servo"]
    for instrument in table["instruments"].values():
        del instrument["upload_s"], instrument["description"]
    return hashlib.sha256(msgspec.json.encode(table)).hexdigest()


def load_progress(journal: Journal, site: Site) -> Progress:
    saved = journal.load(site.id, _NAME, Progress)
    if saved is not None:
        return saved
    old = journal.load(site.id, _VERSION_1_NAME, Old)
    return Progress(0, fingerprint(site), Ledgers()) if old is None else _from_version_1(old)


def save_progress(journal: Journal, site: str, progress: Progress) -> None:
    journal.save(site, _NAME, progress)


def _from_version_1(old: Old) -> Progress:
    memory = old["memory"]
    ledgers = Ledgers(declared=memory["declared"])
    for trench, openings in memory["openings"].items():
        ledgers.openings[trench] = [_opening(opening) for opening in openings]
    for section, struts in memory["loaded"].items():
        for label, time in struts.items():
            ledgers.strut(section, label).loaded = time
    for section, struts in memory.get("losses", {}).items():
        for label, (time, held_kn) in struts.items():
            record = ledgers.strut(section, label)
            # A load of 0 meant that the strut had recovered. Which readings a loss rested on was not kept.
            record.losses = [LoadLoss(time, held_kn, rests_on=record.loaded or time)] if held_kn else []
    progress = Progress(old["cursor"], old["fingerprint"], ledgers)
    for start, end in old["backlog"]:
        progress.add_to_backlog(start, end)
    return progress


def _opening(old: Old) -> Opening:
    opening = Opening(old["time"], old["panel"], frozen=old.get("frozen", False))
    for piezometer, saved in old["passes"].items():
        opening.deepest_m = max(opening.deepest_m, saved.pop("deepest_m"))
        found = Pass(**saved)
        found.peak_time = found.peak_time or None
        found.onset_time = found.onset_time or None
        if found.baseline_from.startswith("the lowest reading so far"):
            found.lows = [(opening.time, saved["baseline_kpa"])]
        opening.passes[piezometer] = found
    return opening
