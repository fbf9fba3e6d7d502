"""The cheapest replicas and routes over several slots whose rates and prices are taken as known."""

from dataclasses import dataclass, replace

import numpy as np

from chainscale.model import Floats, Problem, Routing
from chainscale.solvers.limits import Limits, snap
from chainscale.solvers.moves import intervals
from chainscale.solvers.program import Demand, PathProgram, default_seconds
from chainscale.solvers.schedule import Schedule, ScheduleSupply
from chainscale.solvers.spread import spread


@dataclass(frozen=True)
class Course:
    replicas: Floats  # [T, M, I]
    routings: list[Routing]  # [T]
    cost: float  # with the penalties of any ramp that had to give way; infinite if time ran out before a solution
    gap: float  # certified, as a share of the cost


class LookAhead:
    """Keeps its paths and its basis from one call to the next, while the number of slots stays the same."""

    def __init__(self, problem: Problem, seconds: float | None = None) -> None:
        self._problem, self._limits = problem, Limits(problem)
        self._seconds = default_seconds(problem) if seconds is None else seconds
        self._built: tuple[ScheduleSupply, PathProgram] | None = None

    def plan(
        self,
        rates: Floats,
        prices: Floats,
        hours: Floats | float,
        replicas: Floats | None = None,
        routing: Routing | None = None,
        routed_rates: Floats | None = None,
        lower: Floats | float = 0.0,
        upper: Floats | float = np.inf,
    ) -> Course:
        """For `rates` [T, K], from `replicas` and a `routing` of `routed_rates`; without those, the first move is free.

        `prices` broadcast to [T, I], `hours` to [T], and `lower` and `upper` to [T, M, I]. Ramps give way, at a
        penalty, before traffic goes unserved. A slot whose demand does not fit the limits gets the most that does.
        """
        problem, slots = self._problem, len(rates)
        spans, shape = np.broadcast_to(hours, slots), (slots, *problem.shape)
        floor, ceiling = np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)
        start = None if replicas is None else np.asarray(replicas, float)
        peak = (rates @ problem.usage.T).max(0)[:, None] / problem.capacity
        held = np.maximum(np.maximum(peak, floor.max(0)), 0 if start is None else start)
        rooms = [self._limits.room(rates[t], floor[t], ceiling[t], held) for t in range(slots)]
        schedule = Schedule.of(problem, rooms, prices, spans)
        ramp = problem.ramp_replicas * intervals(problem, spans) if problem.ramp_replicas < np.inf else None
        carried = np.array([room.carried for room in rooms])
        if self._built is None or not np.array_equal(self._built[1].carried, carried):
            supply = ScheduleSupply(problem, self._limits, slots, ramp is not None)
            self._built = supply, PathProgram(problem, supply, carried)
        supply, program = self._built
        supply.pose(
            replace(schedule, start=start, ramp=ramp), spans.max() * problem.hop_cost.max() * problem.capacity.max()
        )
        solution = program.solve(Demand(rates, spans, schedule.upper <= 0, routing, routed_rates), self._seconds)
        if solution is None:
            examples = snap(np.array([room.example for room in rooms]))
            return Course(examples, [spread(problem, *each) for each in zip(examples, rates, strict=True)], np.inf, 1.0)
        routings = [program.routing(solution, t) for t in range(slots)]
        return Course(snap(solution.review.replicas), routings, solution.cost, solution.gap)
