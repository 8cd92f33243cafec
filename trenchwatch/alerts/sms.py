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
    # The level, the site, the subject and the value.
    head: str
    advice: list[str]
    # Its remarks and its link, which come last.
    tail: str
    # The panel, or where the instrument stands.
    place: str = ""
    stage: str = ""
    trend: str = ""
    number: str = ""
    told: str = ""
    # The head with less of the site's name, for when that makes room for the place or the number.
    short_head: str = ""


def _joined(*pieces: str) -> str:
    return " ".join(piece for piece in pieces if piece)


def _text(parts: Parts) -> str:
    """Japanese needs no space after a full stop, except before a link."""
    body = _joined(parts.head, *parts.advice, parts.place, parts.stage, parts.trend, parts.number, parts.told)
    return _joined(body.replace("。 ", "。"), parts.tail)


def assemble(parts: Parts) -> str:
    """The tail and the first advice always stay, and the head is cut if it must be."""
    least = Parts(parts.head, parts.advice[:1], parts.tail)
    if not fits(_text(least)):
        return _cut(_joined(parts.head, *least.advice), parts.tail)
    kept = _filled(least, parts)
    if parts.short_head:
        shorter = _filled(least._replace(head=parts.short_head), parts)
        kept = max(kept, shorter, key=lambda one: (bool(one.number), bool(one.place)))
    return _text(kept)


def _filled(kept: Parts, whole: Parts) -> Parts:
    """Each piece that has room, the most needed first. Advice goes from its last sentence."""
    kept = _if_it_fits(kept, kept._replace(advice=whole.advice[:2]))
    kept = _if_it_fits(kept, kept._replace(number=whole.number))
    kept = _if_it_fits(kept, kept._replace(place=whole.place))
    kept = _if_it_fits(kept, kept._replace(trend=whole.trend))
    for count in range(3, len(whole.advice) + 1):
        kept = _if_it_fits(kept, kept._replace(advice=whole.advice[:count]))
    kept = _if_it_fits(kept, kept._replace(stage=whole.stage))
    return _if_it_fits(kept, kept._replace(told=whole.told))


def _if_it_fits(kept: Parts, longer: Parts) -> Parts:
    return longer if fits(_text(longer)) else kept


def _cut(body: str, tail: str) -> str:
    for ending in (tail, ""):
        for length in range(min(len(body), 306), 30, -1):
            if fits(text := _joined(shorten(body, length), ending)):
                return text
    return shorten(_joined(body, tail), 67) if not fits(text := _joined(body, tail)) else text
