"""The evaluation of the cross-edge paper: python -m benchmarks.cross_edge. docs/papers/cross-edge.md explains it."""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.output import figure, print_table
from benchmarks.slotted import Case, Rounder, product_rounder, round_all_up
from benchmarks.traffic import daily_traffic
from chainscale.model import Floats, Plan, Slot, switching_cost
from chainscale.policies.orfa import Orfa
from chainscale.solvers import Router
from chainscale.spec import Algorithm
from tests import chains

# Capacity, and the range of the rate change: the paper's Table I.
FUNCTIONS = {"firewall": (30, 0.8, 1), "proxy": (30, 1, 1), "nat": (20, 0.6, 0.6), "ids": (20, 0.8, 1)}
EDGES_KM = {"manhattan": (0, 0), "brooklyn": (2, -15), "queens": (14, -8), "bronx": (9, 7)}
HOURS, PEAK, EDGE_SHARE = 168, 1000, 0.8
# One unit of traffic costs about 1 an hour in each function. These are on the same scale.
PRICE_PER_KM, CLOUD_PRICE = 0.03, 15
STARTUP_HOURS = (1, 4, 16)  # a start's price, in hours of running
PATIENCE = (0.5, 2, 8, 32)
ROUNDINGS = ("fractional", "RDIP", "RIIP", "EC-Greedy", "CC-Greedy")


def make_case(startup_hours: float, seed: int, hours: int = HOURS) -> Case:
    """The last site is the cloud. As in the paper it charges for traffic, and its replicas are free."""
    random = np.random.default_rng(seed)
    rates = daily_traffic(hours, len(EDGES_KM), step=3600, swing=0.4, noise=0.12, crowds_per_day=0.3, seed=seed)
    prices = daily_traffic(hours, len(EDGES_KM), step=3600, mean=1.0, swing=0.3, noise=0.2, seed=seed + 1000)
    flows = []
    for edge in EDGES_KM:
        through = random.permutation(list(FUNCTIONS))[:3].tolist()
        changes = {name: random.uniform(*FUNCTIONS[name][1:]) for name in through}
        flows.append(chains.flow(edge, through=through, rateChange=changes, source=edge, destination=edge))
    edges = [
        {
            "name": edge,
            "maxReplicas": {name: int(np.ceil(EDGE_SHARE * PEAK / row[0])) for name, row in FUNCTIONS.items()},
            "latency": {other: float(np.hypot(*np.subtract(here, there))) for other, there in EDGES_KM.items()},
        }
        for edge, here in EDGES_KM.items()
    ]
    free = {name: {"costs": {"startup": 0}} for name in FUNCTIONS}
    problem = chains.problem(
        [
            chains.function(name, row[0], row[0], row[0] * startup_hours, replicas={"min": 0})
            for name, row in FUNCTIONS.items()
        ],
        flows,
        [*edges, {"name": "cloud", "transfer": {"in": CLOUD_PRICE}, "functions": free}],
        costs={"latency": PRICE_PER_KM},
    )
    return Case(problem, PEAK * rates / rates.max(0), np.pad(prices, ((0, 0), (0, 1))))


def with_cloud(counts: Floats) -> Floats:
    """Room in the cloud for whatever the edge cannot take."""
    return np.column_stack([counts[:, :-1], np.full(len(counts), float(PEAK))])


def lazy_plans(case: Case, patience: float) -> list[Plan]:
    """LIP: moves to the slot's own optimum once the costs since the last move pass `patience` times that move's."""
    problem = case.problem
    myopic, router = Orfa(problem, Algorithm()), Router(problem, seconds=np.inf)
    plans: list[Plan] = []
    spent = last_move = 0.0
    for t, slot in enumerate(case.slots):
        if spent >= patience * last_move:
            _, plan = myopic.decide({}, slot)  # with no memory, it ignores the price of a start
            last_move, spent = sum(switching_cost(problem, plans[-1].replicas, plan.replicas)) if plans else 0.0, 0.0
        else:
            replicas = with_cloud(plans[-1].replicas)
            plan = Plan(replicas, router.route(replicas, slot.rates, 1.0))
        spent += case.slot_cost(t, plan.replicas, plan.routing)
        plans.append(plan)
    return plans


def rounding_ratios(case: Case, plans: Sequence[Plan], seed: int) -> list[float]:
    """One for each of ROUNDINGS."""
    random = np.random.default_rng(seed)

    def independent(slot: Slot, plan: Plan) -> Floats:
        return np.minimum(np.floor(plan.replicas + random.random(plan.replicas.shape)), slot.upper)

    def round_all_down(slot: Slot, plan: Plan) -> Floats:
        return np.floor(plan.replicas + 1e-6)

    def ratio(rounder: Rounder) -> float:
        return case.ratio(case.rounded(plans, lambda slot, plan: with_cloud(rounder(slot, plan))))

    rounders = product_rounder("rdip", case.problem), independent, round_all_up, round_all_down
    return [case.ratio(plans), *map(ratio, rounders)]


def compare(case: Case, seed: int) -> list[list[float]]:
    """Ratios by rounding, for ORFA and for LIP with the patience that is best in hindsight."""
    lazy = min((lazy_plans(case, patience) for patience in PATIENCE), key=case.ratio)
    return [rounding_ratios(case, plans, seed) for plans in (case.orfa(), lazy)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)

    ratios = np.array([[compare(make_case(hours, seed), seed) for seed in seeds] for hours in STARTUP_HOURS])
    means, wins = ratios.mean(1), (ratios[..., 1:].argmin(-1) == 0).sum(1)
    print_table(
        ("A start, in hours", "Policy", *ROUNDINGS, "RDIP is best in"),
        [
            (hours, policy, *(f"{ratio:.3f}" for ratio in means[h, p]), f"{wins[h, p]} of {len(seeds)}")
            for h, hours in enumerate(STARTUP_HOURS)
            for p, policy in enumerate(("ORFA", "LIP"))
        ],
        "Cost over the offline bound, mean of the seeds",
    )
    case, epsilons, spans = make_case(STARTUP_HOURS[1], 0), (0.001, 0.1, 10), (24, 72, HOURS)
    by_epsilon = [f"{case.ratio(case.orfa(epsilon)):.3f}" for epsilon in epsilons]
    print_table(("ε", *map(str, epsilons)), [("ORFA", *by_epsilon)], "By ε")
    by_span = [f"{part.ratio(part.orfa()):.3f}" for part in map(case.first, spans)]
    print_table(("Hours", *map(str, spans)), [("ORFA", *by_span)], "By length of the run")

    with figure("cross-edge", columns=2) as (policies, roundings):
        policies.plot(STARTUP_HOURS, means[:, :, 0], "o-", label=("ORFA", "LIP"))
        policies.set(title="Fractional policies", ylabel="Cost / bound")
        roundings.plot(STARTUP_HOURS, means[:, 0, 1:] / means[:, 0, :1], "o-", label=ROUNDINGS[1:])
        roundings.set(title="Roundings of ORFA", ylabel="Cost / fractional cost")
        for panel in (policies, roundings):
            panel.set_xscale("log")
            panel.set_xticks(STARTUP_HOURS, map(str, STARTUP_HOURS))
            panel.set_xlabel("Price of a start, in hours of running")
        policies.legend()
        roundings.legend(loc="center left")


if __name__ == "__main__":
    main()
