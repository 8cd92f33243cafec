"""How far a value can be believed."""

from enum import IntEnum

from trenchwatch.site.words import Words


class Evidence(IntEnum):
    """From the strongest to the weakest. A result has the weakest of its inputs'."""

    # Fresh, complete and plausible.
    MEASURED = 0
    # From the site file, for want of an instrument.
    DECLARED = 1
    # Past the instrument's range, so at least this bad.
    BOUNDED = 2
    # It rests on an old value.
    HELD = 3
    # Something says that the reading may be wrong.
    SUSPECT = 4
    # There is no value.
    MISSING = 5
    # There is nothing to fail.
    RESTING = 6

    @property
    def word(self) -> str:
        return self.name.lower()

    @property
    def may_lower(self) -> bool:
        """A declared value changes only with the site file or the stage, and so lowers a level only then."""
        return self in (Evidence.MEASURED, Evidence.DECLARED, Evidence.RESTING)


# What a message adds to a value that was not simply measured.
QUALIFIERS = {
    Evidence.DECLARED: Words("declared", "設計値による"),
    Evidence.BOUNDED: Words("or worse", "以上の悪化"),
    Evidence.HELD: Words("held", "保持値"),
    Evidence.SUSPECT: Words("suspect", "要確認"),
}
