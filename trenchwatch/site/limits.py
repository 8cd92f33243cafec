"""The checks by name, their triggers, and the level that a value has."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
from pydantic import AfterValidator, BeforeValidator, Field

from trenchwatch.site.base import AlertLevel, Mistake, NotNegative, Table
from trenchwatch.site.errors import suggest

UNKNOWN, OK, WATCH, WARNING, ALARM = -1, 0, 1, 2, 3
# Indexed by rank, so that UNKNOWN picks the last.
LEVELS = ("ok", "watch", "warning", "alarm", "unknown")
RAISED = ("watch", "warning", "alarm")
NO_DRIVING_FORCE = 99.0


def severity(rank: int) -> float:
    """For sorting: `unknown` is worse than `watch`, since it may hide anything."""
    return 1.5 if rank == UNKNOWN else rank


@dataclass(frozen=True)
class Check:
    title: str
    title_ja: str
    unit: str = ""
    digits: int = 2
    falling: bool = False
    defaults: tuple[float, float, float] | None = None
    scope: Literal["trench", "section", "other"] = "section"
    # False where one entry holds until the next, so that "n readings in a row" would never come.
    sampled: bool = True

    def show(self, value: float | None) -> str:
        return "-" if value is None else f"{value:.{self.digits}f} {self.unit}".strip()


CHECKS = {
    "pore_pressure_ratio": Check("Pore pressure ratio", "水圧比", defaults=(0.6, 0.7, 0.8), scope="trench"),
    "head_difference": Check("Slurry head", "水頭差", "m", 2, True, (3, 2.5, 2), "trench"),
    "local_stability": Check("Trench face safety factor", "溝壁安全率", falling=True, scope="trench"),
    "stability_number": Check("Stability number", "安定数", defaults=(2.6, 3.14, 4), sampled=False),
    "heave": Check("Heave safety factor", "ヒービング安全率", falling=True, sampled=False),
    "uplift": Check("Uplift safety factor", "盤ぶくれ安全率", digits=3, falling=True),
    "improved_base": Check("Improved base factor", "底盤改良体安全率", falling=True),
    "wall_deflection": Check("Wall deflection", "壁変位", "mm", 1),
    "wall_speed": Check("Wall speed", "壁変位速度", "mm/day", 1, defaults=(2, 3, 5)),
    "toe_speed": Check("Toe speed", "根入れ先端速度", "mm/day", 1, defaults=(1, 2, 3)),
    "wall_moment": Check("Wall moment", "壁曲げモーメント", "%", 0, defaults=(70, 80, 100)),
    "base_heave": Check("Base heave", "底面浮上り量", "mm", 1),
    "over_dig": Check("Over-dig", "過掘り", "m", defaults=(0.2, 0.5, 1), sampled=False),
    "strut_load": Check("Strut load", "切梁軸力", "%", 0, defaults=(70, 80, 100)),
    "forecast_deflection": Check("Forecast deflection", "予測壁変位", "mm", 1, sampled=False),
    "instrument": Check("Instrument", "計器", scope="other", sampled=False),
    "broker": Check("MQTT broker", "MQTTブローカー", scope="other", sampled=False),
    "analysis": Check("Analysis", "解析", scope="other", sampled=False),
    "influx_backlog": Check("InfluxDB backlog", "InfluxDB未送信", scope="other", sampled=False),
    "disk": Check("Disk", "ディスク", scope="other", sampled=False),
    "site_file": Check("Site file", "現場ファイル", scope="other", sampled=False),
}


def _for_each_level(action: object) -> object:
    return dict.fromkeys(RAISED, action) if isinstance(action, str) else action


class Trigger(Table):
    watch: NotNegative | None = None
    warning: NotNegative | None = None
    alarm: NotNegative | None = None
    action: Annotated[dict[AlertLevel, str], BeforeValidator(_for_each_level)] = {}
    confirm_readings: Annotated[int, Field(strict=True, ge=1, le=20)] | None = None


def triggers_of(scope: str) -> tuple[BeforeValidator, AfterValidator]:
    """Validators for a table of triggers that belongs to a trench or to a section."""
    names = [name for name, check in CHECKS.items() if check.scope == scope]

    def known(given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for name in given:
            if name.lower() not in names:
                raise Mistake(f"is not a check of a {scope}. {suggest(name, names)}", name)
        return {name.lower(): trigger for name, trigger in given.items()}

    def ordered(triggers: dict[str, Trigger]) -> dict[str, Trigger]:
        for name, trigger in triggers.items():
            values = [v for v in (trigger.watch, trigger.warning, trigger.alarm) if v is not None]
            if values != sorted(values, reverse=CHECKS[name].falling):
                way = "fall" if CHECKS[name].falling else "rise"
                raise Mistake(f"the limits must {way} from watch to warning to alarm.", name)
        return triggers

    return BeforeValidator(known), AfterValidator(ordered)


class Limits(msgspec.Struct, frozen=True):
    """The triggers in force for one check: `values` are watch, warning and alarm."""

    values: tuple[float | None, ...] = (None, None, None)
    falling: bool = False
    defaults: tuple[str, ...] = ()
    # Where each level starts, signed so that larger is worse.
    edges: tuple[float, ...] = (float("inf"),) * 3
    actions: dict[str, str] = {}
    confirm_readings: int | None = None

    def rank(self, value: float) -> int:
        signed = -value if self.falling else value
        watch, warning, alarm = self.edges
        return ALARM if signed >= alarm else WARNING if signed >= warning else int(signed >= watch)

    def at(self, rank: int) -> float | None:
        return self.values[rank - 1] if rank > OK else None

    def target(self, rank: int) -> float:
        """The value that advice aims for: out of `warning`, or from `watch` back to `ok`."""
        watch, warning, alarm = self.values
        order = (watch, warning, alarm) if rank <= WATCH else (warning, alarm, watch)
        return next(value for value in order if value is not None)


def limits_for(
    check: str,
    *tables: dict[str, Trigger],
    required: float | None = None,
    defaults: tuple[float, float, float] | None = None,
) -> Limits:
    """The defaults, overridden level by level by each table in turn.

    A value at a trigger has that trigger's level. A safety factor that is exactly the required
    one meets it, so those defaults start just below.
    """
    kind = CHECKS[check]
    values: list[float | None] = list(defaults or kind.defaults or (None, None, None))
    starts_past = [False] * 3
    if required is not None:
        values, starts_past = [round(1.1 * required, 9), required, 1.0], [True, True, required <= 1]
    left, actions, confirm = list(RAISED), {}, None
    for trigger in (table[check] for table in tables if check in table):
        actions.update({str(level): text for level, text in trigger.action.items()})
        confirm = trigger.confirm_readings or confirm
        for index, level in enumerate(RAISED):
            if (value := getattr(trigger, level)) is not None:
                values[index], starts_past[index] = value, False
                left = [name for name in left if name != level]
    sign = -1 if kind.falling else 1
    edges = tuple(
        float("inf") if value is None else sign * value + (1e-9 if past else -1e-9)
        for value, past in zip(values, starts_past, strict=True)
    )
    in_force = tuple(level for level in left if values[RAISED.index(level)] is not None)
    return Limits(tuple(values), kind.falling, in_force, edges, actions, confirm)
