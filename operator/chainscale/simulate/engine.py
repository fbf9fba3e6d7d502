"""Runs the operator's own step over recorded traffic."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from chainscale.control import Controller, Decision, Observation, State
from chainscale.model import Problem
from chainscale.simulate.history import History
from chainscale.simulate.ledger import Ledger
from chainscale.simulate.moments import ideal_moments, live_moments
from chainscale.simulate.scenario import TICK, Scenario, Timing
from chainscale.simulate.score import Score
from chainscale.spec import Algorithm

Progress = Callable[[float], None]  # told the share that is done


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
    controller = controller_for(scenario.problem, algorithm, timing)
    last = state or State()
    replicas_wait = live and scenario.problem.startup_time.any()
    ledger = None
    moments = live_moments(scenario, lambda now: controller.overloaded(last, now)) if live else ideal_moments(scenario)
    for time, rates, prices, exact_for in moments:
        ready = ledger.ready_at(time) if ledger and replicas_wait else None
        observation = Observation(scenario.start + time, rates, prices, ready=ready, exact_for=exact_for)
        last, decision = controller.step(last, observation)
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


def controller_for(problem: Problem, algorithm: Algorithm, timing: Timing) -> Controller:
    return Controller(_on_grid(problem) if timing is Timing.LIVE else problem, algorithm)


def _on_grid(problem: Problem) -> Problem:
    """Nothing is decided more often than once a tick, and one such step may ramp as far as those it stands for."""
    problem, steps = replace(problem, overload_check=max(problem.overload_check, TICK)), TICK / problem.interval
    if steps <= 1:
        return problem
    ramp_replicas, ramp_traffic = float(np.floor(problem.ramp_replicas * steps)), problem.ramp_traffic * steps
    return replace(problem, interval=TICK, ramp_replicas=ramp_replicas, ramp_traffic=ramp_traffic)
