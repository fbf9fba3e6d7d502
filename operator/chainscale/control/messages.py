"""What a step is told, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from chainscale.model import NOWHERE, Floats, Ints, Problem, Routing


@dataclass(frozen=True, eq=False)
class Observation:
    time: float  # seconds since the epoch
    rates: Floats  # [K] offered; NaN where unknown, and then nothing is scaled down
    prices: Floats | None = None  # [I] price factors, if they differ from the chain's own
    deployed: Ints | None = None  # [M, I] asked for so far; None: as last decided
    ready: Ints | None = None  # [M, I]; None: whatever is decided serves at once
    exact_for: float | None = None  # ideal timing: the rates hold for this many seconds, so no headroom is added
    assumed: bool = False  # some rates are fallbacks: provide for them, but learn nothing from them
    user_forecast: Floats | None = None  # see Slot


@dataclass(frozen=True, eq=False)
class Decision:
    replicas: Ints  # [M, I]
    routing: Routing  # over those of them that are ready; the same object for as long as it stands
    demand: Floats  # [K] provided for, with headroom
    reason: str  # why the replicas changed, or did not
    shortfall: str | None = None  # which limit keeps capacity under demand
    unserved: float = 0.0  # estimated share of recent traffic
    facts: Mapping[str, float | str] = field(default_factory=dict)  # the policy's
    confined: tuple[str, ...] = ()  # flows that need more sites than a gateway's split can name
    dealt: bool = False  # any split over that many sites gives all replicas of its function equal shares


def decision_line(problem: Problem, time: float, decision: Decision) -> dict[str, Any]:
    """One line of a decisions file."""
    routing, sites = decision.routing, problem.sites
    columns = (routing.flow, routing.function(problem), routing.origin, routing.site, routing.weight)
    return {
        "time": int(time) if time == int(time) else time,
        "replicas": {
            function: {sites[i]: int(counts[i]) for i in np.flatnonzero(counts)}
            for function, counts in zip(problem.functions, decision.replicas, strict=True)
        },
        "weights": [
            {
                "flow": problem.flows[k].name,
                "function": problem.functions[m],
                "from": None if origin == NOWHERE else sites[origin],
                "to": sites[site],
                "weight": weight,
            }
            for k, m, origin, site, weight in zip(*(column.tolist() for column in columns), strict=True)
        ],
    }
