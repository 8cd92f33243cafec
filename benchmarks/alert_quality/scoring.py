"""Whether the manager was told in time, and whether an all-clear was false."""

from benchmarks.alert_quality.failures import Failure
from benchmarks.alert_quality.faults import Damage, Fault
from benchmarks.alert_quality.recordings import MINUTE
from benchmarks.alert_quality.replaying import Message, Played

CALM = ("ok", "watch")
TROUBLE = ("warning", "alarm", "unknown")
# An easing message belongs to the changes of level that came within this long before it.
GROUPING_S = 3 * MINUTE


def _is_all_clear(message: Message) -> bool:
    return message.eases and message.level in CALM


def told_at(played: Played, failure: Failure, fault: Fault, damage: Damage) -> float | None:
    """When the manager first had word that counts: an alarm or, from a faulty instrument, any word of trouble.

    It must follow the start of the failure or of the fault. Any all-clear before the truth crosses its limit takes
    back what came before it, so that a chance spike does not count.
    """
    levels = ("alarm",) if fault is Fault.NONE else TROUBLE
    began = min(failure.onset, damage.start)
    crossing = failure.crossing
    first = None
    for message in played.messages:
        if _is_all_clear(message) and message.time < crossing:
            first = None
        elif first is None and not message.eases and message.level in levels and message.time >= began:
            first = message.time
    if first is not None and damage.delayed.holds(first):
        return first + damage.delay_s
    return first


def _clears_a_failing_margin(message: Message, played: Played, failure: Failure) -> bool:
    """An SMS names only one of its alerts, so the changes of level say what it eases.

    An all-clear that no change explains is taken to be of the failing margin.
    """
    recent = [change for change in played.changes if 0 <= message.time - change.time <= GROUPING_S]
    calmed = [change.check for change in recent if change.level in CALM]
    if not calmed and _is_all_clear(message):
        calmed = list(failure.failing)
    return any(failure.is_failing(check, message.time) for check in calmed)


def false_all_clears(played: Played, failure: Failure, damage: Damage) -> list[Message]:
    """The messages that ease a margin to `ok` or `watch` while its truth is past the alarm limit."""
    easings = [message for message in played.messages if message.eases and not damage.unreal.holds(message.time)]
    return [message for message in easings if _clears_a_failing_margin(message, played, failure)]
