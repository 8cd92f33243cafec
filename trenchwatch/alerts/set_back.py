"""Moving a site's timers with the clock when it is set back, so that each keeps the time that it has left."""

from collections.abc import Callable

from msgspec.structs import replace

from trenchwatch.alerts.dispatch import Heard
from trenchwatch.alerts.grouping import SURVEY_IS_OVER, GroupingQueue, Waiting
from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.alerts.saved import SavedAlerts
from trenchwatch.site.times import FUTURE_LIMIT, MINUTE


def set_back(saved: SavedAlerts, step: int, now: int) -> None:
    """A step that was not seen, as while the service was stopped, is given as 0. Its waits then begin afresh."""

    def moved(time: int) -> int:
        return min(time - step, now)

    book = saved.book
    for key, alert in book.alerts.items():
        book.alerts[key] = _alert(alert, moved, step)
    for log in book.logs.values():
        # Otherwise each new reading would count as a late one until the clock had caught up.
        if log.judged is not None and log.judged > now + FUTURE_LIMIT:
            log.judged = now
    for contacts in saved.told.of_alerts.values():
        for name, heard in contacts.items():
            contacts[name] = Heard(heard.id, moved(heard.time))
    _move_queue(saved.queue, step, now)


def _alert(alert: Alert, moved: Callable[[int], int], step: int) -> Alert:
    """A shelf ends at the time of day that its person chose."""
    return replace(
        alert,
        raised_at=None if alert.raised_at is None else moved(alert.raised_at),
        blind_since=None if alert.blind_since is None else moved(alert.blind_since),
        calm={level: since - step for level, since in alert.calm.items()},
    )


def _move_queue(queue: GroupingQueue, step: int, now: int) -> None:
    def moved(end: int) -> int:
        """No wait is ever set further off than a survey's."""
        return end - step if end - step <= now + SURVEY_IS_OVER + MINUTE else now

    for key, waiting in queue.waiting.items():
        queue.waiting[key] = Waiting(waiting.item, moved(waiting.due))
    for place, pause in queue.pauses.items():
        queue.pauses[place] = pause._replace(until=moved(pause.until))
    for survey, (began, keys) in queue.gathered.items():
        queue.gathered[survey] = (min(began - step, now), keys)
