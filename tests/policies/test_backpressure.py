from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.backpressure_model import Platform, simulate
from chainscale.model import hourly_cost
from chainscale.policies.backpressure import Backpressure
from chainscale.spec import Algorithm
from tests.chains import flow, function, problem, slot


def policy(chain, **options):
    return Backpressure(chain, Algorithm.model_validate({"backpressure": options}))


def plans(chain, rates, **options):
    backpressure, memory, result = policy(chain, **options), {}, []
    for rate in rates:
        memory, plan = backpressure.decide(memory, slot(chain, np.atleast_1d(rate)))
        result.append(plan)
    return result


def backlog(steps):
    return np.array([plan.facts["backlogIntervals"] for plan in steps])


def capped():
    """Room for 100, of which 40 is cheap."""
    caps = [("cheap", 1, 4), ("dear", 1.3, 6)]
    sites = [{"name": name, "priceFactor": price, "maxReplicas": {"ids": cap}} for name, price, cap in caps]
    return problem([function("firewall"), function("ids")], sites=sites)


@pytest.mark.parametrize("learn", [False, True])
def test_queues_stay_bounded_inside_the_capacity_region_and_grow_outside(learn):
    noise = np.random.default_rng(0).uniform(0.8, 1.2, 400)
    inside, outside = (backlog(plans(capped(), rate * noise, learnAndAdapt=learn, epsilon=0.05)) for rate in (85, 130))
    assert inside[300:].max() < 1.2 * inside[100:200].max()
    assert outside[-1] - outside[199] == pytest.approx(200 * 30 / 130, rel=0.35)


def test_learning_shortens_the_queues_for_the_same_plan():
    plain, learned = (plans(capped(), [80] * 300, learnAndAdapt=learn, epsilon=0.03)[-1] for learn in (False, True))
    assert learned.facts["backlogIntervals"] < 0.3 * plain.facts["backlogIntervals"]
    assert learned.replicas == pytest.approx(plain.replicas, abs=0.1)
    assert learned.replicas[1] == pytest.approx([4, 4], abs=0.01)


def test_a_full_site_pushes_back_on_the_function_before_it():
    """Crossing over costs less before the first function, which doubles the traffic. Only the queues can tell."""
    sites = [{"name": "near", "maxReplicas": {"ids": 4}, "transfer": {"out": 0.03}}, {"name": "far"}]
    chain = problem([function("unzip", rateChange=2), function("ids")], [flow("web", source="near")], sites)
    assert plans(chain, [50] * 300)[-1].replicas == pytest.approx(np.array([[2, 3], [4, 6]]), abs=0.25)


def test_a_smaller_step_nears_the_least_cost_with_longer_queues():
    chain = capped()
    last = [plans(chain, [80] * 300, epsilon=epsilon)[-1] for epsilon in (0.1, 0.03, 0.01)]
    costs = [hourly_cost(chain, p.replicas, p.routing, np.array([80.0]), chain.price_factor).total for p in last]
    assert costs[0] > costs[1] > costs[2] == pytest.approx(8 + 4 + 4 * 1.3, rel=1e-3)
    assert np.diff(backlog(last)).min() > 0


def test_placement_waits_for_its_turn_unless_capacity_is_short():
    chain = problem()
    backpressure, memory, deployed, totals = policy(chain, placementEvery=4), {}, None, []
    for rate in [50, 20, 20, 20, 20, 70, 10]:
        memory, plan = backpressure.decide(memory, slot(chain, [rate], deployed=deployed))
        deployed = np.rint(plan.replicas).astype(int)
        totals.append(deployed.sum())
    assert totals == [5, 5, 5, 5, 2, 7, 7]


def test_weights_follow_prices_between_placements():
    chain = problem(sites=["a", "b"])
    backpressure, now = policy(chain), slot(chain, [50], deployed=np.array([[6, 6]]), prices=np.array([1.0, 2]))
    memory, _ = backpressure.decide({}, now)
    _, plan = backpressure.decide(memory, replace(now, prices=np.array([2.0, 1])))
    assert plan.steers
    assert plan.replicas.tolist() == [[6, 6]]
    assert plan.routing.load(chain, now.demand).tolist() == [[0, pytest.approx(50)]]


def test_weights_over_every_link_of_a_large_cluster_are_not_applied():
    chain = problem([function("firewall"), function("ids")], sites=[f"node-{i}" for i in range(70)])
    assert not plans(chain, [500])[0].steers


@given(st.integers(0, 1000))
def test_routes_conserve_every_flow_and_fit_the_replicas(seed):
    random = np.random.default_rng(seed)
    sites = [
        {
            "name": name,
            "priceFactor": random.uniform(0.5, 2),
            "maxReplicas": {"a": int(random.integers(4)), "b": int(random.integers(4))} if name != "z" else {},
            "transfer": {"out": random.uniform(0, 0.1)},
        }
        for name in "xyz"
    ]
    flows = [flow("one", source="x"), flow("two", through=["b", "a"], destination="y"), flow("three", through=["b"])]
    chain = problem([function("a", rateChange=0.5), function("b")], flows, sites)
    demand = random.uniform(0, 60, 3) * random.integers(2, size=3)
    (plan,) = plans(chain, [demand])
    routes = plan.routing
    assert (routes.load(chain, demand) <= plan.replicas * chain.capacity + 1e-6).all()
    assert (plan.replicas <= chain.limit + 1e-9).all()
    into, out_of = np.zeros((2, 3, 2, 4))
    np.add.at(into, (routes.flow, routes.stage, routes.site), routes.share)
    np.add.at(out_of, (routes.flow, routes.stage, routes.origin), routes.share)
    assert into.sum(2) == pytest.approx(np.array([[1, 1], [1, 1], [1, 0]]))
    assert out_of[:2, 1] == pytest.approx(into[:2, 0])


@pytest.mark.parametrize("method", ["backpressure", "learn-and-adapt"])
def test_the_papers_queues_are_stable_inside_the_capacity_region_only(method):
    platform = Platform(machines=9, arrivals=25, epsilon=0.5)  # they can process about 45 services a slot
    inside, outside = (simulate(one, method, 600).queued for one in (platform, replace(platform, arrivals=70)))
    assert inside[500:].mean() < 1.1 * inside[350:450].mean()
    assert outside[-1] - outside[-101] > 100 * 15
