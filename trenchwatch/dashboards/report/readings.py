"""The report's chapters on instruments: their values, their trends, their profiles and their gaps."""

from collections.abc import Iterator

from trenchwatch.alerts.messages import LEVEL_WORDS
from trenchwatch.analysis.results import Key
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.dashboards.charts import casing, chosen
from trenchwatch.dashboards.charts.casing import Aspect
from trenchwatch.dashboards.latest import judging, reading_at, reading_words
from trenchwatch.dashboards.report.context import LEVEL, Report
from trenchwatch.dashboards.report.typesetting import Block, Cell, Column
from trenchwatch.dashboards.standings import share_of_limit
from trenchwatch.dashboards.wording import sets_of
from trenchwatch.site.instruments import FAULT, PROFILES, Instrument
from trenchwatch.site.kinds import Measure
from trenchwatch.site.levels import OK, WARNING
from trenchwatch.site.times import DAY
from trenchwatch.site.words import Text, Words, duration, listed

_INSTRUMENT = Words("Instrument", "計器")
_MOST_PLOTTED = 8
# A wait of more than this many intervals is a gap.
_GAP = 1.5
_SHARE = Words("{share:.0f} % of {limit:g} ({level})", "{level} {limit:g} の{share:.0f}%")
_CLEAR = Words("{amount} clear of {limit:g} ({level})", "{level} {limit:g} まで{amount}")
_PAST = Words("{amount} past {limit:g} ({level})", "{level} {limit:g} を{amount}超過")
_COLUMNS = [
    Column(_INSTRUMENT, 2.5),
    Column(Words("Reading", "項目"), 1.95),
    Column(Words("Read at", "計測日時"), 2.2),
    Column(Words("Value", "値"), 1.5, True),
    Column(Words("Change", "期間の変化"), 1.7, True),
    Column(Words("Share of its trigger", "基準値に対する割合"), 3.4),
    Column(LEVEL, 1.6),
]


def _against_its_trigger(verdict: Verdict, measure: Measure) -> Words | None:
    """Its warning, or for want of one its first. A level has no true zero, so its distance is given."""
    limits = verdict.limits.values
    if verdict.value is None or verdict.resting or not limits:
        return None
    level = WARNING if WARNING in limits else min(limits)
    facts = {"limit": limits[level], "level": Words(LEVEL_WORDS[level].en.lower(), LEVEL_WORDS[level].ja)}
    if limits[level] and (measure.scale is None or verdict.check.unit != measure.unit):
        return _SHARE.format(share=abs(100 * verdict.value / limits[level]), **facts)
    past = (verdict.value - limits[level]) * (-1 if verdict.limits.falling else 1)
    amount = f"{abs(past):.{measure.digits}f} {measure.unit}".strip()
    return (_PAST if past >= 0 else _CLEAR).format(amount=amount, **facts)


def _signed(words: Words) -> Words:
    is_positive = not words.en.startswith("-") and any(digit in words.en for digit in "123456789")
    return Words(f"+{words.en}", f"+{words.ja}") if is_positive else words


def _change(report: Report, name: str, measure: str, value: float) -> Words | None:
    """From the reading in force when the period began, or from the period's first. Rain is summed."""
    instrument = report.site.instruments[name]
    readings = report.view.analysis.readings
    if instrument.kind == "rain_gauge":
        fallen = readings.quantity(name, report.start, report.end).between(report.start + 1, report.end).good()
        return Words("sum {total}", "計{total}").format(total=reading_words(instrument, float(fallen.values.sum())))
    first = readings.first_reading(name, report.start) or report.start
    before = reading_at(report.view, name, report.start, measure) or reading_at(report.view, name, first, measure)
    if before is None:
        return None
    # Between the figures as they are printed, so that this report and the last agree.
    digits = instrument.measure(measure).digits
    return _signed(reading_words(instrument, round(value, digits) - round(before.value, digits), measure))


