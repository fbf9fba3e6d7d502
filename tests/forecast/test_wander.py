"""Noise that lasts, as a rate over minutes makes it."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.traffic import as_rate
from chainscale.forecast import wander
from chainscale.model import build_problem
from chainscale.simulate.engine import backtest
from chainscale.simulate.scenario import Scenario
from chainscale.spec import Algorithm
from tests.chains import function, spec
from tests.forecast.samples import chain, noisy, predictions


def over_five_minutes(rates):
    return as_rate(rates[:, None], 30, 300, 30)[:, 0]


def swinging(samples, noise, seed=0):
    """Visitors stay for a few minutes, so their noise is not quite brief even before it is averaged."""
    return 1 + lfilter([0.6], [1, -0.8], noisy(samples, noise, seed) - 1)


def reaches(rates, interval=30):
    return np.array([prediction.reach[0] for prediction in predictions(rates, 3 * interval, interval)])


def test_a_rate_is_the_mean_of_its_window():
    rates = np.array([[10.0], [20], [60]])
    assert as_rate(rates, 60, 120, 30)[:, 0] == pytest.approx([10, 10, 40 / 3, 15, 27.5, 40])


def test_lasting_noise_is_known_within_hours_and_forgotten_after_it():
    found = reaches(100 * np.append(over_five_minutes(swinging(1200, 0.2)), noisy(3600, 0.3, seed=1)))
    assert found[600:1200].min() > 1.2
    assert found[-1] < 1.1


@pytest.mark.parametrize(
    "rates",
    [noisy(1500, 0.3), np.ones(1500), 8 ** np.clip((np.arange(1500) - 1400) / 80, 0, 1) * noisy(1500, 0.02)],
    ids=["brief noise", "constant", "a crowd"],
)
def test_nothing_else_passes_for_it(rates):
    assert reaches(100 * rates)[600:].max() < 1.1


def test_a_slow_loop_does_not_take_the_days_wave_for_noise():
    assert reaches(100 + 50 * np.sin(np.arange(500) * 2 * np.pi / 96), interval=900).max() == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_is_still_followed_through_lasting_noise(seed):
    rates = over_five_minutes(200 * 8 ** np.clip((np.arange(1700) - 1500) / 80, 0, 1) * swinging(1700, 0.15, seed))
    scenario = Scenario.regular(chain(startup=0.1), rates[:, None], 30)
    assert backtest(scenario, Algorithm()).unserved <= 0.001


def test_holding_replicas_through_the_swings_saves_dear_starts(monkeypatch):
    wave = 1 + 0.5 * np.sin(np.arange(2880) * 2 * np.pi / 2880)
    rates = over_five_minutes(100 * wave * swinging(2880, 0.25).clip(0))
    dear = spec([function("ids", 5, startup=0.5, startupTime="45s")], unservedTarget=0.001)
    scenario = Scenario.regular(build_problem(dear), rates[:, None], 30)
    score = backtest(scenario, dear.algorithm)
    monkeypatch.setattr(wander, "MOST_REACH", 1)
    as_if_brief = backtest(scenario, dear.algorithm)
    assert score.unserved <= 0.001
    assert score.cost < 0.95 * as_if_brief.cost
