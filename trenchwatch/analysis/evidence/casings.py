"""Settling the evidence of an inclinometer's profiles, before any check sees them."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence import doubts
from trenchwatch.analysis.evidence.cadence import learnt_patience
from trenchwatch.analysis.evidence.doubts import follows
from trenchwatch.analysis.evidence.faults import Doubt, bad_reading, weakness
from trenchwatch.analysis.evidence.gauges import MEASURE_BY_HAND
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.ledgers import SignKind
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.signals import Array, Doubted, Mask, Signal, as_times
from trenchwatch.analysis.evidence.signs import latest_sizes, repeats
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.levels import ALARM, WARNING
from trenchwatch.site.times import HOUR, SECOND
from trenchwatch.site.words import Words

# Profiles that are this far apart are surveys, however they were sent.
BY_SURVEY = 6 * HOUR
# After this many exact copies in a row a casing counts as unread. A still wall may give its zero survey for longer.
_COPIES = 3
_COPIES_OF_THE_ZERO = 14
# How many earlier surveys a depth's checksum is compared with.
_CHECKSUMS_REMEMBERED = 12
# No wall bends a casing by this much along both axes, at most depths, between two surveys.
_ANOTHER_CASING_MM_PER_M = 1.0
_SIDEWAYS_MM = 10
_SPRINGING_BACK_MM = 10
_NAMED = 5

_MISSED = bad_reading(Words("a survey of all zeros, which is a missed survey", "すべて0の計測値で、欠測とみなす"))
_DEAD_NODES = Words("{name} has no reading from the node at {depths} m", "{name}は深さ{depths}mの測点からデータがない")
_LACKS_A_NODE = Words("{name} lacks a node in its latest reading", "{name}の最新の計測値に欠けた測点がある")
_HELD_THERE = Words("{reason}, so movement there goes unseen.", "{reason}。その深さの変位は不明。")
_SHORT = Words(
    "the survey of {name} stopped short at {depth:g} m, of {deepest:g} m",
    "{name}の計測が{deepest:g}mのうち{depth:g}mで止まった",
)
_MAY_HAVE_SHEARED = Words(
    "Treat it as a sheared casing until it is read to the bottom: {reason}.",
    "{reason}。管のせん断を疑い、最深部まで再計測する。",
)
_COPY = Words("the survey of {name} is an exact copy of the one before", "{name}の計測値が前回と完全に同じ")
_ONLY_COPIES = Words("{name} is silent: its surveys are exact copies", "{name}は同じ計測値の複製が続き、実質欠測")
_SURVEY_IT = Words("{reason}. Read the casing.", "{reason}。再計測する。")
_AFTER_COPIES = Words(
    "the last surveys of {name} were copies, so it may have moved over a longer time",
    "{name}の直前の計測値は複製で、より長い期間の変位の可能性がある",
)
_BAD_CHECKSUM = Words("{name} has a bad checksum at {depths} m", "{name}の深さ{depths}mのチェックサムが異常")
_FROM_THERE = Words(
    "{reason}, and any movement may come from there. Read it again.",
    "{reason}。変位はその誤差の可能性がある。再計測する。",
)
_UNLIKE = Words("the survey does not look like the casing {name}", "計測値が{name}の管の形と合わない")
_CHECK_ITS_NAME = Words("Check its name and read it again: {reason}.", "{reason}。管の名前を確認し再計測する。")
_SIDEWAYS = Words("{name} moves far more on its B axis than on its A axis", "{name}はA軸よりB軸の変位がはるかに大きい")
_CHECK_BEARING = Words("{reason}. Check its bearing, and look at the wall.", "{reason}。管の向きと壁の状態を確認。")
_SPRANG_BACK = Words("{name} sprang far back in one reading", "{name}の変位が1回の計測で大きく戻った")
_SHRUNK = Words(
    "the profile of {name} shrank to almost nothing in one reading", "{name}の変位が1回の計測でほぼ0に戻った"
)
_CHECK_ITS_UNIT = Words(
    "{reason}. Check its unit, and if it was zeroed again, add that to its baselines.",
    "{reason}。単位を確認し、初期値を取り直したなら現場ファイルに記す。",
)
_NO_B_AXIS = Words("its bearing needs a B axis, and it sends none", "管の向きの補正に必要なB軸の計測値がない")
_PAST_RANGE = Words("a node of {name} is past the end of its range", "{name}の測点が測定範囲を超えている")


class Casing(NamedTuple):
    profiles: Profiles
    # When it was read, with a fault wherever there is no profile to go by, and the doubts on the rest.
    heard: Signal
    # Doubts on how fast it moved, and not on where it stands.
    speed_doubts: list[Doubted]


def settled_casing(stretch: Stretch, name: str) -> Casing:
    return stretch.once(_settle, name)


def _settle(stretch: Stretch, name: str) -> Casing:
    profiles = stretch.profiles(name)
    faults = dict.fromkeys(profiles.missed, _MISSED)
    if profiles.lacks_b_axis:
        faults |= dict.fromkeys(profiles.times.tolist(), bad_reading(_NO_B_AXIS))
    times = np.union1d(profiles.times, as_times(profiles.missed)) if profiles.missed else profiles.times
    values = np.where(np.isin(times, list(faults)), np.nan, 0.0) if faults else np.zeros(len(times))
    heard = Signal(name, times, values, faults, stretch.stale_after(name))
    if heard.stale_after is None:
        heard.patience = learnt_patience(times)
    if not len(profiles):
        return Casing(profiles, heard, [])
    first = max((profiles.row_at(stretch.start - 1) or 0) - 1, 0)
    copies, after_copies = _copies(profiles)
    found = [
        *_of_any_instrument(stretch, profiles),
        *_unread_nodes(profiles, first),
        *copies,
        _sprang_back(profiles),
        *_bad_checksums(profiles, first, stretch.site.instruments[name].checksum_limit_mm),
        *_other_axis(profiles),
    ]
    if profiles.incomplete:
        fault = weakness(Evidence.HELD, _LACKS_A_NODE, _HELD_THERE, name=name)
        found.append(Doubted(as_times(profiles.incomplete), Doubt(fault)))
    if profiles.bounded:
        fault = weakness(Evidence.BOUNDED, _PAST_RANGE, MEASURE_BY_HAND, name, name=name)
        found.append(Doubted(as_times(profiles.bounded), Doubt(fault, ALARM)))
    heard.doubts = [doubted for doubted in found if len(doubted.times)]
    return Casing(profiles, heard, after_copies)


def _of_any_instrument(stretch: Stretch, profiles: Profiles) -> list[Doubted]:
    name = profiles.name
    instrument = stretch.site.instruments[name]
    signs = stretch.ledgers.signs.get(name, [])
    jump = stretch.readings.expected[name].jump or 0
    found = doubts.spike_doubts(name, instrument, signs, profiles.times, profiles.mm, jump)
    if signs:
        found += doubts.freeze_doubts(name, signs, profiles.times, profiles.node_values, profiles.depths_m.tolist())
        shrunk = np.abs(profiles.mm).max(axis=1) < latest_sizes(signs, (SignKind.DROP, SignKind.RETURN), profiles.times)
        fault = weakness(Evidence.SUSPECT, _SHRUNK, _CHECK_ITS_UNIT, name, name=name)
        lasting = shrunk & follows(shrunk)
        lone = weakness(Evidence.SUSPECT, _SHRUNK, _CHECK_ITS_UNIT, name=name)
        found.append(Doubted(profiles.times[lasting], Doubt(fault)))
        found.append(Doubted(profiles.times[shrunk & ~lasting], Doubt(lone)))
    if instrument.stuck_after_s:
        span = round(instrument.stuck_after_s * SECOND)
        longer = stretch.readings.profiles(name, profiles.times.item(0) - span, stretch.end)
        found += doubts.stuck_doubts(name, span, longer.times, longer.fingerprints())
    return found


def _sprang_back(profiles: Profiles) -> Doubted:
    """Unless it only returns from a survey that was out, a wall does not lose much of its deflection at once."""
    sizes = np.abs(profiles.mm).max(axis=1)
    before = np.minimum(sizes[:-2], sizes[1:-1])
    sprang = (sizes[2:] < 0.6 * before) & (before - sizes[2:] >= _SPRINGING_BACK_MM)
    fault = weakness(Evidence.SUSPECT, _SPRANG_BACK, doubts.READ_AGAIN, name=profiles.name)
    return Doubted(profiles.times[2:][sprang], Doubt(fault, unconfirmed=True))


def _named(depths_m: Array) -> Words:
    named = ", ".join(f"{depth:g}" for depth in depths_m[:_NAMED].tolist())
    return Words.as_given(f"{named} ... {depths_m[-1]:g}" if len(depths_m) > _NAMED else named)


def _is_a_survey(profiles: Profiles) -> Mask:
    apart = np.diff(profiles.times, prepend=profiles.times[0]) >= BY_SURVEY
    return np.asarray(apart | (not profiles.chain))


def _unread_nodes(profiles: Profiles, first: int) -> list[Doubted]:
    """Each holds its last value. A survey may end one step short, where the probe rests on the bottom."""
    if profiles.live[first:].all():
        return []
    name = profiles.name
    depths_m = profiles.depths_m
    surveys = _is_a_survey(profiles)
    groups: dict[tuple[bytes, bool], list[int]] = {}
    for row in (first + np.flatnonzero(~profiles.live[first:].all(axis=1))).tolist():
        groups.setdefault((profiles.live[row].tobytes(), bool(surveys[row])), []).append(row)
    found = []
    for (_, is_a_survey), rows in groups.items():
        live = profiles.live[rows[0]]
        reached_m = depths_m[live].max(initial=0)
        if is_a_survey and live[:-1].all() and depths_m[-1] - reached_m <= 1:
            continue
        if is_a_survey and live.any() and not live[-2:].any():
            facts = {"name": name, "depth": reached_m, "deepest": depths_m[-1]}
            doubt = Doubt(weakness(Evidence.HELD, _SHORT, _MAY_HAVE_SHEARED, name, **facts), WARNING)
        else:
            doubt = Doubt(
                weakness(Evidence.HELD, _DEAD_NODES, _HELD_THERE, name, name=name, depths=_named(depths_m[~live]))
            )
        found.append(Doubted(profiles.times[rows], doubt))
    return found


def _copies(profiles: Profiles) -> tuple[list[Doubted], list[Doubted]]:
    """The doubts on the copies, and on the speed of the survey that ends a run of them."""
    surveys = _is_a_survey(profiles) & profiles.live.any(axis=1)
    if not surveys.any():
        return [], []
    name = profiles.name
    prints = profiles.fingerprints()
    copied = surveys & repeats(prints, 1)
    unread = copied & np.where(prints == 0, repeats(prints, _COPIES_OF_THE_ZERO), repeats(prints, _COPIES))
    copy = Doubt(weakness(Evidence.HELD, _COPY, name=name))
    silent = Doubt(weakness(Evidence.HELD, _ONLY_COPIES, _SURVEY_IT, name, name=name))
    after = Doubt(weakness(Evidence.SUSPECT, _AFTER_COPIES, doubts.READ_AGAIN, name=name), unconfirmed=True)
    times = profiles.times
    found = [Doubted(times[unread], silent), Doubted(times[copied & ~unread], copy)]
    return found, [Doubted(times[follows(unread) & ~copied], after)]


def _bad_checksums(profiles: Profiles, first: int, limit_mm: float) -> list[Doubted]:
    """A checksum is bad if it is odd in its survey, and unlike any that its depth has lately had."""
    sums = profiles.checksums_mm
    if sums is None:
        return []

    def bad_depths(row: int) -> Mask:
        earlier = sums[max(row - _CHECKSUMS_REMEMBERED, 0) : row]
        usual = (np.abs(earlier - sums[row]) <= limit_mm).any(axis=0) | np.isnan(earlier).all(axis=0)
        return np.asarray((np.abs(sums[row]) > limit_mm) & ~usual)

    found = []
    for row in range(max(first, 1), len(profiles)):
        if (bad := bad_depths(row)).any():
            facts = {"name": profiles.name, "depths": _named(profiles.depths_m[bad])}
            fault = weakness(Evidence.SUSPECT, _BAD_CHECKSUM, _FROM_THERE, profiles.name, **facts)
            found.append(
                Doubted(profiles.times[row : row + 1], Doubt(fault, unconfirmed=not bad_depths(row - 1).any()))
            )
    return found


def _other_axis(profiles: Profiles) -> list[Doubted]:
    """What the B axis shows: a survey of another casing, or a casing that is turned the wrong way."""
    sideways = profiles.sideways_mm
    if sideways is None or len(profiles.depths_m) < 3:
        return []
    name = profiles.name
    unlike = _unlike_earlier(profiles, sideways, 1) & _unlike_earlier(profiles, sideways, 2)
    turned = np.abs(sideways).max(axis=1) > np.maximum(2 * np.abs(profiles.mm).max(axis=1), _SIDEWAYS_MM)
    another = weakness(Evidence.SUSPECT, _UNLIKE, _CHECK_ITS_NAME, name, name=name)
    wrong_way = weakness(Evidence.SUSPECT, _SIDEWAYS, _CHECK_BEARING, name, name=name)
    return [
        Doubted(profiles.times[unlike & follows(unlike)], Doubt(another, WARNING)),
        Doubted(profiles.times[unlike & ~follows(unlike)], Doubt(another, WARNING, unconfirmed=True)),
        Doubted(profiles.times[turned & ~unlike], Doubt(wrong_way, WARNING)),
    ]


def _unlike_earlier(profiles: Profiles, sideways_mm: Array, back: int) -> Mask:
    """Whether both axes have changed over most of the casing, and over most of its lowest third too."""
    earlier = np.maximum(np.arange(len(profiles)) - back, 0)
    unlike = np.ones(len(profiles), bool)
    for mm in (profiles.mm, sideways_mm):
        tilts = np.abs(np.diff(mm - mm[earlier], axis=1)) / np.diff(profiles.depths_m)
        lowest_third = tilts[:, -max(tilts.shape[1] // 3, 1) :]
        unlike &= np.minimum(np.median(tilts, axis=1), np.median(lowest_third, axis=1)) > _ANOTHER_CASING_MM_PER_M
    return unlike
