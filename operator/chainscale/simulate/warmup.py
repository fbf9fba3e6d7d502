"""Lets a backtest start as the operator does: with history, here the first part of its own traffic."""

from dataclasses import replace

import numpy as np

from chainscale.control import State, history_wanted
from chainscale.errors import InputError
from chainscale.model import Floats
from chainscale.simulate.engine import controller_for
from chainscale.simulate.scenario import TICK, Scenario, Timing
from chainscale.simulate.wording import span
from chainscale.spec import Algorithm


def warm_up(scenario: Scenario, seconds: float, algorithm: Algorithm, timing: Timing) -> tuple[Scenario, State]:
    """The scenario after its first `seconds`, and what the operator would have learned from those."""
    if seconds > scenario.duration - TICK:
        raise InputError(
            f"--warm-up leaves nothing to test, since the traffic lasts {span(scenario.duration)}. Shorten it."
        )
    controller = controller_for(scenario.problem, algorithm, timing)
    spans = history_wanted(controller.problem)
    ends = [*(back for back, _ in spans[1:]), 0.0]
    asked = seconds + np.concatenate(
        [np.arange(-back, -end, step) for (back, step), end in zip(spans, ends, strict=True)]
    )
    asked = asked[asked >= 0]
    rows = np.searchsorted(scenario.times, np.maximum(asked - TICK, 0), side="right") - 1  # as a decision sees them
    state = controller.warm_up(State(), scenario.start + asked, scenario.rates[rows])

    times, rates = _from(seconds, scenario.times, scenario.rates)
    price_times, prices = _from(seconds, scenario.price_times, scenario.prices)
    rest = replace(scenario, start=scenario.start + seconds, duration=scenario.duration - seconds)
    rest = replace(rest, times=times, rates=rates, price_times=price_times, prices=prices)
    return rest.with_note(f"The {span(seconds)} before this period served as history, at no cost to any option."), state


def _from(start: float, times: Floats, rows: Floats) -> tuple[Floats, Floats]:
    first = np.searchsorted(times, start, side="right") - 1
    return np.maximum(times[first:] - start, 0), rows[first:]
