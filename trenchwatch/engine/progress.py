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
_BY_NAME = ("ground", "instruments", "trenches", "sections", "buildings")
_LATER_KEYS = ("stickup_m", "zero_elevation_m", "benchmark")
_LATER_LAYER_KEYS = ("horizontal_permeability_cm_s", "d10_mm")
_LATER_TRENCH_KEYS = ("panel_length_m", "depth_m", "guide_wall_m", "surcharge_kpa", "footings")


class Progress(msgspec.Struct):
    # The last entry of the journal's queue that has been judged.
    cursor: int
    # Of the site file that the ledgers were kept under. None if they cannot be relied on.
    fingerprint: str | None
    ledgers: Ledgers
    # Stretches of history still to be worked through, in order, between the live readings.
    backlog: list[tuple[int, int]] = []
    # The last withdrawal of a diary entry that has been taken in, by its number in the audit trail.
    withdrawal: int = 0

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
    """Of all that past values depend on. Limits give levels, and leave the values alone.

    A key that the first release lacked counts only once it is set, so that an upgrade reworks no history.
    """
    table = site.model_dump(mode="json", include={"water_unit_weight_kn_m3", *_BY_NAME})
    for log in table["ground"].values():
        _drop(log, "ground_elevation_m", "description")
        for layer in log["layers"]:
            _drop(layer, "description")
            _drop_unset(layer, *_LATER_LAYER_KEYS)
    for trench in table["trenches"].values():
        _drop(trench, "required_support_ratio")
        _drop_unset(trench, *_LATER_TRENCH_KEYS)
    for section in table["sections"].values():
        _drop_unset(section, "water_outside", "water_inside")
        _drop_unset(section["wall"], "friction_ratio")
    for works in (*table["trenches"].values(), *table["sections"].values(), *table["buildings"].values()):
        for part in (works, *works.get("stages", ())):
            _drop(part, "triggers", "description")
        _drop(works, "slurry_drop_m", "settlement_ratio", "outline")
        if len(works.get("inclinometers", ())) < 2:
            _drop(works, "inclinometers")
        for strut in works.get("struts", {}).values():
            if not strut["servo"]:
                del strut["servo"]
    for name, instrument in table["instruments"].items():
        _drop(instrument, "upload_s", "description", "group", "section", "distance_m", "unit", "triggers")
        _drop(instrument, "ground_elevation_m", *(key for key in _LATER_KEYS if instrument[key] is None))
        instrument.update(_what_is_watched(site, name))
    if not site.buildings:
        del table["buildings"]
    return hashlib.sha256(msgspec.json.encode(table)).hexdigest()


def _drop(table: dict[str, Any], *keys: str) -> None:
    for key in keys:
        table.pop(key, None)


def _drop_unset(table: dict[str, Any], *keys: str) -> None:
    _drop(table, *(key for key in keys if not table[key]))


def _what_is_watched(site: Site, name: str) -> dict[str, Any]:
    instrument = site.instruments[name]
    found: dict[str, Any] = {check: instrument.watched_by(one) for check, one in instrument.triggers.given.items()}
    if instrument.kind == "standpipe" or "elevation_m" in found.values():
        found["ground_elevation_m"] = site.ground_level(name)
    if instrument.kind == "prism":
        found["has_a_bearing"] = instrument.has_a_bearing
    return found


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
