"""The most capacity that the traffic seen can justify, whatever the budget asks for."""

import numpy as np

from chainscale.model import Floats, Memory

MOST_OVER_PEAK, PEAK_SPAN = 2.0, 7 * 86400.0
FIRST_HEADROOM = 0.1
MATURITY = 4 * 3600.0  # seconds
CHANGES_KEPT, ROUGHNESS_ROOM = 9, 6.0
QUICK_LOOP = 15.0  # seconds; a slower one may well see the same sample twice, so there a repeat is no sign of calm


def observe(memory: Memory, seconds: float, values: Floats, running: bool) -> Memory:
    """Replicas that are already `running` vouch for the traffic: then it starts out as calm, not as unknown."""
    if not memory:
        return {"age": 0.0, "peak": values, "last": values, "changes": np.zeros((int(running), len(values)))}
    change, changes = np.abs(values - memory["last"]), memory["changes"]
    if change.any() or seconds < QUICK_LOOP:
        changes = np.concatenate([changes, change[None]])[-CHANGES_KEPT:]
    peak = np.maximum(values, memory["peak"] * (1 - seconds / PEAK_SPAN))
    return {"age": memory["age"] + seconds, "peak": peak, "last": values, "changes": changes}


def ceiling(memory: Memory, samples_per_lead: float) -> Floats:
    """[N] In the first hours one step, such as a load test, is most of the record and would pass for wild traffic.

    So headroom is held to the usual change between samples until the record is long enough to speak for itself.
    """
    most: Floats = MOST_OVER_PEAK * memory["peak"]
    changes = memory["changes"]
    if not len(changes):
        return most
    roughness = np.sort(changes, axis=0)[len(changes) // 2] * (ROUGHNESS_ROOM + samples_per_lead / 4)
    trust = (memory["age"] / MATURITY) ** 2
    young: Floats = memory["last"] * (1 + FIRST_HEADROOM) + roughness + trust * memory["peak"]
    return np.minimum(most, young)
