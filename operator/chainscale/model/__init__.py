"""The problem as arrays, and the one cost function."""

from chainscale.model.arrays import Floats, Ints, Memory, checksum
from chainscale.model.build import build_problem
from chainscale.model.cost import (
    HourlyCost,
    end_prices,
    hourly_cost,
    route_prices,
    served,
    switching_cost,
    traffic_change,
)
from chainscale.model.problem import NOWHERE, Flow, Problem
from chainscale.model.routing import Routing
from chainscale.model.slot import Plan, SiteRoom, Slot

__all__ = [
    "NOWHERE",
    "Floats",
    "Flow",
    "HourlyCost",
    "Ints",
    "Memory",
    "Plan",
    "Problem",
    "Routing",
    "SiteRoom",
    "Slot",
    "build_problem",
    "checksum",
    "end_prices",
    "hourly_cost",
    "route_prices",
    "served",
    "switching_cost",
    "traffic_change",
]
