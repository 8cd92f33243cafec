"""How far the base has risen, by its heave gauge."""

from trenchwatch.analysis.checks.advice import halt
from trenchwatch.analysis.checks.check import missing
from trenchwatch.analysis.checks.section import SectionCheck
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.words import Words

_INSPECT = Words(
    "Check the base and the king posts; backfill if it keeps rising.", "底面と中間杭を点検。浮上りが続けば埋め戻す。"
)
_RISEN = Words("{gauge} has risen {heave} from its zero", "{gauge}の初期値からの浮上り量は{heave}")


class BaseHeave(SectionCheck):
    name = "base_heave"
    title = Words("Base heave", "底面浮上り量")
    unit = "mm"
    digits = 1

    def needs(self) -> list[str]:
        has_triggers = any(self.triggers(stage) for stage in self.stages())
        return missing(heave_gauge=self.section.heave_gauge, triggers__base_heave=has_triggers)

    def own_instruments(self) -> list[str | None]:
        return [self.section.heave_gauge]

    def judge(self, stretch: Stretch) -> Judgement:
        gauge = self.section.heave_gauge or ""
        signal = settled(stretch, gauge)
        moments, works = self.follow_works(stretch, signal.changes(stretch.now))
        heave = signal.in_force(moments, stretch.now)

        def explain(row: int, level: Level) -> Finding:
            details = {"gauge": gauge, "sum": [_RISEN.format(gauge=gauge, heave=self.show(heave.values.item(row)))]}
            return Finding(details, [] if level is OK else [*halt(level), _INSPECT])

        found = Judgement(
            self, moments, heave.values, self.limits_by_stage(works), explain, read=heave.read, basis=heave
        )
        found.lacking(works.gaps_of(heave))
        found.rests_on(heave.doubts())
        return found
