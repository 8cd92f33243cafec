"""The service's own faults, which become alerts like any other. Its watchdog finds them."""

from typing import Self

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.evidence.faults import Fault, FaultKind
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.levels import ALARM, OK, WARNING
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

_BLIND = Words(
    "Margins are not being watched, so read the instruments by hand: {reason}.",
    "監視が停止中。計器を手動で確認: {reason}。",
)
_TELL_THE_OPERATOR = Words("Tell whoever runs the service: {reason}.", "システム管理者に連絡: {reason}。")


class ServiceCheck(Check):
    scope = Scope.SERVICE
    sampled = False
    only_as_it_stands = True
    level = WARNING
    # What is wrong. Its {detail} is another program's text, which only the English has room for.
    clause: Words

    def __init__(self, site: Site) -> None:
        super().__init__(site, "service")

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return []

    def sound(self, now: int) -> Verdict:
        return Verdict(self, OK, None, self.limits(), now, now)

    def troubled(self, now: int, **facts: object) -> Verdict:
        remedy = _BLIND if self.level is ALARM else _TELL_THE_OPERATOR
        fault = Fault(FaultKind.SERVICE, self.clause, facts, remedy=remedy, evidence=Evidence.MEASURED)
        return Verdict(self, self.level, None, self.limits(), now, now, fault=fault)


class BrokerLost(ServiceCheck):
    name = "broker"
    title = Words("MQTT broker", "MQTTブローカー")
    level = ALARM
    clause = Words("{detail}", "計測値を取り込めない")


class ReadingsAtRisk(ServiceCheck):
    name = "mqtt_delivery"
    title = Words("MQTT delivery", "MQTT配信")
    clause = Words("{detail}", "計測値が失われた可能性がある")


class AnalysisStalled(ServiceCheck):
    name = "analysis"
    title = Words("Analysis", "解析")
    level = ALARM
    clause = Words("the analysis has not finished for {waited}", "解析が{waited}終わっていない")


class ScheduleStopped(ServiceCheck):
    name = "schedule"
    title = Words("Schedule", "定期処理")
    clause = Words("these jobs have stopped: {jobs}", "定期処理が停止中({jobs})")


class ClockSetBack(ServiceCheck):
    name = "clock"
    title = Words("Clock", "時計")
    level = ALARM
    clause = Words(
        "the computer's clock went back, and needs {left} to pass the stored readings",
        "時計が戻り、保存済みの計測値に追いつくまで{left}",
    )


class ClockRepeating(ClockSetBack):
    """The same check at a lower level, so it is not listed on its own."""

    level = WARNING
    clause = Words(
        "the computer's clock went back, so alerts may come late for {left}",
        "時計が戻ったため、今後{left}は通報が遅れるおそれ",
    )


class InfluxBacklog(ServiceCheck):
    name = "influx_backlog"
    title = Words("InfluxDB backlog", "InfluxDB未送信")
    clause = Words(
        "InfluxDB is {waited} behind; alerts go on, and the readings wait here",
        "InfluxDBへの送信が{waited}遅延。通報は継続中",
    )


class DiskFilling(ServiceCheck):
    name = "disk"
    title = Words("Disk", "ディスク")
    clause = Words("only {megabytes} MB of disk is free", "ディスクの空きが{megabytes}MBしかない")


class EditRefused(ServiceCheck):
    name = "site_file"
    title = Words("Site file", "現場ファイル")
    clause = Words(
        "an edit was refused, and the last good file stands. {detail}",
        "変更に誤りがあり、直前の現場ファイルで監視を継続中",
    )
