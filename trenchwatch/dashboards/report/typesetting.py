"""The report's fonts, paragraphs and tables, in one language."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import CondPageBreak, Paragraph, Table

from trenchwatch.dashboards.wording import standing_words
from trenchwatch.engine.view import Standing
from trenchwatch.site.fonts import JAPANESE_FONT
from trenchwatch.site.levels import COLOURS, UNKNOWN
from trenchwatch.site.text import one_line
from trenchwatch.site.words import Language, Text, Words, say

MARGIN = 46
WIDTH = A4[0] - 2 * MARGIN
INK, FAINT, RULE, TINT = "#1b2430", "#5b6470", "#c5cbd3", "#eef1f5"
LATIN, BOLD, JAPANESE = "latin", "bold", "japanese"
_MOST_ROWS = 6000
_LONGEST_CELL = 2500
_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
pdfmetrics.registerFont(TTFont(LATIN, str(_FONTS / "DejaVuSans.ttf")))
pdfmetrics.registerFont(TTFont(BOLD, str(_FONTS / "DejaVuSans-Bold.ttf")))
pdfmetrics.registerFont(TTFont(JAPANESE, JAPANESE_FONT))
_IN_LATIN = pdfmetrics.getFont(BOLD).face.charToGlyph
_LEFT_OUT = Words("{count} more rows are on the site's pages.", "他の{count}行は現場ページで確認できます。")

# A reportlab flowable.
Block = Any
Cell = Text | Standing | None


class Column(NamedTuple):
    title: Text
    share: float
    is_a_number: bool = False


def runs(text: str) -> list[tuple[bool, str]]:
    """Its parts, each with whether the Latin font has it. The Japanese one takes the rest."""
    if text.isascii():
        return [(True, text)]
    return [(is_latin, "".join(run)) for is_latin, run in groupby(text, key=lambda letter: ord(letter) in _IN_LATIN)]


def colour_of(standing: Standing) -> str:
    return COLOURS[UNKNOWN if standing.is_grey else standing.level]


class Setter:
    def __init__(self, language: Language) -> None:
        self.language = language
        wrap = "CJK" if language == "ja" else None
        self.body = ParagraphStyle("body", fontName=LATIN, fontSize=8.5, leading=12.5, textColor=INK, wordWrap=wrap)
        self.body.spaceAfter = 4
        self.small = ParagraphStyle("small", self.body, fontSize=7, leading=9.5, textColor=FAINT, spaceBefore=3)
        self.cell = ParagraphStyle("cell", self.body, fontSize=7.3, leading=9.6, spaceAfter=0)
        self.number = ParagraphStyle("number", self.cell, alignment=2)
        self.title = ParagraphStyle("title", self.body, fontName=BOLD, fontSize=19, leading=25, spaceAfter=2)
        self.chapter = ParagraphStyle("chapter", self.title, fontSize=12, leading=16, spaceBefore=15, spaceAfter=5)
        self.caption = ParagraphStyle("caption", self.chapter, fontSize=9, leading=12, spaceBefore=9, spaceAfter=3)
        self._chapters = 0

    def said(self, text: Text) -> str:
        return one_line(say(text, self.language))

    def text(self, value: Cell, style: Any = None, longest: int | None = None) -> Block:
        """A paragraph reads markup, so text is escaped."""
        words = standing_words(value) if isinstance(value, Standing) else "–" if value is None else value
        whole = self.said(words)
        shown = whole if longest is None or len(whole) <= longest else whole[:longest] + "…"
        marked = "".join(
            escape(run) if is_latin else f'<font name="{JAPANESE}">{escape(run)}</font>'
            for is_latin, run in runs(shown)
        )
        if isinstance(value, Standing):
            marked = f'<font name="{BOLD}" color="{colour_of(value)}">{marked}</font>'
        return Paragraph(marked, style or self.body)

    def heading(self, title: Text, room: float = 90) -> list[Block]:
        """Of a numbered chapter. `room` is how much of what follows must be on its page."""
        self._chapters += 1
        paragraph = self.text(f"{self._chapters}. {self.said(title)}", self.chapter)
        paragraph.bookmark = self.said(title)
        return [CondPageBreak(room), paragraph]

    def subheading(self, title: Text, room: float = 60) -> list[Block]:
        return [CondPageBreak(room), self.text(title, self.caption)]

    def table(self, columns: Sequence[Column], rows: Sequence[Sequence[Cell]], none: Text = "") -> list[Block]:
        if not rows:
            return [self.text(none)] if none else []
        whole = sum(column.share for column in columns)
        styles = [self.number if column.is_a_number else self.cell for column in columns]
        cells = [
            [self.text(cell, style, _LONGEST_CELL) for cell, style in zip(row, styles, strict=True)]
            for row in ([column.title for column in columns], *rows[:_MOST_ROWS])
        ]
        look = [
            ("BACKGROUND", (0, 0), (-1, 0), TINT),
            ("LINEBELOW", (0, 0), (-1, -1), 0.3, RULE),
            ("VALIGN", (0, 0), (-1, -1), "TOP"),
            *padding(4, 2),
        ]
        widths = [WIDTH * column.share / whole for column in columns]
        found = [Table(cells, widths, repeatRows=1, style=look, splitInRow=1, longTableOptimize=1)]
        left_out = len(rows) - _MOST_ROWS
        return [*found, self.text(_LEFT_OUT.format(count=left_out), self.small)] if left_out > 0 else found


def padding(across: float, down: float) -> list[tuple[Any, ...]]:
    sizes = {"LEFT": across, "RIGHT": across, "TOP": down, "BOTTOM": down}
    return [(f"{side}PADDING", (0, 0), (-1, -1), size) for side, size in sizes.items()]
