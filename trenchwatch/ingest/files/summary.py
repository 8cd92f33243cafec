"""What became of everything in a file."""

from dataclasses import dataclass, field

from trenchwatch.store.series import Stored

PROBLEMS_KEPT = 20
COUNTS = ("total_rows", "rows", "passed_over", "refused_rows", "values", "stored", "repeated", "missing", "refused")


@dataclass
class Summary:
    """The counts add up:

    total_rows = rows + passed_over + refused_rows
    values + refused_rows = stored + repeated + missing + refused
    """

    file: str
    format: str = ""
    # The rows that are not empty. Then those that were read, the titles and trailers, and those refused whole.
    total_rows: int = 0
    rows: int = 0
    passed_over: int = 0
    refused_rows: int = 0
    # The mapped cells of the rows that were read.
    values: int = 0
    stored: int = 0
    repeated: int = 0
    missing: int = 0
    # Values, and one for each row that is refused whole.
    refused: int = 0
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, outcome: Stored) -> None:
        self.stored += outcome.new
        self.repeated += outcome.repeated
        self.refused += len(outcome.refusals)
        self.problems += [f"{r.source}: {r.reason}" for r in outcome.refusals[: PROBLEMS_KEPT - len(self.problems)]]

    @property
    def account(self) -> str:
        rows = f"{self.rows} read, {self.passed_over} passed over, {self.refused_rows} refused"
        values = f"{self.stored} new, {self.repeated} repeated, {self.missing} missing"
        refused = self.refused - self.refused_rows
        return f"Of {self.total_rows} rows: {rows}. Of {self.values} values: {values}, {refused} refused."
