"""The words of a message: level, site, place, value against limit, what to do, link."""

import re
from typing import NamedTuple

from jinja2 import Environment, PackageLoader

from trenchwatch.alerts import sms
from trenchwatch.alerts.notices import Item, Kind, Notice, Remark
from trenchwatch.alerts.routing import number_to_ring
from trenchwatch.alerts.surveys import common_cause
from trenchwatch.analysis.checks.registry import CHECKS, label_of, place_name
from trenchwatch.analysis.checks.wall.casing import WallCheck
from trenchwatch.analysis.dig_advice import DigLimit
from trenchwatch.analysis.evidence.grades import QUALIFIERS, Evidence
from trenchwatch.analysis.governing import governed, shallowest
from trenchwatch.analysis.results import Result, limit_text
from trenchwatch.analysis.situation import Situation
from trenchwatch.site.levels import ALARM, COLOURS, OK, UNKNOWN, WARNING, WATCH
from trenchwatch.site.model import Site
from trenchwatch.site.text import one_line
from trenchwatch.site.times import MINUTE, local
from trenchwatch.site.words import NO_WORDS, Language, Words, duration, listed

_TEMPLATE = Environment(loader=PackageLoader("trenchwatch.alerts"), autoescape=True).get_template("email.html")
MOST_LISTED = 60
LEVEL_WORDS = {
    OK: Words("OK", "正常"),
    WATCH: Words("WATCH", "注意"),
    WARNING: Words("WARNING", "警戒"),
    ALARM: Words("ALARM", "警報"),
    UNKNOWN: Words("UNKNOWN", "判定不能"),
}
_HEADINGS = {
    Kind.REMINDER: Words("STILL {level}", "{level}継続"),
    Kind.EASED: Words("EASED to {level}", "{level}に回復"),
}
_NO_LONGER_WATCHED = Words("NO LONGER WATCHED", "監視対象外")
_CLOSED = Words("CLOSED", "終了")
_REMARKS = {
    Remark.OTHERS_STAND: Words("Other alerts still stand here.", "他の発報は継続中。"),
    Remark.WORSE: Words("Much worse than when last told.", "前回の通報より大幅に悪化。"),
    Remark.HAS_PASSED: Words("It has since passed.", "現在は回復。"),
    Remark.STALE: Words("No fresh readings.", "新しいデータなし。"),
}
_AGAINST_LIMIT = Words("{title} {value} (limit {limit})", "{title} {value}(基準{limit})")
_WITHOUT_LIMIT = Words.as_given("{title} {value}")
_QUALIFIED = Words("{value}, {evidence}", "{value}({evidence})")
_SILENT = Words("Instrument silent", "計器無応答")
_FAULTY = Words("Instrument faulty", "計器異常")
_DOUBTED = Words("Instrument in doubt", "計器の値に疑義")
_BACK = Words("Instrument reading again", "計器復旧")
_RING = Words("Ring {phone}.", "電話{phone}")
_RING_IN_FULL = Words("Ring {phone}.", "連絡先 {phone}")
_RING_BY_NAME = Words("Ring {name} on {phone}.", "連絡先 {name} {phone}")
_ALSO_TOLD = Words("Also told: {names}.", "他の通報先: {names}")
_NOBODY_ELSE = Words("Nobody else has been told.", "他の通報先なし")
_OLD = Words("Reading {age} old.", "{age}前の計測値。")
_UNANSWERED = Words("Unacknowledged for {age}.", "{age}未確認。")
_MORE = Words("+{count} more.", "他{count}件")
_READ_AT = Words("Read at {time:%Y-%m-%d %H:%M:%S %Z}.", "計測時刻 {time:%Y-%m-%d %H:%M:%S %Z}")
_NOTICED_AT = Words("Noticed at {time:%Y-%m-%d %H:%M:%S %Z}.", "検知時刻 {time:%Y-%m-%d %H:%M:%S %Z}")
_ACKNOWLEDGE = Words("Acknowledge", "確認する")
_OPEN_PAGE = Words("Open the site page", "現場ページを開く")
FOOTER = Words(
    "trenchwatch supports an engineer's judgement and does not replace it.",
    "trenchwatchは技術者の判断を支援するもので、判断に代わるものではありません。",
)


class Message(NamedTuple):
    title: str
    text: str
    html: str
    sms: str


class Announcement(NamedTuple):
    """A message that is of no one alert, such as a drill or a report."""

    label: Words
    sentence: Words
    lines: tuple[Words, ...] = ()


class _Entry(NamedTuple):
    level: str
    colour: str
    place: str
    what: str
    advice: str
    remarks: list[str]
    read: str
    # Of the first entry alone: its panel or stage, and its trend.
    situation: str = ""


