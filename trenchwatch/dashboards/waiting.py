"""A building's checks wait for a whole round. Meanwhile their old values must not be shown as fresh."""

from dataclasses import dataclass, field

from msgspec.structs import replace

from trenchwatch.analysis.evidence.faults import weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.rounds import LONGEST_WAIT
from trenchwatch.analysis.results import Key
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.engine.view import SiteView
from trenchwatch.site.times import MINUTE
from trenchwatch.site.words import Words, listed

_MOST_NAMED = 3
_WAITS = Words(
    "It waits for the rest of the round, and leaves out the newer reading of {names}",
    "残りの測点の測量待ちのため、{names}の新しい計測値は未反映",
)


@dataclass
class ShownView(SiteView):
    """Only how a verdict is shown differs. Its level, and the alerts, are the engine's."""

    now: int
    _shown: dict[Key, Verdict] = field(default_factory=dict)

    def verdict(self, key: Key) -> Verdict:
        found = super().verdict(key)
        if key[0] not in self.site.buildings:
            return found
        if key not in self._shown:
            self._shown[key] = self._held_for_its_round(found)
        return self._shown[key]

    def _held_for_its_round(self, verdict: Verdict) -> Verdict:
        if verdict.basis is None or verdict.evidence > Evidence.HELD:
            return verdict
        # The engine takes a moment to notice that the wait is over.
        since = max(verdict.basis, self.now - LONGEST_WAIT - MINUTE)
        points = dict.fromkeys(self.site.buildings[verdict.key[0]].points)
        newer = [name for name in points if self.analysis.readings.back(name, self.now + 1, 1) > since]
        if not newer:
            return verdict
        names = listed([*newer[:_MOST_NAMED], "…"] if newer[_MOST_NAMED:] else newer)
        return replace(verdict, doubt=weakness(Evidence.HELD, _WAITS, names=names), _result=None)


def as_shown(view: SiteView, now: int) -> SiteView:
    return ShownView(view.analysis, view.history, view.latest, view.alerts, now)
