"""The service's counters, in Prometheus's format. They name no site, so anyone may read them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from trenchwatch.alerts import outbox
from trenchwatch.service.watchdog import backlog
from trenchwatch.site.limits import LEVELS, RAISED

if TYPE_CHECKING:
    from trenchwatch.service.app import Service


def _family(
    kind: type[CounterMetricFamily | GaugeMetricFamily], name: str, about: str, label: str, values: dict[str, int]
) -> Metric:
    family = kind(f"trenchwatch_{name}", about, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class Metrics(Collector):
    def __init__(self, service: "Service") -> None:
        self.service, self._registry = service, CollectorRegistry(auto_describe=False)
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        service, forwarder = self.service, self.service.forwarder
        for name, about, count in (
            ("readings_stored", "Values committed to the journal", service.counts["stored"]),
            ("readings_repeated", "Values that were already stored", service.counts["repeated"]),
            ("readings_refused", "Payloads and values refused", service.counts["refused"]),
            ("analysis_runs", "Runs of a site's analysis", service.analyst.runs),
            ("influx_points", "Points that InfluxDB has confirmed", forwarder.forwarded if forwarder else 0),
            ("influx_rejected", "Points that InfluxDB refused for good", forwarder.rejected if forwarder else 0),
        ):
            yield CounterMetricFamily(f"trenchwatch_{name}", about, count)
        waited = backlog(service.journal, forwarder, service.clock()) / 1000
        yield GaugeMetricFamily("trenchwatch_influx_backlog_seconds", "Age of the oldest entry not forwarded", waited)
        yield GaugeMetricFamily("trenchwatch_healthy", "1 while /healthz answers 200", not service.problems())
        couriers, failing = service.couriers, outbox.failing(service.journal)
        stuck = {c.name: sum(row["count"] for row in failing if row["channel"] == c.name) for c in couriers}
        levels = [LEVELS[alert.rank] for runner in service.runners.values() for _, alert in runner.desk.board.open()]
        yield _family(
            CounterMetricFamily, "messages_sent", "Messages delivered", "channel", {c.name: c.sent for c in couriers}
        )
        yield _family(
            CounterMetricFamily, "delivery_failures", "Failed tries", "channel", {c.name: c.failures for c in couriers}
        )
        yield _family(GaugeMetricFamily, "messages_failing", "Messages waiting for another try", "channel", stuck)
        yield _family(
            GaugeMetricFamily, "alerts_open", "Open alerts", "level", {name: levels.count(name) for name in RAISED}
        )
