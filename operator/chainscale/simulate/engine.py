"""Runs the operator's own step over recorded traffic."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from chainscale.control import Controller, Decision, Observation, State
from chainscale.model import Floats, Problem
from chainscale.simulate.history import History
from chainscale.simulate.ledger import Ledger
from chainscale.simulate.scenario import TICK, Scenario, Timing
from chainscale.simulate.score import Score
from chainscale.spec import Algorithm

Progress = Callable[[float], None]  # told the share that is done

_BLOCK = 4096


def backtest(
    scenario: Scenario,
    algorithm: Algorithm,
    timing: Timing | str = Timing.LIVE,
    *,
    state: State | None = None,
    on_change: Callable[[float, Decision], None] | None = None,
    on_step: Callable[[Observation, Decision], None] | None = None,
    history: History | None = None,
    progress: Progress | None = None,
) -> Score:
    """Decide, and keep the accounts. `on_change` gets each decision that differs from the last, with its time."""
    timing = Timing(timing)
    live = timing is Timing.LIVE
    controller = Controller(_on_grid(scenario.problem) if live else scenario.problem, algorithm)
    state = state or State()
    replicas_wait = live and scenario.problem.startup_time.any()
    ledger = None
    for time, rates, prices, exact_for in _live_moments(scenario) if live else _ideal_moments(scenario):
        ready = ledger.ready_at(time) if ledger and replicas_wait else None
        observation = Observation(scenario.start + time, rates, prices, ready=ready, exact_for=exact_for)
        state, decision = controller.step(state, observation)
        if ledger is None:
            ledger, changed = Ledger(scenario, timing, decision.replicas, decision.routing, history), True
        else:
            changed = ledger.record(time, decision.replicas, decision.routing)
        if changed and on_change:
            on_change(time, decision)
        if on_step:
            on_step(observation, decision)
        if progress:
            progress(time / scenario.duration)
    assert ledger is not None
    return ledger.close()


def _on_grid(problem: Problem) -> Problem:
    """Nothing is decided more often than once a tick, and one such step may ramp as far as those it stands for."""
    steps = TICK / problem.interval
    if steps <= 1:
        return problem
    ramp_replicas, ramp_traffic = float(np.floor(problem.ramp_replicas * steps)), problem.ramp_traffic * steps
    return replace(problem, interval=TICK, ramp_replicas=ramp_replicas, ramp_traffic=ramp_traffic)


_Moment = tuple[float, Floats, Floats | None, float | None]  # time, the rates and prices seen, how long they hold


def _live_moments(scenario: Scenario) -> Iterator[_Moment]:
    """Each interval ends on a tick. The traffic seen is that of the tick before; the prices are those in force."""
    interval = max(scenario.problem.interval, TICK)
    for first in range(0, int(np.ceil(scenario.duration / interval)), _BLOCK):
        times = np.ceil(np.arange(first, first + _BLOCK) * interval / TICK - 1e-9) * TICK + 0.0
        times = times[times < scenario.duration]
        rows = np.searchsorted(scenario.times, np.maximum(times - TICK, 0), side="right") - 1
        for time, row, prices in zip(times.tolist(), rows.tolist(), _prices_at(scenario, times), strict=True):
            yield time, scenario.rates[row].copy(), prices, None  # a copy, so that no later row is within reach


def _ideal_moments(scenario: Scenario) -> Iterator[_Moment]:
    times, lengths = scenario.times, np.diff(scenario.times, append=scenario.duration)
    rates = (row.copy() for row in scenario.rates)
    return zip(times.tolist(), rates, _prices_at(scenario, times), lengths.tolist(), strict=True)


def _prices_at(scenario: Scenario, times: Floats) -> Iterator[Floats | None]:
    """None while they are the chain's own."""
    last, prices = -1, None
    for row in (np.searchsorted(scenario.price_times, times, side="right") - 1).tolist():
        if row != last:
            own = np.array_equal(scenario.prices[row], scenario.problem.price_factor)
            last, prices = row, None if own else scenario.prices[row].copy()
        yield prices
