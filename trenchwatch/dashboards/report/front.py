"""The report's opening: who it is for, who signs it, how the site stands and what to do."""

from collections.abc import Iterator

from reportlab.platypus import Spacer, Table

from trenchwatch.alerts.messages import LEVEL_WORDS
from trenchwatch.analysis.checks.registry import is_margin, label_of
from trenchwatch.analysis.checks.triggers.reading import Reading
from trenchwatch.analysis.evidence.grades import QUALIFIERS, Evidence
from trenchwatch.analysis.results import Result, limit_text
from trenchwatch.analysis.situation import open_panels, works_at, works_words
from trenchwatch.analysis.unchecked import unchecked
from trenchwatch.dashboards.advice import advice_of
from trenchwatch.dashboards.latest import reading_at
from trenchwatch.dashboards.plan import MOST_UNPLACED, PIT_NOTE, site_plan
from trenchwatch.dashboards.report.context import LEVEL, PLACE, Report
from trenchwatch.dashboards.report.printed_plan import PrintedPlan
from trenchwatch.dashboards.report.typesetting import RULE, TINT, WIDTH, Block, Cell, Column, padding
from trenchwatch.dashboards.wording import limits_of, place_of, result_name, works_name
from trenchwatch.engine.view import CheckRow, Standing
from trenchwatch.site.levels import OK, RAISED, UNKNOWN
from trenchwatch.site.words import Text, Words, listed

_KINDS = {1: Words("Daily monitoring report", "計測日報"), 7: Words("Weekly monitoring report", "計測週報")}
_CHECK = Words("Check", "判定項目")
_MOST_NAMED = 12
_MOST_WORKS = 6
_HELD = Words(
    "The {level} was raised at {value}, and its alert has not yet ended.", "{value}で{level}を発報し、継続中です。"
)
_LAST = Words("Its last reading, {value}, was at {level}.", "最後の計測値{value}は{level}でした。")
_RAISED_AT = Words("its alert was raised at {value}", "発報時{value}")
_GLOSSARY = Words(
    "Resting: there is nothing to fail just now. Declared: it rests on a design value. Held: it rests on an old "
    "reading. Suspect: the reading may be wrong. Ample: too large a factor to matter.",
    "休止中: 現時点で判定の対象がない。設計値: 実測ではなく設計値による。保持値: 古い計測値による。"
    "要確認: 計測値に誤りのおそれ。十分: 安全率が十分に大きい。",
)


def title(report: Report) -> Words:
    other = Words("{days}-day monitoring report", "計測報告書({days}日間)").format(days=report.order.days)
    return _KINDS.get(report.order.days, other)


def _boxes(
    report: Report, rows: list[list[Text]], shares: list[float], heights: list[float | None], tinted: int
) -> Block:
    """`tinted` is how often a column is one of labels. With 0, the first row is."""
    labels = (
        [((column, 0), (column, -1)) for column in range(0, len(shares), tinted)] if tinted else [((0, 0), (-1, 0))]
    )
    look = [("GRID", (0, 0), (-1, -1), 0.4, RULE), ("VALIGN", (0, 0), (-1, -1), "MIDDLE"), *padding(5, 3)]
    look += [("BACKGROUND", *cells, TINT) for cells in labels]
    cells = [[report.text(cell, report.cell) for cell in row] for row in rows]
    return Table(cells, [WIDTH * share / sum(shares) for share in shares], heights, style=look)


def heading(report: Report) -> list[Block]:
    site = report.site
    period = Words("{start} to {end}", "{start}〜{end}").format(
        start=report.when(report.start), end=report.when(report.end)
    )
    facts: list[list[Text]] = [
        [
            Words("Project", "工事名"),
            site.report.project or site.name,
            Words("Report number", "報告書番号"),
            report.reference,
        ],
        [Words("Client", "発注者"), site.report.client or "", Words("Revision", "版"), report.revision],
        [Words("Period", "対象期間"), period, Words("Time zone", "時間帯"), site.timezone],
    ]
    signing: list[list[Text]] = [
        ["", Words("Name", "氏名"), Words("Signature", "署名"), Words("Date", "日付")],
        [Words("Author", "作成者"), report.order.author or site.report.author or "", "", ""],
        [Words("Checker", "照査者"), report.order.checker or site.report.checker or "", "", ""],
    ]
    return [
        report.text(title(report), report.title),
        report.text(site.name, report.chapter),
        *([report.text(site.description)] if site.description else []),
        _boxes(report, facts, [1, 3.2, 1.4, 2.2], [None] * 3, 2),
        Spacer(0, 8),
        _boxes(report, signing, [1, 2.4, 3, 1.4], [None, 30, 30], 0),
    ]


