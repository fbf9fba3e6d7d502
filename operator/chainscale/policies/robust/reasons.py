"""Why a guarantee lapsed, or why there is none, in words."""

import math

from chainscale.policies.robust.episode import Episode
from chainscale.solvers.robust.design import Failure

CHANGED = "the chain's costs, limits or options changed"
PRICES = "the sites' prices moved"
NO_DECISION = "no decision that serves the demand within the limits kept the ratio"

_SMALLER = "lower algorithm.rhc.horizon or .memory"
_FAILURES = {
    "room": "the caps cannot hold the top of the range: raise them, or narrow algorithm.rhc.uncertainty",
    "empty": "the forecast changes faster than the range allows: raise algorithm.rhc.uncertainty.speed",
    "free": "some traffic in the range costs the optimum nothing, so no ratio exists: set replicas.min and costs",
    "size": f"the policy would be too large to keep: {_SMALLER}",
    "time": f"the design ran out of time: raise algorithm.rhc.designTime, or {_SMALLER}",
    "solver": "the solver failed on the design",
}


def why_not(failure: Failure, intervals: float) -> str:
    if failure.kind != "ramps":
        return _FAILURES[failure.kind]
    fixes = " and ".join(f"ramp.{name} to {_rounded_up(name, least / intervals):g}" for name, least in failure.ramps)
    return f"the ramps cannot follow all traffic in the range: raise {fixes}, or narrow algorithm.rhc.uncertainty"


def why_outside(episode: Episode) -> str | None:
    """How the present slot's demand left the range, if it did."""
    uncertainty, slot = episode.uncertainty, episode.slot
    breach = uncertainty.breach(episode.seen)
    if breach is None:
        return None
    limit, k = breach
    flow, demand = f"demand of flow {episode.setting.problem.flows[k].name}", episode.seen[slot, k]
    if limit == "speed":
        step = abs(demand - episode.seen[slot - 1, k])
        return f"{flow} changed by {step:.4g} in a slot, and the range allows {uncertainty.speed[slot, k]:.4g}"
    if limit == "budget":
        return f"the flows were together further from their forecasts than the budget of {uncertainty.budget:.3g}"
    return (
        f"{flow} was {demand:.4g}, outside the range {uncertainty.low[slot, k]:.4g} to {uncertainty.high[slot, k]:.4g}"
    )


def _rounded_up(ramp: str, least: float) -> float:
    step = 1.0 if ramp == "replicas" else 10.0 ** (math.floor(math.log10(least)) - 2)
    return math.ceil(least / step - 1e-4) * step
