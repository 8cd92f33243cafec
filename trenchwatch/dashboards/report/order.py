"""What someone asks of one report. It loads none of the libraries that make it."""

import msgspec

from trenchwatch.site.errors import InputError
from trenchwatch.site.words import Language

LONGEST_COMMENTS = 20_000
LONGEST_FIELD = 200


class Order(msgspec.Struct):
    end: int
    days: int
    language: Language = "en"
    # Each of these that is empty comes from the site file, or is left blank to be filled in by hand.
    number: str = ""
    revision: str = ""
    author: str = ""
    checker: str = ""
    comments: str = ""

    def __post_init__(self) -> None:
        if len(self.comments) > LONGEST_COMMENTS:
            raise InputError(f"The comments are over the limit of {LONGEST_COMMENTS:,} characters.")
        for name in ("number", "revision", "author", "checker"):
            if len(getattr(self, name)) > LONGEST_FIELD:
                raise InputError(f"The {name} is over the limit of {LONGEST_FIELD} characters.")
