"""Of the mappings whose pattern fits a file's name, the one that fits its contents best."""

from datetime import datetime
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from trenchwatch.ingest.files.layout import are_native
from trenchwatch.ingest.files.points import Names
from trenchwatch.ingest.files.reader import Contents, open_file
from trenchwatch.ingest.files.tables import Table
from trenchwatch.site.errors import InputError, TooLarge
from trenchwatch.site.model import Site
from trenchwatch.site.opening import CODE_PAGES
from trenchwatch.site.sources import EVERY_COLUMN, FileMapping


class _Fit(NamedTuple):
    score: float
    mapping: FileMapping
    contents: Contents
    # Whether the mapping is one of the site's.
    is_declared: bool


def open_with_its_mapping(
    site: Site, path: Path, *, growing: bool, start: datetime | None
) -> tuple[FileMapping, Contents]:
    named = [mapping for mapping in site.files if fnmatch(path.name.lower(), mapping.match.lower())]
    fits: list[_Fit] = []
    failure: Exception | None = None
    for index, declared in enumerate([*named, FileMapping()]):
        mapping = declared.model_copy(update={"start": start}) if start else declared
        try:
            contents = _open(site, path, mapping, growing)
        except TooLarge:
            # Measuring it again for each mapping would take seconds.
            if not fits:
                raise
            break
        except (ValueError, InputError) as error:
            failure = failure or error
            continue
        score = _score(site, mapping, contents)
        if score is not None:
            fits.append(_Fit(score, mapping, contents, index < len(named)))
    if not fits or (failure and not any(fit.is_declared for fit in fits) and named[0].match != "*"):
        raise failure or ValueError("fits no mapping")
    first, *rivals = [fit for fit in fits if fit.score == max(fit.score for fit in fits)]
    is_particular = first.score or (first.mapping.instrument and not _names_its_casing(site, first))
    if is_particular and any(rival.is_declared and rival.mapping.match == first.mapping.match for rival in rivals):
        raise ValueError("fits several mappings equally. Give each a match pattern for its own files' names")
    return first.mapping, first.contents


def _open(site: Site, path: Path, mapping: FileMapping, growing: bool) -> Contents:
    """A guess at an encoding gives way to the one in which the mapping's columns are found."""
    contents = open_file(path, mapping, site.zone, growing=growing)
    if isinstance(contents, Table) and contents.guessed_encoding and _lacks_a_foreign_name(mapping, contents):
        for encoding in CODE_PAGES:
            try:
                other = open_file(path, mapping.model_copy(update={"encoding": encoding}), site.zone, growing=growing)
            except (ValueError, InputError):
                continue
            if isinstance(other, Table) and not _lacks_a_foreign_name(mapping, other):
                return other
    return contents


def _lacks_a_foreign_name(mapping: FileMapping, table: Table) -> bool:
    return any(table.layout.column(name) is None for name in mapping.columns if not name.isascii())


def _score(site: Site, mapping: FileMapping, contents: Contents) -> float | None:
    """None if the mapping is not for such a file."""
    if isinstance(contents, Table):
        found = sum(contents.layout.column(name) is not None for name in mapping.columns)
        # A mapping for every column fits any table, so it yields to one that names a column.
        score = found + 0.5 * (EVERY_COLUMN in mapping.columns and not are_native(contents.layout.names))
        return score if score or not (mapping.columns or mapping.instrument) else None
    if mapping.columns:
        return None
    names = Names(mapping.names, site.instruments)
    casing = contents.surveys[0].casing
    meant = names.instrument(casing)
    return int(names.renamed(casing) is not None or (meant is not None and meant == mapping.instrument))


def _names_its_casing(site: Site, fit: _Fit) -> bool:
    """Then a mapping's `instrument` decides nothing."""
    surveys = [] if isinstance(fit.contents, Table) else fit.contents.surveys
    return any(Names({}, site.instruments).instrument(survey.casing) for survey in surveys)
