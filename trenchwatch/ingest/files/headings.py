"""What a column's name says: that it holds a time, a point or a depth, and in what unit."""

import re
import unicodedata

from trenchwatch.site.text import plain_name

_TIME = re.compile(r"time|date|epoch|elapsed|日時|時刻|日付|経過|日期|时间|일시|fecha|datum|дата", re.I)
# The parts of a time, as columns of their own.
_PARTS = {
    "year": r"year|yr|yyyy|yy|jahr|année|año|anno|年|년",
    "month": r"month|mon|mo|monat|mois|mes|mese|月|월",
    "day": r"day|dd|tag|jour|día|dia|giorno|日|일",
    "day_of_year": r"day ?of ?(the )?year|doy|jday|julian( ?day)?",
    "hhmm": r"hhmm|hour ?minute|hr ?mi?n",
    "hour": r"hours?|hr|hh|stunde|時|时|시",
    "minute": r"minutes?|mins?|minutos?|分|분",
    "second": r"second|sec|ss|sekunde|seconde|segundo|秒|초",
    "clock": r"((local|utc|gmt|reading|sample|survey) )?time( local| utc| gmt)?"
    r"|time of (day|reading|survey|measurement)|(uhr|mess|ablese)?zeit|heure|h?ora|tijd"
    r"|tid|klockslag|klokkeslet+|kl\.?|klo|kello|aika|godzina|czas|čas|saat|jam|waktu|giờ|время|ώρα|เวลา"
    r"|時刻|時間|时间|시간|시각",
    "zone": r"tz( cd)?|time ?zone|utc ?offset",
}
_NUMBERED = r" ?(id|name|no\.?|nr\.?|number|code|ref)"
_POINT = re.compile(
    r"(point|pt|well|prism|target|marker|instrument|piezo(meter)?|station|bore ?hole|casing|hole|tube|inclinometer"
    rf"|standpipe|loca|punkt|messstelle|pegel|punto|ponto|pozo|puits|capteur)({_NUMBERED})?|(sensor|gauge){_NUMBERED}"
    r"|punktnummer|[測测][点點]名?|[点點孔][号名番]号?|計器(名|番号)?|측점"
)
# These tell points apart in some files, and are a counter, a status or a radio's channel in others.
_VAGUE = re.compile(
    rf"(sensor|gauge|node|device|logger|serial|location|site)({_NUMBERED})?|id|name|ref(erence)?|no\.?|s/?n"
)
_PARAMETER = re.compile(rf"(parameter|variable|quantity|metric|axis)({_NUMBERED}| type)?")
_VAGUE_PARAMETER = re.compile(
    rf"(channel|measurement|reading|sensor) type|type|(ch|chan|channel|measurement)({_NUMBERED})?"
)
# A date that is not the reading's.
_OTHER_DATE = re.compile(
    r"install|calib|serial|baseline|initial|zero|print|export|created|previous|^_st(art|op)|設置|初期"
    r"|\b(base|last|next|due)\b|receiv|upload|transmit|modified|empfang|前回|受信"
)
_DURATION = re.compile(
    r"\b(run(ning)?|up|down|on|pump(ing)?|wait(ing)?) ?time|duration|dauer|laufzeit|durée|elapsed|稼働"
)
_DEPTH = re.compile(
    r"((tip|sensor|gauge|install\w*) )?depth.*|flevel|tiefe|profondeur|profundidad|profondità|深度|深さ|심도"
)


def bare(name: str) -> str:
    """In lower case, without its unit."""
    return plain_name(re.sub(r"\s*[(\[].*|_", " ", unicodedata.normalize("NFKC", name)))


def names_time(cells: list[str]) -> bool:
    return any(_TIME.search(cell) for cell in cells)


def part_of_a_time(name: str) -> str | None:
    """None for "Time (s)", which is a duration."""
    if re.fullmatch(r"s|sec|ms|min|days?|d|hours", (unit_in(name) or "").lower()):
        return None
    return next((part for part, words in _PARTS.items() if re.fullmatch(words, bare(name))), None)


def names_a_point(name: str) -> bool:
    return bool(_POINT.fullmatch(bare(name))) and unit_in(name) is None


def may_name_a_point(name: str) -> bool:
    return names_a_point(name) or bool(_VAGUE.fullmatch(bare(name)))


def names_a_parameter(name: str) -> bool:
    return bool(_PARAMETER.fullmatch(bare(name)))


def may_name_a_parameter(name: str) -> bool:
    return names_a_parameter(name) or bool(_VAGUE_PARAMETER.fullmatch(bare(name)))


def names_another_date(name: str) -> bool:
    return bool(_OTHER_DATE.search(plain_name(name)))


def names_a_duration(name: str) -> bool:
    return bool(_DURATION.search(plain_name(name)))


def names_a_depth(name: str) -> bool:
    return bool(_DEPTH.fullmatch(bare(name)))


def names_a_unit(name: str) -> bool:
    return bare(name) in ("unit", "units", "uom", "einheit", "unité", "unidad", "mond unit", "単位", "单位")


def unit_in(name: str) -> str | None:
    name = re.sub(r"\s*\(LGR S/N.*\)", "", unicodedata.normalize("NFKC", name))
    for pattern, unit in ((r"^freqInHz", "Hz"), (r"^freqSqInDigit", "digits"), (r"InOhms", "ohm")):
        if re.search(pattern, name, re.I):
            return unit
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$|,\s*([^\s,]+)\s*$|-in-(\w+)$", name)
    return next(filter(None, found.groups())).strip() if found else None
