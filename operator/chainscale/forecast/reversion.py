"""How far each flow falls back to its recent mean at its next change: wholly if its noise is brief, not if it wanders.

A high sample of brief noise needs no room on top, and a low one leaves none for other sites' traffic.
"""

import numpy as np

from chainscale.model import Floats, Memory

CENTRE_SPAN, SPAN = 8.0, 80.0  # changes, for the recent mean and for the pull toward it
DOUBT = 10.0  # changes after which half of what was learned is believed
FARTHEST, LARGEST_CHANGE = 2.5, 5.0  # times the noise; beyond the first, the level itself has moved


def observe(memory: Memory, rates: Floats, noise: Floats, unit: Floats) -> Memory:
    """`drift` [K] is the expected next change, and `miss` how far this one was above the last drift.

    `noise` is the mean size of a change, and grows as `unit` does.
    """
    if not memory:
        zeros = np.zeros_like(rates)
        memory = {"last": rates, "centre": rates, "changes": zeros, "away": zeros, "means": np.array([zeros, zeros])}
    moved = rates != memory["last"]
    changes = memory["changes"] + moved
    change = np.clip(rates - memory["last"], -LARGEST_CHANGE * noise, LARGEST_CHANGE * noise)
    products = np.array([-change, memory["away"]]) / unit * (memory["away"] / unit)
    means = memory["means"] + moved * (products - memory["means"]) / np.clip(changes, 1, SPAN)
    pull = np.clip(means[0] / (means[1] + 1e-100), 0, 1) * changes / (changes + DOUBT)

    centre = memory["centre"] + moved * (rates - memory["centre"]) / np.minimum(changes + 1, CENTRE_SPAN)
    away = np.clip(rates - centre, -FARTHEST * noise, FARTHEST * noise)
    expected = {"drift": -pull * away, "miss": rates - memory["last"] - memory.get("drift", 0)}
    return {"last": rates, "centre": centre, "changes": changes, "away": away, "means": means, **expected}
