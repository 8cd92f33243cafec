"""The daily or weekly report, as a PDF."""

import io
from collections.abc import Callable, Iterator
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import CondPageBreak, Image, Paragraph, SimpleDocTemplate, Spacer, Table

from trenchwatch.analysis.checks.registry import CHECKS, is_margin
from trenchwatch.analysis.evidence.grades import QUALIFIERS
from trenchwatch.analysis.unchecked import unchecked
from trenchwatch.dashboards import charts, neighbour_charts
from trenchwatch.dashboards.figure import Chart
from trenchwatch.dashboards.report.printed_chart import LATIN_FONT, chart_png
from trenchwatch.dashboards.wording import details_text, limits_of, place, shown, title, trough_text, when
from trenchwatch.engine.view import SiteView
from trenchwatch.site.fonts import JAPANESE_FONT
from trenchwatch.site.instruments import FAULT, MARKS
from trenchwatch.site.levels import COLOURS, Level
from trenchwatch.site.text import one_line
from trenchwatch.site.times import DAY, iso
from trenchwatch.store import records

WIDTH = A4[0] - 92
MOST_ROWS = 300
pdfmetrics.registerFont(TTFont("latin", LATIN_FONT))
pdfmetrics.registerFont(TTFont("japanese", JAPANESE_FONT))
_LATIN = pdfmetrics.getFont("latin").face.charToGlyph
_BODY = ParagraphStyle("body", fontName="latin", fontSize=8, leading=11)
_TITLE = ParagraphStyle("title", _BODY, fontSize=18, leading=24)
_HEADING = ParagraphStyle("heading", _BODY, fontSize=12, leading=16, spaceBefore=12, spaceAfter=4)


def _text(value: object, style: Any = _BODY) -> Any:
    """A paragraph reads markup, so text is escaped. What the Latin font lacks comes from the Japanese one."""
    text = one_line("–" if value is None else str(value))[:1500]
    marked = "".join(escape(c) if ord(c) in _LATIN else f'<font name="japanese">{c}</font>' for c in text)
    if isinstance(value, Level):
        marked = f'<font color="{COLOURS[value]}">{value.name}</font>'
    return Paragraph(marked, style)


def _heading(words: str, room: float = 70) -> list[Any]:
    return [CondPageBreak(room), _text(words, _HEADING)]


def _table(words: str, columns: dict[str, float], rows: list[list[Any]], none: str) -> list[Any]:
    if not rows:
        return [*_heading(words), _text(none)]
    widths = [WIDTH * share / sum(columns.values()) for share in columns.values()]
    style = [
        ("BACKGROUND", (0, 0), (-1, 0), "#e8ebef"),
        ("LINEBELOW", (0, 0), (-1, -1), 0.3, "#c5cbd3"),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
    ]
    style += [(side, (0, 0), (-1, -1), 3) for side in ("LEFTPADDING", "RIGHTPADDING")]
    cells = [[_text(cell) for cell in row] for row in [list(columns), *rows[:MOST_ROWS]]]
    more = [_text(f"{len(rows) - MOST_ROWS} more are on the site page.")] if len(rows) > MOST_ROWS else []
    return [*_heading(words, 90), Table(cells, widths, repeatRows=1, style=style, splitInRow=1), *more]


def _charts(view: SiteView, words: str, height: float, *row: Chart) -> list[Any]:
    if not (drawn := [chart for chart in row if chart.has_data]):
        return []
    width = WIDTH / len(drawn)
    images = [Image(io.BytesIO(chart_png(chart, view.site.zone, width, height)), width, height) for chart in drawn]
    return [
        *_heading(words, height + 45),
        Table([images], style=[(side, (0, 0), (-1, -1), 0) for side in ("LEFTPADDING", "RIGHTPADDING")]),
    ]


