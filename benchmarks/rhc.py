"""Repeats the evaluation of the robustified RHC paper, and draws its figures 2 to 4.

python -m benchmarks.rhc [design] [error] [trials] [switching] [--large]
"""

import argparse
import resource
import time
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from benchmarks.output import figure, print_table
from benchmarks.rhc_network import network, real_demand, uncertainty
from chainscale.model import Floats, Problem, Slot
from chainscale.policies.rhc import Rhc
from chainscale.policies.robust.episode import Episode, episode_setting
from chainscale.solvers.robust.design import design
from chainscale.solvers.robust.policy import Certificate
from chainscale.solvers.robust.schedule import Scheduler
from chainscale.solvers.robust.setting import Allocation
from chainscale.solvers.robust.uncertainty import UncertaintySet
from chainscale.spec import Algorithm

TRIALS = 20
# Each with its penalty for passing a ramp. The paper's is 100, beside costs whose scale it does not give.
POLICIES = {"RAP": 100, "RHC": 100, "Robustified RHC": 100, "RHC, penalty 2,000": 2000}


class Size(NamedTuple):
    servers: int
    flows: int
    slots: int

    def __str__(self) -> str:
        return f"{self.servers} servers, {self.flows} flows, {self.slots} slots"


PAPER = Size(50, 30, 50)


def designed(problem: Problem, demand: UncertaintySet, memory: int = 0) -> Episode:
    setting = episode_setting(problem, demand, 1.0, problem.price_factor, 1.0, start=None)
    certificate = design(setting, demand, memory)
    if not isinstance(certificate, Certificate):
        raise SystemExit(f"no policy was found: {certificate}")
    return replace(Episode.of(setting, demand), certificate=certificate)


def time_design(size: Size) -> None:
    problem, demand = network(size.servers, size.flows), uncertainty(size.slots, size.flows, 0.2)
    began = time.process_time()
    ratio = designed(problem, demand).certificate.ratio
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    rows = [[ratio, time.process_time() - began, memory]]
    print_table(["Ratio at an error of 0.2", "CPU seconds", "Peak MiB"], rows, f"One design: {size}")


def vary_error(size: Size) -> None:
    problem, errors = network(size.servers, size.flows), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    ratios = [designed(problem, uncertainty(size.slots, size.flows, error)).certificate.ratio for error in errors]
    print_table(["Error", *map(str, errors)], [["Certified ratio", *ratios]], f"Figure 2: {size}")
    with figure("rhc-error") as (axes,):
        axes.plot(errors, ratios, "o-", label=f"chainscale: {size}")
        axes.plot([0.2, 0.6], [1.632, 2.898], "s", label="the paper")
        axes.set(xlabel="Uncertainty level ε", ylabel="Certified ratio")
        axes.legend()


def play(episode: Episode, demand: Floats, policy: str) -> tuple[float, int]:
    """The cost with penalties, and in how many slots a ramp was passed or the projection stepped in."""
    problem, forecast = episode.setting.problem, episode.uncertainty.centre
    options = {"slot": "1h", "window": 4, "rampPenalty": POLICIES[policy]}
    rhc, memory, penalty, events = Rhc(problem, Algorithm.model_validate({"rhc": options})), {}, 0.0, 0
    for hour, rates in enumerate(demand):
        episode, last = episode.seeing(hour, rates), episode.last
        if policy == "RAP":
            episode = episode.taking(episode.affine())
            continue
        now = Slot(
            time=3600.0 * hour,
            hours=1.0,
            demand=rates,
            rates=rates,
            prices=problem.price_factor,
            lower=np.zeros(problem.shape),
            upper=problem.limit,
            outlook=lambda ahead, hour=hour: forecast[np.minimum(hour + np.arange(len(ahead)), len(forecast) - 1)],
            exact=True,
            user_forecast=forecast[hour:],
        )
        if last:
            now = replace(now, deployed=last.replicas, routing=last.routing, routed_rates=last.rates)
        memory, plan = rhc.decide(memory, now)
        wanted = Allocation(plan.replicas, plan.routing, rates)
        episode = episode.taking(wanted) if policy.startswith("RHC") else episode.nearest(wanted)
        excess = np.maximum(episode.setting.rerouted(last, episode.last) - problem.ramp_traffic, 0).sum() if last else 0
        penalty += POLICIES[policy] * excess
        events += excess > 1e-3 or episode.setting.rerouted(wanted, episode.last).max() > 1e-3
    return episode.spent + penalty, events


