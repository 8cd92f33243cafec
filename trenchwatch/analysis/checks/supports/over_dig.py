"""How much deeper the dig has gone than the struts in place, or the last stage, allow."""

from functools import partial
from itertools import pairwise

from trenchwatch.analysis.checks.advice import STOP_DIGGING, halt
from trenchwatch.analysis.checks.check import Margin
from trenchwatch.analysis.checks.section import WorksCheck
from trenchwatch.analysis.dig_advice import DepthAdvice
from trenchwatch.analysis.evidence.construction import Works, allowed_stage
from trenchwatch.analysis.evidence.faults import Fault, no_answer
from trenchwatch.analysis.results import Finding
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.words import Words

_INSTALL = DepthAdvice(
    "Backfill to {depth:.2f} m, or install {struts} and mark it in the diary.",
    "{depth:.2f}mまで埋め戻すか、{struts}を設置して記録する。",
)
_BACKFILL = DepthAdvice("Backfill to {depth:.2f} m.", "{depth:.2f}mまで埋め戻す。")
_NOT_TRACKED = Words(
    "the dig needs {struts}, but no strut has a gauge or is marked installed in the diary",
    "{struts}が必要な深さだが、切梁の計器も設置の記録もない",
)
_TOO_DEEP = Words(
    "{dug:.2f} m dug − {allowed:.2f} m allowed = {excess}",
    "掘削深さ{dug:.2f} m − 許容深さ{allowed:.2f} m = {excess}",
)


class OverDig(WorksCheck):
    name = "over_dig"
    title = Words("Over-dig", "過掘り")
    unit = "m"
    defaults = (0.2, 0.5, 1)
    own_chart = False

    def assess(self, works: Works) -> Margin | Fault:
        stages = self.section.stages
        limits = self.limits(works.stage)
        installed = works.installed or ()
        earned = allowed_stage(self.section, installed)
        allowed_m = 0.0 if earned is None else stages[earned].dig_m
        next_stage = 0 if earned is None else earned + 1
        aimed_at = min(max(next_stage, self.section.stage_at(works.dig_m)), len(stages) - 1)
        wanting = [strut for strut in self.section.struts_at(aimed_at) if strut not in installed]
        if works.installed is None and wanting and limits.level(works.dig_m - allowed_m) > OK:
            # The struts may well be in. Only a dig past the last stage is surely too deep.
            allowed_m = stages[-1].dig_m
            if limits.level(works.dig_m - allowed_m) is OK:
                return no_answer(_NOT_TRACKED, unreported=True, struts=", ".join(wanting))
            wanting = []
        return Margin(max(works.dig_m - allowed_m, 0.0), limits, partial(self._explain, works, allowed_m, wanting))

    def _explain(self, works: Works, allowed_m: float, wanting: list[str], level: Level) -> Finding:
        details = {
            "dig_m": works.dig_m,
            "allowed_m": allowed_m,
            "struts_installed": works.installed or (),
            "sum": [_TOO_DEEP.format(dug=works.dig_m, allowed=allowed_m, excess=self.show(works.dig_m - allowed_m))],
        }
        if level is OK:
            return Finding(details, [])
        remedy = _INSTALL if wanting else _BACKFILL
        first = halt(level) or [STOP_DIGGING]
        return Finding(details, [*first, remedy.format(depth=allowed_m, struts=", ".join(wanting))])

    def notes(self) -> list[str]:
        struts = self.section.struts
        notes = []
        if struts and not any(strut.gauge for strut in struts.values()):
            notes.append(f"No strut of {self.place} has a gauge: mark each one installed in the diary, for over_dig")
        for before, after in pairwise(self.section.stages):
            for label in after.install:
                if struts[label].depth_m > before.dig_m:
                    where = f"{self.place}/{label} lies below the {before.dig_m:g} m dug when it goes in"
                    notes.append(f"{where}. Check its stage")
        return notes
