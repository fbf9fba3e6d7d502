"""How far flows rise beyond what was expected of them, in units of their noise.

A link's bytes pass six every day, and counts of requests hardly four. The record can only lighten the tail that is
assumed: a heavier one would chase each accident, which the price of spill answers already.
"""

import numpy as np

from chainscale.forecast.tail import Tail
from chainscale.model import NOWHERE, Floats, Ints, Memory

DISTANCES = 2 * np.sinh(np.linspace(0, np.arcsinh(50), 48))
SPAN, DOUBT = 5000.0, 100.0  # changes that the record holds, and after which half of it is believed
LARGEST = 16.0  # times the noise; no room would have held more


def observe(memory: Memory, misses: Floats, noise: Floats, source: Ints) -> Memory:
    """The `record` holds how often each distance was passed, and by how much. A flow counts as much as its `noise`.

    Flows from one `source` are judged together, since they may rise together.
    """
    group = np.where(source == NOWHERE, source.max() + 1 + np.arange(len(source)), source)
    summed, noise = np.bincount(group, misses * (noise > 0)), np.sqrt(np.bincount(group, noise**2))
    if not (total := noise.sum()):
        return memory
    misses, share = np.minimum(summed, LARGEST * noise) / total, noise / total
    beyond = np.maximum(misses[:, None] - share[:, None] * DISTANCES, 0)
    seen, record = np.array([share @ (beyond > 0), beyond.sum(0)]), memory.get("record", 0.0)
    added = 1 / (share @ share)  # as many equal flows would tell as much
    changes = min(memory.get("changes", 0.0) + added, SPAN)
    return {"changes": changes, "record": record + (seen - record) * added / changes}


class Rises:
    """Answers as a `Tail` does."""

    def __init__(self, memory: Memory, assumed: Tail) -> None:
        table = np.array([assumed.chance(DISTANCES), assumed.overflow(DISTANCES)])
        if memory:
            trust = memory["changes"] / (memory["changes"] + DOUBT)
            table += trust * np.minimum(memory["record"] - table, 0)
        self._rarity, self._smallness = -np.log(table)

    def chance(self, distance: Floats) -> Floats:
        return _at(distance, self._rarity)

    def overflow(self, distance: Floats) -> Floats:
        return _at(distance, self._smallness)

    def distance(self, chance: Floats) -> Floats:
        distance: Floats = np.interp(-np.log(chance + 1e-30), self._rarity, DISTANCES)
        return distance


def _at(distance: Floats, negative_logs: Floats) -> Floats:
    value: Floats = np.exp(-np.interp(distance, DISTANCES, negative_logs))
    return value
