"""How many replicas to hold: each is started, or stopped, once doing without that has cost enough.

Every further replica of a function has an account. While the overflow that it would prevent is worth more than its
running, the account fills; otherwise it drains. Full starts it and empty stops it. The account is as deep as a start
is dear, so noise moves nothing, a real shortage fills it in one step, and free starts are followed at once.
"""

import numpy as np

from chainscale.forecast.risk import Risk
from chainscale.forecast.wander import lasting
from chainscale.model import Floats, Memory, Problem
from chainscale.model.room import SLACK

PATIENCE = 0.5  # of a start, where traffic is known
# Under risk, headroom already keeps replicas through lulls, and one high sample should not start one.
RISKY_PATIENCE, FILLING = 0.25, 0.145
# Noise comes back for a replica just above the forecast, but not for one that a crowd has left behind.
NEAR = 1.0  # spreads; with each one beyond this, an account drains once more as fast
STALL = 2.0  # times the forecast; traffic that has fallen further below the replicas may only have dipped
# Brief noise averages out within an account. Lasting noise would fill and drain it with every swing.
LASTING_PATIENCE, LASTING_FILLING = 2.0, 0.5  # so many times more
LONGEST_HOLD = 86400.0  # seconds


def _counts() -> Floats:
    """The counts that have an account: all at first, then every 1%."""
    counts = [0.0]
    while counts[-1] < 1e9:
        counts.append(max(counts[-1] + 1, np.floor(counts[-1] * 1.01)))
    return np.array(counts)


COUNTS = _counts()


class Holding:
    def __init__(self, problem: Problem) -> None:
        usable = np.where(problem.limit.any(1, keepdims=True), problem.limit > 0, True)
        price = problem.running * (problem.price_factor if problem.price_factor.any() else 1)
        self.unit = problem.capacity.min(1, where=usable, initial=np.inf)  # [M] capacity of one replica
        self.price = (price / problem.capacity).mean(1, where=usable)  # of one unit of capacity
        switch = (problem.startup + problem.shutdown).mean(1, where=usable)
        if len(problem.sites) > 1:  # a replica's traffic is moved off other routes and onto its own
            switch = switch + 2 * problem.reroute_cost * self.unit
        self._break_even = np.minimum(3600 * switch / np.maximum(price.mean(1, where=usable), 1e-12), LONGEST_HOLD)
        # Where there is risk, starts take time, and that time is paid for too.
        self.start_worth = self._break_even + problem.startup_time  # [M] seconds of running

    def resume(self, capacity: Floats) -> Memory:
        """For replicas that are found running, and whose past is not known."""
        held = np.searchsorted(COUNTS, capacity / self.unit + SLACK) - 1
        return {"held": held, "accounts": (np.arange(held.max()) < held[:, None]).astype(float)}

    def update(self, memory: Memory, seconds: float, least: Floats, most: Floats, risk: Risk | None = None) -> Memory:
        """Holds at least the capacity `least`, and starts nothing beyond `most`.

        An idle replica with no risk to cover goes once its running has cost PATIENCE of a start.
        """
        fewest, limit = np.searchsorted(COUNTS[:-1], np.array([least, most]) / self.unit - SLACK)
        held = memory.get("held", fewest)
        size = max(int(np.maximum(np.maximum(fewest, limit), held).max()), 1)
        further = np.arange(size)  # the replicas after COUNTS[further]
        gain = np.full((len(fewest), size), -1.0)
        if risk:
            first = int(fewest.min())
            capacity = COUNTS[first : size + 1] * self.unit[:, None]
            overflow = risk(capacity)
            worth = (overflow[:, :-1] - overflow[:, 1:]) / (capacity[:, 1:] - capacity[:, :-1])
            gain[:, first:] += worth * (further[first:] < limit[:, None])
            stalled = (COUNTS[held] - 1) * self.unit > STALL * risk.mean
            haste = np.maximum(risk.distance(capacity[:, :-1]) - NEAR * risk.reach, 0) * ~stalled[:, None]
            gain[:, first:] += np.minimum(gain[:, first:], 0) * haste

        if memory:
            accounts = np.zeros_like(gain)
            kept = min(size, memory["accounts"].shape[1])
            accounts[:, :kept] = memory["accounts"][:, :kept]
            depth = RISKY_PATIENCE * self.start_worth if risk else PATIENCE * self._break_even
            swinging = lasting(risk.reach) if risk else 0.0
            change = np.minimum(gain, FILLING * (1 + LASTING_FILLING * swinging) * gain)
            accounts += change * (seconds / np.maximum(depth, 1e-9))[:, None] / (1 + LASTING_PATIENCE * swinging)
        else:
            accounts = (gain >= 0).astype(float)
        accounts = np.maximum(np.minimum(accounts, 1), further < fewest[:, None])
        held = np.minimum(np.maximum(held, (accounts >= 1).sum(1)), (accounts > 0).sum(1))
        return {"held": held, "accounts": accounts[:, : max(int((accounts > 0).sum(1).max()), 1)]}

    def capacity(self, memory: Memory) -> Floats:
        capacity: Floats = COUNTS[memory["held"]] * self.unit
        return capacity

    def idle_capacity(self, memory: Memory, load: Floats) -> Floats:
        """The capacity held where a whole replica of it is idle, and else just `load`."""
        return np.where(COUNTS[np.maximum(memory["held"] - 1, 0)] * self.unit >= load, self.capacity(memory), load)
