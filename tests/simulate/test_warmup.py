"""A backtest that starts with history."""

import numpy as np

from chainscale.control import dump_state
from chainscale.simulate.engine import backtest
from chainscale.simulate.scenario import Scenario, Timing
from chainscale.simulate.warmup import warm_up
from chainscale.spec import Algorithm
from tests.chains import function, problem

CHAIN = problem([function("fw", startupTime="45s", startup=0.1)])
HOUR = 3600


def warmed(rates, hours):
    return warm_up(Scenario.regular(CHAIN, rates, 60, start=1e5 * HOUR), hours * HOUR, Algorithm(), Timing.LIVE)


def test_nothing_is_learned_from_the_period_that_is_tested():
    rates = np.random.default_rng(0).uniform(90, 110, 120)
    later, earlier = (np.where(np.arange(120) >= minute, 3 * rates, rates) for minute in (60, 59))
    same, other, learned = (dump_state(warmed(traffic, 1)[1]) for traffic in (later, earlier, rates))
    assert same == learned != other


def test_an_hourly_job_in_the_history_is_served_from_its_first_run():
    minutes = np.arange(9 * 60)
    rates = np.random.default_rng(0).normal(300, 3, len(minutes)) + 150 * (minutes % 60 == 40)
    rest, state = warmed(rates, 8)
    assert rest.duration == HOUR
    assert backtest(rest, Algorithm(), state=state).unserved < 0.001 < backtest(rest, Algorithm()).unserved
