"""Instruments that are read together. What befalls many of them at once is one event, and one message says so."""

from statistics import median

from trenchwatch.alerts.notices import Item, Kind
from trenchwatch.alerts.routing import followers
from trenchwatch.analysis.checks.registry import scope_of
from trenchwatch.analysis.results import Result
from trenchwatch.site.kinds import READ_IN_ROUNDS
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site
from trenchwatch.site.words import NO_WORDS, Words

MANY = 3
# Steps are alike if most lie within this of their median: in mm, or as a share of it.
_ALIKE_MM = 1.5
_ALIKE_SHARE = 0.2

_POINTS = {"settlement": Words("markers", "沈下測点"), "prism": Words("prisms", "プリズム")}
_OTHERS = Words("instruments", "計器")
_WITH_THE_BENCHMARK = Words(
    "Benchmark {name} has moved, and {count} {points} with it.", "基準点{name}が動き、{points}{count}点に影響。"
)
_ALIKE = Words(
    "{count} {points} moved together, each by about {step:.0f} mm: check the benchmark.",
    "{points}{count}点が一様に約{step:.0f}mm動いた。基準点を確認。",
)
_BENCHMARK_IS_STEADY = Words(
    "{count} {points} moved together, and their benchmark is steady.", "{points}{count}点が同時に動いた。基準点は不動。"
)
_TOGETHER = Words("{count} {points} have passed triggers together.", "{points}{count}点が同時に基準を超えた。")


def _family(site: Site, item: Item) -> tuple[str, str] | None:
    """That of its instrument, if it has many. Only faults that are found in a round can wait for one to end."""
    instrument = site.instruments.get(item.key[0])
    scope = scope_of(item.key)
    if instrument is None or scope not in (Scope.READING, Scope.INSTRUMENT):
        return None
    if scope is Scope.INSTRUMENT and instrument.kind not in READ_IN_ROUNDS:
        return None
    return instrument.family if site.families[instrument.family] > MANY else None


def survey_of(site: Site, item: Item) -> str | None:
    """The name under which it waits with others: those of its family, with like news for the same people."""
    family = _family(site, item)
    return (
        None
        if family is None
        else repr((*family, scope_of(item.key).value, item.kind.value, followers(site, item.key)))
    )


def common_cause(site: Site, items: list[Item]) -> Words:
    """One sentence for a message, where many of its items are of one family and have passed triggers."""
    families: dict[tuple[str, str], dict[str, Result]] = {}
    for item in items:
        family = _family(site, item)
        if family and item.kind in (Kind.RAISED, Kind.REMINDER) and not item.is_instrument:
            families.setdefault(family, {})[item.key[0]] = item.result
    if not families:
        return NO_WORDS
    results = list(max(families.values(), key=len).values())
    points = _POINTS.get(site.instruments[results[0].subject].kind, _OTHERS)
    blamed = [result.doubted for result in results if result.doubted in site.benchmarks]
    if len(blamed) > 1:
        return _WITH_THE_BENCHMARK.format(name=blamed[0], count=len(blamed), points=points)
    if len(results) < MANY:
        return NO_WORDS
    if all(result.details.get("benchmark_is_steady") for result in results):
        return _BENCHMARK_IS_STEADY.format(count=len(results), points=points)
    step = _common_step([result.details.get("step_mm") or 0 for result in results])
    return (_TOGETHER if step is None else _ALIKE).format(count=len(results), points=points, step=step)


def _common_step(steps_mm: list[float]) -> float | None:
    usual_mm = median(steps_mm)
    tolerance_mm = max(_ALIKE_MM, _ALIKE_SHARE * abs(usual_mm))
    alike = sum(abs(step - usual_mm) <= tolerance_mm for step in steps_mm)
    return abs(usual_mm) if abs(usual_mm) > 2 * _ALIKE_MM and 4 * alike >= 3 * len(steps_mm) else None
