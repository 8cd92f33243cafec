"""Fitting text into two SMS parts."""

import unicodedata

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


def assemble(head: str, sentences: list[str], tail: str) -> str:
    """`tail`, with its link, is kept whole. Advice goes from its last sentence; `head` is cut last."""

    def joined(*parts: str) -> str:
        return " ".join(part for part in parts if part)

    for count in range(len(sentences), 0, -1):
        if fits(text := joined(head, *sentences[:count], tail)):
            return text
    body = joined(head, *sentences[:1])
    for ending in (tail, ""):
        for length in range(min(len(body), 306), 30, -1):
            if fits(text := joined(shorten(body, length), ending)):
                return text
    return shorten(joined(body, tail), 67) if not fits(text := joined(body, tail)) else text
