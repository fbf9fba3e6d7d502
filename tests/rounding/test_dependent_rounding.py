"""The claims that the ORFA and cross-edge papers prove of their roundings."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainscale.model import Plan, Routing
from chainscale.rounding import rounding_class
from chainscale.rounding.dependent import TRACE, pair_up
from chainscale.rounding.owdr import site_clusters
from tests.chains import problem, slot

BOTH = pytest.mark.parametrize("name", ["owdr", "rdip"])
DRAWS = 2000
NOISE = 4 * 0.5 / DRAWS**0.5  # four standard errors of a coin


def sites(capacity, limit=None, price=None, position=None):
    """One function, on sites along a line."""
    count = len(capacity)
    position = np.zeros(count) if position is None else np.array(position, float)
    return replace(
        problem(sites=[f"site-{i}" for i in range(count)]),
        capacity=np.array([capacity], float),
        limit=np.array([limit or [np.inf] * count], float),
        price_factor=np.array(price or [1] * count, float),
        latency=np.abs(position[:, None] - position),
    )


def draws(name, chain, planned, count, demand=None, **fields):
    """[count, I] Successive roundings of one plan."""
    plan = Plan(np.array([planned], float), Routing.from_paths(chain, [(0, [0], 1.0)]))
    now = slot(chain, [planned @ chain.capacity[0] if demand is None else demand], **fields)
    rounding, memory, rows = rounding_class(name)(chain), {}, []
    for _ in range(count):
        memory, counts = rounding.round(memory, now, plan)
        rows.append(counts[0])
    return np.array(rows)


@st.composite
def cases(draw):
    count = draw(st.integers(1, 8))

    def each(values):
        return draw(st.lists(values, min_size=count, max_size=count))

    limit = each(st.sampled_from([0, 1, 3, np.inf]))
    chain = sites(each(st.floats(0.1, 1000)), limit, each(st.floats(0, 3)), each(st.floats(0, 100)))
    return chain, np.minimum(each(st.floats(0, 6)), limit)


@BOTH
@given(cases())
def test_demand_is_always_covered_within_the_caps(name, case):
    chain, planned = case
    counts, capacity = draws(name, chain, planned, 10), chain.capacity[0]
    assert (counts @ capacity >= planned @ capacity - 2e-6 * capacity.max()).all()
    assert ((counts >= 0) & (counts <= chain.limit[0])).all()


@given(cases())
def test_rdip_takes_each_count_to_its_floor_or_ceiling_and_wastes_under_one_replica_a_group(case):
    chain, planned = case
    counts, capacity = draws("rdip", chain, planned, 10), chain.capacity[0]
    assert ((counts >= np.floor(planned)) & (counts <= np.ceil(planned))).all()
    assert (counts @ capacity <= planned @ capacity + 2 * capacity.max()).all()


@given(cases(), st.integers(0, 1000))
def test_pairing_keeps_capacity_and_leaves_at_most_one_fraction(case, seed):
    chain, planned = case
    generator, capacity = np.random.default_rng(seed), chain.capacity[0]
    paired = pair_up(planned, capacity, generator.permutation(len(planned)), generator.random(len(planned)))
    assert paired @ capacity == pytest.approx(planned @ capacity, abs=1e-4)
    assert (paired % 1 > 0).sum() <= 1


def test_pairing_keeps_every_expectation():
    planned, capacity = np.array([0.3, 1.6, 2.5]), np.array([10.0, 20.0, 5.0])
    grid = (np.arange(60) + 0.5) / 60  # integrates over both trades' draws, in place of sampling them
    outcomes = [pair_up(planned, capacity, np.arange(3), np.array([0, *at])) for at in itertools.product(grid, grid)]
    assert np.mean(outcomes, axis=0) == pytest.approx(planned, abs=0.01)


def test_rdip_keeps_every_expectation_when_the_parts_add_up():
    planned = np.array([0.2, 1.7, 3.5, 0.6])
    counts = draws("rdip", sites([10] * 4, limit=[4] * 4), planned, DRAWS)
    assert counts.mean(0) == pytest.approx(planned, abs=NOISE)
    assert (counts.sum(1) == 6).all()


def test_rdip_otherwise_adds_only_the_last_remainder():
    planned = np.array([0.2, 1.7, 3.5, 0.9])
    counts = draws("rdip", sites([10] * 4, limit=[4] * 4), planned, DRAWS)
    assert (counts.mean(0) >= planned - NOISE).all()
    assert (counts.sum(1) == 7).all()


@pytest.mark.parametrize(
    ("planned", "demand", "edge", "cloud"),
    [([1.5, 1.2, 0.2], 29, 3, 0), ([2, 2, 0.3], 43, 4, 1), ([2, 2, 0.3], 40, 4, 0), ([2, 2, 2.5], 65, 4, 3)],
)
def test_rdip_rounds_the_cloud_up_only_when_the_edge_cannot_cover(planned, demand, edge, cloud):
    counts = draws("rdip", sites([10] * 3, limit=[2, 2, np.inf]), np.array(planned), 20, demand)
    assert (counts[:, :2].sum(1) == edge).all()
    assert (counts[:, 2] == cloud).all()


def test_owdr_keeps_expectations_at_the_leaves_and_covers_each_cluster_at_its_cheapest_site():
    capacity = np.array([10, 20, 10, 10, 5, 10])
    chain = sites(capacity.tolist(), price=[1, 1, 1, 2, 2, 1], position=[0, 1, 2, 100, 101, 102])
    planned = np.array([0.3, 1.2, 2.6, 0.5, 1.4, 0.8])
    counts = draws("owdr", chain, planned, DRAWS)
    leaves = [0, 2, 3, 4]
    assert counts.mean(0)[leaves] == pytest.approx(planned[leaves], abs=NOISE)
    for cluster, buffer in ((slice(0, 3), 1), (slice(3, 6), 5)):
        spare = (counts - planned)[:, cluster] @ capacity[cluster]
        assert (spare >= -TRACE * capacity[buffer]).all()
        assert (spare < capacity[buffer]).all()


@pytest.mark.parametrize(
    ("position", "groups"),
    [
        ([0], [[0]]),
        ([0, 0, 0], [[0, 1, 2]]),
        ([0, 1, 2, 50, 51, 52, 200, 201], [[0, 1, 2], [3, 4, 5], [6, 7]]),
        ([0, 1, 2, 500], [[0, 1, 2, 3]]),
    ],
)
def test_sites_cluster_by_delay_and_none_stays_alone(position, groups):
    labels = site_clusters(sites([1] * len(position), position=position).latency)
    assert sorted(np.flatnonzero(labels == label).tolist() for label in set(labels)) == groups


@BOTH
def test_a_trace_of_a_replica_starts_nothing_unless_demand_needs_it(name):
    chain, planned = sites([10, 10]), np.array([1e-4, 0])
    assert draws(name, chain, planned, 20, demand=0).sum() == 0
    assert (draws(name, chain, planned, 20).sum(1) == 1).all()


@BOTH
def test_draws_repeat_between_runs_and_stand_while_a_live_plan_does(name):
    chain, planned = sites([10] * 4), np.array([0.5, 0.5, 0.5, 0.5])
    ideal = draws(name, chain, planned, 20)
    assert (ideal == draws(name, chain, planned, 20)).all()
    assert len(np.unique(ideal, axis=0)) > 1
    assert len(np.unique(draws(name, chain, planned, 20, exact=False), axis=0)) == 1
