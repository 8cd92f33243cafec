"""The report's chapter on what was not read, or not believed."""

from collections.abc import Iterator
from typing import NamedTuple

from trenchwatch.dashboards.report.context import Report
from trenchwatch.dashboards.report.typesetting import Block, Cell, Column
from trenchwatch.dashboards.wording import sets_of
from trenchwatch.site.instruments import FAULT, PROFILES
from trenchwatch.site.levels import OK
from trenchwatch.site.times import DAY
from trenchwatch.site.words import Text, Words, duration, listed

# A wait of more than this many intervals is a gap.
_GAP = 1.5
_INSTRUMENTS = Column(Words("Instruments", "計器"), 3)
_INTERVALS = Column(Words("Intervals with a reading", "取得率"), 3)
_SHARE = Words("{share:.1f} % of {count}", "{count}回中{share:.1f}%")
_LONGEST = Words("No reading from {first} to {last} ({span})", "{first}〜{last}に欠測({span})")
_UNFILLED = Words(
    "Intervals with no reading: {count}. No wait was over {gap:g} intervals",
    "計測値のない区間{count}回(計測間隔の{gap:g}倍を超える欠測はなし)",
)
_EXCLUDED = Words("excluded from {start} to {end}: {reason}", "{start}〜{end}を除外: {reason}")


class Coverage(NamedTuple):
    """How many of the period's intervals have a reading, and how many there are."""

    filled: int = 0
    intervals: int = 0

    @property
    def words(self) -> Words:
        if not self.intervals:
            return Words("no set interval", "計測間隔の指定なし")
        return _SHARE.format(share=100 * self.filled / self.intervals, count=self.intervals)


def _leading_channel(report: Report, name: str) -> str:
    """Of those that its quantity comes from, the one that was heard last."""
    history = report.view.history
    wanted = (*report.site.instruments[name].sources, *PROFILES)
    sources = [channel for channel in history.channels(name) if channel.partition("@")[0] in wanted]
    return max(sources, key=lambda channel: history.back(name, channel, report.end + 1, 1) or 0, default="")


def _coverage(report: Report, name: str) -> tuple[Coverage, list[Words]]:
    """With its gaps. A cutter is silent whenever it is not at work."""
    instrument = report.site.instruments[name]
    if not instrument.interval_s or instrument.kind == "cutter":
        return Coverage(), []
    history = report.view.history
    channel = _leading_channel(report, name)
    step = instrument.usual_interval
    intervals = max((report.end - report.start) // step, 1)
    filled = history.count(name, channel, report.end + 1 - intervals * step, report.end + 1, step)
    waits = history.gaps(name, channel, report.start, report.end, round(_GAP * step))
    remarks = []
    if waits:
        first, last = max(waits, key=lambda wait: wait[1] - wait[0])
        # By the date alone for a round, so that the points of one that was missed share a row.
        dates = [report.when(time)[: 10 if step >= DAY else None] for time in (first, last)]
        remarks.append(_LONGEST.format(first=dates[0], last=dates[1], span=duration(last - first)))
    if waits[1:]:
        remarks.append(Words("shorter gaps: {count}", "他の欠測{count}回").format(count=len(waits) - 1))
    if filled < intervals and not waits:
        remarks.append(_UNFILLED.format(count=intervals - filled, gap=_GAP))
    return Coverage(filled, intervals), remarks


def _faults(report: Report, name: str) -> Iterator[Text]:
    view = report.view
    if refused := view.history.count(name, FAULT, report.start, report.end + 1, 1):
        yield Words("readings refused as faulty: {count}", "異常値{count}回").format(count=refused)
    for span in report.site.instruments[name].exclude:
        start, end = report.site.ms(span.start), report.site.ms(span.end)
        if end >= report.start and start <= report.end:
            yield _EXCLUDED.format(start=report.when(start), end=report.when(end), reason=span.reason)
    if view.health_of(name).level is not OK:
        yield view.details(name, "instrument", report.language).get("reason", "")


def gaps(report: Report) -> list[Block]:
    totals: list[list[Cell]] = []
    alike: dict[tuple[bool, Coverage, Words], list[str]] = {}
    for title, names in sets_of(report.site).items():
        whole = Coverage()
        for name in names:
            own, remarks = _coverage(report, name)
            whole = Coverage(whole.filled + own.filled, whole.intervals + own.intervals)
            said = listed(filter(None, [*remarks, *_faults(report, name)]), "; ")
            if said.en:
                alike.setdefault((report.view.health_of(name).level is OK, own, said), []).append(name)
        totals.append([title, str(len(names)), whole.words])
    unwell_first = sorted(alike.items(), key=lambda pair: pair[0][0])
    rows: list[list[Cell]] = [[listed(names), own.words, said] for (_, own, said), names in unwell_first]
    return [
        *report.heading(Words("Gaps in the data", "欠測")),
        *report.table([Column(Words("Group or kind", "グループ・種類"), 3), _INSTRUMENTS, _INTERVALS], totals),
        *report.subheading(Words("Instruments with gaps or faults", "欠測や異常のある計器")),
        *report.table(
            [_INSTRUMENTS, _INTERVALS, Column(Words("Remark", "備考"), 6)], rows, Words("None.", "ありません。")
        ),
    ]
