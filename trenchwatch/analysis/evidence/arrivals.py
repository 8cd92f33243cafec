"""When an instrument's readings reach the service: as they are taken, in uploads, or always late."""

import msgspec

from trenchwatch.site.times import DAY, MINUTE

# What arrives within this time of an upload's first message is part of it.
_ONE_UPLOAD = 3 * MINUTE
LONGEST_LEARNT_UPLOAD = DAY + 30 * MINUTE
_STEADY_ARRIVALS = 2


class Arrivals(msgspec.Struct):
    last: int | None = None
    # When the latest upload began, if nothing has come on its own since.
    uploaded: int | None = None
    # The time between its last two uploads. 0 for a logger that sends each reading as it is taken.
    upload_period: int = 0
    # How old the newest reading was when it came, and for how many arrivals in a row that has been so.
    lag: int = 0
    steady: int = 0
    # The time that a reading gave, if the last to come was from before the casing's zero.
    before_zero: int | None = None

    def note(self, oldest: int, newest: int, now: int, interval: int) -> None:
        """Readings from `oldest` to `newest` have just come, from an instrument that takes one each `interval`."""
        if now == self.last:
            return
        self._note_rhythm(oldest, now, interval)
        lag = now - newest
        self.steady = self.steady + 1 if abs(lag - self.lag) <= max(interval / 2, lag / 100) else 1
        self.lag = lag
        self.last = now

    def _note_rhythm(self, oldest: int, now: int, interval: int) -> None:
        """An upload ends a silence, and brings the readings that were taken through it."""
        if self.uploaded is not None and now - self.uploaded <= _ONE_UPLOAD:
            return
        age = now - oldest
        silence = age if self.last is None else now - self.last
        is_upload = silence > max(2 * interval, _ONE_UPLOAD) and age >= silence / 2
        if not is_upload:
            self.uploaded = None
            self.upload_period = 0
            return
        if self.uploaded is not None and (period := now - self.uploaded) <= LONGEST_LEARNT_UPLOAD:
            # One missed upload does not lengthen the patience with the next.
            self.upload_period = min(period, round(1.25 * self.upload_period) or period)
        self.uploaded = now

    def steady_lag(self, now: int, patience: int) -> int | None:
        """How late the readings are, if they keep coming and are always too old to count as fresh."""
        keeps_coming = self.last is not None and now - self.last <= patience
        return self.lag if keeps_coming and self.steady >= _STEADY_ARRIVALS and self.lag > patience else None
