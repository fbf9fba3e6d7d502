"""What is learned of a flow's noise."""

import numpy as np
import pytest

from chainscale.forecast import mix, scatter


def noise(rates):
    """After each of the rates [T]."""
    flows, memory, found = {}, {}, []
    for rate in np.array(rates, float)[:, None]:
        change = np.abs(rate - flows.get("last", rate))
        flows = mix.observe(flows, 1, rate)
        memory = scatter.observe(memory, change, flows)
        found.append(memory["noise"][0])
    return np.array(found)


def steady(samples, spread):
    return np.random.default_rng(0).normal(1000, spread, samples)


@pytest.mark.parametrize("samples", [8, 13, 60])
def test_it_is_the_mean_change(samples):
    rates = steady(samples, 20)
    assert noise(rates)[-1] == pytest.approx(np.abs(np.diff(rates)).mean(), rel=0.03)


def test_a_wild_flow_shows_at_its_first_change():
    assert noise([1000, 1500])[-1] == pytest.approx(500)


@pytest.mark.parametrize("start", [[0], [0, 300, 800], [1000, 0]])
def test_the_rise_with_which_a_calm_flow_sets_in_is_soon_outvoted(start):
    rates = steady(12, 5)
    assert noise([*start, *rates])[-1] < 3 * np.abs(np.diff(rates)).mean()


def test_a_sample_that_is_read_again_is_no_change():
    rates = steady(30, 20)
    assert noise(np.repeat(rates, 3))[-1] == pytest.approx(noise(rates)[-1], rel=0.03)
