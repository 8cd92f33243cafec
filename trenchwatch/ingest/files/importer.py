"""From a file to batches of readings, through the site's mappings."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path

from trenchwatch.ingest.files.reader import Contents, naming, open_file
from trenchwatch.ingest.files.surveys import Survey
from trenchwatch.ingest.files.tables import Chunk, Table
from trenchwatch.ingest.payloads import EARLIEST, check_clock
from trenchwatch.site.errors import InputError
from trenchwatch.site.instruments import depth_channel
from trenchwatch.site.model import Route, Site
from trenchwatch.site.probe import odd_checksums
from trenchwatch.site.readings import Batch, Column
from trenchwatch.site.sources import FileMapping, Target
from trenchwatch.site.text import from_spreadsheet, plain_name
from trenchwatch.site.times import FUTURE_LIMIT
from trenchwatch.store.series import Stored

Commit = Callable[[Batch], Stored]


@dataclass
class Summary:
    """`stored`, `repeated` and `refused` count single values, or one for a row that cannot be read."""

    file: str
    format: str = ""
    rows: int = 0
    stored: int = 0
    repeated: int = 0
    refused: int = 0
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, outcome: Stored) -> None:
        self.stored += outcome.new
        self.repeated += outcome.repeated
        self.refused += len(outcome.refusals)
        self.problems += [f"{r.source}: {r.reason}" for r in outcome.refusals[: 20 - len(self.problems)]]


def import_file(
    site: Site,
    path: Path,
    commit: Commit,
    now: int,
    *,
    live_from: int,
    growing: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Summary:
    summary = Summary(path.name)
    with naming(path):
        mapping, contents = _open(site, path, growing)
        if not isinstance(contents, Table):
            for survey in contents:
                batch = Batch(live_from)
                _survey_readings(site, mapping, survey, batch, summary, now)
                summary.add(commit(batch))
            return summary
        routes, summary.format = _routes(site, contents, summary), contents.layout.format
        if contents.layout.elapsed and not mapping.start:
            raise ValueError("counts time from a start that it does not state. Set start in the file's mapping")
        contents.settle()
        for chunk in contents.chunks():
            summary.add(commit(_batch(site, path, contents, chunk, routes, Batch(live_from), now)))
            summary.rows += len(chunk.rows)
            progress(summary.rows / max(len(contents.times.values), 1))
        summary.notes += contents.notes
    return summary


def _open(site: Site, path: Path, growing: bool) -> tuple[FileMapping, Contents]:
    """Of the mappings whose pattern fits the file's name, the one that fits its contents best."""
    named = [mapping for mapping in site.files if fnmatch(path.name.lower(), mapping.match.lower())]
    fits: list[tuple[int, FileMapping, Contents]] = []
    failure: Exception | None = None
    for mapping in [*named, FileMapping()]:
        try:
            contents = open_file(path, mapping, site.zone, growing=growing)
        except (ValueError, InputError) as error:
            failure = failure or error
            continue
        if isinstance(contents, Table):
            names = {plain_name(name) for name in contents.layout.names}
            names |= {f"column {index + 1}" for index in range(len(contents.layout.names))}
            score = sum(plain_name(column) in names for column in mapping.columns)
            suits = score > 0 or not (mapping.columns or mapping.instrument)
        else:
            score = int(contents[0].casing.lower() == (mapping.instrument or "").lower())
            # No mapping claims a survey that names another declared casing.
            other = not score and contents[0].casing in site.instruments
            suits = not mapping.columns and not (mapping.instrument and other)
        if suits:
            fits.append((score, mapping, contents))
    if not fits or (failure and not any(mapping in named for _, mapping, _ in fits) and named[0].match != "*"):
        raise failure or ValueError("fits no mapping")
    best = max(score for score, _, _ in fits)
    first, *rivals = [fit for fit in fits if fit[0] == best]
    if (best or first[1].instrument) and any(r[1] in named and r[1].match == first[1].match for r in rivals):
        raise ValueError("fits several mappings equally. Give each a match pattern for its own files' names")
    return first[1:]


