"""What is typed into the diary, on its way to becoming a reading."""

from enum import StrEnum
from typing import Any, NamedTuple

import msgspec

from trenchwatch.dashboards.plausibility import doubt_about
from trenchwatch.engine.view import SiteView
from trenchwatch.ingest.payloads.inlet import ImpossibleElevation, Inlet
from trenchwatch.site.channel_names import CHANNELS
from trenchwatch.site.instruments import BY_DEPTH, MARKS, Instrument
from trenchwatch.site.kinds import KINDS
from trenchwatch.site.model import Site
from trenchwatch.site.numbers import decimal_mark, parse_number
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import parse_time
from trenchwatch.site.words import Text, Words
from trenchwatch.store import records
from trenchwatch.store.withdrawals import StoredValue

_ALSO_TYPED = ("top_mm", "unit_weight_kn_m3", "torque_knm", "settlement_mm", "elevation_m")
_NO_NUMBER = Words("This is not a number.", "数値ではありません。")
_TWO_WAYS = Words(
    "The comma may be a decimal mark or a thousands separator. Use a point.",
    "カンマが小数点か桁区切りか判別できません。小数点には「.」を使ってください。",
)
_OUT_OF_RANGE = Words(
    "{value:.15g} is outside this instrument's range, {low:.15g} to {high:.15g}.",
    "{value:.15g}は計器の測定範囲{low:.15g}〜{high:.15g}を外れています。",
)
_ABOVE_THE_GROUND = Words(
    "An elevation of {elevation:.15g} m is above the ground. If it is a depth, enter it as one.",
    "標高{elevation:.15g}mは地表より上です。深さの場合は、深さとして記入してください。",
)
_BELOW_THE_TOE = Words(
    "An elevation of {elevation:.15g} m is below the wall's toe. If it is a depth, enter it as one.",
    "標高{elevation:.15g}mは壁の先端より下です。深さの場合は、深さとして記入してください。",
)
_TAKEN = Words(
    "It already has {value:.10g} at that time. Withdraw that entry, or give another time.",
    "その日時には既に{value:.10g}があります。その記入を取り消すか、別の日時にしてください。",
)


class Form(StrEnum):
    DIG = "dig"
    ELEVATION = "elevation"
    STRUT = "strut"
    OPENING = "opening"
    PANEL = "panel"
    READING = "reading"


class Refused(Exception):
    def __init__(self, why: Text) -> None:
        self.why = why


class Entry(NamedTuple):
    # As the audit trail has them.
    action: str
    channel: str
    entered: Any
    stored: StoredValue


class Row(NamedTuple):
    """One line of a form, as it was typed, and what came of it."""

    # An instrument and one of its channels, struts or panels, as a JSON pair.
    target: str
    typed: str
    label: Text
    entry: Entry | None = None
    refusal: Text | None = None
    doubt: Words | None = None

    def question(self, time: str) -> str:
        """An answer holds only for the very value and time that were asked about."""
        return msgspec.json.encode([self.target, self.typed, time]).decode()


def typed_channels(instrument: Instrument) -> list[str]:
    """Those that can be typed as one number."""
    if instrument.kind == "dig_level":
        return []
    usual = (instrument.quantity, *KINDS[instrument.kind].derived_from, *_ALSO_TYPED)
    single = (channel for channel in instrument.channels if channel not in (*BY_DEPTH, *MARKS, "panel"))
    found = [channel for channel in single if channel in usual or instrument.calibrations]
    return [channel for channel in found if channel != "top_mm" or instrument.fixed_end == "top"]


def typed_number(text: str) -> float:
    try:
        mark = decimal_mark([(1, text)], True)
    except ValueError:
        raise Refused(_TWO_WAYS) from None
    try:
        value = parse_number(text, mark)
    except ValueError:
        value = None
    if value is None:
        raise Refused(_NO_NUMBER)
    return value


def read_row(view: SiteView, form: Form, target: str, typed: str, time: int, now: int) -> Row:
    try:
        name, part = msgspec.json.decode(target, type=tuple[str, str])
    except msgspec.DecodeError:
        name = part = ""
    if name not in view.site.instruments:
        return Row(target, typed, name, refusal=Words("There is no such instrument.", "その計器はありません。"))
    channel = {Form.DIG: "depth_m", Form.ELEVATION: "elevation_m", Form.READING: part}.get(form, "")
    row = Row(target, typed, channel_label(view.site, name, channel) if channel in CHANNELS else f"{name} {part}")
    try:
        entry = _entry(view.site, form, name, part, typed, time)
        _require_room(view, entry.stored)
    except Refused as refused:
        return row._replace(refusal=refused.why)
    except ImpossibleElevation as error:
        words = _ABOVE_THE_GROUND if error.is_above_ground else _BELOW_THE_TOE
        return row._replace(refusal=words.format(elevation=error.elevation_m))
    except ValueError as error:
        return row._replace(refusal=f"{str(error)[:1].upper()}{str(error)[1:].removesuffix('.')}.")
    return row._replace(entry=entry, doubt=doubt_about(view, entry.stored, now))


def channel_label(site: Site, name: str, channel: str) -> Words:
    unit = site.instruments[name].unit if channel == "value" else CHANNELS[channel].unit
    title = CHANNELS[channel].title
    return Words(f"{name}: {title.en}" + f" ({unit})" * bool(unit), f"{name}: {title.ja}" + f"({unit})" * bool(unit))


def _entry(site: Site, form: Form, name: str, part: str, typed: str, time: int) -> Entry:
    action, channel, entered = _meaning(form, part, typed)
    instrument = site.instruments[name]
    if form is Form.READING and channel not in typed_channels(instrument):
        raise ValueError("that cannot be typed for this instrument")
    low, high = instrument.limits
    if channel == instrument.quantity and not instrument.calibrations and not low <= entered <= high:
        raise Refused(_OUT_OF_RANGE.format(value=entered, low=low, high=high))
    return Entry(action, channel, entered, _as_stored(site, name, channel, entered, time))


def _meaning(form: Form, part: str, typed: str) -> tuple[str, str, Any]:
    match form:
        case Form.DIG:
            return "dig level entered", "depth_m", typed_number(typed)
        case Form.ELEVATION:
            return "dig level entered", "elevation_m", typed_number(typed)
        case Form.STRUT if typed in ("installed", "removed"):
            return f"strut {typed}", typed, part
        case Form.OPENING:
            return "panel opened", "opened", typed.strip()
        case Form.PANEL:
            return "panel concreted", "concreted", part
        case Form.READING:
            return "reading entered", part, typed_number(typed)
    raise ValueError("a strut is either installed or removed")


def _as_stored(site: Site, name: str, channel: str, entered: Any, time: int) -> StoredValue:
    batch = Batch()
    Inlet(site, name).value(batch, channel, time, entered)
    ((key, (_, values)),) = batch.columns.items()
    return StoredValue(key, time, values[0])


def _require_room(view: SiteView, stored: StoredValue) -> None:
    _, values = view.history.read(*stored.key[1:], stored.time, stored.time)
    if values and values[0] != stored.value:
        raise Refused(_TAKEN.format(value=values[0]))


def stored_by(site: Site, entry: records.Entry) -> StoredValue:
    """What an entry of the audit trail put in the journal. Raises ValueError if the site has changed too far."""
    details = dict(entry["details"])
    time = parse_time(details.pop("at"), site.zone)
    if entry["subject"] not in site.instruments:
        raise ValueError("its instrument is no longer in the site file")
    ((channel, entered),) = details.items()
    return _as_stored(site, entry["subject"], channel, entered, time)
