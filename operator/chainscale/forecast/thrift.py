"""How a surplus of the budget is spent where less headroom saves little: replicas are few, or traffic stands still.

`spending` is the share of loss that is allowed now, over the target.
"""

import numpy as np

from chainscale.forecast.budget import LEAST_HEADROOM, SPEND
from chainscale.model import Floats

# The pool may fall short of certain traffic by SHED * spending ** SHED_POWER times the target.
SHED, SHED_POWER, MOST_SHED = 2.5, 1.5, 0.2
SHED_TO_STOP = 0.25  # of that; with one threshold to start and to stop, a load near it would churn pods

COARSE = 4.0  # spreads; a replica this large halves the lift
FULL_SURPLUS = 0.3  # spending beyond that of an even balance

LASTING_POWER = 4.0  # so that the most spending undoes the weight of a shortfall that lasts for two hours


def least_capacity(certain: Floats, held: Floats | float, spending: float, target: float) -> Floats:
    """[M] The capacity that traffic which is both seen and expected must find, whatever that costs."""
    shed = min(SHED * spending**SHED_POWER * target, MOST_SHED)
    least: Floats = np.maximum(certain * (1 - shed), np.minimum(held, certain * (1 - SHED_TO_STOP * shed)))
    return least


def lift_saved(spread: Floats, unit: Floats, spending: float) -> Floats:
    """[M] The share of the forecast's lift to do without, since a whole replica of capacity `unit` leaves room."""
    surplus = min(max((spending - SPEND) / FULL_SURPLUS, 0), 1)
    saved: Floats = surplus * unit / (unit + COARSE * spread)
    return saved


def lasting_weight(headroom: float, spending: float) -> float:
    """How much it counts that a shortfall lasts until the next change. It counts in full while there is headroom."""
    exhausted = min(max(headroom / LEAST_HEADROOM, 0), 1)
    return float(min(SPEND / spending, 1) ** (LASTING_POWER * exhausted))
