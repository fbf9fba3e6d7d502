"""From a chain's traffic and a catalog to what each way of buying machines would cost."""

import math
from dataclasses import dataclass, replace

import numpy as np

from chainscale.errors import InputError
from chainscale.model import Floats, Ints
from chainscale.purchasing.catalog import DAY, HOUR, Catalog, Machine
from chainscale.purchasing.hindsight import cheapest
from chainscale.purchasing.online import purchase, rent
from chainscale.purchasing.terms import Purchases, Terms

SLOTS_PER_CYCLE = 6
MOST_SLOTS = 30_000  # keeps the optimum in hindsight to seconds
MOST_MACHINES = 10_000
WEEK = 7 * DAY


@dataclass(frozen=True, eq=False)
class Need:
    """Replicas over time. Each row holds until the next, and the last until `duration`."""

    functions: tuple[str, ...]
    times: Floats  # [T] seconds, from 0
    replicas: Floats  # [T, M]
    duration: float

    def pattern(self) -> float:
        """The part to repeat: whole weeks, or else whole days, so that nights and weekends keep their share."""
        return next((self.duration // unit * unit for unit in (WEEK, DAY) if self.duration >= unit), self.duration)


@dataclass(frozen=True)
class Strategy:
    cost: float
    reservations: tuple[tuple[float, int], ...]  # seconds from the start, and how many
    prepaid: float  # the part of `cost` for reserved time after the horizon


@dataclass(frozen=True)
class Advice:
    machine: Machine
    fewest: int
    most: int
    on_demand: Strategy
    online: Strategy
    hindsight: Strategy


def default_horizon(need: Need, catalog: Catalog) -> float:
    """Long enough for a reservation to be justified, and then to pay."""
    terms = [machine.reserved.term for machine in hosts(need, catalog) if machine.reserved]
    return max(need.duration, 2 * max(terms, default=0))


def slot_seconds(need: Need, catalog: Catalog, horizon: float) -> float:
    """A whole fraction of the billing cycle or, where that makes too many slots, a whole multiple."""
    cycle = catalog.billing_cycle
    step = float(np.median(np.diff(need.times, append=need.duration)))
    finest = max(min(step, cycle), horizon / MOST_SLOTS)
    if finest <= cycle:
        return cycle / min(math.floor(cycle / finest), SLOTS_PER_CYCLE)
    round_lengths = (length for length in (60, 300, 600, 1800, HOUR) if length >= finest and length % cycle == 0)
    return next(round_lengths, cycle * math.ceil(finest / cycle))


def hosts(need: Need, catalog: Catalog) -> list[Machine]:
    return [machine for machine in catalog.machines if set(machine.replicas) & set(need.functions)]


def advise(need: Need, machine: Machine, billing_cycle: float, horizon: float, slot: float) -> Advice:
    demand = machines_needed(need, machine, horizon, slot)
    cycle = max(round(billing_cycle / slot), 1)
    terms = Terms(cycle, machine.hourly * cycle * slot / HOUR, term=1, reservation=0, setup=machine.setup)
    on_demand = online = Purchases(np.zeros_like(demand), rent(demand, terms))
    if machine.reserved:
        term = max(round(machine.reserved.term / slot), 1)
        terms = replace(terms, term=term, reservation=machine.reserved.price * term * slot / machine.reserved.term)
        online = purchase(demand, terms)
    hindsight = cheapest(demand, terms, may_reserve=machine.reserved is not None)
    strategies = (_strategy(purchases, terms, slot) for purchases in (on_demand, online, hindsight))
    return Advice(machine, int(demand.min()), int(demand.max()), *strategies)


def machines_needed(need: Need, machine: Machine, horizon: float, slot: float) -> Ints:
    """The most that are needed at any moment of each slot. Past its end, the trace repeats."""
    space = np.array([1 / machine.replicas.get(function, np.inf) for function in need.functions])
    counts = np.ceil(need.replicas @ space - 1e-9)
    if counts.max() > MOST_MACHINES:
        raise InputError(
            f"peak traffic needs {counts.max():,.0f} machines of type {machine.name!r}, and the limit is "
            f"{MOST_MACHINES:,}. If the trace is not in the unit of the functions' capacity, convert it with --scale."
        )
    period = need.duration if horizon <= need.duration else need.pattern()
    rows = int(np.searchsorted(need.times, period))
    times, counts = np.concatenate([need.times[:rows], need.times[:rows] + period]), np.tile(counts[:rows], 2)
    starts = np.arange(math.ceil(horizon / slot - 1e-9)) * slot
    begins = np.round(starts % period, 6)
    ends = np.round(begins + np.minimum(min(slot, period), horizon - starts), 6)
    first, after = np.searchsorted(times, begins, side="right") - 1, np.searchsorted(times, ends)
    return np.array([counts[a : max(b, a + 1)].max() for a, b in zip(first, after, strict=True)], np.int64)


def _strategy(purchases: Purchases, terms: Terms, slot: float) -> Strategy:
    when = np.flatnonzero(purchases.reserved)
    counts = purchases.reserved[when]
    unused = np.maximum(when + terms.term - len(purchases.reserved), 0) / terms.term
    reservations = tuple(zip((when * float(slot)).tolist(), counts.tolist(), strict=True))
    return Strategy(purchases.cost(terms), reservations, float(terms.reservation * unused @ counts))