def _routes(site: Site, table: Table, summary: Summary) -> dict[int, Route]:
    layout, routes, unused = table.layout, {}, []
    mapped = {plain_name(name): target for name, target in table.mapping.columns.items()}
    for index, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True)):
        if index in layout.time_columns:
            continue
        if target := mapped.pop(plain_name(name), None) or mapped.pop(f"column {index + 1}", None):
            if [plain_name(other) for other in layout.names].count(
                plain_name(name)
            ) > 1 and name in table.mapping.columns:
                raise ValueError(f'has several columns named {name!r}. Map it by place, as "column {index + 1}"')
            try:
                routes[index] = site.route(target, unit)
            except ValueError as error:
                raise ValueError(f"column {name!r}: {error} Set unit or factor in its mapping") from None
        else:
            try:
                routes[index] = site.route(Target(to=name[:200]))
            except ValueError as error:
                unused.append((name, str(error)))
    if not routes:
        why = unused[0][1] + " " if unused and "." in unused[0][0] else ""
        raise ValueError(f"no column is mapped to an instrument. {why}`trenchwatch inspect` prints a mapping")
    if len({route[:2] for route in routes.values()}) < len(routes):
        raise ValueError("two columns go to the same channel. Keep one")
    summary.notes += [f"The mapped column {name!r} is not in this file." for name in mapped]
    if names := [name for name, _ in unused if not re.fullmatch(r"column \d+", name)]:
        more = f" and {len(names) - 8} more" if len(names) > 8 else ""
        summary.notes.append(f"Not mapped, so not read: {', '.join(names[:8])}{more}.")
    return routes


def _batch(
    site: Site, path: Path, table: Table, chunk: Chunk, routes: dict[int, Route], batch: Batch, now: int
) -> Batch:
    if chunk.times and not EARLIEST <= min(chunk.times) <= max(chunk.times) <= now + FUTURE_LIMIT:
        chunk = _with_good_clock(chunk, now)
    for index, route in routes.items():
        times, values = _names(chunk, index) if route.channel == "panel" else table.numbers(chunk, index)
        if (route.scale, route.offset) != (1, 0):
            values = [float(f"{value * route.scale + route.offset:.14g}") for value in values]
        if times:
            batch.columns[site.id, route.instrument, route.channel] = (times, values)
    for line, reason in sorted(chunk.problems):
        batch.refuse(site.id, f"{path.name} line {line}", reason)
    return batch


def _names(chunk: Chunk, index: int) -> Column:
    named = [(time, row[index].strip()) for time, row in zip(chunk.times, chunk.rows, strict=True)]
    named = [(time, name) for time, name in named if name.lower() not in ("", "nan", "n/a", "na", "null", "-")]
    return [time for time, _ in named], [from_spreadsheet(name)[:200] for _, name in named]


def _with_good_clock(chunk: Chunk, now: int) -> Chunk:
    good = Chunk(problems=chunk.problems)
    for line, time, row in zip(chunk.lines, chunk.times, chunk.rows, strict=True):
        try:
            check_clock(time, now)
        except ValueError as error:
            good.problems.append((line, str(error)))
        else:
            good.lines.append(line)
            good.times.append(time)
            good.rows.append(row)
    return good


def _survey_readings(
    site: Site, mapping: FileMapping, survey: Survey, batch: Batch, summary: Summary, now: int
) -> None:
    casings = [name for name, instrument in site.instruments.items() if instrument.kind == "inclinometer"]
    named = [name for name in casings if name.lower() == survey.casing.lower()]
    name = mapping.instrument or next(iter(named or (casings if len(casings) == 1 and not survey.casing else ())), "")
    if not name:
        fix = "Declare it under [instruments], or set instrument in its mapping"
        raise ValueError(f"casing {survey.casing!r} is no inclinometer of this site. {fix}")
    check_clock(survey.time, now)
    if survey.tilt_b is None and site.instruments[name].bearing_deg % 180:
        raise ValueError(f"has no B axis, which the bearing_deg of {name} needs")
    depths = survey.depths_m.tolist()
    columns = {"tilt_sin": survey.tilt, "tilt_b_sin": survey.tilt_b, "checksum_sin": survey.checksums}
    for channel, values in columns.items():
        for depth, value in zip(depths, [] if values is None else values.tolist(), strict=False):
            batch.add((site.id, name, depth_channel(channel, depth)), survey.time, round(value, 12))
    summary.format, summary.rows = survey.format, summary.rows + len(depths)
    if odd := odd_checksums(survey.depths_m, survey.checksums, site.instruments[name].checksum_limit_mm):
        where = ", ".join(f"{depth:g}" for depth in odd)
        summary.notes.append(f"Odd checksum at {where} m. It counts as bad only if it is new at that depth.")