def _rows_of(report: Report, name: str) -> Iterator[list[Cell]]:
    """One for each measure that a trigger watches, and one for its rate."""
    view = report.view
    instrument = report.site.instruments[name]
    watched = (instrument.watched_by(one) for check, one in instrument.triggers.given.items() if check != "rate")
    label: Text = listed(filter(None, [name, instrument.description]))
    for index, measure in enumerate(dict.fromkeys([instrument.usual_measure, *watched])):
        last = reading_at(view, name, report.end, measure)
        key = judging(view, name, measure) or _check_of_a_gauge(report, name)
        verdict = view.verdict(key) if key else None
        is_its_value = verdict is not None and key is not None and key[0] == name and verdict.value is not None
        value = verdict.value if verdict and is_its_value else last.value if last else None
        yield [
            "" if index else label,
            instrument.measure(measure).title,
            report.when(last.time if last else None),
            reading_words(instrument, value, measure),
            None if value is None else _change(report, name, measure, value),
            _against_its_trigger(verdict, instrument.measure(measure)) if verdict else None,
            view.standing([key]) if key and key[0] == name and not casing.wall_of(view, name) else view.margin_at(name),
        ]
    if instrument.triggers.rate and (not instrument.triggers.reading or view.level([(name, "rate")]) is not OK):
        rate = view.result(name, "rate")
        share = _against_its_trigger(view.verdict((name, "rate")), Measure(Words("", ""), ""))
        yield [
            "",
            Words("Rate", "変化速度"),
            report.when(rate.time),
            rate.words,
            None,
            share,
            view.standing([(name, "rate")]),
        ]


def _check_of_a_gauge(report: Report, name: str) -> Key | None:
    """A strut's gauge and a heave gauge each have a check that is theirs alone."""
    own = {"strut_load": "strut_load", "heave_gauge": "base_heave"}.get(report.site.instruments[name].kind)
    return next((key for key in report.view.resting_on(name) if key[1] == own), None)


def _trend(report: Report, title: Words, names: list[str]) -> list[Block]:
    """Of those in the set's usual measure that are nearest their triggers."""
    view = report.view

    def nearness(name: str) -> tuple[float, float]:
        key = judging(view, name, report.site.instruments[name].usual_measure)
        return (view.level([key]).severity, share_of_limit(view, key)) if key else (0, 0)

    worst = sorted(names, key=nearness, reverse=True)[:_MOST_PLOTTED]
    lines = [chosen.choice_of(view, name) for name in names if name in worst]
    is_quick = all(report.site.instruments[name].usual_interval < DAY / 144 for name in worst)
    chart = chosen.chart(view, lines, list(chosen.Extra), report.start if is_quick else report.trend_start, report.end)
    if len(names) > len(worst):
        title = Words(
            "{title}: the {few} of {count} that are nearest their triggers", "{title}: 基準値に近い{few}点(全{count}点)"
        ).format(title=title, few=len(worst), count=len(names))
    return report.charts(title, min(44 + 36 * sum(panel.weight for panel in chart.panels), 600), [chart])


def instruments(report: Report) -> list[Block]:
    sets = sets_of(report.site)
    if not sets:
        return []
    found = report.heading(Words("Readings", "計測値"), 130)
    method = Words(
        "The change is from the reading in force when the period began. An inclinometer's value is its largest "
        "deflection. With no trigger of its own, its level is that of the worst margin that rests on it. "
        "A rate has a row where it is not OK, or is the only trigger.",
        "変化は期間の初めの時点の計測値との差です。傾斜計の値は最大変位です。"
        "基準値のない計器のレベルは、その計器に基づく最も悪い判定です。"
        "変化速度は、正常でない場合と他に基準値がない場合に記載します。",
    )
    found.append(report.text(method, report.small))
    for title, names in sets.items():
        found += report.subheading(title, 70)
        found += report.table(_COLUMNS, [row for name in names for row in _rows_of(report, name)])
    return found


def trends(report: Report) -> list[Block]:
    """A trench's instruments and the dig level are on their works' own charts."""
    site = report.site
    elsewhere = {name for trench in site.trenches.values() for name in trench.instruments}
    elsewhere |= {section.dig_level for section in site.sections.values() if section.dig_level}
    found = []
    for title, names in sets_of(site).items():
        if own := [name for name in names if name not in elsewhere]:
            found += _trend(report, title, own)
    return report.chapter_of(Words("Trends", "経時変化"), found)


