"""What the service tells Prometheus."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from quantail.api.bodies import BodyBudget
from quantail.api.pool.pool import Pool

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics(Collector):
    def __init__(self, pool: Pool, bodies: BodyBudget) -> None:
        self._pool = pool
        self._bodies = bodies
        self.registry = CollectorRegistry()
        self.latency = Histogram(
            "quantail_request_duration_seconds",
            "Time to answer a request.",
            ["method", "route", "status"],
            buckets=_BUCKETS,
            registry=self.registry,
        )
        self.warnings = Counter("quantail_warnings", "Warnings sent with answers.", ["code"], registry=self.registry)
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    def collect(self) -> Iterator[Metric]:
        pool = self._pool
        yield GaugeMetricFamily("quantail_pool_workers", "Live worker processes.", pool.workers)
        yield GaugeMetricFamily("quantail_pool_busy_workers", "Workers that are computing.", pool.busy_workers)
        yield GaugeMetricFamily("quantail_pool_queue_depth", "Requests that wait for a worker.", pool.queue_depth)
        yield GaugeMetricFamily("quantail_request_body_bytes", "Bytes of request bodies held.", self._bodies.held)
        yield CounterMetricFamily("quantail_pool_restarts", "Workers that died or were stopped.", pool.restarts)
