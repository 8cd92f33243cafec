"""Text from outside: its encoding on the way in, and keeping it inert on the way out."""

import codecs
import re
import unicodedata
from collections.abc import Iterable


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's pattern of zero bytes, gives away."""
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 5 and min(even, odd) * 10 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def one_line(text: str) -> str:
    """Without line breaks, terminal escapes or other control characters."""
    if text.isprintable():
        return " ".join(text.split())
    unsafe = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return " ".join("".join(" " if unicodedata.category(c) in unsafe else c for c in text).split())


def plain_name(name: str) -> str:
    """For comparing names that may differ in letter case, width or spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_among(value: str, wanted: Iterable[str]) -> bool:
    """Letter case aside. A spreadsheet's 101.0 and a payload's "101" are both 101, and "*" is anything."""
    bare = {re.sub(r"(?<=\d)\.0(e0)?$", "", plain_name(text)) for text in wanted}
    return "*" in bare or re.sub(r"(?<=\d)\.0(e0)?$", "", plain_name(value)) in bare


def in_words(name: str) -> str:
    """So `SENSOR_ERROR` and `sensorError` are both "sensor error"."""
    return plain_name(re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", name))


def loose_name(name: str) -> str:
    """So "W 2", "w-2" and "W2" are one name, but "W-1-2" and "W-12" are two."""
    parted = re.sub(r"[\s_\-‐–−]+", "-", plain_name(name))
    return re.sub(r"(?<!\d)-|-(?!\d)", "", parted)


def spreadsheet_text(text: str) -> str:
    """With an apostrophe in front wherever a spreadsheet would run the cell as a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else text


def from_spreadsheet(text: str) -> str:
    """The reverse of `spreadsheet_text`."""
    return text[1:] if spreadsheet_text(text[1:]) == text else text
