"""The report's chapters on what happened: alerts and what was done, the diary, and edits of the site file."""

from trenchwatch.alerts.site_alerts import CLOSED_BY_WITHDRAWAL
from trenchwatch.analysis.checks.registry import label_of
from trenchwatch.dashboards import trail
from trenchwatch.dashboards.report.context import LEVEL, TIME, Report
from trenchwatch.dashboards.report.typesetting import Block, Cell, Column
from trenchwatch.dashboards.wording import check_name
from trenchwatch.engine.replay import ASSUMED
from trenchwatch.engine.view import Standing
from trenchwatch.site.levels import Level
from trenchwatch.site.times import parse_time
from trenchwatch.site.words import Text, Words, listed
from trenchwatch.store import records, withdrawals

_ANSWERS = ("acknowledged", "shelved", "closed", CLOSED_BY_WITHDRAWAL)
_DONE = Words("{action} by {by}, {time}", "{time} {by}が{action}")
_BY = Column(Words("By", "記入者"), 1.8)


def _answer(report: Report, entry: records.Entry) -> Words:
    said = entry["details"].get("note") or entry["details"].get("reason")
    action = trail.action_words(entry["action"])
    done = _DONE.format(
        action=Words(action.en.capitalize(), action.ja), by=entry["actor"], time=report.when(entry["time"])
    )
    return listed([done, trail.quoted(said)], ": ", "") if said else done


def alerts(report: Report) -> list[Block]:
    site = report.site
    journal = report.view.history.journal
    still_open = {alert.id for _, alert in report.view.alerts.open()}
    answers: dict[int, list[Words]] = {}
    for entry in records.audit_trail(journal, site.id, end=report.end, actions=_ANSWERS)[::-1]:
        # A replay's acknowledgements are nobody's, and must not be signed for.
        if entry["actor"] != ASSUMED:
            answers.setdefault(entry["details"]["alert"], []).append(_answer(report, entry))
    rows: list[list[Cell]] = []
    given: set[int] = set()
    for change in records.alert_history(journal, site.id, end=report.end)[::-1]:
        is_closed_above = trail.ending(change) and change["id"] in given and change["id"] in answers
        if is_closed_above or (change["time"] < report.start and change["id"] not in still_open):
            continue
        given.add(change["id"])
        key = (change["subject"], change["check"])
        level = Level.named(change["level"])
        own = answers.get(change["id"], [])
        done: Text = listed(own, ". ", "。") if own else Words("No answer is on record", "対応の記録なし")
        if level < Level.named(change["previous"]):
            done = listed(own[-1:]) if trail.ending(change) else Words("It eased", "回復")
        value = None if change["value"] is None else label_of(site, key).words(change["value"])
        rows.append(
            [report.when(change["time"]), check_name(site, key), value, trail.ending(change) or Standing(level), done]
        )
    columns = [
        Column(TIME, 2.1),
        Column(Words("Check", "判定項目"), 3.4),
        Column(Words("Value", "値"), 1.6, True),
        Column(LEVEL, 1.4),
        Column(Words("What was done", "対応"), 4.2),
    ]
    title = Words("Alerts in the period, and those still open", "期間中の発報と継続中の発報")
    none = Words("No change of level is on record for this period.", "この期間にレベルの変化の記録はありません。")
    return [*report.heading(title), *report.table(columns, rows, none)]


def diary(report: Report) -> list[Block]:
    """By the time that each entry is of. Readings are in their own chapter, unless they were withdrawn."""
    site = report.site
    journal = report.view.history.journal
    withdrawn = {one.entry: one for one in withdrawals.withdrawals(journal, site.id)}
    dated = []
    for entry in records.audit_trail(journal, site.id, actions=(*trail.TYPED, trail.NOTE)):
        time = parse_time(entry["details"]["at"], site.zone)
        gone = withdrawn.get(entry["id"])
        if not report.start <= time <= report.end or (entry["action"] == "reading entered" and gone is None):
            continue
        said = trail.entry_words(site, entry)
        if gone:
            said = Words("Withdrawn by {by}, {reason}: {said}", "{by}が取消{reason}: {said}").format(
                by=gone.by, reason=trail.quoted(gone.reason), said=said
            )
        dated.append((time, entry["id"], entry["actor"], said))
    rows: list[list[Cell]] = [[report.when(time), by, said] for time, _, by, said in sorted(dated)]
    columns = [Column(TIME, 2.1), _BY, Column(Words("Entry", "内容"), 8.8)]
    return [*report.heading(Words("Site diary", "現場日誌")), *report.table(columns, rows)] if rows else []


def edits(report: Report) -> list[Block]:
    site = report.site
    rows: list[list[Cell]] = [
        [
            report.when(one["time"]),
            trail.action_words(one["action"]),
            one["subject"],
            trail.details_words(site, "", one["details"]),
        ]
        for one in records.audit_trail(
            report.view.history.journal, site.id, report.start, report.end, actions=trail.EDITS
        )[::-1]
    ]
    columns = [
        Column(TIME, 2.1),
        Column(Words("What", "内容"), 2.1),
        Column(Words("Key in the site file", "設定項目"), 5),
        Column(Words("Change", "変更"), 3.5),
    ]
    none = Words("None is on record for this period.", "この期間の記録はありません。")
    return [
        *report.heading(Words("Changes to triggers and the site file", "基準値と現場ファイルの変更")),
        *report.table(columns, rows, none),
    ]
