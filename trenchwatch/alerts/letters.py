"""A message on its way out, and what a channel must do with it."""

from collections.abc import Callable
from typing import NamedTuple


class Letter(NamedTuple):
    # The same on every attempt, so that a mail system can drop a repeat.
    reference: str
    site: str
    time: int
    address: str
    title: str
    text: str
    html: str | None = None
    attachment: bytes | None = None


class Undelivered(Exception):
    """Its message holds no secret."""


class RefusedForGood(Undelivered):
    """The refusal is of this letter or its address, so no change of settings would get it through."""


class RefusedForNow(Undelivered):
    """A firm refusal, which a change of settings may mend. The letter is tried again, but no other waits for it."""


class Unconfirmed(Undelivered):
    """The answer had a status of success but could not be read, so the letter has probably gone."""


Channel = Callable[[Letter], None]
