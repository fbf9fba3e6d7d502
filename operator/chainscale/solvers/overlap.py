"""Lets noisy flows share their sites, where there are more of those than one split may name.

Each flow is widened from its own sites to those of its neighbours, as far as a split allows. No site's load changes.
"""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.spread import FEW_SITES

ROUNDS = 50
UNEVEN = 1e-3  # the most by which a site's load may rise
_NOTHING = 1e-9  # of a flow, or of a function's load


def overlapped(problem: Problem, shares: Floats, rates: Floats, few: int) -> Routing:
    """`shares` [M, K, I] are as in `Routing.by_flow`. A flow that has over `few` sites at a function gets no more."""
    load = problem.usage * (rates + _NOTHING * (rates.sum() or 1))  # even an idle flow must lead somewhere
    load = load / (load.sum(1, keepdims=True) + 1e-300)
    size = np.einsum("mk,mki->mi", load, shares)[:, None]
    window, weight = _windows(shares, load, size, few), size
    for _ in range(ROUNDS):
        by_flow = load[..., None] / (window @ weight.transpose(0, 2, 1) + 1e-100)
        weight = size / (by_flow.transpose(0, 2, 1) @ window + 1e-100)
    wide = window * weight
    wide /= wide.sum(2, keepdims=True) + 1e-300
    # Where the windows only just fit, the rounds have not settled, and the flows stay partly apart.
    rise = (load[:, None] @ wide / (size + _NOTHING)).max() - 1
    part = UNEVEN / max(rise, UNEVEN)
    return least_crossing(problem, part * wide + (1 - part) * shares)


def separate_noise(capacity: Floats | Ints) -> Floats:
    """[M] The sum of the sites' noise over that of one site, if each of `capacity` [M, I] has flows of its own."""
    noise: Floats = np.sqrt(capacity / (capacity.sum(1, keepdims=True) + 1e-300)).sum(1)
    return noise


def overlapping_noise(capacity: Floats | Ints) -> Floats:
    """[M] The same, if each flow covers as many sites as it may."""
    noise: Floats = np.maximum(separate_noise(capacity) / np.sqrt(FEW_SITES), 1)
    return noise


def _windows(shares: Floats, load: Floats, size: Floats, few: int) -> Floats:
    """[M, K, I] 1 at a flow's own sites and the nearest others, on a ring where each flow's sites lie together."""
    held = np.einsum("mk,mki->ki", load, shares)
    used = np.flatnonzero(held.any(0))
    ring = np.zeros(held.shape[1], complex)
    ring[used[held.argmax(0)[used].argsort(kind="stable")]] = np.exp(2j * np.pi * np.arange(len(used)) / len(used))
    distance = np.abs(np.angle(ring * (held @ ring).conj()[:, None])).round(6)
    cost = np.where(shares > 0, -1, np.where(size > 1e3 * _NOTHING, distance, np.inf))
    place = cost.argsort(2, kind="stable").argsort(2)
    window = ((shares > 0) | (np.isfinite(cost) & (place < few))) & shares.any(2, keepdims=True)
    return np.asarray(window, float)


def least_crossing(problem: Problem, shares: Floats) -> Routing:
    """The routing with these `shares` [M, K, I] in which the least traffic changes sites between functions."""
    flow, stage = np.nonzero(problem.stage_function >= 0)
    after = shares[problem.stage_function[flow, stage], flow]
    before = np.where(stage[:, None] > 0, np.roll(after, 1, axis=0), after)
    staying = np.minimum(before, after)
    row, site = np.nonzero(staying)
    stay = row, np.where(stage[row] > 0, site, problem.source[flow[row]]), site, staying[row, site]

    # What must leave and what must arrive are laid along one line, and each stretch of it is a route.
    ends = np.concatenate([(before - staying).cumsum(1), (after - staying).cumsum(1)], axis=1)
    order = ends.argsort(1, kind="stable")
    length = np.diff(np.take_along_axis(ends, order, 1), axis=1, prepend=0)
    is_origin = order < len(problem.sites)
    origin, target = (passed.cumsum(1) - passed for passed in (is_origin, ~is_origin))
    row, piece = np.nonzero(length > 1e-14)
    cross = row, origin[row, piece], target[row, piece], length[row, piece]
    row, start, end, share = (np.concatenate(both) for both in zip(stay, cross, strict=True))
    return Routing.of(flow[row], stage[row], start, end, np.asarray(share, float))
