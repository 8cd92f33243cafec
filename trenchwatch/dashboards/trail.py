"""The audit trail and the diary, in words for a person."""

from typing import Any, NamedTuple

from trenchwatch.alerts.messages import LEVEL_WORDS
from trenchwatch.alerts.site_alerts import CLOSED_BY_WITHDRAWAL
from trenchwatch.analysis.checks.registry import CHECKS, is_margin, label_of
from trenchwatch.dashboards.wording import works_name
from trenchwatch.engine.view import SiteView
from trenchwatch.site.channel_names import CHANNELS, channel_title
from trenchwatch.site.instruments import MARKS
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.model import Site
from trenchwatch.site.times import parse_time
from trenchwatch.site.words import Text, Words, listed
from trenchwatch.store import records, withdrawals

NOTE = "note written"
# The diary's entries of one value. The trail keeps these words.
TYPED = ("dig level entered", "strut installed", "strut removed", "panel opened", "panel concreted", "reading entered")
DIARY = (*TYPED, NOTE, "file imported")
EDITS = ("trigger loosened", "site file changed", "baseline changed")
_JAPANESE = {
    "dig level entered": "掘削深さを記入",
    "strut installed": "切梁を設置",
    "strut removed": "切梁を撤去",
    "panel opened": "パネル掘削開始",
    "panel concreted": "パネル打設",
    "reading entered": "計測値を記入",
    "file imported": "ファイルを取込",
    NOTE: "メモ",
    withdrawals.ACTION: "記入を取消",
    "level changed": "レベル変化",
    "much worse": "大幅に悪化",
    "acknowledged": "確認",
    "shelved": "保留",
    "closed": "終了",
    CLOSED_BY_WITHDRAWAL: "記入の取消により終了",
    "delivered": "送信済み",
    "delivery failed": "送信失敗",
    "not delivered": "未送信",
    "opened to anyone": "全員に開放",
    "journal restored": "記録の書き込みが復旧",
    "trigger loosened": "基準値を緩和",
    "site file changed": "現場ファイルを変更",
    "baseline changed": "初期値を変更",
    "forecast made": "予測を作成",
    "role given": "権限を付与",
    "user removed": "利用者を削除",
}
_ACTORS = {"site file": Words("site file", "現場ファイル"), "command line": Words("command line", "コマンド")}
CHANNEL_WORDS: dict[str, Text] = {"sms": "SMS", "email": Words("Email", "メール"), "chat": Words("Chat", "チャット")}
_NONE = Words("none", "なし")
_CHANGE = Words("from {old} to {new}", "{old}から{new}へ")
_QUOTED = Words("“{said}”", "「{said}」")
_LABELLED = {
    "at": Words("dated {value}", "日時 {value}"),
    "until": Words("until {value}", "期限 {value}"),
    "stored": Words("{value} stored", "保存{value}件"),
    "repeated": Words("{value} already there", "既存{value}件"),
    "refused": Words("{value} refused", "拒否{value}件"),
}
_READ = Words("{name}: {reading}.", "{name}: {reading}。")
# By the channel that the trail gives.
_ENTRIES = {
    "depth_m": Words("{place}: dug to {value:.2f} m.", "{place}: 深さ{value:.2f}mまで掘削。"),
    "elevation_m": Words("{place}: dug to an elevation of {value:.2f} m.", "{place}: 標高{value:.2f}mまで掘削。"),
    "installed": Words("{place}: strut {value} installed.", "{place}: 切梁{value}を設置。"),
    "removed": Words("{place}: strut {value} removed.", "{place}: 切梁{value}を撤去。"),
    "opened": Words("{place}: panel {value} opened.", "{place}: パネル{value}の掘削を開始。"),
    "concreted": Words("{place}: panel {value} concreted.", "{place}: パネル{value}を打設。"),
}


class Note(NamedTuple):
    time: int
    by: str
    text: str


