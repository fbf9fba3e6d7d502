"""Online algorithms that choose fractional replicas."""

from pkgutil import resolve_name

from chainscale.policies.base import Policy

# Imported on use: a chain pays for the solvers of its own algorithm only.
POLICIES = {
    "orfa": "chainscale.policies.orfa:Orfa",
    "rhc": "chainscale.policies.rhc:Rhc",
    "rap": "chainscale.policies.robust:Rap",
    "robust-rhc": "chainscale.policies.robust:Robustified",
    "polar": "chainscale.policies.polar:Polar",
    "backpressure": "chainscale.policies.backpressure:Backpressure",
}
RAMP_PLANNERS = frozenset({"rhc", "rap", "robust-rhc"})  # these look ahead, and plan within a traffic ramp


def policy_class(name: str) -> type[Policy]:
    found: type[Policy] = resolve_name(POLICIES[name])
    return found


__all__ = ["POLICIES", "RAMP_PLANNERS", "Policy", "policy_class"]
