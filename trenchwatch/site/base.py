"""What every table of the site file has in common."""

from datetime import date, datetime, time
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from trenchwatch.site.errors import suggest


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _midnight(value: object) -> object:
    return datetime.combine(value, time()) if type(value) is date else value


AnyCase = BeforeValidator(_lower)
Number = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e12)]
NotNegative = Annotated[float, Field(strict=True, ge=0, le=1e12)]
Depth = Annotated[float, Field(strict=True, ge=0, le=500)]
Length = Annotated[float, Field(strict=True, ge=0.01, le=10_000)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Description = Annotated[str, Field(max_length=500)]
Moment = Annotated[datetime, BeforeValidator(_midnight)]
AlertLevel = Annotated[Literal["watch", "warning", "alarm"], AnyCase]


class Mistake(ValueError):
    """A fault in a site file, with the keys that lead to it from the table that found it."""

    def __init__(self, message: str, *keys: str | int) -> None:
        super().__init__(message)
        self.keys = keys

    def explained(self) -> str:
        return str(self)


class UnknownKey(Mistake):
    """Its hint is slow to find, so that waits until it is shown. A file may have 100,000 of these."""

    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__("unknown key.", key)
        self._key = key
        self._known = known

    def explained(self) -> str:
        return f"{self} {suggest(self._key, self._known)}"


class Table(BaseModel):
    """Keys match in any letter case, and an unknown one is refused with a hint."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        table: dict[str, Any] = {}
        for key, value in given.items():
            name = key.strip().lower()
            if name not in keys:
                raise UnknownKey(key, keys)
            if name in table:
                raise Mistake("is given twice. Keep one.", key)
            table[name] = value
        return table
