"""Changes of level waiting to go out together. The first word of trouble goes at once; more of the same waits."""

from typing import NamedTuple

import msgspec

from trenchwatch.alerts.book import LevelChange
from trenchwatch.alerts.notices import Item, Kind, Remark
from trenchwatch.alerts.surveys import survey_of
from trenchwatch.analysis.results import Key
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.model import Site
from trenchwatch.site.times import HOUR, MINUTE, SECOND

# A survey's points are read one after another. Its first word of trouble waits this long for the rest of an upload.
FIRST_OF_A_SURVEY = 10 * SECOND
# More of the same waits until none has come for this long, and no longer than the second.
SURVEY_IS_OVER = 5 * MINUTE
LONGEST_SURVEY = HOUR


class Waiting(NamedTuple):
    item: Item
    due: int


class Pause(NamedTuple):
    """After a message from one place, more at up to this level waits until then."""

    level: Level
    until: int


class GroupingQueue(msgspec.Struct):
    waiting: dict[Key, Waiting] = {}
    # By place, or by survey.
    pauses: dict[str, Pause] = {}
    # By survey: the points' changes that are waiting for it to end, and when the first of them came.
    gathered: dict[str, tuple[int, list[Key]]] = {}

    def has_unsent_rise(self, key: Key) -> bool:
        return key in self.waiting and self.waiting[key].item.kind is Kind.RAISED

    def add(self, site: Site, change: LevelChange, now: int) -> None:
        if self.has_unsent_rise(change.key):
            self._follow_an_unsent_rise(site, change, now)
            return
        # Those who still wait to hear that it eased must not lose that to a lesser rise.
        easing = self.waiting.pop(change.key).item if change.key in self.waiting else None
        left = max(change.previous, easing.previous if easing else OK)
        if change.level >= left:
            item = Item(Kind.RAISED, change.key, change.id, change.level, change.result, change.previous)
            item.remark = Remark.WORSE if change.worsened else None
        else:
            item = Item(Kind.EASED, change.key, easing.id if easing else change.id, change.level, change.result, left)
            item.remark = Remark.CLOSED if change.closure else None
        self.waiting[change.key] = Waiting(item, self._due(site, item, now))

    def _follow_an_unsent_rise(self, site: Site, change: LevelChange, now: int) -> None:
        unsent, due = self.waiting[change.key]
        if change.level >= unsent.level:
            item = Item(Kind.RAISED, change.key, change.id, change.level, change.result, change.previous)
            self.waiting[change.key] = Waiting(item, min(due, self._due(site, item, now)))
        elif unsent.is_instrument:
            # An instrument that came back in time is not told of. A margin's peak is.
            del self.waiting[change.key]
        else:
            unsent.remark = Remark.HAS_PASSED

    def _due(self, site: Site, item: Item, now: int) -> int:
        group = _group_time(site)
        if group and (survey := survey_of(site, item)):
            return self._due_with_its_survey(survey, item, now)
        if item.kind is Kind.EASED:
            return now + group
        if item.is_instrument:
            # The instruments of one dead logger fall silent within one interval of each other.
            interval_s = site.instruments[item.key[0]].interval_s or 0
            return now + min(2 * group, round(interval_s * SECOND) + 2 * SECOND)
        pause = self.pauses.get(item.place)
        return max(pause.until, now) if pause and item.level <= pause.level else now

    def _due_with_its_survey(self, survey: str, item: Item, now: int) -> int:
        pause = self.pauses.get(survey)
        began, keys = self.gathered.get(survey, (now, []))
        was_told = pause is not None and item.level <= pause.level and (bool(keys) or now < pause.until)
        if item.kind is Kind.RAISED and not item.is_instrument and not was_told:
            return now + FIRST_OF_A_SURVEY
        due = min(now + SURVEY_IS_OVER, began + LONGEST_SURVEY)
        for key in keys:
            waiting = self.waiting.get(key)
            if waiting and now + FIRST_OF_A_SURVEY < waiting.due < due:
                self.waiting[key] = waiting._replace(due=due)
        self.gathered[survey] = (began, [*keys, item.key])
        return due

    def take(self, site: Site, now: int) -> list[Item]:
        """Whatever is due takes the rest along, except instruments that are still gathering."""
        ripe = [item for item, due in self.waiting.values() if due <= now]
        if not ripe:
            return []
        instruments_too = any(map(_is_gathering, ripe))
        taken = [item for item, _ in self.waiting.values() if instruments_too or not _is_gathering(item)]
        for item in taken:
            del self.waiting[item.key]
            survey = survey_of(site, item)
            self.gathered.pop(survey or "", None)
            place, length = (survey, SURVEY_IS_OVER) if survey else (item.place, _group_time(site))
            pause = self.pauses.get(place)
            if item.kind is Kind.RAISED and (pause is None or item.level >= pause.level or now >= pause.until):
                self.pauses[place] = Pause(item.level, now + length)
        return taken


def _group_time(site: Site) -> int:
    return round(site.alerts.group_s * SECOND)


def _is_gathering(item: Item) -> bool:
    return item.is_instrument and item.kind is Kind.RAISED
