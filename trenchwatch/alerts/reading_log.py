"""What an alert remembers of its check's readings, so that they can arrive in any order."""

from bisect import bisect_left
from typing import NamedTuple

import msgspec

from trenchwatch.analysis.results import Result
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.levels import OK, RAISED, Level
from trenchwatch.site.times import DAY, HOUR, MINUTE

EPISODES_KEPT = 90
STREAK_KEPT = 200
# The wait for confirming readings: at least, and at most. Readings that are further apart are not waited for.
SHORTEST_WAIT = 10 * MINUTE
LONGEST_WAIT = 2 * HOUR
# An alert that is back within this time is the same story. The first takes in a daily swing, and the second surveys.
SAME_STORY = 30 * HOUR
SAME_STORY_BY_SURVEY = 7 * DAY


class Episode(NamedTuple):
    """A past stretch that people were told of."""

    start: int
    end: int
    level: Level


class StreakReading(NamedTuple):
    time: int
    level: Level


class ReadingLog(msgspec.Struct):
    # The latest moment that has been judged on a reading. A verdict from before it is late.
    judged: int | None = None
    # In time order: recent raised readings, and the `ok` one that ended each run of them.
    streak: list[StreakReading] = []
    # For each level up to the alert's own: the latest moment that reached it.
    reached: dict[Level, int] = {}
    episodes: list[Episode] = []
    # When a raised reading stops waiting for another to confirm it.
    wait_ends: int | None = None
    # What that reading showed, while it is the latest.
    awaited: Result | None = None

    def is_late(self, verdict: Verdict) -> bool:
        return self.judged is not None and verdict.at < self.judged

    def note_judged(self, verdict: Verdict) -> None:
        if verdict.basis is not None and not self.is_late(verdict):
            self.judged = verdict.at

    def note_reached(self, level: Level, time: int) -> None:
        for reached in RAISED[:level]:
            self.reached[reached] = max(self.reached.get(reached, time), time)

    def end_episode(self, level: Level, since: int) -> None:
        """The alert is leaving the level that it has had since a time."""
        ended = [Episode(since, max(self.reached.get(own, since), since), own) for own in RAISED[:level]]
        self.episodes = [*self.episodes, *ended][-EPISODES_KEPT:]
        self.reached = {}

    def known_level(self, verdict: Verdict) -> Level:
        """The worst that people have been told of this verdict's time."""
        times = [time for time in (verdict.at, verdict.basis) if time is not None]
        told = (episode.level for episode in self.episodes for time in times if episode.start <= time <= episode.end)
        return max(told, default=OK)

    def story_hold(self, level: Level, verdict: Verdict) -> int:
        """An alert that comes back stands for as long as would count as the same story, so that it is told of once."""
        by_survey = (verdict.gap or 0) >= 12 * HOUR
        longest = SAME_STORY_BY_SURVEY if by_survey else SAME_STORY
        ends = [episode.end for episode in self.episodes if episode.level is level]
        away = verdict.at - max(ends) if ends else 0
        return longest if 0 < away <= longest else 0

    def confirmed_level(self, verdict: Verdict, moment: int) -> Level:
        """The level that a reading may raise its alert to. A wait for more readings ends, whether or not they come."""
        in_a_row = self._level_in_a_row(verdict)
        if verdict.waits_until is not None and moment < verdict.waits_until:
            return self._waiting(verdict.waits_until, OK)
        if in_a_row < verdict.level and moment < (end := self._patience_ends(verdict)):
            return self._waiting(end, in_a_row)
        return verdict.level

    def _waiting(self, end: int, level: Level) -> Level:
        self.wait_ends = end
        return level

    def _patience_ends(self, verdict: Verdict) -> int:
        assert verdict.basis is not None
        gap = verdict.gap or 0
        if gap > LONGEST_WAIT:
            return 0
        return verdict.basis + min(max(2 * gap, SHORTEST_WAIT), LONGEST_WAIT)

    def _level_in_a_row(self, verdict: Verdict) -> Level:
        """Count a reading, and return the level that it and those just before it have all reached."""
        needed = verdict.limits.confirm_readings
        if needed == 1 or verdict.basis is None:
            return verdict.level
        streak = self.streak
        reading = StreakReading(verdict.basis, verdict.level)
        index = bisect_left(streak, reading.time, key=lambda earlier: earlier.time)
        ends_a_run = index > 0 and streak[index - 1].level > OK
        if index < len(streak) and streak[index].time == reading.time:
            streak[index] = reading
        elif reading.level > OK or ends_a_run:
            streak.insert(index, reading)
        else:
            return OK
        first = index + 1 - needed
        if first < 0:
            return OK
        level = min(earlier.level for earlier in streak[first : index + 1])
        del streak[: min(first, max(len(streak) - STREAK_KEPT, 0))]
        return level
