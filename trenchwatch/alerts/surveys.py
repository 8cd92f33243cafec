"""Points that are surveyed together. What befalls many of them at once is one event, and one message says so."""

from statistics import median

from trenchwatch.alerts.notices import Item, Kind
from trenchwatch.analysis.checks.registry import scope_of
from trenchwatch.site.kinds import SURVEYED
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site
from trenchwatch.site.words import NO_WORDS, Words

MANY = 3
# Steps are alike if most lie within this of their median: in mm, or as a share of it.
_ALIKE_MM = 1.5
_ALIKE_SHARE = 0.2

_POINTS = {"settlement": Words("markers", "沈下測点"), "prism": Words("prisms", "プリズム")}
_WITH_THE_BENCHMARK = Words(
    "Benchmark {name} has moved, and {count} {points} with it.", "基準点{name}が動き、{points}{count}点に影響。"
)
_ALIKE = Words(
    "{count} {points} moved together, each by about {step:.0f} mm: check the benchmark.",
    "{points}{count}点が一様に約{step:.0f}mm動いた。基準点を確認。",
)
_TOGETHER = Words("{count} {points} have passed triggers together.", "{points}{count}点が同時に基準を超えた。")


def survey_of(site: Site, item: Item) -> str | None:
    """The name under which it waits with others, if it is of one of many points of a surveyed kind."""
    instrument = site.instruments.get(item.key[0])
    if instrument is None or scope_of(item.key) not in (Scope.READING, Scope.INSTRUMENT):
        return None
    if instrument.kind not in SURVEYED or site.kinds[instrument.kind] <= MANY:
        return None
    # No place has a slash in front.
    return f"/{instrument.kind}/{scope_of(item.key)}"


def common_cause(site: Site, items: list[Item]) -> Words:
    """One sentence for a message, where many of its items are points of one kind that have passed triggers."""
    raised = [item for item in items if item.kind in (Kind.RAISED, Kind.REMINDER) and survey_of(site, item)]
    for kind, points in _POINTS.items():
        results = {
            item.key[0]: item.result
            for item in raised
            if not item.is_instrument and site.instruments[item.key[0]].kind == kind
        }
        blamed = [result.doubted for result in results.values() if result.doubted in site.benchmarks]
        if len(blamed) > 1:
            return _WITH_THE_BENCHMARK.format(name=blamed[0], count=len(blamed), points=points)
        if len(results) >= MANY:
            step = _common_step([result.details.get("step_mm") or 0 for result in results.values()])
            return (_TOGETHER if step is None else _ALIKE).format(count=len(results), points=points, step=step)
    return NO_WORDS


def _common_step(steps_mm: list[float]) -> float | None:
    usual_mm = median(steps_mm)
    tolerance_mm = max(_ALIKE_MM, _ALIKE_SHARE * abs(usual_mm))
    alike = sum(abs(step - usual_mm) <= tolerance_mm for step in steps_mm)
    return abs(usual_mm) if abs(usual_mm) > 2 * _ALIKE_MM and 4 * alike >= 3 * len(steps_mm) else None
