"""Formats that are known but not read, each with what to export in its place."""

import re
from pathlib import Path

from trenchwatch.site.errors import TooLarge
from trenchwatch.site.xlsx_size import opened_archive

_BY_START = {
    rb"%PDF": "is a PDF. Ask for its readings as CSV or a workbook",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ": "is a compressed archive. Unpack it, and import the files in it",
    rb'"TOB[123]"': "is a Campbell binary (TOB) file. Convert it to TOA5 with CardConvert",
    rb"....Standard (Jet|ACE) DB": "is an Access database. Export its readings as CSV",
    rb"SQLite format 3": "is an SQLite database. Export its readings as CSV",
    rb"\x89HDF|CDF[\x01\x02]": "is a NetCDF or HDF file. Export its readings as CSV",
}
_BY_SUFFIX = {
    ".hobo": "is a HOBO logger's own file. Export it as CSV from HOBOware",
    ".wsl": "is a Win-Situ log. Export it as CSV from Win-Situ",
}
_BY_TEXT = {
    r'"?\*\*[A-Z?]{4}': "is AGS 3. Export it as AGS4, with its readings in the MOND group, or as CSV",
    r"(?is)(<\?xml[^>]*>\s*)?(?><!--.*?-->\s*)*<(!doctype html|html|head|meta|body|table)\b": (
        "is an HTML page: save it as CSV"
    ),
    r"(?s)<\?xml.{0,300}office:spreadsheet": "is an Excel 2003 XML sheet. Save it as .xlsx or CSV",
    r"(?s)<\?xml.{0,300}<(JOBFile|LandXML)\b": "is a survey job in XML. Export its points as CSV, with their times",
    r"For M5\|": "is a Trimble or Zeiss M5 file. Export its reduced levels as CSV",
    r"(\[\s*)?\{\s*\"": "is JSON. Publish it over MQTT or HTTP: `trenchwatch inspect` prints a source for it",
}


def refuse_by_its_bytes(path: Path, head: bytes) -> None:
    for pattern, reason in _BY_START.items():
        if re.match(pattern, head, re.S):
            raise ValueError(reason)
    if b"\0" in head and path.suffix.lower() in _BY_SUFFIX:
        raise ValueError(_BY_SUFFIX[path.suffix.lower()])


def refuse_by_its_text(start: str) -> None:
    for pattern, reason in _BY_TEXT.items():
        if re.match(pattern, start[:2000]):
            raise ValueError(reason)


def refuse_other_archives(path: Path) -> None:
    """An .xlsx workbook is a zip archive, as much else is."""
    try:
        with opened_archive(path) as archive:
            names = archive.namelist()
    except TooLarge:
        raise
    except Exception:  # A damaged archive fails in many ways.
        raise ValueError("is a damaged zip archive or .xlsx workbook. Save it again") from None
    if "xl/workbook.bin" in names:
        raise ValueError("is a binary .xlsb workbook. Save it as .xlsx or CSV")
    if "content.xml" in names:
        raise ValueError("is an OpenDocument file. Save it as .xlsx or CSV")
    if "word/document.xml" in names:
        raise ValueError("is a Word document. Ask for its readings as CSV or a workbook")
    if not any(name.lower().startswith("xl") for name in names):
        is_a_drilling_record = "description.xml" in names
        fix = "Export it as CSV from the rig's software" if is_a_drilling_record else "Unpack it, or export it as CSV"
        raise ValueError(
            f"is a zip archive{' (a .bor drilling record)' * is_a_drilling_record}, and no workbook. {fix}"
        )
