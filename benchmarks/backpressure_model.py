"""The backpressure paper's own model: machines with real queues, quadratic prices and one function each."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Floats, Ints

CHAINS = np.array([[0, 1, 2], [2, 0, 1]])
METHODS = ("backpressure", "learn-and-adapt", "heu")
MEAN_PRICE = 0.55

# A machine's queues: first those that wait for a function (Q), then those that wait to be sent on (q).
_WAITING = CHAINS.size
_FUNCTION = CHAINS.ravel()
_FIRST = np.arange(_WAITING) % CHAINS.shape[1] == 0
_DELIVERED = 2 * _WAITING  # a last queue that is always empty
_OUTPUT = np.where(np.roll(_FIRST, -1), _DELIVERED, _WAITING + np.arange(_WAITING) + 1)
_NEXT = np.tile(np.arange(_WAITING), 2)  # the queue that a link feeds


@dataclass(frozen=True)
class Platform:
    machines: int = 50
    arrivals: float = 220  # services per slot, over all machines
    epsilon: float = 0.1
    placement_every: int = 5
    price_spread: float = 0.45  # prices are uniform within this of the mean
    seed: int = 0


@dataclass(frozen=True)
class Run:
    cost: Floats  # [T]
    queued: Floats  # [T]
    delivered: Floats  # [T]


@dataclass(frozen=True)
class _Moves:
    """What each busy link or processor takes from which queue, and where it puts it. Queues are flat indices."""

    source: Ints
    target: Ints
    rate: Floats
    outlet: tuple[Ints, Ints]  # the machine, and its link or processor


def simulate(platform: Platform, method: str, slots: int) -> Run:
    """Every machine is linked to every other. Entry [n, n] of prices and limits is machine n's processor."""
    random, count, epsilon = np.random.default_rng(platform.seed), platform.machines, platform.epsilon
    limits = random.uniform(10, 20, (count, count))
    queues, learned = np.zeros((2, count, _DELIVERED + 1))
    bias = 2 * np.sqrt(epsilon) * np.log(epsilon) ** 2
    record = np.zeros((3, slots))
    for t in range(slots):
        prices = MEAN_PRICE + platform.price_spread * random.uniform(-1, 1, (count, count))
        arrivals = np.zeros_like(queues)
        arrivals[:, np.flatnonzero(_FIRST)] = random.uniform(0, 2, (count, len(CHAINS)))
        arrivals *= platform.arrivals / count / len(CHAINS)

        multipliers = epsilon * queues
        if method == "learn-and-adapt":
            multipliers[:, :-1] += learned[:, :-1] - bias
            virtual = _schedule(learned, _place(learned), prices, limits)
            gradient = arrivals + _total(virtual.target, virtual.rate, queues)
            learned = np.maximum(
                learned + (gradient - _total(virtual.source, virtual.rate, queues)) / np.sqrt(t + 1), 0
            )
            learned[:, _DELIVERED] = 0
        if t % platform.placement_every == 0:
            installed = _place(multipliers)
        moves = _schedule(
            multipliers, installed, np.full_like(prices, MEAN_PRICE) if method == "heu" else prices, limits
        )

        rate = np.minimum(moves.rate, queues.flat[moves.source])  # a queue cannot send what it does not hold
        queues = queues - _total(moves.source, rate, queues) + _total(moves.target, rate, queues) + arrivals
        record[:, t] = prices[moves.outlet] @ rate**2, queues[:, :-1].sum(), queues[:, _DELIVERED].sum()
        queues[:, _DELIVERED] = 0
    return Run(*record)


def _place(multipliers: Floats) -> Ints:
    """Each machine installs the function with the largest difference across it (eq. 25)."""
    return _FUNCTION[(multipliers[:, :_WAITING] - multipliers[:, _OUTPUT]).argmax(1)]


def _schedule(multipliers: Floats, installed: Ints, prices: Floats, limits: Floats) -> _Moves:
    """Each machine pairs its queues with its links and its processor, one to one, best gain first (Algorithm 1)."""
    count, width = multipliers.shape
    own = np.arange(count)
    difference = multipliers[:, :-1, None] - multipliers[:, _NEXT].T  # [machine, queue, outlet]
    difference[own, :, own] = 0
    across = multipliers[:, :_WAITING] - multipliers[:, _OUTPUT]
    difference[own, :_WAITING, own] = across * (installed[:, None] == _FUNCTION)
    difference[:, _WAITING + np.flatnonzero(_FIRST)] = 0  # nothing comes before a first function
    rate = np.clip(difference / (2 * prices[:, None]), 0, limits[:, None])
    gain = rate * (difference - prices[:, None] * rate)

    chosen = []
    for _ in range(_DELIVERED):
        queue, outlet = np.divmod(gain.reshape(count, -1).argmax(1), count)
        chosen.append(np.stack([own, queue, outlet])[:, gain[own, queue, outlet] > 0])
        if not chosen[-1].size:
            break
        gain[own, queue] = gain[own, :, outlet] = 0
    machine, queue, outlet = np.hstack(chosen)
    target = outlet * width + np.where(outlet == machine, _OUTPUT[queue % _WAITING], _NEXT[queue])
    return _Moves(machine * width + queue, target, rate[machine, queue, outlet], (machine, outlet))


def _total(where: Ints, rate: Floats, like: Floats) -> Floats:
    return np.bincount(where, rate, like.size).reshape(like.shape)
