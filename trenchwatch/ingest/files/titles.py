"""What the lines above a table state: its date, its point, its unit."""

import re
from typing import NamedTuple

from trenchwatch.ingest.files.headings import bare, names_a_point, names_a_unit, names_another_date
from trenchwatch.ingest.files.rows import Row, is_date, label
from trenchwatch.site import units
from trenchwatch.site.dates import is_clock
from trenchwatch.site.text import plain_name


class Title(NamedTuple):
    line: int
    # What follows its key. There is always one, if only an empty one.
    cells: list[str]

    @property
    def text(self) -> str:
        return self.cells[0].strip()


Titles = dict[str, Title]


class StatedDate(NamedTuple):
    line: int
    text: str
    order: str | None = None


def titles_in(rows: list[Row]) -> Titles:
    """From `key,value`, `key: value` and `key = value`. The keys are in lower case."""
    titles = {}
    for line, cells in rows:
        cells = cells[next((at for at, cell in enumerate(cells) if cell.strip()), 0) :]
        key, *value = re.split(r"[:=：]", cells[0], maxsplit=1)
        rest = [cell for cell in value if cell.strip()] + cells[1:]
        titles[plain_name(key.replace("_", " ")).lstrip("# ")] = Title(line, [*rest, ""])
    return titles


def stated_date(titles: Titles) -> StatedDate | None:
    """The readings' own, and not the day that the casing was installed or the sheet printed."""
    words = r"\b(date|time|datum|fecha)|^[測計观]?[定測测]?日[時付期]?$"
    dated = [key for key, title in titles.items() if re.search(words, key) and is_date(title.text)]
    dated = [key for key in dated if not names_another_date(key)]
    plain = [
        key for key in dated if re.fullmatch(r"((reading|survey) )?date( ?/?time| of (reading|survey))?", bare(key))
    ]
    if not dated:
        return None
    key, *others = plain or dated
    line, cells = titles[key]
    for other in others:
        if titles[other].text != titles[key].text:
            raise ValueError(f"lines {line} and {titles[other].line} each give a date. Keep the readings' own")
    order = next((order for order in ("mdy", "dmy") if "/".join(order) in key), None)
    beside = (*cells[1:2], titles["time"].text if "time" in titles else "")
    clock = next(filter(is_clock, beside), "")
    day = cells[0].strip().removesuffix("T00:00:00")
    return StatedDate(line, day if ":" in day else f"{day} {clock}".strip(), order)


def stated_point(titles: Titles) -> str:
    """An "Instrument" may be the probe or the logger, so any other word for the point comes first."""
    keys = [key for key in titles if names_a_point(key) or key == "installation"]
    keys = [key for key in keys if not key.startswith("instrument")] or [key for key in keys if key == "instrument"]
    return label(titles[keys[0]].text) if keys else ""


def stated_unit(titles: Titles) -> str | None:
    return next((title.text for key, title in titles.items() if names_a_unit(key) and units.is_unit(title.text)), None)
