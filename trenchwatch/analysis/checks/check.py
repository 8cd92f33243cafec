"""What every check states about itself, and what it is asked."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, NamedTuple, Self

from trenchwatch.analysis.evidence.faults import Fault
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.signals import NEVER
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding, Result, plain, show
from trenchwatch.analysis.verdict import Resting, Verdict
from trenchwatch.site.levels import ALARM, OK, UNKNOWN, Level
from trenchwatch.site.limits import Limits, Scope, Trigger, default_limits, safety_factor_limits
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words


class Margin(NamedTuple):
    """One value with its limits. `explain` is given its level."""

    # None where the sum has no answer, and `least` gives the level.
    value: float | None
    limits: Limits
    explain: Callable[[Level], Finding]
    # A level that something other than the value demands.
    least: Level = OK

    @property
    def level(self) -> Level:
        return self.least if self.value is None else max(self.limits.level(self.value), self.least)


class Lack(NamedTuple):
    """What the site file must add for something to be worked out."""

    subject: str
    check: str
    needs: tuple[str, ...]


class Check:
    """A subclass is a kind of check, and an instance is that check of one subject."""

    # As the site file, JSON and InfluxDB spell it.
    name: ClassVar[str]
    # An instance may have its own title, unit and digits.
    title: Words
    scope: ClassVar[Scope]
    unit = ""
    digits = 2
    # True where a smaller value is worse.
    falling = False
    # The default triggers: watch, warning and alarm. Or, for a safety factor, the value that is required.
    defaults: tuple[float, float, float] | None = None
    required: float | None = None
    # False where one entry holds until the next, so that "n readings in a row" would never come.
    sampled = True
    # True where only the present state is news. Otherwise every reading is judged, however late it comes.
    only_as_it_stands = False
    # Of alerts that rise at one reading to one level, a message names first the one that leads.
    leads = False
    # True if the page of its place should plot it by itself, since no other chart there shows it.
    own_chart = True
    # An acknowledged alarm speaks again when its value has worsened by this share.
    much_worse = 0.25
    # Its alert stands at least this long after its last breach.
    stands_for = 0
    # False where each rise is an event of its own, such as a cutter's pass, however soon it follows the last.
    is_one_story = True
    # True where a level that its value did not set may need a person to end it.
    ends_by_inspection = False
    # The worst level that has a default trigger.
    highest_default = ALARM

    def __init__(self, site: Site, place: str, part: str | None = None) -> None:
        """`place` is a trench, a section or an instrument. `part` is a piezometer or a strut within it."""
        self.site = site
        self.place = place
        self.subject = place if part is None else f"{place}/{part}"
        self.key = (self.subject, self.name)
        self._limits: dict[tuple[int, float | None], Limits] = {}

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        """One for each subject that a site has, whether or not its needs are met."""
        raise NotImplementedError

    def needs(self) -> list[str]:
        """The keys that the site file lacks for it to run."""
        return []

    def instruments(self) -> set[str]:
        """Those whose readings can change it."""
        raise NotImplementedError

    def digs(self) -> tuple[str, ...]:
        """The sections and trenches whose digging its advice may speak of."""
        return ()

    def judge(self, stretch: Stretch) -> Judgement:
        """It must depend on the stretch alone, and a moment's level on nothing read after that moment."""
        raise NotImplementedError

    def planned(self) -> dict[int, Result]:
        """Its result at each stage, counted from 1, where the site file alone can give one."""
        return {}

    def lacks(self) -> list[Lack]:
        needs = self.needs()
        return [Lack(self.subject, self.name, tuple(needs))] if needs else []

    def notes(self) -> list[str]:
        """What the engineer should know about how it is set up."""
        return []

    def stages(self) -> range:
        """Those that can have their own triggers, counted from 0."""
        return range(0)

    def triggers(self, stage: int) -> list[Trigger]:
        """The site's own, the most particular last."""
        return []

    def limits(self, stage: int = 0, required: float | None = None) -> Limits:
        key = (stage, required)
        if key not in self._limits:
            self._limits[key] = self.work_out_limits(stage, required or self.required)
        return self._limits[key]

    def work_out_limits(self, stage: int, required: float | None) -> Limits:
        if required is not None:
            usual = safety_factor_limits(required)
        elif self.defaults is not None:
            usual = default_limits(*self.defaults, falling=self.falling)
        else:
            usual = Limits(falling=self.falling)
        usual = usual.up_to(self.highest_default)
        if not self.sampled:
            return usual.overridden(self.triggers(stage)).confirmed_by(1)
        return usual.confirmed_by(self.site.alerts.confirm_readings).overridden(self.triggers(stage))

    def sides(self, stage: int) -> list[Limits]:
        """Its own limits: one set, or a high set and a low one. An edit of the site file may have loosened either."""
        return [self.limits(stage)]

    def planned_result(self, outcome: Margin | Resting | Fault, limits: Limits) -> Result:
        """`limits` are shown where the outcome has none of its own."""
        verdict = Verdict(self, UNKNOWN, None, limits, NEVER, None)
        if isinstance(outcome, Margin):
            verdict.level = outcome.level
            verdict.value = outcome.value
            verdict.limits = outcome.limits
            verdict.explain = partial(outcome.explain, verdict.level)
        elif isinstance(outcome, Resting):
            verdict.level = OK
            verdict.value = outcome.value
            verdict.resting = outcome
        else:
            verdict.fault = outcome
        result = verdict.result()
        result.evidence = max(result.evidence, Evidence.DECLARED)
        return result

    def show(self, value: float | None) -> str:
        """Rounded as its result's value is."""
        return show(plain(value), self.digits, self.unit)


def missing(**keys: object) -> list[str]:
    """The names of the keys that are not set. Two underscores in a name stand for a dot."""
    return [name.replace("__", ".") for name, value in keys.items() if not value]
