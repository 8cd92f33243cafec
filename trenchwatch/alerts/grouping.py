"""Changes of level waiting to go out together. The first word of trouble goes at once; more of the same waits."""

from typing import NamedTuple

import msgspec

from trenchwatch.alerts.book import LevelChange
from trenchwatch.alerts.notices import Item, Kind, Remark
from trenchwatch.alerts.surveys import survey_of
from trenchwatch.analysis.results import Key
from trenchwatch.site.levels import ALARM, OK, Level
from trenchwatch.site.model import Site
from trenchwatch.site.times import HOUR, MINUTE, SECOND

# A survey's points are read one after another. Its first word of trouble waits this long for the rest of an upload.
FIRST_OF_A_SURVEY = 10 * SECOND
# More of the same waits until none has come for this long, and no longer than the second.
SURVEY_IS_OVER = 10 * MINUTE
LONGEST_SURVEY = HOUR
# An alarm that is further past its limit than any told of, by this share of its scale, is no more of the same.
_MUCH_WORSE = 0.5


class Waiting(NamedTuple):
    item: Item
    due: int


class Pause(NamedTuple):
    """After a message from one place, more at up to this level waits until then."""

    level: Level
    until: int
    # The furthest past that level's limit that was told of, as a share of its trigger's scale.
    past: float = 0.0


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
        # A person has closed it, so there is no more of a survey to wait for.
        if group and item.remark is not Remark.CLOSED and (survey := survey_of(site, item)):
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
        if item.kind is Kind.RAISED and not item.is_instrument:
            pause = self.pauses.get(survey)
            if pause is None or now >= pause.until or _is_worse(item, pause):
                return now + FIRST_OF_A_SURVEY
            self.pauses[survey] = pause._replace(until=now + SURVEY_IS_OVER)
        began, keys = self.gathered.get(survey, (now, []))
        keys = [key for key in keys if key in self.waiting]
        due = min(now + SURVEY_IS_OVER, (began if keys else now) + LONGEST_SURVEY)
        for key in keys:
            other = self.waiting[key]
            # Lesser news puts off nothing.
            if other.item.level <= item.level and now + FIRST_OF_A_SURVEY < other.due < due:
                self.waiting[key] = Waiting(other.item, due)
        self.gathered[survey] = (began if keys else now, [*keys, item.key])
        return due

    def take(self, site: Site, now: int) -> list[Item]:
        """Whatever is due takes the rest along, except instruments that are still gathering, and surveys."""
        ripe = [item for item, due in self.waiting.values() if due <= now]
        if not ripe:
            return []
        instruments_too = any(map(_is_gathering, ripe))
        for item in ripe:
            self.gathered.pop(survey_of(site, item) or "", None)
        held = {key for _, keys in self.gathered.values() for key in keys}
        others = [item for item, due in self.waiting.values() if due <= now or item.key not in held]
        taken = [item for item in others if instruments_too or not _is_gathering(item)]
        for item in taken:
            del self.waiting[item.key]
            if item.kind is Kind.RAISED:
                survey = survey_of(site, item)
                self._pause(survey or item.place, item, now, SURVEY_IS_OVER if survey else _group_time(site))
        return taken

    def _pause(self, place: str, item: Item, now: int, length: int) -> None:
        pause = self.pauses.get(place)
        if pause is None or item.level > pause.level or now >= pause.until:
            self.pauses[place] = Pause(item.level, now + length, _past_its_limit(item))
        elif item.level == pause.level:
            self.pauses[place] = Pause(item.level, now + length, max(pause.past, _past_its_limit(item)))


def _past_its_limit(item: Item) -> float:
    result = item.result
    limit = result.limit_at(item.level)
    if limit is None or result.value is None or result.scale is None:
        return 0
    return abs(result.value - limit) / result.scale


def _is_worse(item: Item, told: Pause) -> bool:
    return item.level > told.level or (item.level is ALARM and _past_its_limit(item) > told.past + _MUCH_WORSE)


def _group_time(site: Site) -> int:
    return round(site.alerts.group_s * SECOND)


def _is_gathering(item: Item) -> bool:
    return item.is_instrument and item.kind is Kind.RAISED
