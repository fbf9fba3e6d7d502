"""Time and memory of a whole step, beside cvxpy's arc form, and how they grow: python -m benchmarks.speed [--quick]

Times are CPU times. Each row is measured in a fresh process, whose peak memory includes Python and its libraries.
"""

import argparse
import os
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.speed_chains import wide_chain
from chainscale.control import Controller, Observation, State
from chainscale.model import Problem, hourly_cost, served, switching_cost
from chainscale.solvers import offline_bound
from chainscale.spec import Algorithm

VARIANTS: dict[str, Callable[[Problem], Problem]] = {
    "plain": lambda chain: chain,
    "live, every 30 s": lambda chain: replace(chain, interval=30.0),
    "no network costs": lambda chain: replace(chain, hop_cost=0 * chain.hop_cost),
    "reroute cost": lambda chain: replace(chain, reroute_cost=2e-5),
    "traffic ramp": lambda chain: replace(chain, ramp_traffic=1500.0),
    "tight caps, gateway": lambda chain: replace(chain, limit=np.ceil(chain.limit / 5), through_gateway=True),
    "demand above the caps": lambda chain: replace(chain, limit=np.ceil(chain.limit / 9)),
}


def steps(
    sites: int, flows: int, count: int, seed: int, variant: str = "plain", algorithm: Algorithm | None = None
) -> tuple[float, ...]:
    """Seconds of the first step and of a mean later one; then, under ideal timing, cost and unserved share."""
    live = variant.startswith("live")
    chain, trace = wide_chain(sites, flows, count, seed, 30 if live else 3600)
    chain, state, replicas, times = VARIANTS[variant](chain), State(), None, [time.process_time()]
    controller, decisions = Controller(chain, algorithm or Algorithm()), []
    for row, rates in enumerate(trace):
        seen = Observation(row * chain.interval, rates)
        state, decision = controller.step(
            state, replace(seen, ready=replicas) if live else replace(seen, exact_for=3600)
        )
        replicas = decision.replicas
        decisions.append(decision)
        times.append(time.process_time())
    cost = carried = 0.0
    for before, now, rates in zip([decisions[0], *decisions], decisions, trace, strict=False):
        cost += hourly_cost(chain, now.replicas, now.routing, rates, chain.price_factor).total
        cost += sum(switching_cost(chain, before.replicas, now.replicas))
        carried += served(chain, now.replicas, now.routing, rates).sum()
    return times[1] - times[0], float(np.diff(times)[1:].mean()), cost, max(1 - carried / trace.sum(), 0)


def bound(sites: int, flows: int, count: int, seed: int) -> tuple[float, ...]:
    chain, trace = wide_chain(sites, flows, count, seed)
    start = time.process_time()
    value = offline_bound(chain, trace, chain.price_factor, 1.0)
    return time.process_time() - start, value


def baseline(sites: int, flows: int, seed: int) -> tuple[float, ...]:
    """ORFA's program alone, from one replica everywhere, in the arc form with Clarabel at the same gap."""
    import cvxpy as cp

    from tests.solvers.arc_oracle import orfa_program

    chain, trace = wide_chain(sites, flows, 1, seed)
    start = time.process_time()
    cost, entropy, rules = orfa_program(chain, trace[0], 1.0, np.ones(chain.shape), Algorithm().orfa.epsilon)
    cp.Problem(cp.Minimize(cost + entropy), rules).solve(
        "CLARABEL", tol_gap_rel=1e-4, tol_feas=1e-6, max_step_fraction=0.8
    )
    return (time.process_time() - start,)


def alone(job: Callable[..., tuple[float, ...]], *arguments: object) -> tuple[float, ...]:
    """The job's figures, then its peak memory in MiB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_with_peak, job, *arguments).result()


def _with_peak(job: Callable[..., tuple[float, ...]], *arguments: object) -> tuple[float, ...]:
    figures = job(*arguments)
    # Not getrusage, whose peak a process inherits from its parent.
    return *figures, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def main() -> None:
    # As in the operator. Idle threads of the linear algebra spin, and would double the CPU time of a large chain.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from benchmarks.output import print_table  # here, to keep matplotlib out of the measured processes

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="only the comparison with the arc form, and 200 sites")
    options = parser.parse_args()

    def timed(sites: int, flows: int, variant: str = "plain") -> list[str]:
        first, warm, *_, peak = alone(steps, sites, flows, 24, options.seed, variant)
        return [f"{1e3 * first:,.0f}", f"{1e3 * warm:,.1f}", f"{peak:.0f}"]

    columns = ["First step, ms", "Later steps, ms", "Peak MiB"]
    arc_seconds, arc_peak = alone(baseline, 50, 30, options.seed)
    first, warm, cost, unserved, peak = alone(steps, 50, 30, 24, options.seed)
    rows = [
        ["Arc form, policy only", f"{1e3 * arc_seconds:,.0f}", "the same", f"{arc_peak:.0f}"],
        ["chainscale, whole step", f"{1e3 * first:,.0f}", f"{1e3 * warm:,.1f}", f"{peak:.0f}"],
        ["Ratio", *(f"{ratio:,.0f}" for ratio in (arc_seconds / first, arc_seconds / warm, arc_peak / peak))],
    ]
    print_table(["", *columns], rows, "50 sites, 30 flows")

    sizes = [(200, 100)] if options.quick else [(3, 1), (12, 12), (50, 10), (50, 100), (100, 30), (200, 30), (200, 100)]
    print_table(["Sites", "Flows", *columns], ([*size, *timed(*size)] for size in sizes), "Growth with sites and flows")
    if options.quick:
        return
    print_table(["Chain", *columns], ([name, *timed(50, 30, name)] for name in list(VARIANTS)[1:]), "Other chains")
    rows = []
    for slots in (6, 12, 24):
        rhc = Algorithm.model_validate({"name": "rhc", "rhc": {"window": slots, "slot": "1h"}})
        first, warm, *_, peak = alone(steps, 50, 30, 6, options.seed, "plain", rhc)
        rows.append([slots, f"{1e3 * first:,.0f}", f"{1e3 * warm:,.0f}", f"{peak:.0f}"])
    print_table(["Slots", *columns], rows, "Receding-horizon control at 50 sites and 30 flows")
    bounds = {
        size: alone(bound, *size, options.seed) for size in [(12, 12, 24), (12, 12, 168), (50, 30, 6), (50, 30, 24)]
    }
    rows = [[*map(str, size), f"{seconds:.1f}", f"{peak:.0f}"] for size, (seconds, _, peak) in bounds.items()]
    print_table(["Sites", "Flows", "Slots", "Seconds", "Peak MiB"], rows, "The offline bound")
    print(f"At 50 sites the 24 steps cost {cost / bounds[50, 30, 24][1]:.3f} times the bound, {unserved:.4%} unserved.")


if __name__ == "__main__":
    main()
