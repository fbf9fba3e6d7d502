"""The cheapest purchases for demand that is known in advance."""

import numpy as np

from chainscale.model import Ints
from chainscale.purchasing.terms import Purchases, Terms
from chainscale.solvers.min_cost_flow import min_cost_flow

_PRICE_STEPS = 2**40  # whole prices keep distances exact


def cheapest(demand: Ints, terms: Terms, may_reserve: bool = True) -> Purchases:
    """The exact optimum. Without reservations, this is MinST for any number of layers.

    Every machine serves an interval, so covering demand is a minimum-cost flow. There are two nodes for each boundary
    between slots: one for machines not yet set up, and one for rentals that may be renewed.
    """
    slots = len(demand)
    now = np.arange(slots)
    renewable, cycle_end = slots + 1 + now, now + terms.cycle
    arcs = [  # from, to, price
        (renewable, np.where(cycle_end < slots, slots + 1 + cycle_end, slots), terms.rent),
        (now, renewable, terms.setup),
        (renewable, now, 0.0),
        (now + 1, now, 0.0),  # a machine that idles in this slot
    ]
    if may_reserve:
        arcs.append((now, np.minimum(now + terms.term, slots), terms.reservation + terms.setup))
    tails, heads, prices = zip(*arcs, strict=True)
    unit = (terms.reservation + terms.setup + terms.rent * slots) / _PRICE_STEPS
    whole = np.repeat([round(price / unit) for price in prices], slots)
    supply = np.concatenate([np.diff(demand, prepend=0, append=0), np.zeros_like(demand)])
    flow = min_cost_flow(np.concatenate(tails), np.concatenate(heads), whole, supply).reshape(len(arcs), slots)
    return Purchases(flow[-1] if may_reserve else np.zeros_like(demand), flow[0])
