"""The archives' figures in Prometheus's text format."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from hvarchive.client.results import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_GAUGES = (
    ("hypervolume", "hypervolume", "The volume that the members dominate."),
    ("hypervolume_is_estimate", "is_estimate", "1 if the hypervolume is sampled."),
    ("size", "size", "The number of members."),
    ("capacity", "capacity", "The most members, if there is a bound."),
    ("converged", "converged", "1 once the stopping rule is met."),
    ("reference_moves", "reference_moves", "Moves of the reference, which are no gain or loss."),
    ("penalties", "penalties", "Candidates with a penalty value."),
    ("improved_timestamp_seconds", "improved_at", "When a push last gained volume."),
)


def render_metrics(statuses: list[Status] | None) -> bytes:
    """None stands for a daemon that does not answer."""
    return generate_latest(_Scrape(statuses))


@dataclass
class _Scrape(Collector):
    statuses: list[Status] | None

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily(
            "hvarchive_up", "1 if the daemon answers.", self.statuses is not None
        )
        statuses = self.statuses or []
        for name, field, meaning in _GAUGES:
            gauge = GaugeMetricFamily(f"hvarchive_{name}", meaning, labels=["archive"])
            for status in statuses:
                if (value := getattr(status, field)) is not None:
                    gauge.add_metric([status.archive], value)
            yield gauge
        outcomes = CounterMetricFamily(
            "hvarchive_outcomes", "Candidates since the last reset.", labels=["archive", "outcome"]
        )
        latency = HistogramMetricFamily(
            "hvarchive_push_latency_seconds", "From a push to its answer.", labels=["archive"]
        )
        for status in statuses:
            for outcome, count in status.counts.items():
                outcomes.add_metric([status.archive, outcome], count)
            if pushes := status.push_latency:
                bounds = [*map(str, pushes["bounds"]), "+Inf"]
                buckets = list(zip(bounds, accumulate(pushes["counts"]), strict=True))
                latency.add_metric([status.archive], buckets, pushes["sum"])
        yield outcomes
        yield latency