def profiles(report: Report) -> list[Block]:
    """At the end of the period, at its start, and a month before its end."""
    view = report.view
    found = []
    for name, instrument in report.site.instruments.items():
        if instrument.kind != "inclinometer":
            continue
        surveys = casing.surveys(view, name, [report.end, report.start, report.trend_start])
        aspects = (Aspect.CUMULATIVE, Aspect.INCREMENTAL, Aspect.CUMULATIVE_B)
        row = [casing.profile_chart(view, name, surveys, aspect, report.end) for aspect in aspects]
        found += report.charts(listed(filter(None, [name, instrument.description])), 300, row)
    return report.chapter_of(Words("Inclinometer profiles", "傾斜計の変位分布"), found)


def _leading_channel(report: Report, name: str, instrument: Instrument) -> str | None:
    """Of those that its quantity comes from, the one that was heard last."""
    history = report.view.history
    sources = [one for one in history.channels(name) if one.partition("@")[0] in (*instrument.sources, *PROFILES)]
    return max(sources, key=lambda one: history.back(name, one, report.end + 1, 1) or 0, default=None)


def _gaps_of(report: Report, name: str) -> tuple[int, int, list[Text]]:
    """How many of the period's intervals have a reading, how many there are, and what is amiss."""
    view = report.view
    instrument = report.site.instruments[name]
    remarks: list[Text] = []
    filled = spans = 0
    channel = _leading_channel(report, name, instrument)
    if instrument.interval_s and instrument.kind != "cutter":
        step = instrument.usual_interval
        spans = max((report.end - report.start) // step, 1)
        filled = view.history.count(name, channel or "", report.end + 1 - spans * step, report.end + 1, step)
        gaps = view.history.gaps(name, channel or "", report.start, report.end, round(_GAP * step))
        if gaps:
            first, last = max(gaps, key=lambda gap: gap[1] - gap[0])
            longest = Words("No reading from {first} to {last} ({span})", "{first}〜{last}に欠測({span})")
            remarks.append(
                longest.format(first=report.when(first), last=report.when(last), span=duration(last - first))
            )
        if gaps[1:]:
            remarks.append(Words("shorter gaps: {count}", "他の欠測{count}回").format(count=len(gaps) - 1))
    if faults := view.history.count(name, FAULT, report.start, report.end + 1, 1):
        remarks.append(Words("readings refused as faulty: {count}", "異常値{count}回").format(count=faults))
    for span in instrument.exclude:
        if report.site.ms(span.end) >= report.start and report.site.ms(span.start) <= report.end:
            dates = {key: report.when(report.site.ms(getattr(span, key))) for key in ("start", "end")}
            remarks.append(
                Words("excluded from {start} to {end}: {reason}", "{start}〜{end}を除外: {reason}").format(
                    reason=span.reason, **dates
                )
            )
    if view.health_of(name).level is not OK:
        remarks.append(view.details(name, "instrument", report.language).get("reason", ""))
    return filled, spans, remarks


def gaps(report: Report) -> list[Block]:
    share = Words("{share:.1f} % of {count}", "{count}回中{share:.1f}%")
    by_hand = Words("no set interval", "計測間隔の指定なし")
    totals: list[list[Cell]] = []
    rows: list[list[Cell]] = []
    for title, names in sets_of(report.site).items():
        found = {name: _gaps_of(report, name) for name in names}
        filled, spans = (sum(one[index] for one in found.values()) for index in (0, 1))  # type: ignore[misc]
        totals.append(
            [title, str(len(names)), share.format(share=100 * filled / spans, count=spans) if spans else by_hand]
        )
        for name, (filled, spans, remarks) in found.items():
            if remarks:
                own = share.format(share=100 * filled / spans, count=spans) if spans else by_hand
                rows.append([name, own, listed(filter(None, remarks), "; ")])
    intervals = Column(Words("Intervals with a reading", "取得率"), 3)
    return [
        *report.heading(Words("Gaps in the data", "欠測")),
        *report.table(
            [Column(Words("Group or kind", "グループ・種類"), 3), Column(Words("Instruments", "台数"), 3), intervals],
            totals,
        ),
        *report.subheading(Words("Instruments with gaps or faults", "欠測や異常のある計器")),
        *report.table(
            [Column(_INSTRUMENT, 2), intervals, Column(Words("Remark", "備考"), 8)],
            rows,
            Words("None.", "ありません。"),
        ),
    ]
