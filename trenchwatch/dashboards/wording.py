"""Small pieces of text that the pages and the report share."""

from typing import Any

from trenchwatch.alerts.messages import LEVEL_WORDS, fault_title
from trenchwatch.analysis.checks.registry import label_of, place_name, scope_of
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.results import Key, Result, limits_text, value_words
from trenchwatch.analysis.settlement import SHAPE_NAMES
from trenchwatch.engine.view import Standing
from trenchwatch.site.channel_names import KIND_NAMES
from trenchwatch.site.instruments import Instrument
from trenchwatch.site.levels import ALARM, OK, UNKNOWN, WARNING, WATCH
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site
from trenchwatch.site.times import SECOND, local
from trenchwatch.site.words import Language, Words, duration, listed
from trenchwatch.site.works import Trench

# So that a level never rests on colour alone.
SIGNS = {OK: "✓", WATCH: "●", WARNING: "▲", ALARM: "■", UNKNOWN: "?"}
EVIDENCE_WORDS = {
    Evidence.MEASURED: Words("measured", "実測"),
    Evidence.DECLARED: Words("declared", "設計値"),
    Evidence.BOUNDED: Words("bounded", "範囲超過"),
    Evidence.HELD: Words("held", "保持値"),
    Evidence.SUSPECT: Words("suspect", "要確認"),
    Evidence.MISSING: Words("missing", "欠測"),
    Evidence.RESTING: Words("resting", "休止中"),
}
# By the table of the site file.
_WORKS = {
    "trenches": Words("Trench {name}", "掘削溝{name}"),
    "sections": Words("Section {name}", "断面{name}"),
    "buildings": Words("{name}", "{name}"),
}
STRUCTURES = {"masonry": Words("Masonry", "組積造"), "frame": Words("Frame", "ラーメン構造")}
WEDGE_CAVEAT = Words(
    "This method has not been validated on a trench that failed.", "この方法は崩壊事例では検証していません。"
)
_TROUGH = Words(
    "An estimate, which raises no alert: {ratio:g} × the wall's {mm:.1f} mm at a dig of {dig:g} m, "
    "spread by the worst of these shapes: {shapes}. It leaves out dewatering and the building of the wall.",
    "推定値であり、発報には用いません。掘削深さ{dig:g}mでの壁変位{mm:.1f}mmの{ratio:g}倍を、"
    "次の分布形のうち最も厳しいもので配分しています: {shapes}。地下水位低下と壁の施工の影響は含みません。",
)


def when(time: int | None, site: Site, *, seconds: bool = False) -> str:
    return local(time, site.zone).strftime("%Y-%m-%d %H:%M" + ":%S" * seconds) if time else "–"


def standing_words(standing: Standing) -> Words:
    if not standing.is_grey:
        return LEVEL_WORDS[standing.level]
    words = EVIDENCE_WORDS[standing.evidence]
    return Words(words.en.upper(), words.ja)


def table_of(site: Site, place: str) -> str:
    """The table of the site file that a trench, a section or a building is in."""
    return next(table for table in _WORKS if place in getattr(site, table))


def works_name(site: Site, place: str) -> Words:
    return _WORKS[table_of(site, place)].format(name=place)


def place_of(site: Site, key: Key) -> Words:
    """A page has room for a description in any script, which an English SMS has not."""
    found = place_name(site, key)
    return Words.as_given(found.ja) if key[0] in site.instruments else found


def check_name(site: Site, key: Key) -> Words:
    is_of_health = scope_of(key) is Scope.INSTRUMENT
    title = Words("Instrument's health", "計器の状態") if is_of_health else label_of(site, key).title
    return listed([place_of(site, key), title], ": ", ": ")


def result_name(site: Site, result: Result) -> Words:
    """As `check_name`, but it says what is wrong with an instrument."""
    key = (result.subject, result.check)
    if scope_of(key) is not Scope.INSTRUMENT or result.level <= OK:
        return check_name(site, key)
    return listed([place_of(site, key), fault_title(result)], ": ", ": ")


def kind_of(instrument: Instrument) -> Words:
    return KIND_NAMES[instrument.kind]


def sets_of(site: Site) -> dict[Words, list[str]]:
    """The instruments' names, by group. Those of no group go by kind."""
    found: dict[Words, list[str]] = {}
    for name, instrument in site.instruments.items():
        kind = Words("Benchmark", "基準点") if name in site.benchmarks else kind_of(instrument)
        found.setdefault(Words.as_given(instrument.group) if instrument.group else kind, []).append(name)
    return found


def limits_of(result: Result) -> str:
    return limits_text(result.limits, result.default_limits, result.unit, absent="–")


def trough_words(estimate: dict[str, Any]) -> Words:
    shapes = listed(SHAPE_NAMES[shape] for shape in estimate["shapes"])
    return _TROUGH.format(ratio=estimate["ratio"], mm=estimate["deflection_mm"], dig=estimate["dig_m"], shapes=shapes)


