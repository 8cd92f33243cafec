"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable

from trenchwatch.site import units
from trenchwatch.site.text import in_words

_GAPS = ("", "nan", "-nan", "n/a", "na", "#n/a", "null", "none", "nd", "n.d.", "missing", "\\n", "欠測", "欠測値")
_DASHES = ("-", "--", "---", "----", "—", "–", "*", "***")
_ERRORS = ("inf", "-inf", "+inf", "n.c.", "nc", "err", "error")
MISSING = frozenset((*_GAPS, *_DASHES, *_ERRORS))
_FAILURE = re.compile(
    r"[+-]?inf(inity)?$|n\.?c\.?$|\berr(or)?(\b|\d)|\bfail|\bfault|\binvalid|\btime ?out|\bdisconnect|\bbroken"
    r"|\bno[ _-]?(sensor|echo|signal|response|probe)|\bnot (connected|found)|^(open|short)([ _-]?circuit)?$"
    r"|(over|under|out[ _-]?of)[ _-]?(range|flow)|^[+-]?(over|burnout|ol)$|^>\s*\d|断線|異常|エラー|故障"
)
_DENIAL = re.compile(r"\bno[ _-]?(errors?|faults?|failures?)\b|\b(error|fault)s?\W+(free|none|0)\b")
# Logger codes for "no reading", far from anything that these instruments read.
SENTINELS = frozenset({-9999.0, -99999.0, -999999.0, -7999.0, -6999.0})
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)(e[+-]?\d+)?")
_WITH_UNIT = re.compile(r"([+\-−]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*([^\d\s.,:+\-/][^:]{0,15})")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*")


def tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").strip().lower()
    text = re.sub(r"""^(?:'|=")|"$""", "", text).strip()
    # Japanese tables mark a negative number with a triangle.
    return "-" + text[1:].lstrip() if text.startswith(("▲", "△")) else text


def says_it_failed(text: str) -> bool:
    """Whether a sensor sent this in place of a number. NAN is Campbell's word; NaN is how programs fill a gap."""
    if not text.strip("0123456789.,+- "):
        return False
    return text.strip() == "NAN" or bool(_FAILURE.search(_DENIAL.sub("", tidy(in_words(text[:100])))))


def split_unit(text: str) -> tuple[str, str | None]:
    """So "4200 mm" is "4200" and "mm". Any other text comes back whole."""
    found = None if looks_numeric(text) else _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", text[:100]).strip())
    return (found[1].strip(), found[2].strip()) if found else (text, None)


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(tidy(cell)))


def decimal_mark(cells: Iterable[tuple[int, str]], dot_is_usual: bool) -> str:
    """The file's decimal mark, from cells and their line numbers.

    1,234 may be a thousand or a little over one; so may 1.234 where commas are the usual mark.
    """
    votes, doubtful = {".": 0, ",": 0}, None
    for line, cell in cells:
        if "." not in cell and "," not in cell and cell.isascii():
            continue
        digits, unit = split_unit(cell)
        text = tidy(digits if unit and units.is_unit(unit) else cell)
        marks = re.findall(r"[.,]", text)
        if not marks or not _NUMBER.fullmatch(text):
            continue
        if not _GROUPED.fullmatch(text):
            votes[marks[-1]] += 1
        elif len(marks) > 1:
            votes["." if marks[0] == "," else ","] += 1
        elif marks[0] == "," or not dot_is_usual:
            doubtful = doubtful or (line, cell)
        if max(votes.values()) >= 200:
            break
    if doubtful and not any(votes.values()):
        raise ValueError(
            f"line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a thousands separator. "
            'Set decimal = "." or decimal = "," in the file\'s mapping'
        )
    return "," if votes[","] > votes["."] else "."


def parse_number(cell: str, mark: str) -> float | None:
    """None for a missing value. ValueError for anything that is not plainly a number."""
    text = tidy(cell)
    if text in MISSING:
        return None
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{cell[:40]!r} is not a number")
    if not text.endswith("e0") or "," in text:
        # One mark that cannot be a thousands separator is a decimal mark, whatever the rest of the file uses.
        marks = re.findall(r"[.,' ]", text)
        own = marks in (["."], [","]) and not _GROUPED.fullmatch(text)
        whole, _, fraction = text.partition(marks[0] if own else mark)
        if re.search(r"[.,' ]", fraction) or (re.search(r"[.,' ]", whole) and not _GROUPED.fullmatch(whole)):
            raise ValueError(f"{cell[:40]!r} does not fit this file's decimal mark, {mark!r}")
        text = re.sub(r"[.,' ]", "", whole) + ("." + fraction if fraction else "")
    if not abs(value := float(text)) < 1e15:
        raise ValueError(f"{cell[:40]!r} is too large")
    return value
