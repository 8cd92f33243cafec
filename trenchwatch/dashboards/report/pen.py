"""Drawing on a page of the report. Lines stay lines, which is both sharp and quick."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal, NamedTuple

from reportlab.lib.colors import HexColor
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import Flowable

from trenchwatch.dashboards.report.typesetting import BOLD, INK, JAPANESE, LATIN, Setter, runs
from trenchwatch.site.words import Text

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]
SIZE = 6.5
_BEFORE = {"start": 0, "middle": 0.5, "end": 1}
_colour = cache(HexColor)


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @property
    def corners(self) -> list[Point]:
        return [(self.left, self.bottom), (self.right, self.bottom), (self.right, self.top), (self.left, self.top)]

    def meets(self, other: "Box") -> bool:
        return (
            self.left < other.right and other.left < self.right and self.bottom < other.top and other.bottom < self.top
        )


class Picture(Flowable):  # type: ignore[misc]
    """A subclass gives `draw`, in points from its bottom left."""

    canv: Any

    def __init__(self, setter: Setter, width: float, height: float) -> None:
        super().__init__()
        self.setter = setter
        self.width = width
        self.height = height

    def length(self, text: Text, size: float = SIZE, font: str = LATIN) -> float:
        parts = runs(self.setter.said(text))
        return sum(float(stringWidth(run, font if is_latin else JAPANESE, size)) for is_latin, run in parts)

    def shortened(self, text: Text, room: float) -> str:
        said = self.setter.said(text)[:200]
        while len(said) > 1 and self.length(said) > room:
            said = said[:-2] + "…"
        return said

    def write(
        self,
        text: Text,
        at: Point,
        anchor: Anchor = "start",
        colour: str = INK,
        *,
        size: float = SIZE,
        upright: bool = False,
        bold: bool = False,
    ) -> None:
        font = BOLD if bold else LATIN
        with self._saved():
            self.canv.translate(*at)
            self.canv.rotate(90 * upright)
            self.canv.setFillColor(_colour(colour))
            line = self.canv.beginText(-_BEFORE[anchor] * self.length(text, size, font), 0)
            for is_latin, run in runs(self.setter.said(text)):
                line.setFont(font if is_latin else JAPANESE, size)
                line.textOut(run)
            self.canv.drawText(line)

    def stroke(
        self, lines: Iterable[Sequence[Point]], colour: str, width: float = 0.5, dash: Sequence[float] = ()
    ) -> None:
        with self._saved():
            self.canv.setStrokeColor(_colour(colour))
            self.canv.setLineWidth(width)
            self.canv.setLineJoin(1)
            self.canv.setDash(list(dash))
            self._trace(lines, "", "S")

    def fill(self, rings: Iterable[Sequence[Point]], colour: str, opacity: float = 1, edge: str | None = None) -> None:
        with self._saved():
            self.canv.setFillColor(_colour(colour), alpha=opacity)
            self.canv.setStrokeColor(_colour(edge or colour))
            self.canv.setLineWidth(0.5)
            self._trace(rings, " h", "B*" if edge else "f*")

    @contextmanager
    def within(self, box: Box) -> Iterator[None]:
        with self._saved():
            self._trace([box.corners], " h", "W n")
            yield

    @contextmanager
    def _saved(self) -> Iterator[None]:
        self.canv.saveState()
        yield
        self.canv.restoreState()

    def _trace(self, lines: Iterable[Sequence[Point]], ending: str, painting: str) -> None:
        """In PDF's own operators, since reportlab's paths are slow over a long line."""
        steps = (
            " ".join(f"{x:.2f} {y:.2f} {'l' if index else 'm'}" for index, (x, y) in enumerate(line)) + ending
            for line in lines
            if len(line) > 1
        )
        if path := "\n".join(steps):
            self.canv.addLiteral(f"{path} {painting}")
