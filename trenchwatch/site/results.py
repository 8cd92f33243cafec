"""What a check found."""

from datetime import tzinfo
from typing import Any

import msgspec

from trenchwatch.site.limits import CHECKS, LEVELS, RAISED
from trenchwatch.site.times import iso

# A subject and a check.
Key = tuple[str, str]


class Result(msgspec.Struct):
    subject: str
    check: str
    time: int
    rank: int
    value: float | None
    details: dict[str, Any] = {}
    advice: str = ""
    advice_ja: str = ""
    limits: tuple[float | None, ...] = (None, None, None)
    default_limits: tuple[str, ...] = ()

    @property
    def level(self) -> str:
        return LEVELS[self.rank]

    @property
    def shown(self) -> str:
        return CHECKS[self.check].show(self.value)

    def as_json(self, zone: tzinfo) -> dict[str, Any]:
        return {
            "subject": self.subject,
            "check": self.check,
            "time": iso(self.time, zone) if self.time else None,
            "level": self.level,
            "value": self.value,
            "unit": CHECKS[self.check].unit,
            "limits": dict(zip(RAISED, self.limits, strict=True)),
            "default_limits": list(self.default_limits),
            "details": self.details,
            "advice": self.advice,
        }
