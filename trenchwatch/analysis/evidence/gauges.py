"""Settling the evidence of an instrument that gives one number, before any check sees it."""

from dataclasses import replace

import msgspec
import numpy as np

from trenchwatch.analysis.evidence import doubts
from trenchwatch.analysis.evidence.cadence import learnt_patience
from trenchwatch.analysis.evidence.doubts import first_of_their_kind, follows
from trenchwatch.analysis.evidence.expectations import DRY_KPA, Expectation
from trenchwatch.analysis.evidence.faults import Doubt, Fault, bad_reading, no_reading, weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.ledgers import Sign, SignKind
from trenchwatch.analysis.evidence.signals import Array, Doubted, InForce, Signal
from trenchwatch.analysis.evidence.signs import latest_sizes
from trenchwatch.analysis.evidence.stretch import LEAD, Stretch
from trenchwatch.site.instruments import Instrument
from trenchwatch.site.kinds import SURVEYED
from trenchwatch.site.levels import ALARM, WARNING
from trenchwatch.site.times import DAY, SECOND
from trenchwatch.site.words import Words

_EITHER_WAY = (*SURVEYED, "tiltmeter", "crack_gauge")

_PAST_RANGE = Words("{name} is past the end of its range, at {end:g}", "{name}が測定範囲の限界{end:g}を超えている")
MEASURE_BY_HAND = Words("{reason}. Keep clear, and measure it by hand.", "{reason}。近づかず手動で計測する。")
_ABOVE_THE_BRIM = Words(
    "{value:g} m is above the highest slurry level. A level is a depth below ground, so its sign may be wrong",
    "{value:g}mは泥水位の上限より高い。符号の誤りのおそれ",
)
_FAR_BELOW = Words(
    "{name} reads far below the {usual:.0f} kPa that is declared",
    "{name}の値が想定の{usual:.0f}kPaを大きく下回る",
)
_RAN_DRY = Words("{name} reads dry, as a dead gauge does", "{name}が水圧ゼロを示す。計器異常のおそれ")
_VERIFY_PRESSURE = Words(
    "{reason}. Check the sensor and its unit. If it is right, set its baseline (baseline_kpa).",
    "{reason}。計器と単位を確認。正しければ現場ファイルに基準水圧を設定する。",
)
_NO_ECHO = Words(
    "{name} stepped to a full trench, as a gauge with no echo does", "{name}が満水の値に急変した。計器異常のおそれ"
)
_LOOK = Words("{reason}. Look at the slurry.", "{reason}。泥水位を目視で確認。")
_TOO_HIGH = Words("{name} reads more than the strut could carry", "{name}が切梁の耐力をはるかに超える値を示す")
_LIKELY_A_FAULT = Words(
    "{reason}, which is likely a sensor fault. Read it again.", "{reason}。計器異常の疑い。再計測する。"
)
_NO_ZERO = Words("{name} has no zero: it has no reading from its zero time on", "{name}の初期値がない")


def settled(stretch: Stretch, name: str) -> Signal:
    """An instrument's readings through a stretch, with their doubts."""
    return stretch.once(_settle, name)


def believed_kpa(stretch: Stretch, reading: InForce, kpa: Array) -> Array:
    """Some pressures that rest on a water gauge. While its fall is in doubt, they are at least what it read before."""
    for rows, doubt in reading.doubts():
        if doubt.fault.evidence is Evidence.SUSPECT:
            signs = stretch.ledgers.signs.get(reading.signal.name, [])
            before = latest_sizes(signs, (SignKind.DROP, SignKind.RETURN), reading.read)
            kpa = np.where(rows, np.fmax(kpa, before), kpa)
    return kpa


def unread(instrument: Instrument, signal: Signal) -> Fault:
    """Why a signal has no value yet. One that is read by hand has a day for its first."""
    fault = no_reading(signal.name, unreported=signal.stale_after is None, patience=DAY)
    return msgspec.structs.replace(fault, clause=_NO_ZERO) if instrument.zero_time else fault


