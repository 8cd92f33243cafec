"""Which version of MQTT to speak to a broker: 5 wherever it can be had."""

import math

# A broker without MQTT 5 says so, hangs up or stays silent. One that is restarting does the last two as well.
_SILENCES_BEFORE_OLDER = 2
_FIRST_RETRY_S = 30
_LONGEST_RETRY_S = 86_400


class VersionChoice:
    """Times are monotonic seconds."""

    def __init__(self, *, may_use_5: bool) -> None:
        self._may_use_5 = may_use_5
        self._silences = 0
        self._is_refused = False
        self._retry_after_s = _FIRST_RETRY_S

    @property
    def is_5(self) -> bool:
        return self._may_use_5 and not self._is_refused and self._silences < _SILENCES_BEFORE_OLDER

    def refused_5(self) -> None:
        self._is_refused = True

    def unanswered(self) -> None:
        if self.is_5:
            self._silences += 1
        else:
            self.start_again()

    def start_again(self) -> None:
        self._silences = 0
        self._is_refused = False

    def accepted(self, now: float) -> float:
        """When to leave this connection to try 5 again, since only silence spoke against it."""
        if self.is_5:
            self._retry_after_s = _FIRST_RETRY_S
        if self._silences < _SILENCES_BEFORE_OLDER:
            return math.inf
        leave_at = now + self._retry_after_s
        self._retry_after_s = min(10 * self._retry_after_s, _LONGEST_RETRY_S)
        return leave_at
