"""The virtual network of queues: one for each flow, stage (S) and site.

Traffic is counted in parts of its flow, and prices in parts of what that flow costs, so one step size suits any scale.
"""

import numpy as np

from chainscale.model import Floats, Problem

CLOSED = 1e6  # the price of a site that cannot run a function
CURVATURE = 4.0  # of the quadratic prices, in step sizes: the queues settle without swinging
_NEWTON_STEPS = 12
_IDLE = 1e-12  # an idle flow is priced as a trickle


class Network:
    """Prices and loads in one slot. `epsilon` is the step size, and `room` [M, I] the most that a site may process."""

    def __init__(self, problem: Problem, demand: Floats, prices: Floats, room: Floats, epsilon: float) -> None:
        stages = int(problem.stages.max())
        function, scale = problem.stage_function[:, :stages], problem.stage_scale
        rate = np.maximum(demand, _IDLE * (demand.max() or 1))
        self.active = function >= 0  # [K, S]
        self._function, self._room, self._slope = function, room, CURVATURE * epsilon
        self._load = rate[:, None] * scale[:, :stages] * self.active
        self._to_function = (function[..., None] == np.arange(problem.shape[0])).astype(float)

        hop, ms, delay = problem.padded_hop_cost, problem.padded_latency, problem.delay_cost
        link = self._load[..., None, None] * hop[:-1, :-1]
        link += (delay[:, None] * self.active)[..., None, None] * ms[:-1, :-1]
        source = [flow.source for flow in problem.flows]
        link[:, 0] = (rate[:, None] * hop[source, :-1] + delay[:, None] * ms[source, :-1])[:, None]
        work = self._load[..., None] * (problem.running * prices / problem.capacity)[function]
        flows, end = np.arange(len(rate)), problem.destination
        leaving = rate * scale[flows, problem.stages]
        work[flows, problem.stages - 1] += (leaving * hop[:-1, end] + delay * ms[:-1, end]).T

        typical = (link[:, 0, 0] + work.sum(1)).mean(1)
        self._unit = np.where(typical > 0, typical, rate)
        self._link = link / self._unit[:, None, None, None]  # [K, S, from, to]
        self._work = work / self._unit[:, None, None]  # [K, S, I]
        self._floor = self._cost_to_go(room > 0)

    def weights(self, pressure: Floats, open_sites: np.ndarray | None = None) -> Floats:
        """[K, S, from, to] Each origin sends where price and queue are lowest, less and less as a link fills."""
        floor = self._floor if open_sites is None else self._cost_to_go(open_sites)
        return _water_fill((self._link + (floor + pressure)[:, :, None]) / self._slope)

    def growth(self, pressure: Floats) -> Floats:
        """[K, S, I] Arrivals less departures at every queue, when the queues add `pressure` to the prices."""
        multiplier, weights = self._floor + pressure, self.weights(pressure)
        onward = np.zeros_like(multiplier)
        onward[:, :-1] = (weights * (self._link + multiplier[:, :, None]))[:, 1:].sum(3)
        processed = self._process(multiplier - onward - self._work)
        arriving = np.empty_like(processed)
        arriving[:, 0] = weights[:, 0, 0]
        arriving[:, 1:] = np.einsum("ksi,ksij->ksj", processed[:, :-1], weights[:, 1:])
        growth: Floats = (arriving - processed) * self.active[..., None]
        return growth

    def appeal(self, pressure: Floats) -> Floats:
        """[M, I] Higher where a function's traffic would rather go."""
        return -self._by_function(self._floor + pressure)

    def _cost_to_go(self, open_sites: np.ndarray) -> Floats:
        """[K, S, I] The least price from each queue to the end. Without it, queues need long to find the way."""
        closed = ~open_sites & open_sites.any(1, keepdims=True)
        cost: Floats = self._work + CLOSED * (closed[self._function] & self.active[..., None])
        for stage in range(cost.shape[1] - 1, 0, -1):
            cost[:, stage - 1] += (self._link[:, stage] + cost[:, stage, None]).min(2)
        return cost

    def _process(self, gain: Floats) -> Floats:
        """The rates that the differences between queues pay for, under a toll at each site that they would overfill."""
        gain = np.where((self._room > 0)[self._function], gain, 0)
        toll, exposure = np.zeros_like(self._room), (self._load / self._unit[:, None])[..., None]
        for _ in range(_NEWTON_STEPS):
            rates: Floats = np.maximum(gain - toll[self._function] * exposure, 0) / self._slope
            excess = np.maximum(self._by_function(rates) - self._room, 0)
            if (excess <= 1e-6 * self._room).all():
                break
            toll += excess * self._slope / np.maximum(self._by_function(exposure * (rates > 0)), 1e-300)
        return rates

    def _by_function(self, parts: Floats) -> Floats:
        """[M, I] The traffic that these parts [K, S, I] of the flows come to."""
        return np.tensordot(self._to_function * self._load[..., None], parts, ([0, 1], [0, 1]))


def _water_fill(cost: Floats) -> Floats:
    """Weights along the last axis that sum to 1 and minimise the sum of cost * weight + weight^2 / 2."""
    cost = cost - cost.min(-1, keepdims=True)
    level = ((1 + np.sort(cost).cumsum(-1)) / np.arange(1, cost.shape[-1] + 1)).min(-1, keepdims=True)
    weights: Floats = np.maximum(level - cost, 0)
    return weights
