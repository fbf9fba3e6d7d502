"""The defaults against the best HPA in hindsight, on random chains at several sites.

`python -m benchmarks.chains` uses generated traffic, and `python -m benchmarks.chains FILE[:FROM:TO]...` the sum of
each file's series, in turn. Every flow replays one day of that from a random place. The HPA keeps the share per site.
`--only TEXT` runs the kinds whose names contain it.
"""

import argparse
from dataclasses import dataclass, replace
from itertools import cycle, islice, starmap

import numpy as np

from benchmarks.backtests import CHAIN, SUMMARY, generated, recorded, summary
from benchmarks.output import print_table
from benchmarks.traffic import DAY
from chainscale.model import build_problem
from chainscale.simulate.engine import backtest
from chainscale.simulate.hpa import best_within_share, fewest_site_setups, hpa_setups
from chainscale.simulate.scenario import Scenario
from tests.chains import flow, function, spec

RATE, WIDTH = 1000, 60  # of all flows together; ms across the square that holds the sites
ROOM = 1.3  # what full nodes hold in all, as a multiple of the peak load


@dataclass(frozen=True)
class Kind:
    replicas: tuple[int, int] = (3, 40)  # busy ones, of all functions
    unequal: bool = False  # a site's replicas are half, once or twice the size, and the price
    network: tuple[float, ...] = (0.2, 0.6, 2)  # a hop across the square, in times the running that its traffic needs
    shares: tuple[float, ...] = (0.5, 1)  # for maxSiteShare
    ramp: float | None = None  # of all traffic
    reroute: float = 0.0  # hours of the running that the moved traffic needs
    nodes: bool = False  # the sites are 18 to 40 equal nodes behind a gateway, and the flows come from outside
    fee: float = 0.0  # of a hop between nodes, as a share of the running that its traffic needs


KINDS = {
    "3 to 10 replicas": Kind((3, 10)),
    "10 to 100 replicas": Kind((10, 100)),
    "Replicas of unequal sizes": Kind(unequal=True),
    "A ramp of a fifth of the traffic": Kind(ramp=0.2),
    "Rerouting costs a minute of running": Kind(reroute=1 / 60),
    "Rerouting costs half an hour of running": Kind(reroute=0.5),
    "18 to 40 full nodes": Kind((40, 160), nodes=True),
    "18 to 40 full nodes, where a hop costs 2% of running": Kind((40, 160), nodes=True, fee=0.02),
    "Hops cost several times the running": Kind((10, 100), network=(4, 8, 16), shares=(1,)),
}


def random_problem(rng, kind):
    weights = rng.lognormal(0, 0.6, rng.integers(1, 5))
    capacity = RATE * weights.sum() / weights / np.exp(rng.uniform(*np.log(kind.replicas)))
    running, start = rng.lognormal(-3, 0.5, len(weights)), rng.choice([0.05, 0.16, 0.5])

    def sized(m, size=1):
        costs = {"running": size * running[m], "startup": size * running[m] * start}
        return {"capacity": size * capacity[m], "costs": costs}

    def site(i):
        latency = {f"s{j}": 2 + np.linalg.norm(places[i] - places[j]) for j in range(i)}
        sizes = {f"f{m}": sized(m, rng.choice([0.5, 1, 2])) for m in range(len(weights)) if kind.unequal}
        return {"name": f"s{i}", "priceFactor": rng.lognormal(0, 0.2), "latency": latency, "functions": sizes}

    places, hosting = rng.uniform(0, WIDTH, (rng.integers(2, 7), 2)), (running / capacity).sum()
    functions = [function(f"f{m}", startupTime="45s") | sized(m) for m in range(len(weights))]
    flows = [flow(f"flow{k}", source=f"s{rng.integers(len(places))}") for k in range(rng.integers(1, 7))]
    fields = {
        "costs": {"latency": rng.choice(kind.network) * hosting / WIDTH, "reroute": kind.reroute * hosting},
        "placement": {"maxSiteShare": rng.choice(kind.shares)},
        "ramp": {"traffic": kind.ramp * RATE} if kind.ramp else {},
    }
    if kind.nodes:
        nodes = [{"name": f"s{i}", "transfer": {"out": kind.fee * hosting}} for i in range(rng.integers(18, 41))]
        problem = build_problem(spec(functions, [flow(one["name"]) for one in flows], nodes))
        return replace(problem, through_gateway=True, whole_splits=True)
    return build_problem(spec(functions, flows, [site(i) for i in range(len(places))], **fields))


def on_full_nodes(problem, rates):
    """Every replica takes one CPU, and a node has at least two."""
    peak = ((rates @ problem.usage.T).max(0) / problem.capacity[:, 0]).sum()
    budget = np.full((len(problem.sites), 1), max(np.ceil(ROOM * peak / len(problem.sites)), 2))
    return replace(problem, resources=("cpu",), requests=np.ones((len(problem.functions), 1)), budget=budget)


def compared(seed, kind, series, step):
    """The cost as a multiple of the best HPA's, or NaN if none meets the target; and the share left unserved."""
    rng = np.random.default_rng(seed)
    problem, rows = random_problem(rng, kind), int(DAY / step)
    firsts = rng.integers(len(series) - rows + 1, size=len(problem.flows))
    rates = np.column_stack([series[first : first + rows, 0] * rng.uniform(0.3, 1) for first in firsts])
    rates = rates / rates.mean() * (RATE / len(firsts))
    # The HPA is given room: where hops are priced, its pods are dealt out more crudely than a scheduler would.
    roomy = Scenario.regular(problem, rates, step)
    best = best_within_share(hpa_setups(roomy) + fewest_site_setups(roomy), problem.unserved_target)
    scenario = Scenario.regular(on_full_nodes(problem, rates), rates, step) if kind.nodes else roomy
    score = backtest(scenario, CHAIN.algorithm)
    return score.cost / best.score.cost if best else np.nan, score.unserved


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE[:FROM:TO]")
    parser.add_argument("--chains", type=int, default=12, help="of each kind")
    parser.add_argument("--only", default="", metavar="TEXT")
    asked = parser.parse_args()
    traffic = list(map(recorded, asked.files) if asked.files else islice(generated(), 2))

    def row(number, name):
        runs = zip(range(asked.chains), cycle(traffic))
        results = [compared([number, run], KINDS[name], series, step) for run, (_, series, step) in runs]
        return name, *summary(results, CHAIN.unserved_target)

    title = f"{asked.chains} chains of each kind, at a target of {CHAIN.unserved_target:.1%}"
    kinds = [(number, name) for number, name in enumerate(KINDS) if asked.only in name]
    print_table(("Chains", *SUMMARY), starmap(row, kinds), title)


if __name__ == "__main__":
    main()
