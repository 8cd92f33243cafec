"""From a survey to the readings of its own casing, and never another's."""

import re

from trenchwatch.ingest.files.points import Names
from trenchwatch.ingest.files.summary import Summary
from trenchwatch.ingest.files.surveys import Survey
from trenchwatch.ingest.values import check_clock
from trenchwatch.site.instruments import depth_channel
from trenchwatch.site.model import Site
from trenchwatch.site.probe import odd_checksums
from trenchwatch.site.readings import Batch
from trenchwatch.site.sources import FileMapping
from trenchwatch.site.text import loose_name


def survey_batch(site: Site, mapping: FileMapping, survey: Survey, batch: Batch, summary: Summary, now: int) -> Batch:
    casings = [name for name, instrument in site.instruments.items() if instrument.kind == "inclinometer"]
    names = Names(mapping.names, casings)
    name = names.meant(survey.casing) or _fallback(casings, mapping, survey.casing)
    _require_titles_of(name, names, survey.mentioned)
    check_clock(survey.time, now)
    if survey.tilt_b is None and site.instruments[name].bearing_deg % 180:
        raise ValueError(f"has no B axis, which the bearing_deg of {name} needs")
    depths = survey.depths_m.tolist()
    columns = {"tilt_sin": survey.tilt, "tilt_b_sin": survey.tilt_b, "checksum_sin": survey.checksums}
    read = {channel: values.tolist() for channel, values in columns.items() if values is not None}
    for channel, values in read.items():
        for depth, value in zip(depths, values, strict=True):
            batch.add((site.id, name, depth_channel(channel, depth)), survey.time, round(value, 12))
    batch.repeated = len(read) * (survey.row_count - len(depths))
    batch.place_of = lambda key, time: summary.file
    summary.format = survey.format
    summary.rows += survey.row_count
    summary.values += len(read) * survey.row_count
    notes = list(survey.notes)
    if survey.casing and survey.casing != name:
        notes.append(f"Its survey of {survey.casing!r} is taken as {name}'s.")
    if odd := odd_checksums(survey.depths_m, survey.checksums, site.instruments[name].checksum_limit_mm):
        where = ", ".join(f"{depth:g}" for depth in odd)
        notes.append(f"Odd checksum at {where} m. It counts as bad only if it is new at that depth.")
    summary.notes += [note for note in notes if note not in summary.notes]
    return batch


def _require_titles_of(casing: str, names: Names, mentioned: list[str]) -> None:
    meant = {names.meant(text): text for text in mentioned}
    for other, text in meant.items():
        if other and casing not in meant:
            fix = f"If it is of {other}, put Casing,{other} above its table. If not, add "
            raise ValueError(f'a title names {text!r}, but it would go to {casing}. {fix}names."{text}" = "{casing}"')


def _fallback(casings: list[str], mapping: FileMapping, stated: str) -> str:
    """The casing for a survey that names none of the site's."""
    if not stated and (mapping.instrument or len(casings) == 1):
        return mapping.instrument or casings[0]
    if not stated:
        raise ValueError("does not name its casing. Set instrument in its mapping")
    given = mapping.instrument
    if not given:
        fix = "Declare it under [instruments], or set instrument in its mapping"
        raise ValueError(f"casing {stated!r} is no inclinometer of this site. {fix}")
    is_for_any_file = len(casings) > 1 and re.fullmatch(r"\*(\.\w+)?", mapping.match)
    if is_for_any_file or _are_siblings(stated, given):
        fix = f'If they are one casing, add names."{stated}" = "{given}" to the mapping'
        raise ValueError(f"is a survey of {stated!r}, but its mapping is for {given}. {fix}")
    return given


def _are_siblings(one: str, other: str) -> bool:
    """As W-1 and W-3 are, or W-1 and W-1A. W-01 is only another spelling."""
    first, second = (re.sub(r"(?<!\d)0+(?=\d)", "", loose_name(name)) for name in (one, other))
    return first != second and re.split(r"\d", first)[0] == re.split(r"\d", second)[0]
