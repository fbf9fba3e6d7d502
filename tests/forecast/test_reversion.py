"""What is expected of a flow's next change."""

import numpy as np
import pytest
from scipy.signal import lfilter

from chainscale.forecast import reversion


def drifts(rates):
    """After each of the rates [T, K]."""
    memory, found = {}, []
    changes = np.abs(np.diff(rates, axis=0))
    noise = changes.sum(0) / np.maximum(np.count_nonzero(changes, axis=0), 1)
    for row in rates:
        memory = reversion.observe(memory, row, noise, np.ones_like(row))
        found.append(memory["drift"])
    return np.array(found)


def wandering(memory, samples=2000):
    """Each sample keeps so much of the last one's distance from 1,000."""
    return 1000 + lfilter([1], [1, -memory], np.random.default_rng(0).normal(0, 10, samples))[:, None]


@pytest.mark.parametrize("memory", [0, 0.5, 0.8, 1])
def test_it_errs_little_more_than_a_forecast_that_knows_the_process(memory):
    rates = wandering(memory)
    errors = (rates + drifts(rates))[:-1] - rates[1:]
    best = 1000 + memory * (rates[:-1] - 1000) - rates[1:]
    assert errors.std() <= 1.05 * best.std()


def test_a_flow_that_keeps_rising_is_not_expected_to_fall():
    rates = np.linspace(100, 900, 200)[:, None]
    assert (drifts(rates) == 0).all()


def test_a_new_level_is_soon_taken_for_the_mean():
    rates = wandering(0, 400) + np.repeat([0, 200], 200)[:, None]
    expected = (rates + drifts(rates))[:, 0]
    assert expected[200:].min() > 1150
    assert expected[220:240].mean() > 1190


def test_a_sample_that_is_read_again_changes_nothing():
    rates = wandering(0, 100)
    assert drifts(np.repeat(rates, 3, axis=0)) == pytest.approx(np.repeat(drifts(rates), 3, axis=0))


def test_an_idle_flow_is_expected_to_stay_so_beside_a_noisy_one():
    assert (drifts(wandering(0, 100) * [1, 0])[:, 1] == 0).all()