def fault_title(result: Result) -> Words:
    """For an instrument's own alert."""
    if result.is_silence:
        return _SILENT
    return _FAULTY if result.evidence is Evidence.MISSING else _DOUBTED


def _what(site: Site, item: Item) -> Words:
    result = item.result
    title = label_of(site, item.key).title
    if result.value is None and item.is_instrument and item.level > OK:
        return fault_title(result)
    if item.is_instrument and item.level is OK and item.remark is not Remark.CLOSED:
        return _BACK if result.evidence < Evidence.MISSING else title
    if result.value is None or result.evidence is Evidence.RESTING:
        return title
    value = result.words
    if result.evidence in QUALIFIERS:
        value = _QUALIFIED.format(value=value, evidence=QUALIFIERS[result.evidence])
    limit = result.limit_at(item.level)
    if limit is None:
        return _WITHOUT_LIMIT.format(title=title, value=value)
    return _AGAINST_LIMIT.format(title=title, value=value, limit=limit_text(limit, result.unit))


def _heading(item: Item) -> Words:
    """Only a measurement is an all-clear."""
    if item.remark is Remark.CLOSED:
        return _CLOSED
    if item.kind is Kind.EASED and item.result.evidence >= Evidence.MISSING:
        return _NO_LONGER_WATCHED
    return _HEADINGS.get(item.kind, Words.as_given("{level}")).format(level=LEVEL_WORDS[item.level])


def _remarks(item: Item, age: int) -> list[Words]:
    remarks = [_REMARKS[item.remark]] if item.remark in _REMARKS else []
    if age >= 5 * MINUTE and item.kind is not Kind.EASED and CHECKS[item.result.check].sampled:
        remarks.append(_OLD.format(age=duration(age)))
    if item.waited >= MINUTE:
        remarks.append(_UNANSWERED.format(age=duration(item.waited)))
    return remarks


def _entry(site: Site, item: Item, governing: DigLimit | None, language: Language, now: int) -> _Entry:
    time = item.result.time or now
    is_all_clear = item.remark is not Remark.CLOSED and item.result.evidence < Evidence.MISSING
    when = _NOTICED_AT if item.result.value is None else _READ_AT
    return _Entry(
        level=_heading(item).of(language),
        colour=COLOURS[item.level if item.level > OK or is_all_clear else UNKNOWN],
        place=one_line(place_name(site, item.key).of(language)),
        what=_what(site, item).of(language),
        advice=one_line(governed(item.result, governing).of(language)),
        remarks=[remark.of(language) for remark in _remarks(item, now - time)],
        read=when.format(time=local(time, site.zone)).of(language),
    )


def sentences(advice: str) -> list[str]:
    return [part.strip() for part in re.split(r"(?<=\. )|(?<=。)", advice) if part.strip()]


def _sms(site: Site, language: Language, level: str, parts: sms.Parts) -> str:
    if language == "ja":
        head, short = (f"{level} {sms.shorten(one_line(site.name), most)} {parts.head}".strip() for most in (12, 6))
        return sms.assemble(parts._replace(head=head, short_head=short))
    name = sms.spelt(site.name)
    head = sms.spelt(f"{level} {sms.shorten(name if sms.is_gsm(name) else site.id, 40)} {parts.head}")

    def affordable(text: str) -> str:
        """A site's own action text, or a name, may be in another script. If so, it would cost over half the room."""
        return sms.spelt(text) if sms.is_gsm(sms.spelt(text)) or not sms.is_gsm(head) else ""

    advice = list(filter(None, map(affordable, parts.advice))) or [sms.spelt(sentence) for sentence in parts.advice]
    extras = map(affordable, (parts.place, parts.stage, parts.trend, parts.number, parts.told))
    return sms.assemble(sms.Parts(head, advice, parts.tail, *extras))


def _head(lead: _Entry, language: Language) -> str:
    if language == "ja":
        return f"{sms.shorten(lead.place, 16)}: {lead.what}"
    return f"{sms.shorten(lead.place, 40)}: {lead.what}."


def _as_a_sentence(phrase: Words) -> Words:
    return Words(f"{phrase.en[:1].upper()}{phrase.en[1:]}.", f"{phrase.ja}。") if phrase.en else NO_WORDS


def situation_words(situation: Situation) -> Words:
    return Words.joined(_as_a_sentence(one) for one in (situation.works_in_full, situation.trend.in_full) if one.en)


def _casings_place(site: Site, situation: Situation) -> Words:
    """A wall's check is named after its section, which does not say which wall to go to."""
    if not isinstance(situation.check, WallCheck):
        return NO_WORDS
    description = one_line(site.instruments[situation.check.casing].description)
    return (
        Words("{place}.", "{place}。").format(place=sms.shorten(description.rstrip(".。"), 40))
        if description
        else NO_WORDS
    )


