"""The words of a message: level, site, place, value against limit, what to do, link."""

import re
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader

from trenchwatch.alerts import sms
from trenchwatch.alerts.lifecycle import is_silence
from trenchwatch.alerts.notifier import Item, Notice
from trenchwatch.site import Site
from trenchwatch.site.limits import CHECKS, OK
from trenchwatch.site.text import one_line
from trenchwatch.site.times import MINUTE, duration, local

_TEMPLATE = Environment(loader=PackageLoader("trenchwatch.alerts"), autoescape=True).get_template("email.html")
COLOURS = ("#1a7f45", "#8a6d00", "#c2560c", "#c1121f", "#5b6470")
MOST_LISTED = 60
_WORDS: dict[str, dict[str, Any]] = {
    "en": {
        "levels": ("OK", "WATCH", "WARNING", "ALARM", "UNKNOWN"),
        "limit": "{value} (limit {limit})",
        "reminder": "STILL {level}",
        "eased": "EASED to {level}",
        "over": "It has since passed.",
        "stale": "No fresh readings.",
        "old": "Reading {age} old.",
        "more": "+{count} more.",
        "read": "Read at {time}.",
        "noticed": "Noticed at {time}.",
        "unanswered": "Unacknowledged for {age}.",
        "silent": "Instrument silent",
        "faulty": "Instrument faulty",
        "acknowledge": "Acknowledge",
        "open": "Open the site page",
        "footer": "trenchwatch supports an engineer's judgement and does not replace it.",
        "notice": "NOTICE",
        "loosened": "A trigger was loosened during an alert.",
        "edited": "The site file was changed during an alert.",
        "closed": "An edit removed a check whose alert was open.",
        "test": "TEST",
        "drill": "This is only a test of trenchwatch's alerts. No action is needed.",
        "report": "REPORT",
        "attached": "The monitoring report is attached.",
    },
    "ja": {
        "levels": ("正常", "注意", "警戒", "警報", "判定不能"),
        "limit": "{value}(基準{limit})",
        "reminder": "{level}継続",
        "eased": "{level}に回復",
        "over": "現在は回復。",
        "stale": "新しいデータなし。",
        "old": "{age}前の計測値。",
        "more": "他{count}件",
        "read": "計測時刻 {time}",
        "noticed": "検知時刻 {time}",
        "unanswered": "{age}未確認。",
        "silent": "計器無応答",
        "faulty": "計器異常",
        "acknowledge": "確認する",
        "open": "現場ページを開く",
        "footer": "trenchwatchは技術者の判断を支援するもので、判断に代わるものではありません。",
        "notice": "通知",
        "loosened": "発報中に管理基準が緩和されました。",
        "edited": "発報中に現場ファイルが変更されました。",
        "closed": "発報中の判定項目が現場ファイルから削除されました。",
        "test": "訓練",
        "drill": "これはtrenchwatchの通報テストです。対応は不要です。",
        "report": "報告",
        "attached": "計測報告書を添付します。",
    },
}
_JAPANESE_UNITS = {" days": "日", " h": "時間", " min": "分", " s": "秒"}


class Message(NamedTuple):
    title: str
    text: str
    html: str
    sms: str


class _Entry(NamedTuple):
    level: str
    colour: str
    place: str
    what: str
    advice: str
    remarks: list[str]
    read: str


def _age(length: int, language: str) -> str:
    age = duration(length)
    for unit, japanese in _JAPANESE_UNITS.items() if language == "ja" else ():
        age = age.replace(unit, japanese)
    return age


