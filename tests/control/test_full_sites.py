"""Moves between sites whose resources are used up."""

from itertools import pairwise

import numpy as np
import pytest

from chainscale.control.handover import hand_over
from tests.chains import flow, function, problem, spec
from tests.steps import Run, requesting

pytestmark = pytest.mark.filterwarnings("error")


def chain(*cpus, least=1):
    """Each replica takes one CPU and carries 10."""
    functions = [requesting(function(name, replicas={"min": least}), cpu="1") for name in ("firewall", "ids")]
    return problem(functions, None, [{"name": f"s{i}", "resources": {"cpu": str(n)}} for i, n in enumerate(cpus)])


def turns(chain, deployed, wanted, load, need=None):
    """The counts until they rest, if a replica is ready one step after its start."""
    steps, load = [np.array(deployed)], np.array(load, float)
    need = load if need is None else np.array(need, float)
    while len(steps) < 2 or not np.array_equal(*steps[-2:]):
        steps.append(hand_over(chain, np.array(wanted), steps[-1], steps[-1], need, load))
        assert (steps[-1].T @ chain.requests <= chain.budget).all()
        assert len(steps) < 100
    return steps[:-1]


def least_serving(steps):
    return np.min([np.minimum(*pair).sum(1) for pair in pairwise(steps + steps[-1:])], axis=0).tolist()


def test_a_move_waits_for_the_one_that_makes_room_for_it():
    steps = turns(chain(2, 2, 2), [[2, 0, 0], [0, 2, 0]], [[0, 2, 0], [0, 0, 2]], load=[20, 20])
    assert [step.tolist() for step in steps[1:]] == [
        [[2, 0, 0], [0, 2, 2]],
        [[2, 2, 0], [0, 0, 2]],
        [[0, 2, 0], [0, 0, 2]],
    ]


def test_two_functions_swap_full_sites_at_the_cost_of_one_replica_of_headroom():
    steps = turns(chain(4, 4), [[4, 0], [0, 4]], [[0, 4], [4, 0]], load=[30, 30], need=[40, 40])
    assert steps[-1].tolist() == [[0, 4], [4, 0]]
    assert min(least_serving(steps)) == 3


def test_a_swap_that_would_lose_traffic_waits():
    assert len(turns(chain(1, 1), [[1, 0], [0, 1]], [[0, 1], [1, 0]], load=[5, 5])) == 1


def test_a_function_that_is_short_takes_the_place_of_headroom_at_once():
    steps = turns(chain(3, 1), [[1, 0], [2, 0]], [[2, 0], [1, 1]], load=[15, 9], need=[20, 20])
    assert steps[1].tolist() == [[2, 0], [1, 1]]


def test_a_function_that_is_short_waits_one_start_rather_than_make_another_short():
    steps = turns(chain(3, 1), [[1, 0], [2, 0]], [[2, 0], [1, 1]], load=[15, 19], need=[20, 20])
    assert [step.tolist() for step in steps[1:]] == [[[1, 0], [2, 1]], [[2, 0], [1, 1]]]


def test_a_function_that_has_lost_most_of_its_replicas_does_not_wait_for_one_that_is_better_off():
    steps = turns(chain(5, 3), [[1, 0], [4, 0]], [[4, 0], [1, 3]], load=[40, 40])
    assert steps[1].tolist() == [[3, 0], [2, 3]]
    assert steps[-1].tolist() == [[4, 0], [1, 3]]


def test_no_function_waits_below_its_minimum():
    steps = turns(chain(2, 2, least=2), [[2, 0], [0, 2]], [[0, 2], [2, 0]], load=[5, 5])
    assert all((step.sum(1) >= 2).all() for step in steps)
    assert steps[-1].tolist() == [[0, 2], [2, 0]]


@pytest.mark.parametrize("seed", range(30))
def test_any_rearrangement_with_a_replica_of_headroom_ends_and_loses_no_traffic(seed):
    rng = np.random.default_rng(seed)
    cpus = rng.integers(2, 6, 4)
    places = np.repeat(np.arange(4), cpus)
    owner = rng.permutation(np.append([0, 0, 1, 1], rng.choice([0, 1, -1], len(places) - 4, p=[0.45, 0.45, 0.1])))
    deployed, wanted = (
        [np.bincount(places[owners == m], minlength=4).tolist() for m in (0, 1)]
        for owners in (owner, rng.permutation(owner))
    )
    totals = np.sum(wanted, axis=1)
    steps = turns(chain(*cpus), deployed, wanted, load=10 * (totals - 1), need=10 * totals)
    assert steps[-1].tolist() == wanted
    assert (least_serving(steps) >= totals - 1).all()


def packed(cpus, prices, **fields):
    """Each function has a flow of its own, and a replica that takes one CPU and carries 10."""
    functions = [requesting(function(name, startup=0.2), cpu="1") for name in "xyz"]
    sites = [
        {"name": f"s{i}", "priceFactor": price, "resources": {"cpu": str(n)}}
        for i, (n, price) in enumerate(zip(cpus, prices, strict=True))
    ]
    return spec(functions, [flow(name, through=[name]) for name in "xyz"], sites, **fields)


@pytest.mark.parametrize("rounding", ["sticky", "ceil"])
def test_a_new_replica_does_not_push_a_running_one_off_the_cheapest_site(rounding):
    run = Run(packed([6, 9], [1, 1.1], placement={"maxSiteShare": 1}, algorithm={"rounding": rounding}))
    assert run.counts(20, 14, 14) == [[2, 0], [2, 0], [2, 0]]
    assert run.counts(28, 14, 14) == [[2, 1], [2, 0], [2, 0]]


@pytest.mark.parametrize("seed", range(8))
def test_prices_that_swing_over_packed_sites_lose_no_traffic(seed):
    rng = np.random.default_rng(seed)
    run, rates = Run(packed([5, 5, 5], [1, 1, 1]), live=True), rng.uniform(12, 38, 3)
    run.warm_up(*rates)
    first, moved = run.step(*rates).replicas, False
    for prices in np.repeat([rng.permutation([0.1, 1, 10]) for _ in range(4)], 10, axis=0):
        counts = run.step(*rates, prices=prices).replicas
        assert (10 * np.minimum(counts, run.last.ready).sum(1) >= rates).all()
        moved |= (run.state.settled > first).any()
    assert moved
