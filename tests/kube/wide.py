"""A chain of any width, on a gateway."""

import random

from tests.chains import flow, function, raw_spec

FUNCTIONS = {"firewall": 900, "proxy": 900, "nat": 900, "ids": 600}


def wide_chain(sites, flows, site_fields=None, **fields):
    """Its spec and its flows' rates. Sites lie on a plane, and each flow wants about ten replicas of a function."""
    draw = random.Random(0)
    names = [f"site-{i}" for i in range(sites)]
    places = [complex(draw.uniform(0, 40), draw.uniform(0, 25)) for _ in names]
    rates = [round(draw.lognormvariate(8.6, 0.5)) for _ in range(flows)]
    spec = raw_spec(
        [function(name, capacity, running=0.2, startup=0.1) for name, capacity in FUNCTIONS.items()],
        [
            flow(
                f"flow-{k}",
                query=f"vector({rate})",
                hostnames=[f"flow-{k}.wide.test"],
                through=draw.sample(list(FUNCTIONS), draw.randint(2, 4)),
                source=draw.choice(names),
                destination=draw.choice(names),
            )
            for k, rate in enumerate(rates)
        ],
        [
            {
                "name": name,
                "priceFactor": round(draw.uniform(0.8, 1.4), 3),
                "maxReplicas": dict.fromkeys(FUNCTIONS, 3 * sum(rates) // (600 * sites) + 2),
                "latency": {names[j]: round(abs(places[i] - places[j]), 1) for j in range(i)},
            }
            | (site_fields or {})
            for i, name in enumerate(names)
        ],
        routing={"gateway": {"name": "chains", "namespace": "default"}},
        costs={"latency": 1e-5},
    )
    return spec | fields, rates
