"""Designing a robust affine policy (22).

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
from chainscale.solvers.robust.schedule import ROUNDS, Scheduler
from chainscale.solvers.robust.setting import SLACK, Setting, largest_share, replicas_needed
from chainscale.solvers.robust.uncertainty import UncertaintySet

GAP = 1e-3
TINY = 1_500  # coefficients: a second turn of both LPs costs next to nothing
LARGEST = 200_000  # four times the paper's; a larger one could neither be found in time nor saved
FEW_PATHS = 6  # per flow


@dataclass(frozen=True)
class Failure:
    """Why there is no certificate: `ramps`, `room`, `empty`, `free`, `size`, `time` or `solver`."""

    kind: str
    ramps: tuple[tuple[str, float], ...] = ()  # the ones to raise, and the least that would do


def design(setting: Setting, demand: UncertaintySet, memory: int = 0, seconds: float = np.inf) -> Certificate | Failure:
    if setting.running.size > LARGEST:
        return Failure("size")
    try:
        return _Search(setting, demand, time.monotonic() + seconds).best(memory)
    except OutOfTimeError:
        return Failure("time")
    except InfeasibleError:
        return Failure("empty")
    except UnsolvedError:
        return Failure("solver")


class _Search:
    """The offline LP of one episode, with the demand in its set that is cheapest to serve."""

    def __init__(self, setting: Setting, demand: UncertaintySet, deadline: float) -> None:
        self._setting, self._set, self._deadline = setting, demand, deadline
        demand.worst(np.zeros_like(demand.low))  # raises if the set is empty
        self._stressed, self._top = _stress(setting, demand, deadline)
        self._offline = offline = Scheduler(setting, demand, self._stressed, deadline=deadline)
        exact = not demand.width.any() and setting.running.size <= TINY / 5  # then the ratio can be proved to be 1
        self._cheapest = offline.solve(SLACK / 10, patience=ROUNDS) if exact else offline.solve(GAP)

    def best(self, memory: int) -> Certificate | Failure:
        setting, demand, shapes = self._setting, self._set, self._shapes()
        remembering = replace(shapes[-1], memory=memory)
        if replace(shapes[0], memory=memory).size(setting.slots) > LARGEST:
            return Failure("size")
        guess = 1 + demand.width.sum() / max(demand.high.sum(), 1e-300)
        for shape in [*shapes, remembering] if memory else shapes:
            with suppress(InfeasibleError):
                best = self._against(self._cheapest.bound, guess, shape)
                break
        else:
            with suppress(InfeasibleError):
                if needed := AffineProgram(setting, demand, remembering, self._deadline).ramps_needed():
                    return Failure("ramps", tuple(needed.items()))
            return Failure("room")
        with suppress(UnsolvedError):  # what follows can only lower a ratio that already holds
            if shape.size(setting.slots) <= TINY or best.ratio == np.inf:
                best = self._tightened(best)
                if 1 + SLACK < best.ratio < np.inf:
                    best = _lower(best, self._tightened(self._against(best.bound, best.ratio, shape)))
            if memory > shape.memory and 1 + SLACK < best.ratio < np.inf:
                best = _lower(best, self._against(best.bound, best.ratio, replace(shape, memory=memory)))
        return best if best.ratio < np.inf else Failure("free")

    def _shapes(self) -> list[Shape]:
        """The shapes to try in turn, without memory."""
        setting, problem = self._setting, self._setting.problem
        paths, held = self._stressed | self._cheapest.used, [self._top, self._cheapest.replicas.max(0)]
        if setting.start is not None:
            paths, held = paths | Paths.under(problem, setting.start.routing), [*held, setting.start.replicas]
        # Sending every flow the same way suits any caps, but takes many paths where there are many sites.
        alike = Paths.alike(problem, self._top)
        narrow, wide = Shape.covering(paths, 0, *held), Shape.covering(paths | alike, 0, *held)
        if len(alike) <= FEW_PATHS * len(problem.flows):
            return [wide]
        return [narrow, wide] if wide.size(setting.slots) <= LARGEST / 10 else [narrow]

    def _against(self, bound: Bound, ratio: float, shape: Shape) -> Certificate:
        """The best policy against this bound, if `ratio` is about what it will reach."""
        policy = AffineProgram(self._setting, self._set, shape, self._deadline).least_excess(ratio * bound.slope)
        return certify(policy, bound, self._setting, self._set)

    def _tightened(self, best: Certificate) -> Certificate:
        """Seeks the traffic that is worst for this policy, until the ratio on it is about the certified one."""
        cost, worst = best.policy.holding_cost(self._setting), self._cheapest
        for _ in range(3):
            met = (cost.at(worst.demand) + best.policy.switching.sum()) / max(worst.cost, 1e-300)
            if best.ratio <= met * (1 + 2 * GAP) or not met:
                break
            worst = self._offline.solve(GAP, reward=cost.slope / met)
            best = _lower(best, certify(best.policy, worst.bound, self._setting, self._set))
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
