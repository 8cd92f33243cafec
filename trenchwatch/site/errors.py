"""The one error that means "the input is wrong", and help in wording it."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input. The message names the place and the cause, and is fit to show to a user."""


class TooLarge(InputError):
    """A file past a stated limit."""


def suggest(given: str, choices: Iterable[str]) -> str:
    """A hint that names the nearest choice, or lists them."""
    names = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(given.casefold(), names, n=1, cutoff=0.7):
        return f"Did you mean {names[near[0]]!r}?"
    if not names:
        return "None is declared."
    return f"Choose from: {', '.join(list(names.values())[:30])}."
