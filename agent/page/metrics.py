"""Prometheus metrics, gathered when they are asked for and so costing a frame nothing."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from agent.messages import State
from agent.page.summaries import FleetView


class _FleetCollector(Collector):
    def __init__(self, view: FleetView) -> None:
        self._view = view

    def collect(self) -> Iterator[Metric]:
        view, health = self._view, self._view.health
        for name, text, count in (
            ("frames", "Frames accepted", health.frames),
            ("repeats", "Frames that came again and counted once", health.repeats),
            ("gaps", "Gaps in a sensor's frames", health.gaps),
        ):
            yield CounterMetricFamily(f"bearingwatch_{name}", text, count)
        rejected = CounterMetricFamily(
            "bearingwatch_rejected", "Messages refused", labels=["reason"]
        )
        for reason, count in health.rejected.items():
            rejected.add_metric([reason], count)
        yield rejected

        for name, text, value in (
            ("ready", "1 if connected, subscribed and able to commit", view.obstacle is None),
            ("overloaded", "1 if messages come faster than they are handled", health.overloaded),
            ("problems", "Problems listed in the health message", len(health.problems)),
            ("alerts", "Standing alerts", sum(each.alerts for each in view.sensors)),
        ):
            yield GaugeMetricFamily(f"bearingwatch_{name}", text, value)
        states = GaugeMetricFamily("bearingwatch_sensors", "Sensors by state", labels=["state"])
        counts = Counter(each.state for each in view.sensors)
        for state in get_args(State):
            states.add_metric([state], counts[state])
        yield states

        life = GaugeMetricFamily(
            "bearingwatch_remaining_life_seconds", "Median life left", labels=["sensor"]
        )
        for each in view.sensors:
            if each.median_s is not None:
                life.add_metric([each.sensor], each.median_s)
        yield life


def render_metrics(view: FleetView) -> bytes:
    """Return the agent's and the process's metrics in Prometheus's text format."""
    registry = CollectorRegistry()
    registry.register(_FleetCollector(view))
    ProcessCollector(registry=registry)
    return generate_latest(registry)
