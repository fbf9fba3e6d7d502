"""One slot's cheapest whole replicas, as an integer program over every route. Only a small chain can afford it."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Floats, Ints, Problem, end_prices
from chainscale.model.room import SLACK
from chainscale.solvers.lp import LinearProgram, join

MOST_NODES = 100  # of the search: unlike a time limit, it gives every run the same answer


@dataclass(frozen=True, eq=False)
class Terms:
    """Each is [M, I], and prices are hourly."""

    running: Floats
    in_use: Floats  # for having any replica there
    start: Floats  # for each one more than `before`
    stop: Floats  # and each one fewer
    before: Ints
    lower: Floats
    upper: Floats


def route_count(problem: Problem) -> int:
    return int(problem.stages.sum()) * len(problem.sites) ** 2


def whole_replicas(problem: Problem, terms: Terms, rates: Floats, need: Floats) -> Ints | None:
    """Replicas that carry `rates` [K] and have the capacity `need` [M] within every limit, if any are found."""
    lp = LinearProgram(0)
    counts, used, started = _columns(lp, 3, *problem.shape)
    enough = np.maximum(np.ceil(need[:, None] / problem.capacity - SLACK), problem.min_replicas[:, None])
    upper = np.clip(enough, terms.lower, terms.upper)
    lp.lower[counts], lp.upper[counts], lp.upper[used] = terms.lower, upper, 1
    lp.cost[counts], lp.cost[used] = terms.running - terms.stop, terms.in_use
    lp.cost[started] = terms.start + terms.stop

    _rows(lp, -np.inf, terms.before, (counts[..., None], 1.0), (started[..., None], -1.0))
    _rows(lp, -np.inf, 0.0, (counts[..., None], 1.0), (used[..., None], -upper[..., None]))
    _rows(lp, -np.inf, 0.0, (used[..., None], 1.0), (counts[..., None], -1.0))
    _add_limits(lp, problem, counts, need)
    _add_routes(lp, problem, counts, used, rates)
    price = float(terms.running.mean() + np.abs(lp.cost).mean()) or 1.0
    values = lp.solve_whole(np.append(counts, used), price, MOST_NODES)
    return None if values is None else np.rint(values[counts]).astype(np.int64)


def _add_limits(lp: LinearProgram, problem: Problem, counts: Ints, need: Floats) -> None:
    unit = problem.capacity.min(1)
    _rows(lp, problem.min_replicas, problem.max_replicas, (counts, 1.0))
    _rows(lp, need / unit - SLACK / 2, np.inf, (counts, problem.capacity / unit[:, None]))
    for requests, budget in zip(problem.requests.T, problem.budget.T, strict=True):
        largest = max(requests.max(), 1e-9)  # budgets count in replicas, not in bytes
        _rows(lp, 0.0, budget / largest, (counts.T, requests / largest))
    # The bounds keep the share only of the replicas that run, and larger ones would be fewer.
    unequal = counts[np.ptp(problem.capacity, axis=1) > 0]
    share = max(problem.max_site_share, 1 / len(problem.sites))
    _rows(lp, -np.inf, 0.999, (unequal[:, None], np.eye(len(problem.sites)) - share))


def _add_routes(lp: LinearProgram, problem: Problem, counts: Ints, used: Ints, rates: Floats) -> None:
    """A column for each flow's share of each site at each stage, and of each pair of sites between two stages."""
    flow, stage = np.nonzero(problem.stage_function >= 0)
    function, sites, later = problem.stage_function[flow, stage], len(problem.sites), np.flatnonzero(stage)
    traffic = rates[flow] * problem.stage_scale[flow, stage]
    shares, hops = _columns(lp, len(flow), sites), _columns(lp, len(later), sites, sites)
    entering, leaving = end_prices(problem, rates)
    lp.cost[shares[stage == 0]] += entering
    lp.cost[shares[stage == problem.stages[flow] - 1]] += leaving
    lp.cost[hops] = np.multiply.outer(traffic[later], problem.hop_cost)
    lp.cost[hops] += np.multiply.outer(problem.delay_cost[flow[later]], problem.latency)

    _rows(lp, 1.0, 1.0, (shares[stage == 0], 1.0))
    _rows(lp, 0.0, 0.0, (hops, 1.0), (shares[later - 1, :, None], -1.0))
    _rows(lp, 0.0, 0.0, (hops.transpose(0, 2, 1), 1.0), (shares[later, :, None], -1.0))
    _rows(lp, -np.inf, 0.0, (shares[..., None], 1.0), (used[function, :, None], -1.0))
    for m in np.unique(function):
        load = traffic[function == m] / problem.capacity[m, :, None]
        _rows(lp, -np.inf, SLACK, (shares[function == m].T, load), (counts[m, :, None], -1.0))


def _columns(lp: LinearProgram, *shape: int) -> Ints:
    return lp.add_columns(int(np.prod(shape))).reshape(shape)


def _rows(
    lp: LinearProgram, least: Floats | float, most: Floats | Ints | float, *terms: tuple[Ints, Floats | float]
) -> None:
    """Each term is columns and their factors. Its last axis is summed, and the others tell the rows apart."""
    shape = np.broadcast_shapes(terms[0][0].shape, np.shape(terms[0][1]))[:-1]
    numbers = np.arange(np.prod(shape)).reshape(*shape, 1)
    rows = lp.add_rows(numbers.size, join(*((numbers, columns, factors) for columns, factors in terms)))
    lp.row_lower[rows], lp.row_upper[rows] = (np.broadcast_to(bound, shape).ravel() for bound in (least, most))