def trends(result: Result, language: Language) -> list[tuple[str, str]]:
    """What a wall's deflection says of its future, or why it says nothing."""
    details = result.details_in(language)
    if "no_trend" not in details:
        return []
    creep = details["creep"] or {}
    failure = details["failure_time"] or ""
    found = {
        "acceleration_mm_day2": (
            Words("Acceleration", "加速度"),
            Words("{acceleration_mm_day2:z.2f} mm/day²", "{acceleration_mm_day2:z.2f} mm/日²"),
        ),
        "days_to_next_limit": (
            Words("Next limit", "次の基準値"),
            Words(
                "{next_limit_mm:g} mm in {days_to_next_limit:.1f} days",
                "{days_to_next_limit:.1f}日後に{next_limit_mm:g}mm",
            ),
        ),
        "creep": (
            Words("Creep since digging stopped", "掘削停止後のクリープ"),
            Words("{mm:.1f} mm in {days:.1f} days", "{days:.1f}日で{mm:.1f}mm"),
        ),
        "failure_time": (
            Words("Time of failure, by inverse velocity", "速度の逆数による崩壊予測時刻"),
            Words.as_given(failure[:16].replace("T", " ")),
        ),
    }
    return [
        (label.of(language), details["no_trend"].get(key) or value.of(language).format(**(details | creep)))
        for key, (label, value) in found.items()
    ]


def of_a_wedge(details: dict[str, Any], trench: Trench) -> list[tuple[Words, Words]]:
    none_is_safe = Words("none is safe", "安全な値なし")
    level_m = details["lowest_safe_slurry_m"]
    length_m = details["longest_safe_panel_m"]
    level = Words("{metres:.2f} m below ground", "GL-{metres:.2f}m").format(metres=level_m or 0)
    length = none_is_safe if length_m is None else Words.as_given(f"{length_m:.1f} m")
    against = Words("{safe}, against {planned:g} m", "{safe}(計画{planned:g}m)")
    endless = value_words(details["endless_factor"], 2, "", is_a_reading=False)
    return [
        (Words("Lowest safe slurry level", "安全な最低泥水位"), none_is_safe if level_m is None else level),
        (Words("Longest safe panel", "安全な最大パネル長"), against.format(safe=length, planned=trench.panel_length_m)),
        (Words("Safety factor of an endless trench", "無限長の溝の安全率"), endless),
    ]


def learnt(instrument: Instrument, details: dict[str, Any]) -> list[tuple[Words, Words]]:
    """What an instrument's own result says has been learnt from its record."""
    if "scatter" not in details:
        return []
    unit = instrument.measure(instrument.quantity).unit

    def sized(key: str) -> Words:
        if details[key] is None:
            return Words("too few readings to say", "計測値が少なく不明")
        return Words.as_given(f"{details[key]:.2f} {unit}")

    scatter = sized("scatter")
    if instrument.kind == "inclinometer" and details["scatter"] is not None:
        scatter = Words(
            "up to {size} between two profiles. A lone movement within this scatter raises no speed",
            "2回の計測の間で最大{size}。この範囲内の単発の変位では速度の発報をしません",
        ).format(size=scatter)
    spikes = Words("none in 30 days", "30日間なし")
    if details["has_spiked"]:
        spikes = Words(
            "it has shown some, so a jump waits for its next reading", "あり。急変は次の計測値を待って判定します"
        )
    lines = [
        (Words("Scatter", "ばらつき"), scatter),
        (Words("Daily swing", "日変動"), sized("daily_swing")),
        (Words("Lone spikes", "単発の異常値"), spikes),
    ]
    if "usual_checksums_mm" in details:
        lines.append((Words("Usual checksums", "通常のチェックサム"), _usual_checksums(details["usual_checksums_mm"])))
    if instrument.interval_s:
        lines.append((Words("Uploads", "送信"), _uploads(instrument, round(SECOND * (details["upload_s"] or 0)))))
    return lines


def _usual_checksums(by_depth: dict[str, float]) -> Words:
    at_depth = Words("{mm:.1f} mm at {depth} m", "深さ{depth}mで{mm:.1f}mm")
    odd = [at_depth.format(mm=mm, depth=depth) for depth, mm in by_depth.items()]
    return listed(odd) if odd else Words("alike at every depth", "どの深さも同程度")


def _uploads(instrument: Instrument, period: int) -> Words:
    rhythm = Words("each reading as it is taken", "計測のつど")
    if period:
        rhythm = Words("every {period}", "{period}ごと").format(period=duration(period))
    silent = Words("{rhythm}, so it is silent after {age}", "{rhythm}。{age}途絶えると無応答とします")
    return silent.format(rhythm=rhythm, age=duration(instrument.overdue_after(period) or 0))
