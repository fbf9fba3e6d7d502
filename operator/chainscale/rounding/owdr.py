"""Online weighted dependent rounding: Algorithms 2 to 4 of the ORFA paper (docs/papers/orfa.md)."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from chainscale.model import Floats, Ints, Problem, Slot
from chainscale.rounding.dependent import DependentRounding, pair_up, round_up


def site_clusters(latency: Floats) -> Ints:
    """[I] A label for each site. Clusters merge while no two of their sites are further apart than the median (R).

    A site that is left alone joins the cluster of its nearest neighbour.
    """
    delay = np.maximum(latency, latency.T)
    pairs = delay[np.triu_indices(len(delay), 1)]
    if not len(pairs):
        return np.zeros(1, np.int64)
    labels: Ints = fcluster(linkage(pairs, "complete"), np.median(pairs), "distance").astype(np.int64)
    np.fill_diagonal(delay, np.inf)
    for site in range(len(labels)):
        if (labels == labels[site]).sum() == 1:
            labels[site] = labels[delay[site].argmin()]
    return labels


class Owdr(DependentRounding):
    """Each cluster is a star round a buffer site, which makes up for what the other sites round away."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        labels = site_clusters(problem.latency)
        self._clusters = [labels == label for label in np.unique(labels)]

    def _round_function(self, m: int, slot: Slot, planned: Floats, order: Ints, chance: Floats) -> Floats:
        capacity, upper = self._problem.capacity[m], slot.upper[m]
        unit_price = self._problem.running[m] * slot.prices / capacity
        # The paper has no caps. With them, the buffer is the cheapest site that has room, and of equals the largest.
        ranked = np.lexsort((-planned, unit_price, np.ceil(planned) + 1 > upper))
        counts = np.zeros_like(planned)
        for cluster in self._clusters:
            buffer = ranked[cluster[ranked]][0]
            leaves = order[cluster[order] & (order != buffer)]
            paired = pair_up(planned, capacity, leaves, chance)[leaves]
            # The last fractional leaf has no partner. It draws alone, unless the buffer could not make up for it.
            for whole in (np.floor(paired) + (chance[buffer] < paired % 1), np.ceil(paired)):
                counts[leaves] = whole
                lacking = (planned[leaves] - whole) @ capacity[leaves] / capacity[buffer]
                counts[buffer] = round_up(planned[buffer] + lacking).clip(0)
                if counts[buffer] <= upper[buffer]:
                    break
        return counts
