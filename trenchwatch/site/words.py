"""Words for a person, in each language that a contact can choose."""

from collections.abc import Iterable
from typing import Literal

import msgspec

from trenchwatch.site.times import DAY, HOUR, MINUTE, SECOND

Language = Literal["en", "ja"]


class Words(msgspec.Struct, frozen=True):
    en: str
    ja: str

    @classmethod
    def as_given(cls, text: str) -> "Words":
        """Someone's own text, or a name, which is never translated."""
        return cls(text, text)

    @classmethod
    def joined(cls, sentences: Iterable["Words"]) -> "Words":
        parts = list(sentences)
        return cls(" ".join(part.en for part in parts), "".join(part.ja for part in parts))

    def of(self, language: Language) -> str:
        return self.ja if language == "ja" else self.en

    def format(self, **facts: object) -> "Words":
        """Fill in the {names}. A fact that is itself Words goes in in the same language."""
        english = {name: fact.en if isinstance(fact, Words) else fact for name, fact in facts.items()}
        japanese = {name: fact.ja if isinstance(fact, Words) else fact for name, fact in facts.items()}
        return Words(self.en.format(**english), self.ja.format(**japanese))


NO_WORDS = Words("", "")
# A plain string is the same in every language, as a name or a formula is.
Text = Words | str


def say(text: Text, language: Language) -> str:
    return text if isinstance(text, str) else text.of(language)


def listed(parts: Iterable[Text], english: str = ", ", japanese: str = "、") -> Words:
    found = list(parts)
    return Words(english.join(say(part, "en") for part in found), japanese.join(say(part, "ja") for part in found))


_UNITS = (
    (DAY, Words("{count:.0f} days", "{count:.0f}日")),
    (HOUR, Words("{count:.0f} h", "{count:.0f}時間")),
    (MINUTE, Words("{count:.0f} min", "{count:.0f}分")),
)


def duration(span: int) -> Words:
    """A span of time in the unit that a person would use."""
    for size, unit in _UNITS:
        if span >= 2 * size:
            return unit.format(count=span / size)
    return Words("{count:.0f} s", "{count:.0f}秒").format(count=max(span, 0) / SECOND)