def _entry(site: Site, item: Item, language: str, now: int) -> _Entry:
    words, result, check = _WORDS[language], item.result, CHECKS[item.key[1]]
    level = words["levels"][item.rank]
    level = words[item.kind].format(level=level) if item.kind in ("reminder", "eased") else level
    what, limit = check.title_ja if language == "ja" else check.title, result.limits[max(item.rank, 1) - 1]
    if result.value is not None:
        against = item.rank > OK and limit is not None and not result.details.get("sudden_loss")
        what += " " + (words["limit"].format(value=result.shown, limit=f"{limit:g}") if against else result.shown)
    elif result.check == "instrument" and item.rank > OK:
        what = words["silent" if is_silence(result) else "faulty"]
    remarks = [words[item.remark]] if item.remark else []
    if now - result.time >= 5 * MINUTE and item.kind != "eased" and check.sampled:
        remarks.append(words["old"].format(age=_age(now - result.time, language)))
    if item.waited >= MINUTE:
        remarks.append(words["unanswered"].format(age=_age(item.waited, language)))
    advice = one_line(result.advice_ja if language == "ja" else result.advice)
    when = f"{local(result.time, site.zone):%Y-%m-%d %H:%M:%S %Z}"
    read = words["noticed" if result.value is None else "read"].format(time=when)
    return _Entry(level, COLOURS[item.rank], one_line(site.place(*item.key, language)), what, advice, remarks, read)


def _sms(site: Site, language: str, level: str, head: str, advice: str, tail: list[str]) -> str:
    english = language == "en"
    name = sms.spelt(site.name) if english else one_line(site.name)
    name = site.id if english and not sms.is_gsm(name) else name
    sentences = [part.strip() for part in re.split(r"(?<=\. )|(?<=。)", advice) if part.strip()]
    head = f"{level} {sms.shorten(name, 40 if english else 12)} {head}"
    if english:
        head, sentences = sms.spelt(head), [sms.spelt(sentence) for sentence in sentences]
        # A site's own action text may be in another script. If so, it would cost over half the room.
        sentences = [s for s in sentences if sms.is_gsm(s) or not sms.is_gsm(head)] or sentences
    return sms.assemble(head.strip(), sentences, " ".join(filter(None, tail)))


def alert_message(site: Site, notice: Notice, link: str, now: int, *, acknowledge: bool, plot: bool) -> Message:
    language, count = notice.contact.language, len(notice.items)
    words, entries = _WORDS[language], [_entry(site, item, language, now) for item in notice.items[:MOST_LISTED]]
    lead, more = entries[0], words["more"].format(count=count - 1) if count > 1 else ""
    rest = words["more"].format(count=count - MOST_LISTED) if count > MOST_LISTED else ""
    button = words["acknowledge" if acknowledge else "open"]
    title = one_line(f"{lead.level} {site.name} {lead.place}: {lead.what} {more}")
    blocks = [f"{e.level} {e.place}: {e.what}\n{e.advice}\n{' '.join([e.read, *e.remarks])}" for e in entries]
    text = "\n\n".join(filter(None, [one_line(site.name), *blocks, rest, f"{button}: {link}", words["footer"]]))
    page = {
        "site": one_line(site.name),
        "link": link,
        "button": button,
        "footer": words["footer"],
        "language": language,
    }
    html = _TEMPLATE.render(entries=entries, rest=rest, plot=plot, **page)
    head = f"{sms.shorten(lead.place, 40 if language == 'en' else 16)}: {lead.what}{'.' if language == 'en' else ''}"
    short = _sms(site, language, lead.level, head, lead.advice, [*lead.remarks, more, link])
    return Message(title, text.replace("\n\n\n", "\n\n"), html, short)


def plain_message(site: Site, language: str, label: str, sentence: str, lines: list[str], link: str) -> Message:
    """A notice, a drill or a report. `label` and `sentence` name words of the language."""
    words, lines = _WORDS[language], [one_line(line) for line in lines]
    title = one_line(f"{words[label]} {site.name}: {words[sentence]}")
    entry = _Entry(words[label], COLOURS[-1], "", words[sentence], "", [], "")
    page = {"site": one_line(site.name), "link": link, "button": words["open"], "footer": words["footer"]}
    html = _TEMPLATE.render(entries=[entry], lines=lines, language=language, **page)
    short = _sms(site, language, words[label], words[sentence], " ".join(f"{line}." for line in lines), [link])
    return Message(title, "\n".join(filter(None, [title, *lines, link])), html, short)