def _governing(notice: Notice, situation: Situation) -> dict[str, DigLimit | None]:
    """By subject, which for a check that gives a depth is its section."""
    found = {situation.section: situation.dig_limit} if situation.section else {}
    for item in notice.items:
        subject = item.result.subject
        found[subject] = shallowest([found.get(subject), item.result.dig_limit])
    return found


def _people(site: Site, notice: Notice, now: int) -> tuple[Words, Words, Words]:
    """Whom to ring, in full and for an SMS, and who else was told. An all-clear needs none of it."""
    if notice.items[0].kind is Kind.EASED:
        return NO_WORDS, NO_WORDS, NO_WORDS
    told = _ALSO_TOLD.format(names=listed(map(one_line, notice.also_told))) if notice.also_told else NO_WORDS
    number = number_to_ring(site, notice.contact.name, now)
    if number is None:
        return NO_WORDS, NO_WORDS, told
    in_full = _RING_BY_NAME if number.name else _RING_IN_FULL
    return in_full.format(name=one_line(number.name), phone=number.phone), _RING.format(phone=number.phone), told


def _html(site: Site, language: Language, link: str, button: str, **contents: object) -> str:
    footer = FOOTER.of(language)
    return _TEMPLATE.render(
        site=one_line(site.name), link=link, button=button, footer=footer, language=language, **contents
    )


def _block(entry: _Entry) -> str:
    heading = f"{entry.level} {entry.place}: {entry.what}"
    return "\n".join(filter(None, [heading, entry.advice, entry.situation, " ".join([entry.read, *entry.remarks])]))


def _more(count: int, language: Language) -> str:
    return (_MORE.format(count=count) if count > 0 else NO_WORDS).of(language)


def alert_message(
    site: Site, notice: Notice, situation: Situation, link: str, now: int, *, acknowledge: bool, plot: bool
) -> Message:
    """`situation` is that of its first item."""
    language = notice.contact.language
    governing = _governing(notice, situation)
    entries = [_entry(site, item, governing[item.result.subject], language, now) for item in notice.items[:MOST_LISTED]]
    wall = _casings_place(site, situation).of(language)
    lead = entries[0] = entries[0]._replace(situation=one_line(f"{wall} {situation_words(situation).of(language)}"))
    ring, short_ring, told = (words.of(language) for words in _people(site, notice, now))
    alone = _NOBODY_ELSE.of(language) if notice.items[0].kind in (Kind.RAISED, Kind.REMINDER) else ""
    people = [line for line in (ring, told or alone) if line]
    others = _more(len(notice.items) - 1, language)
    unlisted = _more(len(notice.items) - MOST_LISTED, language)
    button = (_ACKNOWLEDGE if acknowledge else _OPEN_PAGE).of(language)
    blocks = [_block(entry) for entry in entries]
    cause = common_cause(site, notice.items).of(language)
    paragraphs = [
        one_line(site.name),
        cause,
        blocks[0],
        "\n".join(people),
        *blocks[1:],
        unlisted,
        f"{button}: {link}",
        FOOTER.of(language),
    ]
    works, trend = (one_line(_as_a_sentence(one).of(language)) for one in (situation.works, situation.trend.way))
    tail = " ".join(filter(None, [cause, *lead.remarks, others, link]))
    place, stage = (works, "") if situation.panels else (wall, works)
    parts = sms.Parts(_head(lead, language), sentences(lead.advice), tail, place, stage, trend, short_ring, told)
    return Message(
        title=one_line(f"{lead.level} {site.name} {lead.place}: {lead.what} {others}"),
        text="\n\n".join(filter(None, paragraphs)),
        html=_html(site, language, link, button, cause=cause, entries=entries, rest=unlisted, plot=plot, people=people),
        sms=_sms(site, language, lead.level, parts),
    )


def plain_message(site: Site, language: Language, announcement: Announcement, link: str) -> Message:
    label = announcement.label.of(language)
    sentence = announcement.sentence.of(language)
    lines = [one_line(line.of(language)) for line in announcement.lines]
    title = one_line(f"{label} {site.name}: {sentence}")
    stop = "。" if language == "ja" else "."
    advice = sentences(" ".join(line + stop for line in lines))
    entry = _Entry(label, COLOURS[UNKNOWN], "", sentence, "", [], "")
    return Message(
        title=title,
        text="\n".join(filter(None, [title, *lines, link])),
        html=_html(site, language, link, _OPEN_PAGE.of(language), entries=[entry], lines=lines),
        sms=_sms(site, language, label, sms.Parts(sentence, advice, link)),
    )
