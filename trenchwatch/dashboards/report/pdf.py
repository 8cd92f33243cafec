"""The report, as a PDF."""

import io
from typing import Any

from reportlab import rl_config
from reportlab.lib.pagesizes import A4
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import BaseDocTemplate, Frame, PageTemplate

from trenchwatch.alerts.messages import FOOTER
from trenchwatch.dashboards.report import front, gaps, readings, record, works
from trenchwatch.dashboards.report.context import Report
from trenchwatch.dashboards.report.order import Order
from trenchwatch.dashboards.report.pen import Picture
from trenchwatch.dashboards.report.typesetting import FAINT, MARGIN, RULE, WIDTH, Block
from trenchwatch.engine.view import SiteView
from trenchwatch.site.words import Words

# Pages are compressed, and need not be spelt out in letters afterwards, which is slow.
rl_config.useA85 = 0
_CHAPTERS = (
    front.heading,
    front.summary,
    front.plan,
    front.margins,
    record.alerts,
    record.diary,
    readings.instruments,
    readings.trends,
    readings.profiles,
    works.works,
    gaps.gaps,
    record.edits,
)
_REFERENCE = Words("{number}, revision {revision}", "{number} 第{revision}版")
_PAGE = Words("Page {number} of {count}", "{number} / {count} ページ")


class _Document(BaseDocTemplate):  # type: ignore[misc]
    """Each page's number is a form that is filled in last, when the count of pages is known."""

    def __init__(self, file: io.BytesIO, report: Report) -> None:
        title = f"{report.said(report.site.name)}: {report.said(front.title(report))}"
        author = report.said(report.order.author or report.site.report.author or "trenchwatch")
        super().__init__(file, pagesize=A4, title=title, author=author, lang=report.language)
        self.report = report
        frame = Frame(MARGIN, MARGIN, WIDTH, A4[1] - 2 * MARGIN - 6, 0, 0, 0, 0)
        self.addPageTemplates([PageTemplate(frames=[frame], onPage=self._frame_the_page)])

    def _pen(self, canvas: Any) -> Picture:
        pen = Picture(self.report, *A4)
        pen.canv = canvas
        return pen

    def _frame_the_page(self, canvas: Any, _: object) -> None:
        report = self.report
        pen = self._pen(canvas)
        top = A4[1] - 34
        reference = _REFERENCE.format(number=report.reference, revision=report.revision)
        pen.write(pen.shortened(report.site.report.project or report.site.name, WIDTH / 2), (MARGIN, top), colour=FAINT)
        pen.write(pen.shortened(reference, 0.45 * WIDTH), (MARGIN + WIDTH, top), "end", FAINT)
        pen.stroke([[(MARGIN, top - 5), (MARGIN + WIDTH, top - 5)]], RULE, 0.4)
        pen.write(FOOTER, (MARGIN, 26), colour=FAINT)
        canvas.doForm(f"page{self.page}")

    def afterFlowable(self, flowable: Block) -> None:
        if title := getattr(flowable, "bookmark", None):
            self.canv.bookmarkHorizontalAbsolute(title, self.frame._y + 40)
            self.canv.addOutlineEntry(title, title)

    def canvas(self, *arguments: Any, **options: Any) -> Any:
        document = self

        class Numbered(Canvas):  # type: ignore[misc]
            def save(self) -> None:
                for number in range(1, document.page + 1):
                    self.beginForm(f"page{number}")
                    words = _PAGE.format(number=number, count=document.page)
                    document._pen(self).write(words, (MARGIN + WIDTH, 26), "end", FAINT)
                    self.endForm()
                super().save()

        return Numbered(*arguments, **options)


def report_pdf(view: SiteView, order: Order) -> bytes:
    report = Report(view, order)
    pdf = io.BytesIO()
    document = _Document(pdf, report)
    document.build([block for chapter in _CHAPTERS for block in chapter(report)], canvasmaker=document.canvas)
    return pdf.getvalue()
