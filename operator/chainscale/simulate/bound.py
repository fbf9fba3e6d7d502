"""The offline bound of a scenario, in a time that suits a command."""

from dataclasses import dataclass, replace

import numpy as np

from chainscale.model import Floats, Problem
from chainscale.simulate.scenario import Scenario, Timing
from chainscale.simulate.wording import span
from chainscale.solvers import offline_bound

MAX_WORK = 1e7  # rows times `_row_work`: about a minute of one core
_MIN_ROWS = 4


@dataclass(frozen=True)
class Bound:
    """No policy that serves all traffic costs less."""

    cost: float
    remark: str


def scenario_bound(scenario: Scenario, timing: Timing, max_work: float = MAX_WORK) -> Bound:
    """A long trace is merged into blocks, each at its mean traffic and lowest prices: still a bound, if looser."""
    problem, timeline = scenario.problem, scenario.timeline(timing)
    hours, rates = np.diff(timeline.edges) / 3600, scenario.rates[timeline.rate_row]
    most_rows = int(max_work / _row_work(problem))
    if most_rows < min(len(hours), _MIN_ROWS):
        cost = float(_cheapest_paths(problem, scenario.prices.min(0)) @ (hours @ rates))
        return Bound(cost, "loose: every flow on its cheapest path, with no caps and free starts")
    if len(hours) <= most_rows:
        cost = offline_bound(problem, rates, scenario.prices[timeline.price_row], hours)
        return Bound(cost, "knows the future, serves everything")
    firsts = np.arange(0, len(hours), -(-len(hours) // most_rows))
    block_hours = np.add.reduceat(hours, firsts)
    means = np.add.reduceat(rates * hours[:, None], firsts) / block_hours[:, None]
    lowest = [scenario.prices[rows[0] : rows[-1] + 1].min(0) for rows in np.split(timeline.price_row, firsts[1:])]
    # Delay is priced by time and not by traffic, so a mean could overstate it.
    undelayed = replace(problem, flows=tuple(replace(flow, delay_cost=0.0) for flow in problem.flows))
    cost = offline_bound(undelayed, means, np.array(lowest), block_hours)
    return Bound(cost, f"knows the future; loose, from means over {span(float(np.median(block_hours)) * 3600)}")


def _row_work(problem: Problem) -> float:
    """Roughly how the solver's time for one row grows with a chain. A count, not a clock, so that results repeat."""
    return float(problem.capacity.size * problem.stages.sum() * np.sqrt(len(problem.sites)))


def _cheapest_paths(problem: Problem, prices: Floats) -> Floats:
    """[K] The least hourly cost of one unit of each flow."""
    hosting, hop = problem.running * prices / problem.capacity, problem.padded_hop_cost
    costs = []
    for flow in problem.flows:
        reach = hop[flow.source, :-1] + hosting[flow.through[0]]
        for scale, function in zip(flow.scale[1:], flow.through[1:], strict=False):
            reach = (reach[:, None] + scale * problem.hop_cost).min(0) + scale * hosting[function]
        costs.append((reach + flow.scale[-1] * hop[:-1, flow.destination]).min())
    return np.array(costs)
