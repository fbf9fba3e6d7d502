"""What the flows' noise asks of each site, in room and in money."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing, SiteRoom


class SiteNoise:
    """For a plan that puts `load` [M, I] on the sites at these `rates`."""

    def __init__(self, problem: Problem, wanted: SiteRoom, load: Floats, rates: Floats, hub: int) -> None:
        self._problem, self._wanted, self._hub = problem, wanted, hub
        own, cancelling = _by_site(problem, wanted, load, rates, hub)
        self.wildness = np.minimum(own / (load + 1e-100), 1).max(0)  # [I] noise as a share of the load
        self.room = _room(problem, wanted) * own  # [M, I] capacity beyond the load
        self.swing = self.wildness * own  # [M, I] about how far the load and room wander
        self.cost = wanted.price[:, None] * cancelling  # [M, I] an hour, for what would cancel at the hub

    def least_at_hub(self, routing: Routing, rates: Floats, spokes: Ints) -> Floats:
        """[M] Replicas beside the `spokes` [M, I]. Where its flows' detours are dear, their rounding leaves it room."""
        problem, hub = self._problem, self._hub
        if not (spokes.any() and (problem.home[:, hub] * self._wanted.further).any()):
            return np.zeros(len(spokes))
        left = np.maximum(routing.load(problem, rates) - spokes * problem.capacity, 0).sum(1)
        least: Floats = np.round((left + self.room[:, hub]) / problem.capacity[:, hub])
        return least

    def apart(self, rates: Floats) -> tuple[Floats, Floats]:
        """The capacity [M, K] that one unit of each flow needs away from the others, and its noise's cost [K]."""
        usage, wanted = self._problem.usage, self._wanted
        noise = np.minimum(wanted.noise / np.maximum(rates, 1e-9), 1)
        cancelling = 1 - wanted.noise / (np.linalg.norm(wanted.noise) + 1e-100)
        return usage * (1 + wanted.room[:, None] * noise), wanted.price @ usage * noise * cancelling


def _room(problem: Problem, wanted: SiteRoom) -> Floats:
    """[M, I] In units of a site's noise. Where its flows' detours are dear, it has more than routing leaves them."""
    further = (problem.home.T * wanted.further).max(1)
    room: Floats = np.minimum(wanted.room[:, None] + further, np.maximum(wanted.room, wanted.most)[:, None])
    return room


def _by_site(problem: Problem, wanted: SiteRoom, load: Floats, rates: Floats, hub: int) -> tuple[Floats, Floats]:
    """[M, I] Each site's noise, and how much less there would be in all if it joined the hub.

    A site is taken to serve its own flows first, and then a share of the rest. The routes would tell more, but among
    equally cheap ones the solver's choice can change with a restart, and that must move no pod.
    """
    home = problem.home
    noise, arriving = problem.usage * wanted.noise, (problem.usage * rates) @ home
    kept = np.minimum(load, arriving) / (arriving + 1e-100)
    guests, away = np.maximum(load - arriving, 0), noise * (1 - kept @ home.T)

    def mixed(own_variance: Floats, share: Floats) -> Floats:
        """The guests' flows move on their own, but the parts of one flow move together."""
        others = np.minimum(share * (away**2).sum(1, keepdims=True), (share * away.sum(1, keepdims=True)) ** 2)
        total: Floats = np.sqrt(own_variance + others)
        return total

    variance, share = kept**2 * (noise**2 @ home), guests / (guests.sum(1, keepdims=True) + 1e-100)
    own, merged = mixed(variance, share), mixed(variance + variance[:, [hub]], share + share[:, [hub]])
    most = np.maximum(noise.sum(1) - np.linalg.norm(noise, axis=1), 0)
    cancelling = np.clip(own + own[:, [hub]] - merged, 0, most[:, None])
    cancelling[:, hub] = 0
    return own, cancelling
