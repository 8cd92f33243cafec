"""When to commit: seldom enough to spare the disk, and at once for a sender that can send no more until then.

A commit writes about 12 kB however few readings it has. No sender says how many messages it will leave
unacknowledged, or whether it has a backlog, so both are learnt from what it does. Times are monotonic seconds.
"""

import math
import socket
from contextlib import suppress

GATHER_S = 0.1
# So much is worth a commit at any time.
PLENTY_MESSAGES = 500
PLENTY_BYTES = 1_000_000
# A sender with a backlog keeps step with a shorter round, and a steady one does not. Now and then one is tried.
_SHORT_ROUND_S = 0.05
_SHORT_ROUND_EVERY_S = 0.5
_QUICK_REFILL_S = 0.065
# With a window this wide, a needless commit costs little for each reading, so less proof is asked.
_WIDE_WINDOW = 10
_QUICK_WIDE_REFILL_S = 0.085
# A steady sender that is always answered at once never shows how wide its window is.
_WHOLE_ROUND_EVERY_S = 2
_WINDOW_MEMORY_S = 1
_NAP_S = 0.01
# One quick refill may be chance, and so may one slow one.
_CREDIT_NEEDED = 2
_MOST_CREDIT = 8


def confirm_receipt(sock: socket.socket) -> None:
    """While we gather, TCP delays its own acknowledgement by 40 ms, and most senders hold small packets until then."""
    if hasattr(socket, "TCP_QUICKACK"):
        with suppress(OSError):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


class Sender:
    """One connection's window, which is the most that it has lately left unacknowledged."""

    def __init__(self) -> None:
        self._unacknowledged = 0
        self._window = 0
        self._recent_peak = 0
        self._recent_since = -math.inf
        self._refill_began = -math.inf
        self._credit = 0
        self._has_stalled = False

    @property
    def is_full(self) -> bool:
        return self._unacknowledged == self._window

    @property
    def has_backlog(self) -> bool:
        """It refills quickly when answered, and stops when it is not. A steady sender does only one of those."""
        return self._credit >= _CREDIT_NEEDED and (self._has_stalled or self._window >= _WIDE_WINDOW)

    def sent(self, count: int, now: float) -> None:
        self._unacknowledged += count
        if self._unacknowledged < self._window:
            return
        quick_s = _QUICK_WIDE_REFILL_S if self._window >= _WIDE_WINDOW else _QUICK_REFILL_S
        if self._unacknowledged > self._window:
            self._resize(self._unacknowledged)
        elif now - self._refill_began < quick_s:
            self._credit = min(self._credit + 1, _MOST_CREDIT)
        else:
            self._credit = max(self._credit - 2, 0)
        self._refill_began = now

    def acknowledged(self, count: int, now: float) -> None:
        if self.is_full and now - self._refill_began >= _QUICK_REFILL_S:
            self._has_stalled = True
        if self._credit:
            self._refill_began = now
        self._recent_peak = max(self._recent_peak, self._unacknowledged)
        self._unacknowledged -= count
        if now - self._recent_since >= _WINDOW_MEMORY_S:
            self._resize(self._recent_peak)
            self._recent_peak = 0
            self._recent_since = now

    def _resize(self, window: int) -> None:
        if window != self._window:
            self._window = window
            self._credit = 0
            self._has_stalled = False


class Pacer:
    """Told of each arrival and each commit, it says how long to go on gathering."""

    def __init__(self) -> None:
        self._last_commit = -math.inf
        self._last_short_round = -math.inf
        self._last_whole_round = -math.inf
        self._last_backlog = -math.inf
        self._messages = 0
        self._bytes = 0
        self._is_any_full = False
        self._with_backlog: set[Sender] = set()

    def arrived(self, messages: int, size: int) -> None:
        self._messages += messages
        self._bytes += size

    def owes(self, sender: Sender, acknowledgements: int, now: float) -> None:
        sender.sent(acknowledgements, now)
        if sender.has_backlog:
            self._last_backlog = now
        if sender.is_full:
            self._is_any_full = True
            if sender.has_backlog:
                self._with_backlog.add(sender)

    def wait(self, now: float) -> float:
        return max(self._last_commit + self._round(now) - now, 0)

    def nap(self, now: float) -> float:
        """How long not to read. Waking for each message of a trickle costs several times more than storing it."""
        if now - self._last_backlog < GATHER_S:
            return 0
        return min(self.wait(now), _NAP_S)

    def committing(self, now: float) -> None:
        length = self._round(now)
        if now - self._last_commit >= GATHER_S:
            self._last_whole_round = now
        elif length == _SHORT_ROUND_S:
            self._last_short_round = now
        self._last_commit = now
        self._messages = 0
        self._bytes = 0
        self._is_any_full = False
        self._with_backlog.clear()

    def _round(self, now: float) -> float:
        if self._messages >= PLENTY_MESSAGES or self._bytes >= PLENTY_BYTES:
            return 0
        if now - self._last_whole_round > _WHOLE_ROUND_EVERY_S:
            return GATHER_S
        if any(sender.is_full and sender.has_backlog for sender in self._with_backlog):
            return 0
        if self._is_any_full and now - self._last_short_round > _SHORT_ROUND_EVERY_S:
            return _SHORT_ROUND_S
        return GATHER_S
