"""Kubernetes' HPA with its default behaviour, for many autoscalers at once."""

import numpy as np
from numpy.typing import NDArray

from chainscale.model import Floats, Ints
from chainscale.simulate.scenario import TICK

Counts = NDArray[np.int32]

TOLERANCE = 0.1


def autoscale(need: Floats, rows: Ints, utilizations: Floats, window: int, least: Floats, most: Floats) -> Counts:
    """[ticks, U, C] The replicas that C autoscalers ask for, at each of U target utilizations.

    `need[rows[tick]]` is their load in replicas, which they see a tick late. Within the tolerance they propose no
    change. They scale down to the highest proposal of the last `window` seconds, and up by at most 100% or 4 pods.
    """
    targets, length = utilizations[:, None], max(1, window // TICK)
    counts = np.empty((len(rows), len(utilizations), need.shape[1]), np.int32)
    now = np.clip(np.ceil(need[rows[0]] / targets), least, most)
    counts[0] = now
    # A sliding maximum in constant time: that of this block of proposals so far, and of the last block's tail.
    block, tails = np.zeros((length, *now.shape)), np.zeros((length + 1, *now.shape))
    block[0], highest = now, now.copy()
    last_row, proposal, moved = -1, now, True
    for tick, row in enumerate(rows[:-1].tolist(), 1):
        if row != last_row:
            wanted = need[row] / targets
            rounded = np.clip(np.ceil(wanted), least, most)
        if moved or row != last_row:
            proposal = np.where(np.abs(wanted / now - 1) <= TOLERANCE, now, rounded)
            floor = np.minimum(proposal, np.maximum(2 * now, now + 4))
            kept = np.maximum(now, floor)
        last_row, place = row, tick % length
        if place == 0:
            tails[:-1], highest = np.maximum.accumulate(block[::-1])[::-1], proposal.copy()
        block[place] = proposal
        np.maximum(highest, proposal, out=highest)
        after = np.minimum(kept, np.maximum(highest, tails[place + 1]))
        moved = after.tobytes() != now.tobytes()
        counts[tick] = now = after
    return counts


def ready_counts(counts: Counts, waits: Ints) -> Counts:
    """[ticks, C] Those that have existed for their `waits` [C] ticks; the newest is removed first."""
    ready = counts.copy()
    for wait in np.unique(waits).tolist():
        part, reach = counts[:, waits == wait], 0
        while reach < min(wait, len(part) - 1):
            step = min(reach + 1, wait - reach)
            part[step:] = np.minimum(part[step:], part[:-step])
            reach += step
        ready[:, waits == wait] = part
    return ready