def _margins(view: SiteView) -> list[Any]:
    rows: list[list[Any]] = []
    advice = []
    for result, standing, alert in view.rows([key for key in view.keys if is_margin(key)]):
        where = [place(view.site, result.subject, result.check), title(view.site, result.subject, result.check)]
        value = result.details["reason"] if result.details.get("resting") else result.shown
        if result.evidence in QUALIFIERS:
            value = f"{value}, {QUALIFIERS[result.evidence].en}"
        rows.append([*where, value, limits_of(result), standing.word.upper() if standing.is_grey else standing.level])
        words = result.advice.en
        if alert and alert.result and alert.level > result.level:
            held = "It stands until the readings have stayed back for the hold time, and an alarm until acknowledged."
            words = f"The {alert.level.word} was raised at {alert.result.shown}. {held} {words}"
        if words:
            advice.append([*where, words])
    columns = {"Place": 2, "Check": 3.2, "Value": 2.6, "Watch / warning / alarm": 3, "Level": 1.5}
    story = _table("Margins against limits", columns, rows, "The site declares no works and no triggers.")
    story += (
        [Spacer(0, 3), _text("* A default trigger, which the site has not replaced with its own.")]
        if any("*" in row[3] for row in rows)
        else []
    )
    if advice:
        story += _table("What to do", {"Place": 2, "Check": 3.2, "Advice": 7.1}, advice, "")
    if unwatched := [list(one) for one in unchecked(view.site)]:
        story += _table("Not checked", {"Place": 2, "Way of failing": 3.2, "Why": 7.1}, unwatched, "")
    return story


def _trends(view: SiteView, name: str) -> list[list[Any]]:
    details = view.details(name, "wall_deflection")
    wording: dict[str, tuple[str, Callable[[Any], str]]] = {
        "acceleration_mm_day2": ("Acceleration", lambda v: f"{v:.2f} mm/day²"),
        "days_to_next_limit": ("Next deflection limit", lambda v: f"{details['next_limit_mm']:g} mm in {v:.1f} days"),
        "creep": ("Creep since digging stopped", lambda v: f"{v['mm']:.1f} mm in {v['days']:.1f} days"),
        "failure_time": ("Inverse-velocity failure time", str),
    }
    return [
        [label, f"none: {details['no_trend'][key]}" if details[key] is None else say(details[key])]
        for key, (label, say) in wording.items()
        if key in details
    ]


def _own_charts(view: SiteView, name: str, start: int, end: int) -> Iterator[Any]:
    for key in view.keys_of(name):
        if CHECKS[key[1]].own_chart:
            heading = f"{place(view.site, *key)}: {title(view.site, *key)}"
            yield from _charts(view, heading, 190, charts.margin(view, key, start, end))


def _places(view: SiteView, start: int, end: int) -> Iterator[Any]:
    for name in view.site.trenches:
        chart, key = charts.trench(view, (name, ""), start, end), (name, "")
        yield from _charts(view, f"Trench {name}: pressures and cutter", min(75 * len(chart.panels), 640), chart)
        passes = [
            p for p in view.analysis.passes() if p["trench"] == name and p["peak_time"] >= iso(start, view.site.zone)
        ]
        rows = [
            [
                p["panel"],
                p["piezometer"],
                p["peak_time"][:16].replace("T", " "),
                *(
                    f"{p[k]:.{d}f}" if p[k] is not None else None
                    for k, d in (("max_rise_kpa", 1), ("pressure_difference_kpa", 1), ("ratio", 2))
                ),
            ]
            for p in passes
        ]
        yield from _table(
            f"Trench {name}: passes",
            {"Panel": 1, "Piezometer": 1, "Peak": 1.5, "ΔU_max (kPa)": 1, "Δp (kPa)": 1, "Ratio": 1},
            rows,
            "No panel was cut in this period.",
        )
        yield from _charts(view, f"Trench {name}: rise against cutting", 210, charts.rise(view, key, start, end))
        yield from _own_charts(view, name, start, end)
    for name in view.site.sections:
        key, since = (name, ""), min(start, end - 30 * DAY)
        yield from _charts(
            view,
            f"Section {name}: profile and forecast",
            300,
            charts.profile(view, key, start, end),
            charts.forecast(view, key, start, end),
        )
        yield from _charts(view, f"Section {name}: movement", 310, charts.movement(view, key, since, end))
        if rows := _trends(view, name):
            yield from _table(f"Section {name}: trends", {"Trend": 1, "Finding": 2}, rows, "")
        yield from _charts(
            view,
            f"Section {name}: heave by each method, and speed against N_b",
            210,
            charts.heave(view, key, start, end),
            charts.speed_law(view, key, start, end),
        )
        yield from _own_charts(view, name, since, end)
        yield from _trough(view, name, end)
    for name in view.site.buildings:
        chart = neighbour_charts.building(view, (name, ""), start, end)
        yield from _charts(view, f"{name}: settlement along the building", 190, chart)


