"""The layouts that probe surveys come in."""

import re
from collections.abc import Callable
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from trenchwatch.ingest.files.headings import bare, names_a_depth, names_a_point, names_a_unit, unit_in
from trenchwatch.ingest.files.rows import Row, filled, is_date, label
from trenchwatch.ingest.files.surveys import FOOT, Faces, Survey, SurveyMaker, Surveys
from trenchwatch.ingest.files.titles import StatedDate, Titles, points_mentioned, stated_date, stated_point, titles_in
from trenchwatch.site import units
from trenchwatch.site.dates import NO_TIME, is_clock, parse_stamp
from trenchwatch.site.numbers import looks_numeric, parse_number

_FACES = (r"a ?0|a ?\+", r"a ?180|a ?-", r"b ?0|b ?\+", r"b ?180|b ?-")
# What a Sisgeo readout writes for a run that was not made.
_UNREAD = "-32768"


def recognised(rows: list[Row]) -> Callable[[list[Row], SurveyMaker], Surveys] | None:
    """The reader for a file with these first rows, if it is a survey."""
    if any(cells[0].lower().startswith("installation v") for _, cells in rows[:100]):
        return _dux
    if any(_face_columns(cells) for _, cells in rows[:100]):
        return _with_headers
    return _sisgeo_tabs if _sisgeo_start(rows) else None


def _as_a_face(heading: str) -> str:
    return bare(heading).removeprefix("face").strip()


def _face_columns(cells: list[str]) -> list[int]:
    """The columns of depth, A0, A180 and perhaps B0, B180, if this is a survey's header."""
    depth = next((column for column, cell in enumerate(cells[:50]) if names_a_depth(cell)), None)
    if depth is None:
        return []
    names = list(map(_as_a_face, cells[:50]))
    found = [next((i for i, name in enumerate(names) if re.fullmatch(face, name)), -1) for face in _FACES]
    return [] if -1 in found[:2] else [depth, *found[: 2 if -1 in found else 4]]


def _with_headers(rows: list[Row], maker: SurveyMaker) -> Surveys:
    """RST's layout, Geokon's and the plain one. Surveys may follow each other, each with its titles and header."""
    headers = [index for index, (_, cells) in enumerate(rows) if _face_columns(cells)]
    surveys: list[Survey] = []
    titles: Titles = {}
    start = 0
    for header, following in pairwise([*headers, len(rows)]):
        titles = _carried_on(titles, titles_in(rows[start:header]))
        mentioned = list(points_mentioned(rows[start:header]))
        start = following
        while following < len(rows) and start > header + 1 and _is_a_title(rows[start - 1][1]):
            start -= 1
        _require_each_face_once(*rows[header])
        for survey in _under_a_header(titles, rows[header][1], rows[header + 1 : start], maker):
            survey.mentioned = mentioned if survey.casing == stated_point(titles) else []
            surveys.append(survey)
    return Surveys(surveys, len(rows))


def _carried_on(earlier: Titles, own: Titles) -> Titles:
    """A later survey keeps the probe and the casing, unless it names its own. It never keeps the date."""
    kept = {key: title for key, title in earlier.items() if not (is_date(title.text) or is_clock(title.text))}
    if stated_point(own):
        kept = {key: title for key, title in kept.items() if not stated_point({key: title})}
    return kept | own


def _require_each_face_once(line: int, header: list[str]) -> None:
    """The first of two may be the initial survey, which would hide all movement."""
    if sum(bool(re.fullmatch(_FACES[0], _as_a_face(cell))) for cell in header) > 1:
        raise ValueError(f"line {line}: has several surveys side by side. Put each under its own date and header")


def _is_a_title(cells: list[str]) -> bool:
    return not looks_numeric(cells[0]) and sum(map(looks_numeric, cells)) < 2


def _under_a_header(titles: Titles, header: list[str], rows: list[Row], maker: SurveyMaker) -> list[Survey]:
    columns = _face_columns(header)
    maker.settle_mark(rows)
    maker.take_the_zone(titles)
    metres = _metres(titles, header[columns[0]])
    if bare(header[columns[0]]) == "flevel":
        return [_geokon(titles, maker.faces(rows, columns, metres), maker)]
    is_rst = any(key.startswith("rst ") for key in titles)
    surveys = []
    for (casing, date), own in _by_casing_and_date(titles, header, rows).items():
        table = maker.faces(own, columns, metres)
        scale = _scale(titles, header[columns[1]], table, metres, maker)
        if scale is None and is_rst:
            raise ValueError("its reading units are not metres, millimetres or feet")
        surveys.append(maker.survey("rst" if is_rst else "survey", casing, date, table, scale or 1))
    return surveys


