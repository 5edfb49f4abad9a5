"""The Prometheus metrics that every service has."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

SECONDS = (0.1, 0.5, 1, 5, 15, 60, 300, 900, 3600, 14400)


@dataclass(frozen=True, eq=False)
class LiveGauge(Collector):
    """A gauge that is measured at each scrape, and left out while its source is down."""

    name: str
    description: str
    label: str
    measure: Callable[[], Mapping[str, float]]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        family = GaugeMetricFamily(self.name, self.description, labels=[self.label])
        try:
            for label, value in self.measure().items():
                family.add_metric([label], value)
        except Exception as error:
            logging.getLogger("tercile").warning("cannot measure %s: %s", self.name, error)
        yield family


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.lag = self.histogram("tercile_queue_lag_seconds", "From an event to the start of its handling.", "event")
        self.failures = Counter(
            "tercile_handler_failures", "Attempts that failed.", ["event", "outcome"], registry=self.registry
        )

    def histogram(self, name: str, description: str, *labels: str) -> Histogram:
        return Histogram(name, description, labels, buckets=SECONDS, registry=self.registry)
