"""What a check found, in the form that people and programs are given."""

import math
from datetime import tzinfo
from typing import Any, NamedTuple

import msgspec

from trenchwatch.analysis.dig_advice import DigLimit
from trenchwatch.analysis.evidence.faults import FaultKind
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.solving import NO_DRIVING_FORCE
from trenchwatch.site.levels import RAISED, Level
from trenchwatch.site.times import iso
from trenchwatch.site.words import NO_WORDS, Language, Words

# A subject and a check's name.
Key = tuple[str, str]
# The unit of a slope, which is shown as 1/500.
SLOPE = "m/m"
# In place of a safety factor that is too large to mean anything, or has nothing to resist.
AMPLE = Words("ample", "十分")


class Finding(NamedTuple):
    """A check's account of one value."""

    # Its key "sum" holds the lines of the calculation. Any text in it may be Words.
    details: dict[str, Any]
    # What to do. The first sentence must stand alone in an SMS.
    advice: list[Words]
    # False where something other than the value set the level, so that no limit is quoted beside it.
    by_value: bool = True


class Result(msgspec.Struct):
    subject: str
    check: str
    # None for a planned margin, and before the first analysis.
    time: int | None
    level: Level
    value: float | None = None
    unit: str = ""
    digits: int = 2
    limits: dict[Level, float] = {}
    default_limits: tuple[Level, ...] = ()
    details: dict[str, Any] = {}
    advice: Words = NO_WORDS
    by_value: bool = True
    fault: FaultKind | None = None
    evidence: Evidence = Evidence.MEASURED
    # The instrument whose reading is in doubt, if one is.
    doubted: str | None = None
    # How bad an alarm is that something other than the value set.
    other_steps: int = 0
    # The size that an instrument's trigger measures a worsening against.
    scale: float | None = None
    # Those of the details that read otherwise in Japanese.
    japanese: dict[str, Any] = {}
    dig_limit: DigLimit | None = None

    @property
    def words(self) -> Words:
        """Its value with its unit."""
        return value_words(self.value, self.digits, self.unit, is_a_reading=self.scale is not None)

    @property
    def shown(self) -> str:
        return self.words.en

    def details_in(self, language: Language) -> dict[str, Any]:
        return self.details | self.japanese if language == "ja" else self.details

    @property
    def is_silence(self) -> bool:
        return self.level is not Level.UNKNOWN and self.fault is FaultKind.SILENT

    def limit_at(self, level: Level) -> float | None:
        """The limit to quote beside the value."""
        return self.limits.get(level) if self.by_value else None

    def as_json(self, zone: tzinfo) -> dict[str, Any]:
        return {
            "subject": self.subject,
            "check": self.check,
            "time": None if self.time is None else iso(self.time, zone),
            "level": self.level.word,
            "evidence": self.evidence.word,
            "value": self.value,
            "unit": self.unit,
            **limits_as_json(self.limits, self.default_limits),
            "details": self.details,
            "advice": self.advice.en,
        }


def limits_as_json(values: dict[Level, float], defaults: tuple[Level, ...]) -> dict[str, Any]:
    return {
        "limits": {level.word: values.get(level) for level in RAISED},
        "default_limits": [level.word for level in defaults],
    }


def limit_text(limit: float, unit: str) -> str:
    return show(limit, 0, unit) if unit == SLOPE else f"{limit:g}"


def limits_text(values: dict[Level, float], defaults: tuple[Level, ...], unit: str, absent: str = "-") -> str:
    """Watch / warning / alarm, with a star on each default."""
    marked = {level: limit_text(value, unit) + "*" * (level in defaults) for level, value in values.items()}
    return " / ".join(marked.get(level, absent) for level in RAISED)


def show(value: float | None, digits: int, unit: str) -> str:
    if value is None:
        return "-"
    if unit == SLOPE:
        return f"1/{1 / value:.0f}" if value >= 1e-5 else "0"
    return f"{value:z.{digits}f} {unit}".strip()


def unit_words(unit: str) -> Words:
    return Words(unit, unit.replace("/day", "/日"))


def value_words(value: float | None, digits: int, unit: str, *, is_a_reading: bool) -> Words:
    """An instrument's reading is always given as its number."""
    if value == NO_DRIVING_FORCE and not unit and not is_a_reading:
        return AMPLE
    return Words(show(value, digits, unit), show(value, digits, unit_words(unit).ja))


def in_japanese(details: dict[str, Any]) -> dict[str, Any]:
    """Those that are Words, or have Words among their items."""

    def has_words(value: Any) -> bool:
        items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
        return any(isinstance(item, Words) for item in items)

    return {key: plain(value, "ja") for key, value in details.items() if has_words(value)}


def plain(value: Any, language: Language = "en") -> Any:
    """Ready for JSON: no numpy types, no NaN, and no more digits than mean anything."""
    if isinstance(value, dict):
        return {key: plain(item, language) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, language) for item in value]
    if isinstance(value, Words):
        return value.of(language)
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return float(f"{value:.10g}") if math.isfinite(value) else None
    return value
