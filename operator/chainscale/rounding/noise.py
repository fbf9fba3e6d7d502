"""What the flows' noise asks of each site, in room and in money."""

import numpy as np

from chainscale.model import Floats, Problem, Routing, SiteRoom, Slot

FIRST_ROOM = 1.05  # times the traffic, where no site is sized by its noise


class SiteNoise:
    """`routing` is the plan's. Where rates are known in advance, noise asks for nothing."""

    def __init__(self, problem: Problem, slot: Slot, routing: Routing, hub: int) -> None:
        self._problem, self._routing, self._wanted = problem, routing, slot.site_room
        self.factor = 1.0 if slot.exact else FIRST_ROOM
        self.cost = self._room = np.zeros(problem.shape)  # [M, I] an hour, for what would cancel at the hub
        if wanted := slot.site_room:
            own, cancelling = _by_site(problem, wanted, routing.load(problem, slot.demand), slot.demand, hub)
            self._room, self.cost = wanted.room[:, None] * own, wanted.price[:, None] * cancelling

    def capacity(self, rates: Floats) -> Floats:
        """[M, I] What each site needs for these rates."""
        load = self._routing.load(self._problem, rates)
        return load + self._room if self._wanted else load * self.factor

    def apart(self, rates: Floats) -> tuple[Floats, Floats]:
        """The capacity [M, K] that one unit of each flow needs away from the others, and its noise's cost [K]."""
        usage, wanted = self._problem.usage, self._wanted
        if not wanted:
            return usage * self.factor, np.zeros_like(rates)
        noise = np.minimum(wanted.noise / np.maximum(rates, 1e-9), 1)
        cancelling = 1 - wanted.noise / (np.linalg.norm(wanted.noise) + 1e-100)
        return usage * (1 + wanted.room[:, None] * noise), wanted.price @ usage * noise * cancelling


def _by_site(problem: Problem, wanted: SiteRoom, load: Floats, rates: Floats, hub: int) -> tuple[Floats, Floats]:
    """[M, I] Each site's noise, and how much less there would be in all if it joined the hub.

    A site is taken to serve its own flows first, and then a share of the rest. The routes would tell more, but among
    equally cheap ones the solver's choice can change with a restart, and that must move no pod.
    """
    home = problem.source[:, None] == np.arange(len(problem.sites))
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
