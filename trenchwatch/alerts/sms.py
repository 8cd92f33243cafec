"""Fitting text into two SMS parts."""

import unicodedata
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
    panel: str = ""
    # The stage, the trend, the number to ring and who else was told, in the order that they are read.
    extras: tuple[str, ...] = ()


# Room is made for the panel's name, but never at the cost of this many sentences of advice.
_NEVER_DISPLACED = 3


def _joined(*pieces: str) -> str:
    return " ".join(piece for piece in pieces if piece)


def assemble(parts: Parts) -> str:
    """The tail is kept whole, advice goes from its last sentence, and the head is cut last. Extras get the rest."""
    head, advice, tail, panel, extras = parts
    counts = range(len(advice), 0 if advice else -1, -1)
    most = next((count for count in counts if fits(_joined(head, *advice[:count], tail))), None)
    if most is None:
        return _cut(_joined(head, *advice[:1]), tail)
    beside_the_panel = ([*advice[:count], panel] for count in range(most, min(most, _NEVER_DISPLACED) - 1, -1))
    body = next((pieces for pieces in beside_the_panel if fits(_joined(head, *pieces, tail))), advice[:most])
    for extra in extras:
        if fits(_joined(head, *body, extra, tail)):
            body.append(extra)
    return _joined(head, *body, tail)


def _cut(body: str, tail: str) -> str:
    for ending in (tail, ""):
        for length in range(min(len(body), 306), 30, -1):
            if fits(text := _joined(shorten(body, length), ending)):
                return text
    return shorten(_joined(body, tail), 67) if not fits(text := _joined(body, tail)) else text