def notes(view: SiteView, start: int, end: int) -> list[Note]:
    """Those that are dated in a range and have not been withdrawn, in order."""
    journal = view.history.journal
    withdrawn = {one.entry for one in withdrawals.withdrawals(journal, view.site.id)}
    found = [
        Note(parse_time(entry["details"]["at"], view.site.zone), entry["actor"], entry["details"]["text"])
        for entry in records.audit_trail(journal, view.site.id, actions=[NOTE])
        if entry["id"] not in withdrawn
    ]
    return sorted(note for note in found if start <= note.time <= end)


def ending(change: dict[str, Any]) -> Words | None:
    """For a change to `ok` that no measurement made, and so is no all-clear."""
    if change["level"] != OK.word or change["value"] is not None or not is_margin((change["subject"], change["check"])):
        return None
    return Words("ENDED", "終了")


def action_words(action: str) -> Words:
    return Words(action, _JAPANESE.get(action, action))


def actor_words(actor: str) -> Text:
    return _ACTORS.get(actor, actor)


def quoted(said: str) -> Words:
    return _QUOTED.format(said=said)


def reading_words(channel: str, value: object) -> Words:
    """As it was sent, with every digit."""
    if channel in (*MARKS, "removed"):
        return Words.as_given(str(value))
    unit = CHANNELS[base].unit if (base := channel.partition("@")[0]) in CHANNELS else ""
    number = f"{value:.10g}" if isinstance(value, float) else value
    if base in MARKS:
        return (
            channel_title(channel)
            if value
            else Words("Removed {name}", "{name} 撤去").format(name=channel[len(base) + 1 :])
        )
    return Words.as_given("{title} {amount}").format(title=channel_title(channel), amount=f"{number} {unit}".strip())


def entry_words(site: Site, entry: records.Entry) -> Text:
    """One of the diary's entries, as a person would have written it."""
    details = {key: value for key, value in entry["details"].items() if key != "at"}
    if entry["action"] == NOTE:
        return str(details["text"])
    ((channel, value),) = details.items()
    name = entry["subject"]
    if entry["action"] == "reading entered":
        return _READ.format(name=name, reading=reading_words(channel, value))
    sections = [place for place, section in site.sections.items() if section.dig_level == name]
    trenches = [place for place, trench in site.trenches.items() if name in (trench.slurry, trench.cutter)]
    places = [works_name(site, place) for place in (*sections, *trenches)]
    return _ENTRIES[channel].format(place=listed(places) if places else name, value=value)


def details_words(site: Site, subject: str, details: dict[str, Any]) -> Words:
    parts: list[Text] = []
    rest = {key: value for key, value in details.items() if key not in ("alert", "entry", "reading_time")}
    if "was" in rest:
        parts += [action_words(rest.pop("was")), details_words(site, subject, rest.pop("details"))]
    if rest.get("check") in CHECKS:
        parts.append(_of_an_alert(site, subject, rest))
    if "old" in rest:
        parts.append(_CHANGE.format(old=_setting(rest.pop("old")), new=_setting(rest.pop("new", None))))
    parts += [_one_detail(key, value) for key, value in rest.items() if value not in ("", None)]
    return listed(parts)


def _of_an_alert(site: Site, subject: str, details: dict[str, Any]) -> Words:
    """It takes the details that it uses."""
    label = label_of(site, (subject, details.pop("check")))
    value = details.pop("value", None)
    level = LEVEL_WORDS[Level.named(details.pop("level"))]
    if previous := details.pop("previous", None):
        level = _CHANGE.format(old=LEVEL_WORDS[Level.named(previous)], new=level)
    return listed([label.title if value is None else listed([label.title, label.words(value)], " ", " "), level])


def _setting(value: object) -> Text:
    if value is None:
        return _NONE
    return f"{value:g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)


def _one_detail(key: str, value: Any) -> Text:
    if key in ("note", "reason", "text"):
        return quoted(value)
    if key in _LABELLED:
        return _LABELLED[key].format(value=value[:16].replace("T", " ") if isinstance(value, str) else value)
    if key == "channel":
        return CHANNEL_WORDS.get(value, value)
    if key.partition("@")[0] in CHANNELS or key == "removed":
        return reading_words(key, value)
    return str(value)
