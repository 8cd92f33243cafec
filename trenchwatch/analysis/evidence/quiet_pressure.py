"""u₀: the pressure that a piezometer had before the cutter came near."""

import re
from statistics import median

from trenchwatch.analysis.evidence.ledgers import Opening, Pass
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.signals import Array, Mask
from trenchwatch.site.model import Site
from trenchwatch.site.times import HOUR, MINUTE
from trenchwatch.site.words import Words

QUIET_WINDOW = 30 * MINUTE
# A rise this large marks the onset, and a window that varies by more is not quiet.
NOTICEABLE_KPA = 2.0

# Where u₀ came from. The journal keeps it as English text, which must not change.
_SAVED_AS_DECLARED = "baseline_kpa in the site file"
_SAVED_AS_MEDIAN = re.compile(r"the median of (\d+) readings before the panel opened")
DECLARED_BASELINE = Words("the baseline in the site file", "現場ファイルの基準水圧")
_LOWEST_SO_FAR = Words(
    "the lowest reading so far, as none came before the panel opened",
    "これまでの最低値(掘削開始前の計測値がないため)",
)
_PASS_BEFORE = Words(
    "the pass before, as the pressure had not settled", "前回の掘削時の値(水圧が落ち着いていなかったため)"
)
_LOWEST_BEFORE = Words(
    "the lowest reading before the panel opened, as it had not settled",
    "掘削開始前の最低値(水圧が落ち着いていなかったため)",
)
_MEDIAN = Words("the median of {count} readings before the panel opened", "掘削開始前の計測値{count}個の中央値")


def reads_dry(kpa: Array, expected_kpa: float) -> Mask:
    """A dead piezometer often reads zero, which must not be held as u₀ once it is mended."""
    return (kpa < 1) & (expected_kpa > 20)


def expected_kpa(site: Site, trench: str, piezometer: str) -> float:
    """The declared u₀, or else the hydrostatic pressure at the tip."""
    instrument = site.instruments[piezometer]
    if instrument.baseline_kpa is not None:
        return instrument.baseline_kpa
    ground = site.ground[site.trenches[trench].ground]
    return ground.hydrostatic_kpa(instrument.depth_m or 0, site.water_unit_weight_kn_m3)


def lead_time(site: Site, trench: str) -> int:
    """How long before a panel opens the readings count toward u₀."""
    fresh_for = (site.instruments[name].stale_after or 0 for name in site.trenches[trench].piezometers)
    return max([QUIET_WINDOW, *fresh_for])


def begin_pass(readings: Readings, trench: str, piezometer: str, opening: Opening, earlier: Pass | None) -> Pass:
    """A pass with its u₀ and nothing else. That is then held, since a rolling baseline would swallow the rise."""
    declared = readings.site.instruments[piezometer].baseline_kpa
    if declared is not None:
        return Pass(declared, _SAVED_AS_DECLARED)
    quiet = _quiet_readings(readings, trench, piezometer, opening)
    if not quiet:
        return Pass(None, _LOWEST_SO_FAR.en, lows=[])
    usual_kpa = median(quiet)
    if earlier is not None and earlier.baseline_kpa is not None:
        still_falling = earlier.onset_time is not None and _peaked_lately(earlier, opening)
        if (_varies(quiet) or still_falling) and earlier.baseline_kpa < usual_kpa:
            return Pass(earlier.baseline_kpa, _PASS_BEFORE.en)
    elif min(quiet) < usual_kpa - NOTICEABLE_KPA:
        return Pass(min(quiet), _LOWEST_BEFORE.en)
    return Pass(usual_kpa, _MEDIAN.en.format(count=len(quiet)))


def baseline_words(saved: str) -> Words:
    """A pass's `baseline_from`, for people."""
    if saved == _SAVED_AS_DECLARED:
        return DECLARED_BASELINE
    if found := _SAVED_AS_MEDIAN.fullmatch(saved):
        return _MEDIAN.format(count=found[1])
    known = (words for words in (_LOWEST_SO_FAR, _PASS_BEFORE, _LOWEST_BEFORE) if words.en == saved)
    return next(known, Words.as_given(saved))


def may_take_earlier_baseline(
    readings: Readings, trench: str, piezometer: str, opening: Opening, earlier: Pass
) -> bool:
    """False if a pass's u₀ is the same whatever that of the pass before."""
    if readings.site.instruments[piezometer].baseline_kpa is not None:
        return False
    quiet = _quiet_readings(readings, trench, piezometer, opening)
    return bool(quiet) and (_varies(quiet) or _peaked_lately(earlier, opening))


def _quiet_readings(readings: Readings, trench: str, piezometer: str, opening: Opening) -> list[float]:
    window = (opening.time - lead_time(readings.site, trench), opening.time - 1)
    before = readings.quantity(piezometer, *window).between(*window).good().values
    return _without_dips(before[~reads_dry(before, expected_kpa(readings.site, trench, piezometer))].tolist())


def _varies(quiet: list[float]) -> bool:
    return max(quiet) - min(quiet) > NOTICEABLE_KPA


def _peaked_lately(earlier: Pass, opening: Opening) -> bool:
    return earlier.peak_time is not None and opening.time - earlier.peak_time < HOUR


def _without_dips(kpa: list[float]) -> list[float]:
    """One reading well below both of its neighbours is the sensor's doing, and must not become u₀."""
    dips = {i for i in range(1, len(kpa) - 1) if kpa[i] < min(kpa[i - 1], kpa[i + 1]) - NOTICEABLE_KPA}
    return [value for index, value in enumerate(kpa) if index not in dips]
