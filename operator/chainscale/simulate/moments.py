"""When a backtest decides, and what it may know then."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import count, takewhile

import numpy as np

from chainscale.model import Floats
from chainscale.simulate.scenario import TICK, Scenario

Moment = tuple[float, Floats, Floats | None, float | None]  # time, the rates and prices seen, how long they hold


def live_moments(scenario: Scenario, overloaded: Callable[[Floats], bool]) -> Iterator[Moment]:
    """Each interval ends on a tick. The traffic seen is that of the tick before; the prices are those in force.

    As in the operator, a check that finds the last decision `overloaded` ends the interval, and the next begins there.
    """
    problem, times, prices = scenario.problem, scenario.times.tolist(), _Prices(scenario)

    def row_seen(time: float) -> int:
        return bisect_right(times, max(time - TICK, 0)) - 1

    def rates_seen(time: float) -> Floats:
        rates: Floats = scenario.rates[row_seen(time)].copy()  # so that no later row is within reach
        return rates

    def overload(decided: float, due: float) -> float | None:
        checks = takewhile(lambda time: time < due, _every(problem.overload_check, decided))
        return next((t for t in checks if row_seen(t) != row_seen(decided) and overloaded(rates_seen(t))), None)

    time, schedule = 0.0, _every(problem.interval, 0.0)
    while time < scenario.duration:
        yield time, rates_seen(time), prices.at(time), None
        due = next(schedule)
        if early := overload(time, due):
            due, schedule = early, _every(problem.interval, early)
        time = due


def ideal_moments(scenario: Scenario) -> Iterator[Moment]:
    prices, lengths = _Prices(scenario), np.diff(scenario.times, append=scenario.duration)
    for time, rates, length in zip(scenario.times.tolist(), scenario.rates, lengths.tolist(), strict=True):
        yield time, rates.copy(), prices.at(time), length


def _every(period: float, start: float) -> Iterator[float]:
    """The ticks on which periods from `start` end."""
    if period < math.inf:
        yield from (start + math.ceil(n * max(period, TICK) / TICK - 1e-9) * TICK for n in count(1))


class _Prices:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._times, self._row = scenario, scenario.price_times.tolist(), -1
        self._prices: Floats | None = None

    def at(self, time: float) -> Floats | None:
        """None while they are the chain's own."""
        if (row := bisect_right(self._times, time) - 1) != self._row:
            prices = self._scenario.prices[row]
            own = np.array_equal(prices, self._scenario.problem.price_factor)
            self._row, self._prices = row, None if own else prices.copy()
        return self._prices
