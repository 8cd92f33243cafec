"""Fitting text into two SMS parts."""

import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from trenchwatch.site.text import one_line

# The GSM 03.38 alphabet. The second set costs two places each.
GSM = frozenset(
    "@£$¥èéùìòÇØøÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?¡"
    "ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà\n"
)
GSM_EXTENDED = frozenset("^{}\\[~]|€")
_ALPHABET = GSM | GSM_EXTENDED
_SPELT = {"α": "alpha", "°": " deg", "·": ".", "×": "x", "≤": "<=", "≥": ">=", "−": "-", "–": "-", "—": "-"}
_SPELT |= {"‘": "'", "’": "'", "“": '"', "”": '"', "`": "'", "…": "...", "µ": "u", "ł": "l", "Ł": "L"}


def is_gsm(text: str) -> bool:
    return _ALPHABET.issuperset(text)


def spelt(text: str) -> str:
    """As near to the GSM alphabet as it can be brought without losing its sense."""

    def letter(c: str) -> str:
        bare = "".join(part for part in unicodedata.normalize("NFKD", c) if not unicodedata.combining(part))
        return c if is_gsm(c) else _SPELT.get(c) or (bare if is_gsm(bare) else c)

    line = one_line(text)
    return line if is_gsm(line) else "".join(map(letter, line))


def fits(text: str) -> bool:
    """One character outside the GSM alphabet cuts two parts from 306 characters to 134."""
    if is_gsm(text):
        return len(text) + sum(map(text.count, GSM_EXTENDED)) <= 306
    return len(text.encode("utf-16-le", "replace")) <= 2 * 134


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[: max(length - 2, 0)].rstrip() + ".."


class Parts(NamedTuple):
    # The level, the place and the value.
    head: str
    advice: list[str]
    # Its remarks and its link, which come last.
    tail: str
    # The panel or the stage.
    works: str = ""
    trend: str = ""
    ring: str = ""
    told: str = ""


def _choices(parts: Parts) -> Iterator[list[str]]:
    """What may stand between the head and the tail, the best first.

    For want of room these go in turn: who else was told, the advice down to two sentences, the number to ring, the
    trend, the second sentence, and the panel or stage.
    """
    _, advice, _, works, trend, ring, told = parts
    yield [*advice, works, trend, ring, told]
    for count in range(len(advice), min(len(advice), 2) - 1, -1):
        yield [*advice[:count], works, trend, ring]
    yield [*advice[:2], works, trend]
    yield [*advice[:2], works]
    yield [*advice[:1], works, trend]
    yield [*advice[:1], works]
    yield advice[:1]


def assemble(parts: Parts) -> str:
    """The tail is kept whole, and the head is cut last."""

    def joined(*pieces: str) -> str:
        return " ".join(piece for piece in pieces if piece)

    tail = parts.tail
    for choice in _choices(parts):
        if fits(text := joined(parts.head, *choice, tail)):
            return text
    body = joined(parts.head, *parts.advice[:1])
    for ending in (tail, ""):
        for length in range(min(len(body), 306), 30, -1):
            if fits(text := joined(shorten(body, length), ending)):
                return text
    return shorten(joined(body, tail), 67) if not fits(text := joined(body, tail)) else text
