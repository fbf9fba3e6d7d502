"""What is learned of how far flows rise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm

from chainscale.forecast import rises
from chainscale.forecast.spill import TAIL
from chainscale.model import NOWHERE

ROOMS = np.array([0.0, 0.5, 1, 2])


def learned(misses, source=None, noise=1.0):
    """From misses [T, K], of flows from different sites unless stated."""
    memory, flows = {}, misses.shape[1]
    for row in misses:
        memory = rises.observe(memory, row, noise * np.ones(flows), np.array(source or range(flows)))
    return rises.Rises(memory, TAIL)


def normal(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def test_with_no_record_it_is_the_assumed_tail():
    tail, rooms = rises.Rises({}, TAIL), np.linspace(0, 40, 30)
    assert tail.chance(rooms) == pytest.approx(TAIL.chance(rooms), rel=0.01)
    assert tail.overflow(rooms) == pytest.approx(TAIL.overflow(rooms), rel=0.01)
    assert tail.distance(TAIL.chance(rooms)) == pytest.approx(rooms, rel=0.01, abs=0.01)


def test_normal_misses_give_the_normal_tail():
    tail = learned(normal(2000, 4))
    assert tail.chance(ROOMS) == pytest.approx(norm.sf(ROOMS), rel=0.2)
    assert tail.overflow(ROOMS) == pytest.approx(norm.pdf(ROOMS) - ROOMS * norm.sf(ROOMS), rel=0.2)


def test_a_few_calm_changes_prove_little():
    assert (learned(np.zeros((10, 1))).chance(ROOMS) > 0.85 * TAIL.chance(ROOMS)).all()


def test_flows_that_rise_together_at_one_site_keep_the_assumed_tail():
    misses, room = np.repeat(normal(1000, 1), 9, axis=1), np.array([3.0])
    assert learned(misses, source=[0] * 9).chance(room) == pytest.approx(TAIL.chance(room), rel=0.01)
    assert learned(misses, source=[NOWHERE] * 9).chance(room) < 0.2 * TAIL.chance(room)


def test_a_flow_of_no_noise_teaches_nothing():
    misses = normal(300, 2)
    beside = learned(misses * [1, 50], source=[0, 0], noise=np.array([1, 0]))
    assert beside.overflow(ROOMS) == pytest.approx(learned(misses[:, :1]).overflow(ROOMS))


@given(arrays(float, (20, 2), elements=st.floats(-1e15, 1e15)), st.sampled_from([0, 1e-200, 1e-9, 1, 1e15]))
def test_it_falls_with_the_room_and_is_never_heavier_than_assumed(misses, noise):
    tail, rooms = learned(misses, noise=noise), rises.DISTANCES
    for found, assumed in (tail.chance, TAIL.chance), (tail.overflow, TAIL.overflow):
        assert (np.diff(found(rooms)) < 0).all()
        assert (found(rooms) <= assumed(rooms) * (1 + 1e-9)).all()