def _state_of_the_works(report: Report) -> Iterator[Words]:
    analysis = report.view.analysis
    line = Words("{place}: {state}.", "{place}: {state}。")
    for name in report.site.trenches:
        panels = open_panels(analysis, name, report.end)
        state = Words("open panels {names}", "掘削中のパネル {names}").format(names=listed(panels))
        yield line.format(
            place=works_name(report.site, name),
            state=state if panels else Words("no panel is open", "掘削中のパネルなし"),
        )
    for name in report.site.sections:
        now, before = (works_at(analysis, name, time) for time in (report.end, report.start))
        if now is None:
            continue
        dug_m = now.dig_m - (before or now).dig_m
        change = Words("{metres:+.2f} m in the period", "期間中の変化{metres:+.2f}m").format(metres=dug_m)
        still = (
            Words("unchanged in the period", "期間中の変化なし")
            if before
            else Words("first read in the period", "期間中に初めて記録")
        )
        state = listed([works_words(analysis, name, now), change if abs(dug_m) >= 0.05 else still])
        yield line.format(place=works_name(report.site, name), state=state)


def _tally(report: Report) -> Words:
    view = report.view
    standings = [view.standing([key]) for key in view.keys if is_margin(key)]
    counted = Words("{count} at {level}", "{level}{count}件")
    parts = [
        counted.format(count=count, level=LEVEL_WORDS[level])
        for level in (*RAISED[::-1], UNKNOWN, OK)
        if (count := sum(one.level is level and not one.is_grey for one in standings))
    ]
    if grey := sum(one.is_grey for one in standings):
        parts.append(Words("{count} resting or on weak evidence", "休止中または根拠不十分{count}件").format(count=grey))
    unwell = sum(view.health_of(name).level is not OK for name in report.site.instruments)
    return Words(
        "Margins and triggers: {parts}. Instruments that need attention: {unwell} of {count}.",
        "判定: {parts}。点検が必要な計器: {count}台中{unwell}台。",
    ).format(parts=listed(parts or ["0"]), unwell=unwell, count=len(report.site.instruments))


def _advice(report: Report, row: CheckRow) -> Words:
    result, _, alert = row
    parts = [advice_of(report.view, result)]
    if alert and alert.result and alert.level > result.level and alert.result.value is not None:
        parts.insert(0, _HELD.format(level=LEVEL_WORDS[alert.level], value=alert.result.words))
    check = report.view.analysis.checks[result.subject, result.check]
    if result.level is UNKNOWN and isinstance(check, Reading):
        last = reading_at(report.view, check.place, report.end, check.watched)
        level = report.view.verdict(check.key).limits.level(last.value) if last else OK
        if last and level > OK:
            value = label_of(report.site, check.key).words(last.value)
            parts.append(_LAST.format(value=value, level=LEVEL_WORDS[level]))
    return Words.joined(part for part in parts if part.en)


def _with_its_value(report: Report, result: Result) -> Words:
    parts = [result_name(report.site, result)]
    if result.value is not None:
        parts.append(result.words)
    if result.value is not None and (limit := result.limit_at(result.level)) is not None:
        parts.append(Words("(limit {limit})", "(基準{limit})").format(limit=limit_text(limit, result.unit)))
    return listed(parts, " ", " ")


def _what_to_do(report: Report) -> list[Block]:
    """Checks with the same level and the same advice share a row."""
    view = report.view
    troubled = [key for key in view.keys if view.level([key]) is not OK]
    troubled.sort(key=lambda key: -view.level([key]).severity)
    alike: dict[tuple[Standing, Words], list[Words]] = {}
    for row in view.rows(troubled):
        alike.setdefault((Standing(row.standing.level), _advice(report, row)), []).append(
            _with_its_value(report, row.result)
        )
    rows: list[list[Cell]] = []
    for (standing, advice), names in alike.items():
        if names[_MOST_NAMED:]:
            names[_MOST_NAMED:] = [Words("and {count} more", "他{count}件").format(count=len(names) - _MOST_NAMED)]
        rows.append([standing, listed(names, "; "), advice])
    columns = [Column(LEVEL, 1.3), Column(_CHECK, 4), Column(Words("What to do", "対応"), 5)]
    return report.table(columns, rows, Words("No check calls for any action.", "対応が必要な判定はありません。"))


