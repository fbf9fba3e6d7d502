"""Short ways to write chains and slots in tests."""

import numpy as np

from chainscale.model import Slot, build_problem
from chainscale.spec import parse_spec


def function(name, capacity=10, running=1.0, startup=0.0, **fields):
    template = {"spec": {"containers": [{"name": "main", "image": "example.com/function:1"}]}}
    costs = {"running": running, "startup": startup}
    return {"name": name, "capacity": capacity, "port": 8080, "costs": costs, "template": template} | fields


def flow(name, **fields):
    return {"name": name, "query": "sum(rate(requests_total[1m]))", "backend": {"name": "app", "port": 80}} | fields


def raw_spec(functions=None, flows=None, sites=("a",), **fields):
    return {
        "prometheus": {"url": "http://127.0.0.1:9090"},
        "routing": {"configMap": {"name": "weights"}},
        "functions": functions or [function("firewall")],
        "flows": flows or [flow("web")],
        "sites": [{"name": site} if isinstance(site, str) else site for site in sites],
    } | fields


def spec(*args, **fields):
    return parse_spec(raw_spec(*args, **fields))


def problem(*args, **fields):
    return build_problem(spec(*args, **fields))


def slot(problem, demand, **fields):
    demand = np.array(demand, float)
    defaults = {
        "time": 0.0,
        "hours": 1.0,
        "demand": demand,
        "rates": demand,
        "prices": problem.price_factor,
        "lower": np.zeros(problem.shape),
        "upper": problem.limit,
        "outlook": lambda ahead: np.tile(demand, (len(ahead), 1)),
        "exact": True,
    }
    return Slot(**defaults | fields)
