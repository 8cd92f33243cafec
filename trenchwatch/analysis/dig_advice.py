"""Advice about the dig: how it reads once digging has paused or is finished, and the depth that it allows."""

from enum import IntEnum

import msgspec

from trenchwatch.site.words import Words


class DigState(IntEnum):
    """Of several digs, the lowest state counts."""

    # It is going on, or nothing shows that it is not.
    DIGGING = 0
    # It has stood still for days, with stages left.
    PAUSED = 1
    # It has reached the last stage's depth, and has stood there.
    FINISHED = 2


# No full stop follows the state, so that an SMS cannot keep one of the two without the other.
_BESIDE_AN_ACTION = {
    DigState.DIGGING: Words.as_given("{action}"),
    DigState.PAUSED: Words("(Digging has paused) {action}", "(掘削休止中){action}"),
    DigState.FINISHED: Words("(Digging has finished) {action}", "(掘削完了済み){action}"),
}


class DigAdvice(Words, frozen=True):
    """Its own words are for while digging goes on."""

    # None where its own words still fit.
    finished: Words | None = None
    paused: Words | None = None

    def format(self, **facts: object) -> "DigAdvice":
        digging = super().format(**facts)
        finished = self.finished.format(**facts) if self.finished else None
        paused = self.paused.format(**facts) if self.paused else None
        return DigAdvice(digging.en, digging.ja, finished, paused)


class DigLimit(msgspec.Struct, frozen=True):
    """The depth that a result's advice allows."""

    depth_m: float
    # As the advice has it, and as it reads among another check's advice.
    sentence: Words
    alone: Words


class DepthAdvice(DigAdvice, frozen=True):
    """It gives the {depth} to stop at, or to backfill to."""

    # For words that lean on the sentence before them.
    alone: Words | None = None
    # False where its words for a finished dig give no depth.
    outlasts_the_dig: bool = True
    depth_m: float | None = None

    def format(self, **facts: object) -> "DepthAdvice":
        depth_m = facts["depth"]
        assert isinstance(depth_m, int | float)
        own = super().format(**facts)
        alone = self.alone.format(**facts) if self.alone else None
        return DepthAdvice(own.en, own.ja, own.finished, own.paused, alone, self.outlasts_the_dig, float(depth_m))


def fitted(advice: Words, state: DigState) -> Words:
    if not isinstance(advice, DigAdvice) or state is DigState.DIGGING:
        return advice
    if state is DigState.FINISHED:
        return advice.finished or advice
    return advice.paused or advice


def own_action(action: str, state: DigState) -> Words:
    """The site's own words stay as they are, so the state of the dig is put beside them."""
    return _BESIDE_AN_ACTION[state].format(action=action)


def dig_limit(advice: list[Words], state: DigState) -> DigLimit | None:
    found = next((one for one in advice if isinstance(one, DepthAdvice)), None)
    if found is None or found.depth_m is None:
        return None
    if state is DigState.FINISHED and not found.outlasts_the_dig:
        return None
    said = fitted(found, state)
    sentence = Words(said.en, said.ja)
    return DigLimit(found.depth_m, sentence, found.alone or sentence)
