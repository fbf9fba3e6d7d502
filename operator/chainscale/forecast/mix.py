"""How traffic is shared between flows. It decides where replicas go, so it moves slowly, except on a real jump."""

import numpy as np

from chainscale.model import Floats, Memory

LEVEL_SPAN, NOISE_SPAN = 8.0, 200.0  # lead times
REACH = 5.0  # a level stays within this many times its noise of the last sample


def observe(memory: Memory, elapsed: float, rates: Floats) -> Memory:
    """`noise` is the mean size of a flow's changes from one sample to the next that differs."""
    if not memory:
        zeros = np.zeros_like(rates)
        return {"level": rates, "last": rates, "noise": zeros, "changes": zeros}
    change = np.abs(rates - memory["last"])
    changes = memory["changes"] + (change > 0)
    usual = np.minimum(change, np.maximum(REACH * memory["noise"], 0.05 * rates))
    noise = memory["noise"] + (change > 0) * (usual - memory["noise"]) / np.clip(changes, 1, NOISE_SPAN)
    level = memory["level"] + (rates - memory["level"]) * min(elapsed / LEVEL_SPAN, 1)
    level = np.minimum(np.maximum(level, rates - REACH * noise), rates + REACH * noise)
    return {"level": level, "last": rates, "noise": noise, "changes": changes}
