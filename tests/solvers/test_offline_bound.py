import numpy as np
import pytest

from benchmarks.speed_chains import wide_chain
from chainscale.solvers import bound, offline_bound
from tests.chains import function, problem


def cost(chain, rates, hours=1.0):
    return offline_bound(chain, np.array(rates, float).reshape(-1, 1), chain.price_factor, hours)


@pytest.mark.parametrize("sites", ["a", "abc", [{"name": "a"}, {"name": "b", "priceFactor": 2}]])
def test_a_short_lull_is_bridged_and_a_long_one_is_not(sites):
    chain = problem([function("a", running=1, startup=2.5)], sites=sites)
    assert cost(chain, [10, 0, 0, 10]) == pytest.approx(4)
    assert cost(chain, [10, 0, 0, 0, 10]) == pytest.approx(2 + 2.5)
    assert cost(chain, [10, 0, 10], np.array([1, 3, 1])) == pytest.approx(2 + 2.5)


def test_no_traffic_costs_nothing():
    assert cost(problem(), []) == cost(problem(), [0, 0]) == 0


def test_a_row_above_the_caps_counts_for_the_part_that_fits():
    assert cost(problem(sites=[{"name": "a", "maxReplicas": {"firewall": 3}}]), [10, 90]) == pytest.approx(1 + 3)


def test_many_windows_reach_the_optimum_of_a_long_trace():
    rates = np.tile([20, 10, 10, 20, 0, 0, 0, 0], 500)
    assert cost(problem([function("a", running=1, startup=2.5)]), rates) == pytest.approx(500 * 8 + 499 * 2 * 2.5)


def test_short_windows_lose_little_on_a_wide_chain(monkeypatch):
    chain, rates = wide_chain(6, 4, 40, step=900)
    monkeypatch.setattr(bound, "WINDOW_CELLS", 10**6)
    exact = offline_bound(chain, rates, chain.price_factor, 0.25)
    monkeypatch.setattr(bound, "WINDOW_CELLS", 1)
    assert exact * (1 - 1e-3) < offline_bound(chain, rates, chain.price_factor, 0.25) <= exact * (1 + 1e-6)
