"""The report's chapters on instruments: their values, their trends and their profiles."""

from collections.abc import Iterator

from trenchwatch.alerts.messages import LEVEL_WORDS
from trenchwatch.analysis.checks.registry import label_of
from trenchwatch.analysis.results import Key
from trenchwatch.dashboards.charts import casing, chosen
from trenchwatch.dashboards.charts.casing import Aspect
from trenchwatch.dashboards.latest import judging, reading_at, reading_words
from trenchwatch.dashboards.report.context import LEVEL, Report
from trenchwatch.dashboards.report.typesetting import Block, Cell, Column
from trenchwatch.dashboards.standings import own_margin, share_of_limit, shown_result
from trenchwatch.dashboards.wording import sets_of
from trenchwatch.engine.view import SiteView
from trenchwatch.site.kinds import Measure
from trenchwatch.site.levels import OK, WARNING
from trenchwatch.site.times import DAY
from trenchwatch.site.words import Text, Words, listed

_INSTRUMENT = Words("Instrument", "計器")
_MOST_PLOTTED = 8
_SHARE = Words("{share:z.0f} % of {limit:g} ({level})", "{level} {limit:g} の{share:z.0f}%")
_CLEAR = Words("{amount} clear of {limit:g} ({level})", "{level} {limit:g} まで{amount}")
_PAST = Words("{amount} past {limit:g} ({level})", "{level} {limit:g} を{amount}超過")
_COLUMNS = [
    Column(_INSTRUMENT, 2.5),
    Column(Words("Reading", "項目"), 1.95),
    Column(Words("Read at", "計測日時"), 2.2),
    Column(Words("Value", "値"), 1.75, True),
    Column(Words("Change", "期間の変化"), 1.6, True),
    Column(Words("Share of its trigger", "基準値に対する割合"), 3.25),
    Column(LEVEL, 1.6),
]


def _against_its_trigger(view: SiteView, key: Key, measure: Measure, last: float | None = None) -> Words | None:
    """Its warning, or its alarm once that is reached. A level has no true zero, so its distance is given.

    `last` is the last value of an instrument that has since fallen silent.
    """
    check = view.analysis.checks[key]
    verdict = view.verdict(key)
    limits = verdict.limits.values
    value = last if verdict.value is None and check.unit == measure.unit else verdict.value
    if value is None or verdict.resting or not limits:
        return None
    level = next(one for one in (max(verdict.level, WARNING), WARNING, *limits) if one in limits)
    limit = limits[level]
    if measure.scale is None and limit * value < 0:
        # A calm value is shown against the high limits, though the low ones may be nearer.
        sides = (check.sides(stage) for stage in check.stages() or [0])
        limit = next((low.values[level] for high, *rest in sides if high.values == limits for low in rest), limit)
    facts = {"limit": limit, "level": Words(LEVEL_WORDS[level].en.lower(), LEVEL_WORDS[level].ja)}
    if limit and (measure.scale is None or check.unit != measure.unit):
        return _SHARE.format(share=100 * value / limit, **facts)
    past = (value - limit) * (-1 if verdict.limits.falling else 1)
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
    """One for each measure that a trigger watches, its rate, and any worse margin. A row's level is of its value."""
    view = report.view
    instrument = report.site.instruments[name]
    watched = (instrument.watched_by(one) for check, one in instrument.triggers.given.items() if check != "rate")
    label: Text = listed(filter(None, [name, instrument.description]))
    given: list[Key] = []
    for index, measure in enumerate(dict.fromkeys([instrument.usual_measure, *watched])):
        last = reading_at(view, name, report.end, measure)
        key = judging(view, name, measure) or _check_of_a_gauge(report, name)
        verdict = view.verdict(key) if key else None
        is_its_value = verdict is not None and key is not None and key[0] == name and verdict.value is not None
        value = verdict.value if verdict and is_its_value else last.value if last else None
        change = None if value is None else _change(report, name, measure, value)
        given += [key] if key else []
        yield [
            "" if index else label,
            instrument.measure(measure).title,
            report.when(last.time if last else None),
            reading_words(instrument, value, measure),
            Words("not read", "計測なし") if last and last.time <= report.start else change,
            _against_its_trigger(view, key, instrument.measure(measure), value) if key else None,
            view.standing([key]) if key else None,
        ]
    if instrument.triggers.rate and (not instrument.triggers.reading or view.level([(name, "rate")]) is not OK):
        given.append((name, "rate"))
        yield _row_of_a_check(report, (name, "rate"), Words("Rate", "変化速度"))
    own = own_margin(view, name)
    if own and (not given or own.standing.level.severity > view.level(given).severity):
        yield _row_of_a_check(report, own.key, label_of(report.site, own.key).title)


def _row_of_a_check(report: Report, key: Key, title: Words) -> list[Cell]:
    view = report.view
    result = shown_result(view, key)
    value = None if view.verdict(key).resting else result.words
    # A share of a safety factor would read as its opposite.
    share = None if view.analysis.checks[key].falling else _against_its_trigger(view, key, Measure(title, ""))
    is_present = result.value == view.result(*key).value
    return ["", title, report.when(result.time), value, None, share if is_present else None, view.standing([key])]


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
    return report.charts(title, min(40 + 37 * sum(panel.weight for panel in chart.panels), 600), [chart])


def instruments(report: Report) -> list[Block]:
    sets = sets_of(report.site)
    if not sets:
        return []
    found = report.heading(Words("Readings", "計測値"), 130)
    method = Words(
        "The change is from the reading in force when the period began. An inclinometer's value is its largest "
        "deflection. A level is that of the value beside it. A rate has a row where it is not OK, or is the only "
        "trigger. So has a margin of the works that speaks of the instrument, where that is its worst.",
        "変化は期間の初めの時点の計測値との差です。傾斜計の値は最大変位です。"
        "レベルは同じ行の値の判定です。計器自身の最も悪い判定が他にある場合は、その行を加えます。"
        "変化速度は、正常でない場合と他に基準値がない場合に記載します。",
    )
    found.append(report.text(method, report.small))
    for title, names in sets.items():
        found += report.subheading(title, 70)
        found += report.table(_COLUMNS, [row for name in names for row in _rows_of(report, name)])
    return found


def trends(report: Report) -> list[Block]:
    """A trench's instruments, the dig level and the rain are on other charts."""
    site = report.site
    elsewhere = {name for trench in site.trenches.values() for name in trench.instruments}
    elsewhere |= {section.dig_level for section in site.sections.values() if section.dig_level}
    if len(gauges := chosen.rain_gauges(report.view)) < len(site.instruments):
        elsewhere.update(gauges[:1])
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
        latest = row[0].panels[0].lines[:1]
        if unread := [
            f"{at:g}" for line in latest for at, y in zip(surveys[0].depths_m, line.y, strict=True) if y is None
        ]:
            note = Words(
                "The latest survey has no reading at {depths} m.", "最新の計測では深さ{depths}mの値がありません。"
            )
            found.append(report.text(note.format(depths=listed(unread)), report.small))
    return report.chapter_of(Words("Inclinometer profiles", "傾斜計の変位分布"), found)
