"""Advice that reads differently once the digging has paused or is finished."""

from enum import IntEnum

from trenchwatch.site.words import Words


class DigState(IntEnum):
    """Of several digs, the lowest state counts."""

    # It is going on, or nothing shows that it is not.
    DIGGING = 0
    # It has stood still for days, with stages left.
    PAUSED = 1
    # It has reached the last stage's depth, and has stood there.
    FINISHED = 2


class DigAdvice(Words, frozen=True):
    """Its own words are for while digging goes on."""

    finished: Words
    # None where its own words still fit.
    paused: Words | None = None

    def format(self, **facts: object) -> "DigAdvice":
        digging = super().format(**facts)
        paused = self.paused.format(**facts) if self.paused else None
        return DigAdvice(digging.en, digging.ja, self.finished.format(**facts), paused)


def fitted(advice: Words, state: DigState) -> Words:
    if not isinstance(advice, DigAdvice) or state is DigState.DIGGING:
        return advice
    if state is DigState.FINISHED:
        return advice.finished
    return advice.paused or advice
