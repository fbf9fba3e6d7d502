"""Chains of any size, after the ORFA paper's evaluation: sites on a plane, and flows through two to four functions."""

from dataclasses import replace

import numpy as np

from chainscale.model import Floats, Flow, Problem
from tests import chains

# The paper's table: name, Mb/s, rate change, price of a replica-hour.
FUNCTIONS = [("firewall", 900, 0.9, 0.2), ("proxy", 900, 1.0, 0.2), ("nat", 900, 1.0, 0.1), ("ids", 600, 0.9, 0.4)]


def wide_chain(sites: int, flows: int, rows: int, seed: int = 0, step: float = 3600) -> tuple[Problem, Floats]:
    """With its rates [rows, flows], `step` seconds apart. Each site can hold about six times an even share."""
    random = np.random.default_rng(seed)
    functions = [chains.function(name, capacity, price, price / 2) for name, capacity, _, price in FUNCTIONS]
    base = chains.problem(functions, sites=[f"site-{i}" for i in range(sites)], placement={"maxSiteShare": 1})
    x, y = random.uniform(0, 40, sites), random.uniform(0, 25, sites)
    detour = np.triu(random.uniform(0.8, 1.2, (sites, sites)), 1)
    latency = np.hypot(x[:, None] - x, y[:, None] - y) * (detour + detour.T)
    mean = random.lognormal(8.8, 0.5, flows)

    def flow(k: int) -> Flow:
        through = random.choice(len(FUNCTIONS), random.integers(2, 5), replace=False).tolist()
        scale = np.cumprod([1.0, *(FUNCTIONS[m][2] for m in through)]).tolist()
        return Flow(f"flow-{k}", tuple(through), tuple(scale), *random.integers(sites, size=2).tolist())

    problem = replace(
        base,
        flows=tuple(map(flow, range(flows))),
        price_factor=random.uniform(0.8, 1.4, sites),
        limit=np.full(base.shape, np.ceil(mean.sum() / 100 / sites) + 1),
        latency=latency,
        hop_cost=(2e-5 + 1e-5 * latency) * (latency > 0),
        interval=step,
    )
    angle = 2 * np.pi * step * np.arange(rows)[:, None] / 86400 + random.uniform(0, 1.5, flows)
    return problem, mean * (1 + 0.4 * np.sin(angle)) * random.lognormal(0, 0.05, (rows, flows))
