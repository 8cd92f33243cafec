"""What the lines above a table state: its date, its point, its unit."""

import re
from typing import NamedTuple

from trenchwatch.ingest.files.headings import bare, names_a_point, names_a_unit, names_another_date, part_of_a_time
from trenchwatch.ingest.files.rows import Row, filled, is_date, label
from trenchwatch.site import units
from trenchwatch.site.dates import is_clock
from trenchwatch.site.text import plain_name

_MAY_MEAN_A_POINT = ("sensor", "gauge", "location", "installation", "name")
_IS_A_REFERENCE = re.compile(r"ref|baro|near|beside|replac", re.I)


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
    words = r"\b(date|time|datum|fecha|(surveyed|measured|read) on)|^[測計观]?[定測测]?日[時付期]?$"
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
    clocks = (title.text for name, title in titles.items() if part_of_a_time(name) == "clock" or name == "start time")
    clock = next(filter(is_clock, (*cells[1:2], *clocks)), "")
    day = cells[0].strip().removesuffix("T00:00:00")
    return StatedDate(line, day if ":" in day else f"{day} {clock}".strip(), order)


def ends_in_a_date(cells: list[str]) -> bool:
    """As "Levelling 13 April 2026" does."""
    words = " ".join(cells).split()
    return filled(cells) == 1 and any(is_date(" ".join(words[-count:])) for count in (1, 2, 3, 4))


def stated_point(titles: Titles) -> str:
    """An "Instrument" may be the probe or the logger, so any other word for the point comes first."""
    keys = [key for key in titles if names_a_point(key) or key in ("installation", "installation id")]
    keys = [key for key in keys if not key.startswith("instrument")] or [key for key in keys if key == "instrument"]
    return label(titles[keys[0]].text) if keys else ""


def points_mentioned(rows: list[Row]) -> dict[str, int]:
    """What may be a point's name, with its line: a line to itself, or what follows a word such as Piezometer."""
    found: dict[str, int] = {}
    for line, cells in rows:
        text = " ".join(map(label, cells[:20])).strip()[:200]
        words = re.split(r"[\s:=：,()]+", text) if filled(cells) <= 4 else []
        names = [text] if filled(cells) == 1 and len(text) <= 40 else []
        for at, word in enumerate(words[:-1]):
            is_a_reference = at > 0 and _IS_A_REFERENCE.match(words[at - 1])
            if (names_a_point(word) or word.lower() in _MAY_MEAN_A_POINT) and not is_a_reference:
                after = words[at + 1 + (words[at + 1].lower() in ("id", "no", "no.", "name")) :]
                names += [" ".join(after[:1]), " ".join(after[:2])]
        for name in names:
            if re.search(r"[^\W\d]", name):
                found.setdefault(name, line)
    return found


def stated_unit(titles: Titles) -> str | None:
    return next((title.text for key, title in titles.items() if names_a_unit(key) and units.is_unit(title.text)), None)
