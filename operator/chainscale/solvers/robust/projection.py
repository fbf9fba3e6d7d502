"""Designing the rest of an episode again, around the decision that another policy wants: (30) and (32)."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from chainscale.solvers.robust.affine import AffineProgram, Shape
from chainscale.solvers.robust.design import GAP
from chainscale.solvers.robust.lp import UnsolvedError
from chainscale.solvers.robust.paths import Paths
from chainscale.solvers.robust.policy import Certificate
from chainscale.solvers.robust.pricing import Bound
from chainscale.solvers.robust.schedule import Scheduler
from chainscale.solvers.robust.setting import Allocation, Setting
from chainscale.solvers.robust.uncertainty import UncertaintySet

LARGEST = 10_000  # coefficients: a larger policy takes too long for the control loop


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
    if shape.size(setting.slots) > LARGEST:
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
