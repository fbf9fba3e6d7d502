"""The evaluation of the ORFA paper: python -m benchmarks.orfa. docs/papers/orfa.md explains the set-up."""

import argparse

import numpy as np

from benchmarks.output import figure, print_table
from benchmarks.slotted import Case, product_rounder, round_all_up
from benchmarks.traffic import daily_traffic
from chainscale.model import Floats, Plan, Problem, Slot
from tests import chains

# Capacity in Mb/s, least rate change, and dollars an hour for the paper's EC2 instance type.
FUNCTIONS = {"firewall": (900, 0.8, 0.2), "proxy": (900, 1, 0.2), "nat": (900, 1, 0.1), "ids": (600, 0.8, 0.4)}
STARTUP_HOURS = 5 / 60
CONTINENTS_MS = np.array([[0, 0], [45, 5], [100, -15]])
# Dollars for a Mb/s-hour between sites (2 cents a GB), and for a ms of one flow's delay.
LIST_TRANSFER, LIST_DELAY = 0.009, 1.0
NETWORKS = {"dear network": 1.0, "cheap network": 0.001}
SHOCKS = (1, 5, 20, 100)
FLOWS, SITES, SHOCK = 30, 50, 5
SCHEMES = ("ORFA", "OWDR", "IRR", "GR")


def make_case(sites: int, hours: int, shock: float, network: float, seed: int) -> Case:
    random = np.random.default_rng(seed)
    names = [f"site-{i}" for i in range(sites)]
    place = CONTINENTS_MS[random.integers(3, size=sites)] + random.normal(0, 6, (sites, 2))
    ms = np.linalg.norm(place[:, None] - place, axis=2) * random.uniform(0.8, 1.2, (sites, sites))
    users = random.lognormal(0, 1, sites)

    def flow(k: int) -> dict:
        through = random.permutation(list(FUNCTIONS))[: random.integers(2, 5)].tolist()
        source, destination = random.choice(names, 2, p=users / users.sum()).tolist()
        changes = {name: random.uniform(FUNCTIONS[name][1], 1) for name in through}
        ends = {"source": source, "destination": destination}
        return chains.flow(f"flow-{k}", through=through, rateChange=changes, delayCost=LIST_DELAY * network, **ends)

    problem = chains.problem(
        [
            chains.function(name, capacity, price, price * STARTUP_HOURS, replicas={"min": 0})
            for name, (capacity, _, price) in FUNCTIONS.items()
        ],
        [flow(k) for k in range(FLOWS)],
        [
            {
                "name": name,
                "priceFactor": random.uniform(1, 1.3),
                "transfer": {"out": LIST_TRANSFER * network},
                "latency": dict(zip(names, ms[i, :i].tolist(), strict=False)),
            }
            for i, name in enumerate(names)
        ],
    )
    rates = daily_traffic(hours, FLOWS, step=3600, mean=random.lognormal(7, 0.5, FLOWS), swing=0.4, seed=seed)
    for day in range(0, hours, 24):
        rates[day + rates[day : day + 24].argmax(0), np.arange(FLOWS)] *= shock
    return Case(problem, rates, np.tile(problem.price_factor, (hours, 1)))


class NearestRounding:
    """IRR. The paper drops the runs in which it leaves demand uncovered; here the largest remainders mend it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.short_slots = problem, 0

    def __call__(self, slot: Slot, plan: Plan) -> Floats:
        counts, need = np.round(plan.replicas), self._problem.usage @ slot.demand
        for m, capacity in enumerate(self._problem.capacity):
            while counts[m] @ capacity < need[m] * (1 - 1e-9):
                counts[m, (plan.replicas[m] - counts[m]).argmax()] += 1
        self.short_slots += bool((counts > np.round(plan.replicas)).any())
        return counts


def compare(case: Case) -> list[float]:
    """The ratio of each of SCHEMES, and the share of slots in which IRR fell short."""
    plans, nearest = case.orfa(), NearestRounding(case.problem)
    rounders = product_rounder("owdr", case.problem), nearest, round_all_up
    ratios = [case.ratio(plans), *(case.ratio(case.rounded(plans, rounder)) for rounder in rounders)]
    return [*ratios, nearest.short_slots / len(plans)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    runs = [(network, SITES, shock) for network in NETWORKS for shock in SHOCKS]
    runs += [(network, sites, SHOCK) for network in NETWORKS for sites in (10, 30)]
    cases = {run: make_case(run[1], options.hours, run[2], NETWORKS[run[0]], options.seed) for run in sorted(runs)}
    results = {run: compare(case) for run, case in cases.items()}
    print_table(
        ("Prices", "Sites", "Shock", *SCHEMES, "IRR short in"),
        [(*run, *(f"{ratio:.3f}" for ratio in row[:-1]), f"{row[-1]:.0%}") for run, row in results.items()],
        "Cost over the offline bound",
    )
    case, epsilons = cases["cheap network", SITES, SHOCK], (0.001, 0.1, 10)
    ratios = [f"{case.ratio(case.orfa(epsilon)):.4f}" for epsilon in epsilons]
    print_table(("ε", *map(str, epsilons)), [("ORFA", *ratios)], "By ε, on the cheap network")

    with figure("orfa-shock", columns=2) as panels:
        for panel, network in zip(panels, NETWORKS, strict=True):
            panel.plot(SHOCKS, [results[network, SITES, shock][:-1] for shock in SHOCKS], "o-", label=SCHEMES)
            panel.set(title=f"{SITES} sites, {network}", xscale="log", xlabel="Shock level", ylabel="Cost / bound")
        panels[1].legend()


if __name__ == "__main__":
    main()
