"""The network and the traffic of the robustified RHC paper's evaluation, from its Table III."""

import cvxpy as cp
import numpy as np
import topohub
from scipy.sparse.csgraph import shortest_path

from benchmarks.traffic import daily_traffic
from chainscale.model import Floats, Flow, Problem
from chainscale.solvers.robust.uncertainty import UncertaintySet

FUNCTIONS = 5
SPEED = 50.0
MEAN_HOP = 5.0  # the paper gives no scale for distance; this is near the cost of processing a unit at one function


def distances(servers: int) -> Floats:
    """Kilometres of fibre between the first of germany50's cities."""
    graph = topohub.get("sndlib/germany50")
    links = np.zeros((len(graph["nodes"]),) * 2)
    for edge in graph["edges"]:
        links[edge["source"], edge["target"]] = edge["dist"]
    return shortest_path(links, directed=False)[:servers, :servers]


def network(servers: int, flows: int, switching: float | None = None) -> Problem:
    """Switching costs are all `switching`, or else drawn from [0, 10]. A slot is one hour and one interval."""
    random, shape = np.random.default_rng(0), (FUNCTIONS, servers)
    hops = distances(servers) * random.uniform(0.5, 1.5, (servers, servers))
    drawn = random.uniform(0, 10, shape)
    startup = drawn if switching is None else np.full(shape, switching)

    def flow(k: int) -> Flow:
        through = random.permutation(FUNCTIONS)[: random.integers(1, FUNCTIONS + 1)].tolist()
        scale = np.cumprod([1, *random.uniform(0.8, 1.2, len(through))]).tolist()
        return Flow(f"flow-{k}", tuple(through), tuple(scale), *random.choice(servers, 2, replace=False).tolist())

    return Problem(
        functions=tuple(f"function-{m}" for m in range(FUNCTIONS)),
        sites=tuple(f"server-{i}" for i in range(servers)),
        capacity=random.uniform(1, 2, shape),
        running=random.uniform(0, 20, shape),
        requests=random.uniform(0, 1, (FUNCTIONS, 1)),
        flows=tuple(map(flow, range(flows))),
        startup=startup,
        shutdown=startup,
        price_factor=np.ones(servers),
        limit=np.full(shape, np.inf),
        min_replicas=np.zeros(FUNCTIONS),
        max_replicas=np.full(FUNCTIONS, np.inf),
        resources=("cpu",),
        budget=np.full((servers, 1), 5000.0),
        hop_cost=MEAN_HOP * hops / hops.mean(),
        latency=np.zeros((servers, servers)),
        startup_time=np.zeros(FUNCTIONS),
        interval=3600.0,
        unserved_target=0.0,
        max_site_share=1.0,
        reroute_cost=5.0 if switching is None else switching,
        ramp_replicas=np.inf,
        ramp_traffic=7.5,
    )


def uncertainty(slots: int, flows: int, error: float) -> UncertaintySet:
    """Around one day's wave. The budget is half the flows, as the paper's 15 is of 30."""
    mean = np.random.default_rng(1).uniform(10, 30, flows)
    forecast = daily_traffic(slots, flows, step=86400 / slots, mean=mean, swing=0.3, noise=0.02)
    return UncertaintySet.around(forecast, error * forecast, SPEED, flows / 2)


def real_demand(demand: UncertaintySet, variability: float, seed: int) -> Floats:
    """The forecast with Gaussian noise, moved to the nearest point of the set."""
    noisy = np.random.default_rng(seed).normal(demand.centre, variability * demand.radius)
    rates = cp.Variable(noisy.shape)
    limits = [
        rates >= demand.low,
        rates <= demand.high,
        cp.abs(cp.diff(rates)) <= SPEED,
        cp.sum(cp.abs(rates - demand.centre) / demand.radius, axis=1) <= demand.budget,
    ]
    cp.Problem(cp.Minimize(cp.sum_squares(rates - noisy)), limits).solve(cp.CLARABEL)
    return demand.centre + (rates.value - demand.centre) * (1 - 1e-6)