def summary(report: Report) -> list[Block]:
    worst = Words("Worst level at the end of the period: {level}", "期間末の最も悪いレベル: {level}")
    states = list(_state_of_the_works(report))
    found = report.heading(Words("Summary", "概要"))
    found.append(report.text(worst.format(level=LEVEL_WORDS[report.view.level()]), report.caption))
    found.append(report.text(_tally(report)))
    found += map(report.text, states if len(states) <= _MOST_WORKS else [Words.joined(states)])
    found += _what_to_do(report)
    found += report.heading(Words("Engineer's comments", "技術者の所見"), 110)
    if paragraphs := [line for line in report.order.comments.splitlines() if line.strip()]:
        return found + [report.text(paragraph) for paragraph in paragraphs]
    return [*found, Table([[""]] * 4, [WIDTH], [17] * 4, style=[("LINEBELOW", (0, 0), (-1, -1), 0.3, RULE)])]


def plan(report: Report) -> list[Block]:
    found = site_plan(report.view, report.end)
    if found is None:
        return []
    picture = PrintedPlan(report, report.site, found)
    notes = [
        Words(
            "A point has the colour of the worst margin that rests on it.",
            "測点の色は、その測点に基づく最も悪い判定です。",
        )
    ]
    if found.pit:
        notes.append(PIT_NOTE)
    if found.arrows:
        notes.append(Words("Arrows are movement since the zero reading.", "矢印は初期値からの変位です。"))
    if found.contours:
        notes.append(
            Words(
                "Contours are settlement in mm, interpolated between the markers.",
                "コンターは測点間を補間した沈下量(mm)です。",
            )
        )
    rows: list[list[Cell]] = [[one.margin.standing, one.words] for one in found.unplaced[:MOST_UNPLACED]]
    columns = [Column(LEVEL, 1.3), Column(_CHECK, 9)]
    return [
        *report.heading(Words("Plan", "平面図"), picture.height + 60),
        picture,
        *(report.table(columns, rows) if rows else []),
        report.text(Words.joined(notes), report.small),
    ]


def margins(report: Report) -> list[Block]:
    """Of the works. An instrument's own triggers are with its readings."""
    view = report.view
    site = report.site
    rows: list[list[Cell]] = []
    for result, standing, alert in view.rows([key for keys in view.analysis.margins_of.values() for key in keys]):
        key = (result.subject, result.check)
        details = result.details_in(report.language)
        value: Text = details.get("reason", "–") if result.value is None or details.get("resting") else result.words
        if result.evidence in QUALIFIERS:
            value = listed([value, QUALIFIERS[result.evidence]])
        if result.evidence is Evidence.HELD and "reason" in details:
            value = listed([value, details["reason"]], ": ", ": ")
        if alert and alert.result and alert.level > result.level and alert.result.value is not None:
            value = listed([value, _RAISED_AT.format(value=alert.result.words)], "; ")
        rows.append([place_of(site, key), label_of(site, key).title, value, limits_of(result), standing])
    if not rows and not unchecked(site):
        return []
    limits = Column(Words("Watch / warning / alarm", "注意 / 警戒 / 警報"), 3)
    columns = [Column(PLACE, 2), Column(_CHECK, 3.2), Column(Words("Value", "値"), 3.3), limits, Column(LEVEL, 1.5)]
    found = [*report.heading(Words("Margins against limits", "判定結果")), *report.table(columns, rows)]
    if any("*" in str(row[3]) for row in rows):
        default = Words(
            "* A default trigger, which the site has not replaced with its own.",
            "* 現場で設定していない既定の基準値です。",
        )
        found.append(report.text(default, report.small))
    found.append(report.text(_GLOSSARY, report.small))
    if unwatched := [[works_name(site, one.subject), one.failure, one.why] for one in unchecked(site)]:
        columns = [Column(PLACE, 2), Column(Words("Way of failing", "破壊形態"), 4), Column(Words("Why", "理由"), 7)]
        found += [*report.subheading(Words("Not checked", "判定していない項目")), *report.table(columns, unwatched)]
    return found
