"""A lower bound on the cost of serving a whole trace, even with hindsight and fractional replicas."""

from dataclasses import replace

import numpy as np

from chainscale.model import Floats, Problem
from chainscale.solvers.layers import Layers, network_is_free
from chainscale.solvers.limits import Limits
from chainscale.solvers.pricing import Search
from chainscale.solvers.program import Demand, PathProgram
from chainscale.solvers.schedule import ScheduleSupply

WINDOW_CELLS = 600  # the simplex method slows faster than a window grows
_LOOK_AHEAD = 4  # times the slots in which a replica's running cost equals that of its start and stop
_GAP = 1e-6


def offline_bound(problem: Problem, rates: Floats, prices: Floats, hours: Floats | float) -> float:
    """For `rates` [T, K], with `prices` that broadcast to [T, I] and `hours` to [T]. The first row's starts are free.

    It keeps caps, budgets and maximum counts; a row that they leave no room for counts for the part that fits. It
    leaves out minimum counts, the share per site, ramps and the reroute cost, all of which can only add to a cost.
    """
    if not len(rates):
        return 0.0
    spans, prices = np.broadcast_to(hours, len(rates)), np.broadcast_to(prices, (len(rates), problem.shape[1]))
    problem = replace(problem, min_replicas=np.zeros(problem.shape[0]), reroute_cost=0.0, ramp_traffic=np.inf)
    if _sites_are_alike(problem, prices):
        problem, prices = _as_one_site(problem), prices[:, :1]
    table = np.column_stack([rates, prices])
    starts = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(1)))  # a run of equal rows is one slot
    return max(_by_windows(problem, rates[starts], prices[starts], np.add.reduceat(spans, starts)), 0.0)


def _by_windows(problem: Problem, rates: Floats, prices: Floats, hours: Floats) -> float:
    """Solves overlapping windows, and passes from one to the next not a count of replicas but the dual price of one.

    So the windows' duals join into one dual solution, whose value is a bound however short or badly solved they are.
    """
    limits, none = Limits(problem), np.zeros(problem.shape)
    widest = limits.room(rates.max(0), none, problem.limit)
    length = max(WINDOW_CELLS // problem.capacity.size, 4)
    switching = (problem.startup + problem.shutdown) / np.maximum(
        problem.running * prices.mean(0) * hours.mean(), 1e-99
    )
    overlap = int(np.clip(_LOOK_AHEAD * switching.max() + 1, length / 3, 2 * length))
    total, growth, first = 0.0, none, 0
    built: tuple[ScheduleSupply, PathProgram] | None = None
    while first < len(rates):
        window = slice(first, min(first + length + overlap, len(rates)))
        kept = window.stop - first if window.stop == len(rates) else length
        rooms = [widest] * (window.stop - first)
        if widest.carried.min() < 1:
            rooms = [limits.room(row, none, problem.limit, widest.upper) for row in rates[window]]
        carried = np.array([room.carried for room in rooms])
        running = problem.running * (prices[window] * hours[window, None])[:, None]
        if built is None or not np.array_equal(built[1].layers.carried, carried):
            supply = ScheduleSupply(problem, limits, len(rooms))
            built = supply, PathProgram(Layers(problem, carried), supply, running)
        supply, program = built
        running[0] += growth
        supply.pose(running, rooms)
        demand = Demand(rates[window], hours[window], supply.upper <= 0)
        values, growths = _dual_solution(supply, program, demand)
        total, growth, first = total + float(values[:kept].sum()), growths[kept], first + kept
    return total


def _dual_solution(supply: ScheduleSupply, program: PathProgram, demand: Demand) -> tuple[Floats, Floats]:
    """Each slot's part of the Lagrangian's least value, and the price of growth into each."""
    solution, layers = program.solve(demand, np.inf, _GAP), program.layers
    duals = solution.duals if solution else np.zeros(supply.upper.size + supply.rows)
    prices = solution.review.prices if solution else np.zeros(supply.upper.shape)
    cheapest = Search(layers, layers.stay(prices) + layers.barrier(demand.closed)).cost.reshape(demand.rates.shape)
    return supply.least_cost(duals, prices) + (cheapest * demand.rates).sum(1), supply.growth(duals)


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
