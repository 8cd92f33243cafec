"""The service's counters, in Prometheus's format. They name no site, so anyone may read them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from trenchwatch.alerts.courier import Courier
from trenchwatch.site.levels import RAISED, Level
from trenchwatch.site.times import SECOND
from trenchwatch.store.forwarder import Forwarder


@dataclass(eq=False)
class Metrics(Collector):
    """The figures at one moment."""

    # Values by what became of them: "stored", "repeated" or "refused". And messages that were "passed_over".
    readings: Counter[str]
    analysis_runs: int
    forwarder: Forwarder | None
    influx_backlog: int
    healthy: bool
    couriers: list[Courier]
    # Messages that are waiting for another try, by channel.
    failing: Counter[str]
    open_alerts: Counter[Level]

    def text(self) -> bytes:
        registry = CollectorRegistry(auto_describe=False)
        registry.register(self)
        ProcessCollector(registry=registry)
        return generate_latest(registry)

    def collect(self) -> Iterator[Metric]:
        forwarder = self.forwarder
        for name, about, count in (
            ("readings_stored", "Values committed to the journal", self.readings["stored"]),
            ("readings_repeated", "Values that were already stored", self.readings["repeated"]),
            ("readings_refused", "Payloads and values refused", self.readings["refused"]),
            ("messages_passed_over", "Messages with nothing for any instrument", self.readings["passed_over"]),
            ("analysis_runs", "Runs of a site's analysis", self.analysis_runs),
            ("influx_points", "Points that InfluxDB has confirmed", forwarder.forwarded if forwarder else 0),
            ("influx_rejected", "Points that InfluxDB refused for good", forwarder.rejected if forwarder else 0),
        ):
            yield CounterMetricFamily(f"trenchwatch_{name}", about, count)
        waited_s = self.influx_backlog / SECOND
        yield GaugeMetricFamily("trenchwatch_influx_backlog_seconds", "Age of the oldest entry not forwarded", waited_s)
        yield GaugeMetricFamily("trenchwatch_healthy", "1 while /healthz answers 200", self.healthy)
        sent = {courier.name: courier.sent for courier in self.couriers}
        failures = {courier.name: courier.failures for courier in self.couriers}
        failing = {courier.name: self.failing[courier.name] for courier in self.couriers}
        levels = {level.word: self.open_alerts[level] for level in RAISED}
        yield _family(CounterMetricFamily, "messages_sent", "Messages delivered", "channel", sent)
        yield _family(CounterMetricFamily, "delivery_failures", "Failed tries", "channel", failures)
        yield _family(GaugeMetricFamily, "messages_failing", "Messages waiting for another try", "channel", failing)
        yield _family(GaugeMetricFamily, "alerts_open", "Open alerts", "level", levels)


def _family(
    kind: type[CounterMetricFamily | GaugeMetricFamily], name: str, about: str, label: str, values: Mapping[str, int]
) -> Metric:
    family = kind(f"trenchwatch_{name}", about, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