def _settle(stretch: Stretch, name: str) -> Signal:
    instrument = stretch.site.instruments[name]
    expected = stretch.readings.expected[name]
    signal = stretch.led(name, LEAD)
    if not len(signal):
        return signal
    signs = stretch.ledgers.signs.get(name, [])
    found = list(signal.doubts)
    if expected.lowest is not None and np.fmin.reduce(signal.values) < expected.lowest:
        signal = _without_the_impossible(signal, expected.lowest)
    if signs and expected.jump is not None:
        found += doubts.spike_doubts(name, instrument, signs, signal.times, signal.values[:, None], expected.jump)
        found += doubts.freeze_doubts(name, signs, signal.times, signal.values[:, None], [0.0])
        found += _drop_doubts(signal, instrument, signs, expected)
    if expected.highest is not None and np.fmax.reduce(signal.values) > expected.highest:
        high = signal.values > expected.highest
        fault = weakness(Evidence.SUSPECT, _TOO_HIGH, _LIKELY_A_FAULT, name=name)
        found += first_of_their_kind(instrument, signal.times, high & ~follows(high), fault)
    if instrument.stuck_after_s:
        span = round(instrument.stuck_after_s * SECOND)
        longer = stretch.readings.quantity(name, signal.times.item(0) - span, stretch.end)
        found += doubts.stuck_doubts(name, span, longer.times, longer.values)
    if instrument.range and expected.jump is not None and not (instrument.zero_time or instrument.baselines):
        for side in (1, -1) if instrument.kind in _EITHER_WAY and instrument.range[0] < 0 else (1,):
            signal, bounds = _bounded(signal, instrument, side)
            found += bounds
    # With two readings more than a stretch needs, to tell what has lasted from what has not.
    own = signal.only(slice(max(signal.times.searchsorted(stretch.start) - 3, 0), None))
    own.doubts = [doubted for doubted in found if len(doubted.times) and doubted.times[-1] >= own.times[0]]
    if own.stale_after is None and instrument.kind not in ("cutter", "dig_level", "barometer"):
        own.patience = learnt_patience(signal.times)
    return own


def _without_the_impossible(signal: Signal, lowest: float) -> Signal:
    impossible = signal.values < lowest
    readings = zip(*signal.only(impossible).column(), strict=True)
    faults = signal.faults | {time: bad_reading(_ABOVE_THE_BRIM, value=value) for time, value in readings}
    return replace(signal, values=np.where(impossible, np.nan, signal.values), faults=faults)


def _drop_doubts(signal: Signal, instrument: Instrument, signs: list[Sign], expected: Expectation) -> list[Doubted]:
    """A low value that was reached by degrees, as in dewatering, is believed."""
    low = signal.values < expected.unlikely
    if not low.any():
        return []
    before = latest_sizes(signs, (SignKind.DROP, SignKind.RETURN), signal.times)
    doubted = low & (before > 0) & (signal.values < 0.8 * before)
    fault = _drop_fault(signal.name, instrument, expected)
    lasting = doubted & follows(doubted)
    first = first_of_their_kind(instrument, signal.times, doubted & ~lasting, fault, WARNING, unconfirmed=False)
    return [*first, Doubted(signal.times[lasting], Doubt(fault, WARNING))]


def _drop_fault(name: str, instrument: Instrument, expected: Expectation) -> Fault:
    if instrument.kind == "slurry":
        return weakness(Evidence.SUSPECT, _NO_ECHO, _LOOK, name, name=name)
    clause = _FAR_BELOW if expected.unlikely > DRY_KPA else _RAN_DRY
    return weakness(Evidence.SUSPECT, clause, _VERIFY_PRESSURE, name, name=name, usual=expected.usual)


def _bounded(signal: Signal, instrument: Instrument, side: int) -> tuple[Signal, list[Doubted]]:
    """At or past an end of its declared range a reading counts as that, unless it is an error code.

    `side` is 1 for the top, and −1 for the bottom.
    """
    low, high = instrument.limits
    end, furthest = (high, instrument.possible[1]) if side > 0 else (low, instrument.possible[0])
    reported = [time for time, value in signal.beyond.items() if side * end < side * value <= side * furthest]
    past = np.isin(signal.times, reported) | (signal.values == end) if reported else signal.values == end
    if not past.any():
        return signal, []
    values = np.where(past, end, signal.values)
    fault = weakness(Evidence.BOUNDED, _PAST_RANGE, MEASURE_BY_HAND, signal.name, name=signal.name, end=end)
    borne_out = past & follows(side * values >= side * end - (high - low) / 4)
    first = first_of_their_kind(instrument, signal.times, past & ~borne_out, fault, ALARM, unconfirmed=False)
    return replace(signal, values=values), [*first, Doubted(signal.times[borne_out], Doubt(fault, ALARM))]
