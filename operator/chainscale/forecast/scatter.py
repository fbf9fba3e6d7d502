"""A flow's noise: its mean change between two samples that differ. It grows more slowly than the flow does."""

import numpy as np

from chainscale.model import Floats, Memory

SPAN, GROWTH = 80.0, 0.6  # changes, and a power of the level
LARGEST, LARGEST_SHARE = 5.0, 0.1  # a change counts for so many times the noise, or this share of the rate
# The first changes have no noise to be held against, so they are held against their median. One alone counts in full,
# which shows a wild flow at once, but the rise with which a calm one sets in is soon outvoted.
FIRSTS = 12


def unit(level: Floats) -> Floats:
    """The noise is the `scatter` times this."""
    return (level + 1e-12) ** GROWTH


def observe(memory: Memory, change: Floats, mix: Memory) -> Memory:
    """`change` [K] is the size of each flow's last one, and `mix` has counted it."""
    now, changes = unit(mix["level"]), mix["changes"]
    scatter = memory["scatter"] if memory else _scaled(mix["noise"], mix)
    usual = np.minimum(change, np.maximum(LARGEST * scatter * now, LARGEST_SHARE * mix["last"])) / now
    scatter = scatter + (change > 0) * (usual - scatter) / np.clip(changes, 1, SPAN)
    firsts = memory.get("firsts", np.zeros((FIRSTS, len(change))))
    if (young := (change > 0) & (changes <= FIRSTS)).any():
        firsts = np.where(young & (np.arange(FIRSTS)[:, None] == changes - 1), _scaled(change, mix), firsts)
        scatter = np.where(young, _usual(firsts), scatter)
    return {"scatter": scatter, "noise": scatter * now, "firsts": firsts}


def _scaled(change: Floats, mix: Memory) -> Floats:
    """A drop to nothing is noise of the level that it left."""
    return change / unit(np.maximum(mix["level"], change))


def _usual(firsts: Floats) -> Floats:
    """[K] The mean of the changes that are filled in."""
    count = np.maximum(np.count_nonzero(firsts, axis=0), 1)
    median = np.take_along_axis(np.sort(firsts, axis=0), (FIRSTS - (count + 1) // 2)[None], axis=0)
    mean: Floats = np.minimum(firsts, LARGEST * median).sum(0) / count
    return mean
