"""A lower bound on the cost of serving a whole trace, even with hindsight and fractional replicas."""

from dataclasses import replace

import numpy as np

from chainscale.model import Floats, Problem
from chainscale.solvers.limits import Limits
from chainscale.solvers.program import Demand, PathProgram, network_is_free
from chainscale.solvers.schedule import Schedule, ScheduleSupply

WINDOW_CELLS = 600
_GAP = 1e-6


def offline_bound(problem: Problem, rates: Floats, prices: Floats, hours: Floats | float) -> float:
    """For `rates` [T, K], with `prices` that broadcast to [T, I] and `hours` to [T]. The first row's starts are free.

    It keeps caps, budgets and maximum counts; a row that they leave no room for counts for the part that fits. It
    leaves out minimum counts, the share per site, ramps and the reroute cost, all of which can only add to a cost.

    The trace is solved in overlapping windows. What passes from one to the next is not a count of replicas but the
    dual price of one, so the windows' duals join into one dual solution, and its value is a bound whatever their length.
    """
    rows = len(rates)
    if not rows:
        return 0.0
    spans, prices = np.broadcast_to(hours, rows), np.broadcast_to(prices, (rows, problem.shape[1]))
    problem = replace(problem, min_replicas=np.zeros(problem.shape[0]), reroute_cost=0.0, ramp_traffic=np.inf)
    if _sites_are_alike(problem, prices):
        problem, prices = _as_one_site(problem), prices[:, :1]
    limits, none = Limits(problem), np.zeros(problem.shape)
    widest = limits.room(rates.max(0), none, problem.limit)
    length = max(WINDOW_CELLS // problem.capacity.size, 4)
    overlap = min(_memory(problem, prices, spans), 2 * length)
    total, growth, first = 0.0, none, 0
    built: tuple[ScheduleSupply, PathProgram] | None = None
    while first < rows:
        window = slice(first, min(first + length + overlap, rows))
        slots = window.stop - first
        kept = slots if window.stop == rows else length
        fits = widest.carried.min() == 1
        rooms = [widest if fits else limits.room(row, none, problem.limit, widest.upper) for row in rates[window]]
        carried = np.array([room.carried for room in rooms])
        if built is None or not np.array_equal(built[1].carried, carried):
            supply = ScheduleSupply(problem, limits, slots, ramped=False)
            built = supply, PathProgram(problem, supply, carried)
        schedule = Schedule.of(problem, rooms, prices[window], spans[window])
        schedule.running[0] += growth
        values, growths = _dual_solution(
            *built, schedule, Demand(rates[window], spans[window], schedule.upper <= 0), kept
        )
        total, growth, first = total + values, growths, first + kept
    return max(total, 0.0)


def _dual_solution(
    supply: ScheduleSupply, program: PathProgram, schedule: Schedule, demand: Demand, kept: int
) -> tuple[float, Floats]:
    """The Lagrangian's least value over the first `kept` slots, and the price of growth into the next."""
    problem = program.problem
    supply.pose(schedule, 0.0)
    solution = program.solve(demand, np.inf, _GAP)
    duals = solution.duals if solution else np.zeros(schedule.running.size + supply.rows)
    prices = solution.review.prices if solution else np.zeros(schedule.running.shape)
    growth = np.concatenate([supply.growth(duals), np.zeros((1, *problem.shape))])
    growth = growth.clip(-problem.shutdown, problem.startup)
    limit_duals = np.where(np.isfinite(schedule.row_upper), supply.limit_duals(duals).clip(max=0), 0)
    margin = schedule.running + supply.charges(limit_duals) - np.diff(growth, axis=0) - prices
    value = (margin.clip(max=0) * schedule.upper).sum((1, 2))
    value += (limit_duals * np.where(limit_duals < 0, schedule.row_upper, 0)).sum(1)
    value += program.least_cost(demand, prices).sum(1)
    return float(value[:kept].sum()), growth[kept]


def _memory(problem: Problem, prices: Floats, hours: Floats) -> int:
    """Slots over which a start still matters: until a saving of a few percent of the running cost has repaid it."""
    running = problem.running * prices.mean(0) * hours.mean()
    return int(min(OVER * ((problem.startup + problem.shutdown) / np.maximum(running, 1e-100)).max(), 1e6)) + 1


OVER = 8


def _sites_are_alike(problem: Problem, prices: Floats) -> bool:
    tables = problem.capacity, problem.running, problem.startup, problem.shutdown, prices
    return network_is_free(problem) and all((table == table[:, :1]).all() for table in tables)


def _as_one_site(problem: Problem) -> Problem:
    """Pooling the caps and budgets can only lower the cost."""
    return replace(
        problem,
        sites=problem.sites[:1],
        flows=tuple(replace(flow, source=0, destination=0) for flow in problem.flows),
        capacity=problem.capacity[:, :1],
        running=problem.running[:, :1],
        startup=problem.startup[:, :1],
        shutdown=problem.shutdown[:, :1],
        price_factor=problem.price_factor[:1],
        limit=problem.limit.sum(1, keepdims=True),
        budget=problem.budget.sum(0, keepdims=True),
        hop_cost=np.zeros((1, 1)),
        latency=np.zeros((1, 1)),
    )