def _trough(view: SiteView, name: str, end: int) -> Iterator[Any]:
    estimate = neighbour_charts.trough_estimate(view, name)
    if neighbour_charts.markers_behind(view, name, end):
        chart = neighbour_charts.trough(view, (name, ""), end, end)
        yield from _charts(view, f"Section {name}: settlement behind the wall", 210, chart)
        if estimate:
            yield _text(trough_text(estimate))


def _completeness(view: SiteView, start: int, end: int) -> list[Any]:
    rows = []
    for name, instrument in view.site.instruments.items():
        channels = [c for c in view.history.channels(name) if c != FAULT and not c.startswith(MARKS)]
        share = "read by hand"
        if instrument.interval_s:
            step = round(instrument.interval_s * 1000)
            spans = max((end - start) // step, 1)
            filled = max(
                (view.history.count(name, c, end + 1 - spans * step, end + 1, step) for c in channels), default=0
            )
            share = f"{100 * filled / spans:.1f} % of {spans}"
        last = view.health(name, end, end).time_at(end)
        result = view.result(name, "instrument")
        rows.append(
            [
                name,
                instrument.kind.replace("_", " "),
                share,
                when(last, view.site),
                result.level,
                result.details.get("reason", ""),
            ]
        )
    columns = {
        "Instrument": 1.6,
        "Kind": 1.5,
        "Intervals with a reading": 2.6,
        "Last reading": 2.5,
        "Health": 1.3,
        "Remark": 2.4,
    }
    return _table("Data completeness", columns, rows, "The site declares no instruments.")


def _record(view: SiteView, start: int, end: int) -> list[Any]:
    site, journal = view.site, view.history.journal
    still_open = {alert.id for _, alert in view.alerts.open()}
    changes = [
        row
        for row in records.alert_history(journal, site.id, end=end)[::-1]
        if row["time"] >= start or row["id"] in still_open
    ]
    alerts = [
        [
            when(row["time"], site),
            place(site, row["subject"], row["check"]),
            title(site, row["subject"], row["check"]),
            shown(site, row["subject"], row["check"], row["value"]),
            Level.named(row["level"]),
        ]
        + [(row["acknowledged_by"] or "nobody") if Level.named(row["level"]) > Level.named(row["previous"]) else ""]
        for row in changes
    ]
    actions = ("trigger loosened", "site file changed", "baseline changed", "shelved")
    edits = [
        [when(row["time"], site), row["action"], row["subject"], details_text(row["details"])]
        for row in records.audit_trail(journal, site.id, start, end, actions=actions)[::-1]
    ]
    columns = {"Time": 2.4, "Place": 1.4, "Check": 2.7, "Value": 1.6, "Level": 1.3, "Acknowledged by": 2.1}
    story = _table("Alerts in the period, and those still open", columns, alerts, "No level changed in this period.")
    return story + _table(
        "Changes to triggers and the site file",
        {"Time": 2.4, "What": 2, "Where": 3.6, "Details": 3.5},
        edits,
        "None is on record for this period.",
    )


def report_pdf(view: SiteView, end: int, days: int) -> bytes:
    site, start, pdf = view.site, end - days * DAY, io.BytesIO()
    kind = {1: "Daily", 7: "Weekly"}.get(days, f"{days}-day")
    story = [
        _text(site.name, _TITLE),
        _text(f"{kind} monitoring report, {when(start, site)} to {when(end, site)} ({site.timezone})"),
    ]
    story += [_text(f"Worst level at the end of the period: {view.level().name}", _HEADING), *_margins(view)]
    story += [*_record(view, start, end), *_completeness(view, start, end), *_places(view, start, end)]

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont("latin", 7)
        canvas.drawString(46, 24, "trenchwatch supports an engineer's judgement and does not replace it.")
        canvas.drawRightString(A4[0] - 46, 24, f"Page {document.page}")

    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), 40)
    SimpleDocTemplate(pdf, pagesize=A4, title=one_line(site.name), author="trenchwatch", **margins).build(
        story, footer, footer
    )
    return pdf.getvalue()
