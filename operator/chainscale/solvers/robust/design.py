"""Designing a robust affine policy (22), and designing it again in mid-episode (30), (32).

Two LPs take turns. The offline one finds the traffic that is worst for a policy, and from its multipliers a bound on
the optimum that is affine in traffic. The affine one finds the policy that is best against that bound.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from chainscale.model import Floats
from chainscale.solvers.robust.affine import AffineProgram, Shape
from chainscale.solvers.robust.lp import InfeasibleError, OutOfTimeError, UnsolvedError
from chainscale.solvers.robust.paths import Paths
from chainscale.solvers.robust.policy import AffinePolicy, Certificate
from chainscale.solvers.robust.pricing import Bound
from chainscale.solvers.robust.schedule import ROUNDS, Schedule, Scheduler
from chainscale.solvers.robust.setting import SLACK, Allocation, Setting, largest_share, replicas_needed
from chainscale.solvers.robust.uncertainty import UncertaintySet

GAP = 1e-3
TINY = 1_500  # coefficients: a second turn of both LPs costs next to nothing
SMALL = 5_000  # coefficients: a policy of this size is designed in well under a second
LARGEST = 200_000  # four times the paper's; a larger one could neither be found in time nor saved
FEW_PATHS = 6  # per flow


@dataclass(frozen=True)
class Failure:
    """Why there is no certificate: `ramps`, `room`, `empty`, `free`, `size`, `time` or `solver`."""

    kind: str
    ramps: tuple[tuple[str, float], ...] = ()  # the ones to raise, and the least that would do


def design(
    setting: Setting, demand: UncertaintySet, memory: int = 0, seconds: float = np.inf, paths: Paths | None = None
) -> Certificate | Failure:
    """The policy may use `paths` as well as those found here."""
    try:
        return _design(setting, demand, memory, time.monotonic() + seconds, paths or Paths.of(setting.problem, []))
    except OutOfTimeError:
        return Failure("time")
    except InfeasibleError:
        return Failure("empty")
    except UnsolvedError:
        return Failure("solver")


def _design(
    setting: Setting, demand: UncertaintySet, memory: int, deadline: float, paths: Paths
) -> Certificate | Failure:
    problem, start = setting.problem, setting.start
    if setting.running.size > LARGEST:
        return Failure("size")
    demand.worst(np.zeros_like(demand.low))  # raises if the set is empty
    stressed, top = _stress(setting, demand, deadline)
    offline = Scheduler(setting, demand, stressed, deadline=deadline)
    cheapest = offline.solve(GAP) if demand.width.any() else offline.solve(SLACK / 10, patience=ROUNDS)
    paths |= stressed | cheapest.used | (paths if start is None else Paths.under(problem, start.routing))
    held = [top, cheapest.replicas.max(0), *([] if start is None else [start.replicas])]
    # Sending every flow the same way suits any caps, but takes many paths where there are many sites.
    alike = Paths.alike(problem, top)
    choices = [paths | alike] if len(alike) <= FEW_PATHS * len(problem.flows) else [paths, paths | alike]
    shapes = [Shape.covering(choice, memory, *held) for choice in choices]
    if shapes[0].size(setting.slots) > LARGEST:
        return Failure("size")
    shapes = [shape for shape in shapes if shape.size(setting.slots) <= max(4 * SMALL, shapes[0].size(setting.slots))]
    guess = 1 + demand.width.sum() / max(demand.high.sum(), 1e-300)
    for shape in shapes:
        with suppress(InfeasibleError):
            policy = AffineProgram(setting, demand, shape, deadline).least_excess(guess * cheapest.bound.slope)
            break
    else:
        with suppress(InfeasibleError):
            if needed := AffineProgram(setting, demand, shapes[-1], deadline).ramps_needed():
                return Failure("ramps", tuple(needed.items()))
        return Failure("room")
    best = certify(policy, cheapest.bound, setting, demand)
    if shape.size(setting.slots) <= TINY or best.ratio == np.inf:
        with suppress(UnsolvedError):  # this can only lower a ratio that already holds
            best = _tightened(best, offline, cheapest, setting, demand)
            if 1 + SLACK < best.ratio < np.inf:
                policy = AffineProgram(setting, demand, shape, deadline).least_excess(best.ratio * best.bound.slope)
                again = certify(policy, best.bound, setting, demand)
                best = _lower(best, _tightened(again, offline, cheapest, setting, demand))
    return best if best.ratio < np.inf else Failure("free")


def _tightened(
    best: Certificate, offline: Scheduler, worst: Schedule, setting: Setting, demand: UncertaintySet
) -> Certificate:
    """Seeks the traffic that is worst for this policy, until its ratio is about the certified one."""
    cost = best.policy.holding_cost(setting)
    for _ in range(3):
        met = (cost.at(worst.demand) + best.policy.switching.sum()) / max(worst.cost, 1e-300)
        if best.ratio <= met * (1 + 2 * GAP) or not met:
            break
        worst = offline.solve(GAP, reward=cost.slope / met)
        best = _lower(best, certify(best.policy, worst.bound, setting, demand))
    return best


def certify(policy: AffinePolicy, bound: Bound, setting: Setting, demand: UncertaintySet) -> Certificate:
    """With the least ratio of the policy's cost to `bound` that holds over the set, by Dinkelbach's method."""
    cost, ratio = policy.holding_cost(setting), 1.0
    for _ in range(50):
        worst = demand.worst(cost.slope - ratio * bound.slope)
        ours, least = cost.at(worst) + policy.switching.sum(), bound.at(worst)
        if ours <= ratio * least + 1e-9 * ours + 1e-12 * setting.money_unit:
            return Certificate(ratio, bound, policy)
        if least <= 1e-6 * ours:
            break
        ratio = ours / least
    return Certificate(np.inf, bound, policy)


def project(
    certificate: Certificate,
    setting: Setting,
    demand: UncertaintySet,
    rest: Setting,
    spent: float,
    wanted: Allocation,
    memory: int,
    seconds: float = np.inf,
) -> Certificate | None:
    """A certificate of the same ratio whose policy starts as near `wanted` as any can; None if none was found in time.

    `setting` and `demand` are the whole episode's, given what has been seen. `rest` runs from now to its end, and
    `spent` is the cost until now.
    """
    problem, policy, deadline = setting.problem, certificate.policy, time.monotonic() + seconds
    held = [wanted, *([] if rest.start is None else [rest.start])]
    paths = policy.paths
    for allocation in held:
        paths |= Paths.under(problem, allocation.routing)
    shape = Shape.covering(paths, memory, *(allocation.replicas for allocation in held))
    shape = replace(shape, cells=np.union1d(shape.cells, policy.cells))
    if shape.size(setting.slots) > 2 * SMALL:
        return None
    slot, ratio = setting.slots - rest.slots, certificate.ratio
    ahead = demand.tail(slot)
    ahead = replace(ahead, low=np.vstack([wanted.rates, ahead.low[1:]]), high=np.vstack([wanted.rates, ahead.high[1:]]))
    later = np.arange(setting.slots)[:, None] > slot

    def nearest(bound: Bound) -> Certificate:
        allowance = ratio * bound.at(np.where(later, 0, demand.low)) - spent
        program = AffineProgram(rest, ahead, shape, deadline)
        return Certificate(ratio, bound, program.nearest(wanted, ratio * (later * bound.slope)[slot:], allowance))

    with suppress(UnsolvedError):
        # Traffic that has already swung about costs the optimum more than the first bound could count on.
        slope = policy.holding_cost(setting, slot + 1).slope
        fresh = Scheduler(setting, demand, paths, deadline=deadline).solve(GAP, reward=slope / ratio).bound

        def room(bound: Bound) -> float:
            worst = demand.worst(slope - ratio * bound.slope)
            return ratio * bound.at(worst) - float((slope * worst).sum())

        return nearest(max(certificate.bound, fresh, key=room))
    return None


def _lower(one: Certificate, other: Certificate) -> Certificate:
    return other if other.ratio < one.ratio else one


def _stress(setting: Setting, demand: UncertaintySet, deadline: float) -> tuple[Paths, Floats]:
    """The paths and the replicas that best take the largest step in the set, up to its highest traffic."""
    problem, top = setting.problem, demand.high.max(0)
    steps = np.maximum(demand.high[1:] - demand.low[:-1], demand.high[:-1] - demand.low[1:])
    step = np.minimum(steps, demand.speed[1:]).max(0, initial=0)
    rates = np.array([np.maximum(top - step, 0), top])
    share = largest_share(problem, rates[[1, 1]])
    caps = np.where(share < 1, share * replicas_needed(problem, rates[[1, 1]]), np.inf)
    both = replace(
        setting,
        hours=np.full(2, setting.hours.max() / 2),
        typical=np.tile(setting.typical.mean(0), (2, 1)),
        lower=np.zeros((2, *problem.shape)),
        upper=np.minimum(problem.limit, caps[..., None]),
        ramp_replicas=np.full(2, np.inf),
        ramp_traffic=setting.ramp_traffic[[-1, -1]],
        start=None,
    )
    found = Scheduler(both, UncertaintySet.around(rates), deadline=deadline).solve(GAP)
    return found.used, found.replicas[1]
