"""Puts a chain's situation in the form of its status."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime

import numpy as np

from chainscale.kube.conditions import Finding, Situation
from chainscale.kube.kinds import Json
from chainscale.model import hourly_cost
from chainscale.spec.base import MAX_SITES
from chainscale.spec.status import MAX_FACTS, MAX_MESSAGE


def timestamp(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def clipped(text: str, length: int = MAX_MESSAGE) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def conditions(findings: Mapping[str, Finding], before: list[Json], generation: int, time: float) -> list[Json]:
    since = {(old["type"], old["status"]): old["lastTransitionTime"] for old in before}
    return [
        {
            "type": kind,
            "status": finding.status,
            "reason": finding.reason,
            "message": clipped(finding.message),
            "observedGeneration": generation,
            "lastTransitionTime": since.get((kind, finding.status)) or timestamp(time),
        }
        for kind, finding in findings.items()
    ]


def figures(seen: Situation) -> Json:
    if not (target := seen.target):
        return {}
    problem, decision, reading = target.problem, target.decision, seen.outcome.reading
    prices, unavailable = problem.price_factor if seen.prices is None else seen.prices, seen.unavailable
    ready = np.minimum(seen.census.counts(target.cells, problem)[1], decision.replicas)
    rates = np.array([reading.by_flow.get(flow.name, np.nan) if reading else np.nan for flow in problem.flows])
    cost = hourly_cost(problem, decision.replicas, decision.routing, np.nan_to_num(np.minimum(rates, 1e15)), prices)
    return {
        "desiredReplicas": int(decision.replicas.sum()),
        "readyReplicas": int(ready.sum()),
        "flows": [
            {"name": flow.name, "target": _rounded(demand)}
            | ({} if math.isnan(rate) else {"rate": _rounded(rate)})
            | ({"assumed": True} if reading and flow.name in reading.assumed else {})
            for flow, rate, demand in zip(problem.flows, rates, decision.demand, strict=True)
        ],
        "functions": [
            {
                "name": name,
                "desired": int(desired.sum()),
                "ready": int(serving.sum()),
                "sites": [
                    {"name": problem.sites[i], "desired": int(desired[i]), "ready": int(serving[i])}
                    for i in np.flatnonzero(desired)[:MAX_SITES]
                ],
            }
            for name, desired, serving in zip(problem.functions, decision.replicas, ready, strict=True)
        ],
        "unavailableSites": [
            {"name": site, "reason": clipped(reason, 256)} for site, reason in sorted(unavailable.items())[:MAX_SITES]
        ],
        "costPerHour": {kind: _rounded(getattr(cost, kind)) for kind in ("running", "network", "delay", "total")},
        "unservedShare": _rounded(decision.unserved),
        "facts": {name: _fact(value) for name, value in list(decision.facts.items())[:MAX_FACTS]},
    }


def _rounded(number: float) -> float:
    return float(f"{number:.6g}") if math.isfinite(number) else 0.0


def _fact(value: float | str) -> str:
    if isinstance(value, str):
        return clipped(value, 256)
    return f"{value:.0f}" if abs(value) >= 1e6 else f"{value:.6g}"  # a time since the epoch keeps its seconds
