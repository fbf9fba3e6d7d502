"""Every algorithm and rounding on the same generated traffic: `python -m benchmarks.algorithms [NAME...]`."""

import sys
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.output import print_table
from benchmarks.traffic import DAY, daily_traffic
from chainscale.model import build_problem
from chainscale.policies import POLICIES
from chainscale.rounding import ROUNDINGS
from chainscale.simulate.engine import backtest
from chainscale.simulate.hpa import best_hpa, hpa_setups
from chainscale.simulate.scenario import Scenario
from chainscale.solvers import offline_bound
from chainscale.spec import Algorithm
from tests.chains import flow, function, spec

STEP, INTERVAL = 300, 60  # seconds
CHOICES = {name: {"name": name} for name in POLICIES}
CHOICES["backpressure, learnAndAdapt"] = {"name": "backpressure", "backpressure": {"learnAndAdapt": True}}
CHOICES |= {f"orfa, {name}": {"rounding": name} for name in ROUNDINGS if name != "sticky"}
FUNCTIONS = [
    function("firewall", 100, running=0.05, startup=0.005, rateChange=0.9),
    function("ids", 30, running=0.1, startup=0.01, rateChange=0.8),
    function("nat", 200, running=0.05, startup=0.005),
]


def one_cluster() -> Scenario:
    chain = spec(FUNCTIONS, sites=["node-1", "node-2", "node-3"], interval=f"{INTERVAL}s")
    rates = daily_traffic(DAY // STEP, step=STEP, mean=600, noise=0.15, seed=1)
    return Scenario.regular(build_problem(chain), rates, STEP)


def four_regions() -> Scenario:
    """Each region has its own flow and a price that swings by 30% through the day. The cheapest has a cap."""
    names, means = ["east", "north", "south", "west"], np.array([600.0, 400, 250, 120])
    sites = [{"name": name, "transfer": {"out": 0.0005}} for name in names]
    sites[2]["maxReplicas"] = {"ids": 12}
    chain = spec(FUNCTIONS, [flow(name, source=name) for name in names], sites, interval=f"{INTERVAL}s")
    rates = daily_traffic(DAY // STEP, len(names), step=STEP, mean=means, noise=0.15, seed=2)
    hourly = daily_traffic(24, len(names), step=3600, mean=np.array([1.1, 1, 0.75, 1.2]), swing=0.3, seed=3)
    return Scenario.regular(build_problem(chain), rates, STEP, prices=hourly.repeat(3600 // STEP, axis=0))


def measure(scenario: Scenario, names: list[str]) -> Iterator[tuple[object, ...]]:
    bound = offline_bound(scenario.problem, scenario.rates, scenario.prices, STEP / 3600)

    def row(name, score, milliseconds):
        return name, f"{score.cost / bound:.2f}", f"{score.unserved:.3%}", score.starts, milliseconds

    for name in names:
        began = time.process_time()
        score = backtest(scenario, Algorithm.model_validate(CHOICES[name]))
        yield row(f"`{name}`", score, f"{1000 * (time.process_time() - began) * INTERVAL / scenario.duration:.1f}")
    if hpa := best_hpa(hpa_setups(scenario), scenario.problem.unserved_target):
        yield row("Best HPA in hindsight", hpa.score, "")


def main() -> None:
    names = sys.argv[1:] or list(CHOICES)
    if unknown := set(names) - set(CHOICES):
        sys.exit(f"unknown: {sorted(unknown)}; choose from {list(CHOICES)}")
    header = ("Choice", "Cost / bound", "Unserved", "Starts", "CPU ms per step")
    for title, scenario in (("One cluster", one_cluster()), ("Four regions", four_regions())):
        print_table(header, measure(scenario, names), title)


if __name__ == "__main__":
    main()
