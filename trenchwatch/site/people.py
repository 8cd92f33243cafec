"""Who is told, when, and how alerts behave."""

import re
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from trenchwatch.site.base import AlertLevel, AnyCase, Mistake, Name, NotNegative, Number, Table
from trenchwatch.site.words import Language

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY, _CLOCK = "|".join(DAYS), r"(?:[01]?\d|2[0-3]):[0-5]\d"
_SHIFT = re.compile(rf"(?:({_DAY})(?:-({_DAY}))?)?\s*(?:({_CLOCK})-({_CLOCK}|24:00))?")


def minute_of_day(clock: str) -> int:
    hours, minutes = clock.split(":")
    return 60 * int(hours) + int(minutes)


def _shaped(pattern: str | re.Pattern[str], example: str) -> AfterValidator:
    def check(text: str) -> str:
        if not text or not re.fullmatch(pattern, text):
            raise ValueError(f"{text!r} must look like {example}.")
        return text

    return AfterValidator(check)


def _hours(shift: str) -> tuple[int, int]:
    """The minutes of the day at which a shift begins and ends."""
    _, _, start, end = _SHIFT.findall(shift)[0]
    return minute_of_day(start or "0:00"), minute_of_day(end or "24:00")


def _within(shift: str, moment: datetime) -> bool:
    """A shift that passes midnight belongs to the day on which it starts."""
    first, last, _, _ = _SHIFT.findall(shift)[0]
    begins, ends = _hours(shift)
    minute, day = 60 * moment.hour + moment.minute, moment.weekday()
    if ends <= begins and minute < ends:
        day -= 1
    elif minute < begins or (begins < ends <= minute):
        return False
    return not first or (day - DAYS.index(first)) % 7 <= (DAYS.index(last or first) - DAYS.index(first)) % 7


Email = Annotated[str, AfterValidator(str.strip), _shaped(r"[\w.+'%=-]+@[\w.-]+", "manager@example.org")]
Phone = Annotated[
    str,
    AfterValidator(lambda number: re.sub(r"[ ().-]", "", number)),
    _shaped(r"\+[0-9]{7,15}", "+15555550100, with its country code"),
]


class Contact(Table):
    name: Name
    email: Email | None = None
    sms: Phone | None = None
    level: AlertLevel = "warning"
    role: Annotated[Literal["manager", "technician"], AnyCase] = "manager"
    subjects: tuple[Name, ...] = ()
    duty: tuple[Annotated[str, AnyCase, _shaped(_SHIFT, '"Mon-Fri 07:00-19:00"')], ...] = ()
    escalate_after_s: NotNegative = 0
    language: Annotated[Language, AnyCase] = "en"
    report: Annotated[Literal["daily", "weekly"], AnyCase] | None = None

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if not self.email and (self.report or not self.sms):
            raise Mistake("a contact needs email or sms, and a report needs email.", "email")
        return self

    def shift_changes(self) -> set[int]:
        """The minutes of the day at which they may come on duty, or go off it."""
        return {minute for shift in self.duty for minute in _hours(shift)}

    def on_duty(self, moment: datetime) -> bool:
        """`moment` is in the site's time zone."""
        return not self.duty or any(_within(shift, moment) for shift in self.duty)


class AlertRules(Table):
    confirm_readings: Annotated[int, Field(strict=True, ge=1, le=20)] = 1
    deadband_percent: Annotated[Number, Field(ge=0, le=50)] = 5
    hold_s: NotNegative = 600
    repeat_s: Annotated[Number, Field(ge=1)] = 900
    group_s: Annotated[Number, Field(ge=0, le=600)] = 30
    link_valid_s: Annotated[Number, Field(ge=60)] = 43_200
    report_time: Annotated[str, _shaped(_CLOCK, '"07:00"')] = "07:00"
