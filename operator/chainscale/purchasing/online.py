"""POLAR's break-even purchasing (Zhang, Wu, Li and Lau). Each slot's purchases depend on no later demand."""

import math

import numpy as np
from numpy.typing import NDArray

from chainscale.model import Ints
from chainscale.purchasing.terms import Purchases, Terms, in_force

_TIE = 1 - 1e-12  # a sum of prices that misses the break-even point only by rounding has reached it


def purchase(demand: Ints, terms: Terms) -> Purchases:
    """Covers `demand`, the machines needed in each slot, for at most three times the least possible cost."""
    reserved = reserve(demand, terms)
    return Purchases(reserved, rent(demand - in_force(reserved, terms.term), terms))


def reserve(demand: Ints, terms: Terms) -> Ints:
    """[T] Reserves a machine whenever renting one through the last term must have cost as much (LTP)."""
    reserved = np.zeros_like(demand)
    uncovered = demand.copy()  # less the reservations, each counted also for the term before it, which justified it
    price = (terms.reservation + terms.setup) * _TIE
    now = 0
    while now < len(demand):
        if uncovered[now] <= 0:
            now += 1
            continue
        first = max(now - terms.term + 1, 0)
        missing = price - least_rent(uncovered[first : now + 1] > 0, terms)
        if missing <= 0:
            reserved[now] += 1
            uncovered[first : now + terms.term] -= 1
        else:
            # Even unbroken demand needs this many more cycles to break even.
            now += 1 + terms.cycle * max(math.ceil((missing - terms.setup) / terms.rent) - 1, 0)
    return reserved


def least_rent(needed: NDArray[np.bool_], terms: Terms) -> float:
    """The least cost of having one rented machine in every slot where it is `needed` (MinST, for one layer).

    Renewing never costs more than replacing, so each machine serves some whole runs of demand in a row, for one setup
    and the cycles from their first slot to their last. Of the machines whose cycles begin in the same phase, only the
    cheapest so far can be part of the best answer.
    """
    cycle, price = terms.cycle, terms.rent
    edges = np.flatnonzero(np.diff(needed, prepend=False, append=False)).tolist()
    best = 0.0
    by_phase: dict[int, float] = {}  # the cost up to a machine's setup, less the rent for the cycles before it
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        cycles, phase = divmod(start, cycle)
        by_phase[phase] = min(by_phase.get(phase, math.inf), best + terms.setup - price * cycles)
        best = min(cost - price * ((phase - end) // cycle) for phase, cost in by_phase.items())
    return best


def rent(demand: Ints, terms: Terms, keep_idle: bool = True) -> Ints:
    """[T] Rents what is missing, and renews an idle machine until its rent has come to a setup (STP)."""
    patience = math.floor(terms.setup / terms.rent / _TIE) * terms.cycle if keep_idle else 0
    rented = np.zeros_like(demand)
    # Machines are numbered as they come. Work goes to the oldest, so in every list the last has idled longest.
    by_phase: list[list[int]] = [[] for _ in range(terms.cycle)]
    fleet: list[int] = []
    last_used: list[int] = []  # beside `fleet`
    made = 0
    for now, needed in enumerate(demand.clip(0).tolist()):
        expiring = by_phase[now % terms.cycle]
        missing = needed - (len(fleet) - len(expiring))
        while len(expiring) > max(missing, 0):
            place = fleet.index(expiring[-1])
            if now - 1 - last_used[place] < patience:
                break
            del expiring[-1], fleet[place], last_used[place]
        new = range(made, made + missing - len(expiring))
        expiring += new
        fleet += new
        made += len(new)
        last_used[:needed] = [now] * needed
        rented[now] = len(expiring)
    return rented
