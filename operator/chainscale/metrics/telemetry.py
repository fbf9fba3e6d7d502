"""The operator's own metrics."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from chainscale import __version__
from chainscale.control.messages import Decision, Observation
from chainscale.model import Problem, hourly_cost

DURATION_BUCKETS = (0.01, 0.05, 0.25, 1.0, 5.0, 30.0, math.inf)

# By name: the labels after namespace and chain, and the help text.
GAUGES = {
    "flow_rate": (["flow"], "Offered rate that the flow's query returned, or its fallback."),
    "flow_provisioned_rate": (["flow"], "Rate provided for: the forecast with headroom."),
    "desired_replicas": (["function", "site"], "Replicas decided."),
    "ready_replicas": (["function", "site"], "Replicas ready at the last decision."),
    "function_load": (["function"], "Rate into the function that the offered rates imply."),
    "function_capacity": (["function"], "Rate that the function's ready replicas can serve."),
    "cost_per_hour": (["kind"], "Cost of the standing decision."),
    "unserved_ratio": ([], "Estimated share of recent traffic that found no capacity."),
    "unserved_target_ratio": ([], "The chain's unservedTarget."),
    "interval_seconds": ([], "The chain's interval."),
    "last_decision_timestamp_seconds": ([], "When the last decision was made."),
    "policy_fact": (["fact"], "A figure that the algorithm reports about itself."),
    "condition": (["condition"], "1 if the status condition is true, else 0."),
}
COUNTERS = {
    "decisions": ([], "Decisions made."),
    "errors": (["reason"], "Failed queries, decisions and writes."),
    "missed_intervals": ([], "Intervals that passed without a decision."),
}

Sample = tuple[str, tuple[str, ...], float]  # name, label values, value


@dataclass
class _Record:
    decision: list[Sample] = field(default_factory=list)
    conditions: dict[str, bool] = field(default_factory=dict)
    errors: Counter[str] = field(default_factory=Counter)
    missed: int = 0
    durations: list[int] = field(default_factory=lambda: [0] * len(DURATION_BUCKETS))
    seconds: float = 0.0

    def samples(self) -> Iterator[Sample]:
        yield from self.decision
        yield from (("condition", (name,), float(holds)) for name, holds in self.conditions.items())
        yield from (("errors", (reason,), count) for reason, count in self.errors.items())
        yield "decisions", (), sum(self.durations)
        yield "missed_intervals", (), self.missed


class Telemetry:
    """Keeps only each chain's latest figures, so a removed site, flow or chain leaves no series. Not thread-safe."""

    def __init__(self) -> None:
        self._chains: defaultdict[tuple[str, str], _Record] = defaultdict(_Record)
        self._leading = False
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def decided(
        self, namespace: str, name: str, problem: Problem, observation: Observation, decision: Decision, seconds: float
    ) -> None:
        record = self._chains[namespace, name]
        record.decision = [sample for sample in _describe(problem, observation, decision) if math.isfinite(sample[2])]
        record.durations[bisect_left(DURATION_BUCKETS, seconds)] += 1
        record.seconds += seconds

    def conditions(self, namespace: str, name: str, conditions: Mapping[str, bool]) -> None:
        self._chains[namespace, name].conditions = dict(conditions)

    def error(self, namespace: str, name: str, reason: str) -> None:
        self._chains[namespace, name].errors[reason] += 1

    def missed(self, namespace: str, name: str, intervals: int = 1) -> None:
        self._chains[namespace, name].missed += intervals

    def forget(self, namespace: str, name: str) -> None:
        self._chains.pop((namespace, name), None)

    def leading(self, leading: bool) -> None:
        self._leading = leading

    def render(self) -> bytes:
        """In Prometheus's text format."""
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        build = GaugeMetricFamily("chainscale_build_info", "Always 1.", labels=["version"])
        build.add_metric([__version__], 1)
        yield build
        yield GaugeMetricFamily("chainscale_leader", "1 on the replica that acts, 0 on a standby.", int(self._leading))

        chain_labels = ["namespace", "chain"]
        families: dict[str, GaugeMetricFamily | CounterMetricFamily] = {}
        for family, table in ((GaugeMetricFamily, GAUGES), (CounterMetricFamily, COUNTERS)):
            for name, (labels, text) in table.items():
                families[name] = family(f"chainscale_{name}", text, labels=[*chain_labels, *labels])
        durations = HistogramMetricFamily(
            "chainscale_decision_duration_seconds", "Time taken to decide.", labels=chain_labels
        )
        bounds = [str(bound).replace("inf", "+Inf") for bound in DURATION_BUCKETS]
        for chain, record in self._chains.items():
            for name, values, value in record.samples():
                families[name].add_metric([*chain, *values], value)
            durations.add_metric(chain, list(zip(bounds, accumulate(record.durations), strict=True)), record.seconds)
        yield from families.values()
        yield durations


def _describe(problem: Problem, observation: Observation, decision: Decision) -> Iterator[Sample]:
    """A figure that rests on an unknown rate is NaN."""
    rates = observation.rates
    for flow, rate, demand in zip(problem.flows, rates.tolist(), decision.demand.tolist(), strict=True):
        yield "flow_rate", (flow.name,), rate
        yield "flow_provisioned_rate", (flow.name,), demand

    ready = decision.replicas if observation.ready is None else observation.ready
    for m, function in enumerate(problem.functions):
        through = problem.usage[m] > 0
        yield "function_load", (function,), float(problem.usage[m, through] @ rates[through])
        yield "function_capacity", (function,), float(ready[m] @ problem.capacity[m])
        for i in np.flatnonzero(decision.replicas[m] + ready[m]):
            yield "desired_replicas", (function, problem.sites[i]), int(decision.replicas[m, i])
            yield "ready_replicas", (function, problem.sites[i]), int(ready[m, i])

    prices = problem.price_factor if observation.prices is None else observation.prices
    cost = hourly_cost(problem, decision.replicas, decision.routing, rates, np.maximum(prices, 0))
    yield "cost_per_hour", ("running",), cost.running
    yield "cost_per_hour", ("network",), cost.network
    yield "cost_per_hour", ("delay",), cost.delay
    yield "unserved_ratio", (), float(decision.unserved)
    yield "unserved_target_ratio", (), problem.unserved_target
    yield "interval_seconds", (), problem.interval
    yield "last_decision_timestamp_seconds", (), observation.time
    for fact, value in decision.facts.items():
        if not isinstance(value, str):
            yield "policy_fact", (fact,), float(value)