def trial(episode: Episode, variability: float, seed: int) -> Floats:
    """[policies, 2] Each one's cost over a lower bound on the optimum, and its events."""
    demand = real_demand(episode.uncertainty, variability, seed)
    offline = Scheduler(episode.setting, UncertaintySet.around(demand), episode.certificate.policy.paths)
    optimum = offline.solve(2e-3, patience=20).bound.at(demand)
    return np.array([play(episode, demand, policy) for policy in POLICIES]) / (optimum, 1)


def run_trials(size: Size) -> None:
    episode = designed(network(size.servers, size.flows), uncertainty(size.slots, size.flows, 0.2))
    certified, rows = episode.certificate.ratio, []
    with figure("rhc-trials", columns=3) as panels:
        for axes, variability in zip(panels, ("1/30", "1", "20"), strict=True):
            results = [trial(episode, float(Fraction(variability)), seed) for seed in range(TRIALS)]
            for policy, (ratios, events) in zip(POLICIES, np.transpose(results, (1, 2, 0)), strict=True):
                above, share = int((ratios > certified).sum()), f"{events.mean() / size.slots:.0%}"
                rows.append([variability, policy, ratios.mean(), ratios.max(), above, share])
                axes.ecdf(ratios, label=policy)
            axes.axvline(certified, color="black", linestyle=":", label="certified")
            axes.set(title=f"Variability {variability}", xlabel="Cost / optimum", ylabel="Share of trials")
        panels[0].legend(loc="center")
    header = ["Variability", "Policy", "Mean", "Worst", "Trials above", "Slots penalised or projected"]
    print_table(header, rows, f"Figure 3: {size}, certified ratio {certified:.4g}")


def vary_switching(size: Size) -> None:
    costs, rows = [1.0, 10.0, 100.0], []
    wide = uncertainty(size.slots, size.flows, 0.2)
    # Table III's speed never binds on this traffic, so the past says nothing of the future. The second set's does.
    slow = UncertaintySet.around(
        wide.centre, wide.radius, 0.1 * wide.centre + np.abs(np.diff(wide.centre, axis=0)).max(0), wide.budget
    )
    with figure("rhc-switching", columns=2) as (left, right):
        for name, demand, style in (("Table III", wide, "o-"), ("slow", slow, "s--")):
            for memory in (0, 10):
                episodes = [designed(network(size.servers, size.flows, cost), demand, memory) for cost in costs]
                policies = [episode.certificate.policy for episode in episodes]
                holding = [policy.holding_cost(episodes[0].setting).at(demand.centre) for policy in policies]
                parts = [policy.switching.sum() / held for policy, held in zip(policies, holding, strict=True)]
                ratios = [episode.certificate.ratio for episode in episodes]
                rows.append([name, memory, *ratios, parts[1]])
                left.loglog(costs, parts, style, label=f"{name}, memory {memory}")
                right.semilogx(costs, ratios, style)
        left.set(xlabel="Switching cost β", ylabel="Switching bound / in-stage cost")
        right.set(xlabel="Switching cost β", ylabel="Certified ratio")
        left.legend()
    header = ["Speed", "Memory", *(f"β = {cost:g}" for cost in costs), "Switching / in-stage at β = 10"]
    print_table(header, rows, f"Figure 4: {size}")


# Each part, its usual size, and its size with --large.
PARTS = {
    "design": (time_design, PAPER, PAPER),
    "error": (vary_error, Size(50, 8, 16), PAPER),
    "trials": (run_trials, Size(12, 4, 10), Size(50, 10, 24)),
    "switching": (vary_switching, Size(12, 3, 12), Size(50, 10, 24)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--large", action="store_true", help="figure 2 at the paper's size, and larger trials")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in arguments.parts or PARTS:
        part, usual, large = PARTS[name]
        part(large if arguments.large else usual)


if __name__ == "__main__":
    main()
