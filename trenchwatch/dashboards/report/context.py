"""What every chapter of a report is written from."""

from collections.abc import Sequence
from datetime import timedelta

from reportlab.platypus import Table

from trenchwatch.dashboards.charts.figure import Chart
from trenchwatch.dashboards.report.order import Order
from trenchwatch.dashboards.report.printed_chart import PrintedChart
from trenchwatch.dashboards.report.typesetting import WIDTH, Block, Setter, padding
from trenchwatch.dashboards.waiting import as_shown
from trenchwatch.dashboards.wording import when
from trenchwatch.engine.view import SiteView
from trenchwatch.site.times import DAY, SECOND, local
from trenchwatch.site.words import Text, Words

# A chart of slow movement covers at least this long, so that a short period is seen in its trend.
_TREND = 30 * DAY
PLACE = Words("Place", "場所")
TIME = Words("Time", "日時")
LEVEL = Words("Level", "レベル")


class Report(Setter):
    def __init__(self, view: SiteView, order: Order) -> None:
        super().__init__(order.language)
        self.view = as_shown(view, order.end)
        self.site = view.site
        self.order = order
        self.end = order.end
        # By the site's own clock, so that a day is whole when the clocks change.
        began = local(order.end, self.site.zone) - timedelta(days=order.days)
        self.start = round(began.timestamp() * SECOND)
        self.trend_start = min(self.start, self.end - _TREND)
        stem = self.site.report.number or self.site.id.upper()
        self.reference = order.number.strip() or f"{stem}-{local(self.end, self.site.zone):%Y%m%d}"
        self.revision = order.revision.strip() or "0"

    def when(self, time: int | None) -> str:
        return when(time, self.site)

    def chapter_of(self, title: Words, charts: list[Block]) -> list[Block]:
        """None if there are no charts. Its heading needs the room that the first one asks for."""
        return [*self.heading(title, charts[0].height + 45), *charts] if charts else []

    def charts(self, title: Text, height: float, row: Sequence[Chart]) -> list[Block]:
        """Side by side. Those with nothing to show are left out."""
        drawn = [chart for chart in row if chart.has_data]
        if not drawn:
            return []
        width = WIDTH / len(drawn)
        pictures = [PrintedChart(self, chart, self.site.zone, width - 4, height) for chart in drawn]
        rows = max(picture.legend_rows for picture in pictures)
        for picture in pictures:
            picture.legend_rows = rows
        heading = self.subheading(title, height + 30) if title else []
        return [*heading, Table([pictures], [width] * len(drawn), style=padding(0, 2))]