def _metres(titles: Titles, heading: str) -> float:
    """In one unit of depth."""
    stated = [titles[key].text for key in ("depth units", "depth unit") if key in titles]
    for unit in (*stated, unit_in(heading) or ""):
        if units.fits(unit, "depth_m"):
            return units.factor(unit, "depth_m")
    stated += [title.text for key, title in titles.items() if names_a_unit(key)]
    return FOOT if re.search(r"\b(ft|feet|english|imperial)\b", " ".join([*stated, heading]), re.I) else 1.0


def _by_casing_and_date(
    titles: Titles, header: list[str], rows: list[Row]
) -> dict[tuple[str, StatedDate | None], list[Row]]:
    """Columns for the casing and the date may part the rows into several surveys. Otherwise the titles give them."""
    dates = [column for column, name in enumerate(header) if re.search(r"date|time", name, re.I)]
    named = [column for column, name in enumerate(header) if names_a_point(name) and bare(name) not in ("point", "pt")]
    groups: dict[tuple[str, str], list[Row]] = {}
    for line, cells in rows:
        if any(map(looks_numeric, cells)):
            padded = [*cells, *[""] * len(header)]
            casing = label(padded[named[0]]) if named else stated_point(titles)
            when = " ".join(padded[column].strip().removesuffix("T00:00:00") for column in dates)
            groups.setdefault((casing, when), []).append((line, cells))
    if not groups:
        raise ValueError("has a survey's header, and no readings under it")
    return {
        (casing, StatedDate(own[0][0], when) if dates else stated_date(titles)): own
        for (casing, when), own in groups.items()
    }


def _scale(titles: Titles, face: str, table: Faces, metres: float, maker: SurveyMaker) -> float | None:
    for key, title in titles.items():
        if re.search(r"constant|factor", key) and (constant := maker.number(*title, 0)) > 0:
            return 1 / constant
    unit = (titles["reading units"].text if "reading units" in titles else face).lower()
    sizes = ((r"\bmm\b|millimet", 0.001), (r"\b(ft|feet)\b", FOOT), (r"\bm\b|met(er|re)s", 1.0))
    size = next((size for pattern, size in sizes if re.search(pattern, unit)), None)
    if size is None:
        return None
    interval = maker.number(*titles["interval"], 0) * metres if "interval" in titles else _usual_step(table)
    if interval <= 0:
        raise ValueError("the survey's interval must be above zero")
    return size / interval


def _usual_step(table: Faces) -> float:
    steps = np.diff(sorted({abs(row[0]) for row in table}))
    return float(np.median(steps)) if len(steps) else 0


def _geokon(titles: Titles, table: Faces, maker: SurveyMaker) -> Survey:
    """A GK-604's. Its second line gives the probe's scale, 2.0 or 2.5 for each 10,000 sines. Its month comes first."""
    promised = titles["readings"].text if "readings" in titles else ""
    if promised.isdecimal() and len(table) < int(promised):
        raise ValueError(f"line {titles['readings'].line}: promises {promised} depths, but the survey is cut short")
    model = " ".join(" ".join([key, *title.cells]) for key, title in titles.items() if key.startswith("gk"))
    constant = 25_000 if re.search(r"[; ]2[.,]5\b", model) else 20_000
    date = stated_date(titles)
    stamp = parse_stamp(date.text) if date else None
    if date and stamp and stamp.mdy != NO_TIME and not stamp.has_dots and not maker.mapping.date_order:
        date = date._replace(order="mdy")
    is_in_feet = _usual_step(table) == 2
    table = [[depth * (FOOT if is_in_feet else 1), *faces] for depth, *faces in table]
    survey = maker.survey("geokon", stated_point(titles), date, table, 1 / constant)
    if not maker.mapping.constant:
        survey.notes.append(f"Its probe's constant is taken as {constant}. Set constant for another.")
    if is_in_feet:
        survey.notes.append("Its depths are 2 apart, so they are read as feet.")
    return survey


