"""What people are to be told, before it is put into words."""

from dataclasses import dataclass, field
from enum import StrEnum

import msgspec

from trenchwatch.analysis.checks.registry import scope_of
from trenchwatch.analysis.results import Key, Result
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.limits import Scope
from trenchwatch.site.people import Contact


class Kind(StrEnum):
    """The outbox keeps these words."""

    RAISED = "raised"
    REMINDER = "reminder"
    EASED = "eased"
    UNJUDGED = "unjudged"
    NOTICE = "notice"
    REPORT = "report"


ALERTING = (Kind.RAISED, Kind.REMINDER)


class Remark(StrEnum):
    HAS_PASSED = "has_passed"
    STALE = "stale"
    WORSE = "worse"
    OTHERS_STAND = "others_stand"
    CLOSED = "closed"


class Item(msgspec.Struct):
    """One alert's part in a message."""

    kind: Kind
    key: Key
    # None for a check that cannot be judged, which has no alert to acknowledge.
    id: int | None
    level: Level
    result: Result
    # The worst level that it has left, of those that people have not heard it leave.
    previous: Level = OK
    remark: Remark | None = None
    # For a reminder, an escalation or a new shift: how long the alert has gone unacknowledged.
    waited: int = 0

    @property
    def is_instrument(self) -> bool:
        return scope_of(self.key) is Scope.INSTRUMENT

    @property
    def place(self) -> str:
        return self.key[0].partition("/")[0]


@dataclass
class Notice:
    """One message to one contact, with the worst item first."""

    contact: Contact
    items: list[Item]
    # The other contacts who have been told of the first.
    also_told: list[str] = field(default_factory=list)

    @property
    def kind(self) -> Kind:
        """A mixture counts as a new alert."""
        first = self.items[0].kind
        return first if all(item.kind is first for item in self.items) else Kind.RAISED