def _dux(rows: list[Row], maker: SurveyMaker) -> Surveys:
    maker.settle_mark(rows)
    starts = [i for i, (_, cells) in enumerate(rows) if cells[0].lower().startswith(("installation v", "survey v"))]
    installation: list[str] = []
    surveys = []
    for start, end in pairwise([*starts, len(rows)]):
        line, header = rows[start]
        if header[0].lower().startswith("installation"):
            installation = header
            continue
        if len(installation) < 4:
            raise ValueError("its Installation line is cut short")
        metres = FOOT if any(cell.strip().lower() in ("feet", "ft") for cell in installation[3:]) else 1.0
        constant, promised = maker.number(line, header, 5), maker.number(line, header, 3)
        table = maker.faces(rows[start + 1 : end], [0, 1, 2, 3, 4], metres)
        if len(table) < promised or constant <= 0:
            raise ValueError(f"line {line}: promises {promised:g} depths and a constant, but the survey is cut short")
        surveys.append(maker.survey("dux", installation[2], StatedDate(line, header[1]), table, 1 / constant))
    if not surveys:
        raise ValueError("holds an installation but no survey")
    return Surveys(surveys, len(rows))


def _sisgeo_start(rows: list[Row]) -> int | None:
    """The older export has no labels: a dozen short lines with the date in the third, then nine columns."""
    start = next((index for index, (_, cells) in enumerate(rows[:25]) if filled(cells) > 2), 0)
    if start < 12 or not (filled(rows[2][1]) == 2 and is_date(rows[2][1][0]) and is_clock(rows[2][1][1])):
        return None
    return start if sum(map(looks_numeric, rows[start][1])) in (5, 9) and looks_numeric(rows[start - 1][1][0]) else None


def _sisgeo_tabs(rows: list[Row], maker: SurveyMaker) -> Surveys:
    start = _sisgeo_start(rows) or 0
    maker.settle_mark(rows[start:])
    for line, cells in rows[start:]:
        if _UNREAD in (cell.strip() for cell in cells[1:3]):
            raise ValueError(f"line {line}: has no reading of A, and a survey cannot skip one")
    has_b = not any(cell.strip() == _UNREAD for _, cells in rows[start:] for cell in cells[3:5])
    table = maker.faces(rows[start:], [0, 1, 2, 3, 4][: 5 if has_b else 3], 1)
    promised = maker.number(*rows[start - 1], 0)
    if len(table) < promised:
        raise ValueError(f"line {rows[start - 1][0]}: promises {promised:g} depths, but the survey is cut short")
    constants = [int(cells[0]) for _, cells in rows[4:start] if re.fullmatch(r"[1-9]\d{1,2}000", cells[0].strip())]
    date = StatedDate(rows[2][0], " ".join(rows[2][1][:2]), maker.mapping.date_order or "dmy")
    return Surveys([maker.survey("sisgeo_tabs", rows[0][1][0], date, table, 1 / [*constants, 1][0])], len(rows))


def sisgeo_xml(root: Element, maker: SurveyMaker) -> Surveys:
    def number(element: Element | None, name: str) -> float:
        if (value := parse_number(element.get(name, "") if element is not None else "", ".")) is None:
            raise ValueError(f"a Sisgeo survey needs {name} on each instrument and step")
        return value

    factor, surveys = number(root.find("instrument"), "factor"), []
    metres = FOOT if root.get("unit", "m").lower() in ("ft", "feet") else 1.0
    for test in root.iter("test"):
        runs = {r.get("type", "").upper(): {number(s, "depth"): s for s in r.iter("step")} for r in test}
        zero, turned = runs.get("A1B1", {}), runs.get("A3B3", {})
        if not zero or zero.keys() != turned.keys() or factor <= 0:
            raise ValueError("a Sisgeo survey needs a factor, and runs A1B1 and A3B3 at the same depths")
        table = [[d * metres, *(number(run[d], axis) for axis in "ab" for run in (zero, turned))] for d in zero]
        date = StatedDate(1, test.get("date", "")) if test.get("date") else None
        surveys.append(maker.survey("sisgeo", root.get("casing", ""), date, table, 1 / factor))
    if not surveys:
        raise ValueError("holds no survey")
    return Surveys(surveys, sum(survey.row_count for survey in surveys))
