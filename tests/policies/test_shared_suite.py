"""What every algorithm and every rounding must do, through the step that the operator runs."""

import numpy as np
import pytest

from chainscale.control import Controller, Observation, State, dump_state, load_state
from chainscale.model import build_problem, served
from chainscale.policies import POLICIES
from chainscale.rounding import ROUNDINGS
from chainscale.simulate.engine import backtest
from chainscale.simulate.scenario import Scenario
from tests.chains import flow, function, spec

INTERVAL = 60
OPTIONS = {"rhc": {"horizon": 3, "slot": "2m"}}
ALGORITHMS = {name: {"name": name} for name in POLICIES}
ALGORITHMS |= {f"orfa+{name}": {"rounding": name} for name in ROUNDINGS if name != "sticky"}
ALGORITHMS["learn-and-adapt"] = {"name": "backpressure", "backpressure": {"learnAndAdapt": True}}
WAVE = np.array(
    [[31, 12], [37, 9], [52, 21], [88, 33], [95, 26], [61, 14], [24, 6], [19, 11], [47, 29], [43, 17]], float
)


@pytest.fixture(params=ALGORITHMS)
def algorithm(request):
    return OPTIONS | ALGORITHMS[request.param]


def chain(algorithm, *, traffic=1.0, money=1.0, near=None, ids=None, **fields):
    """Two flows through two functions, at a cheap site and two dearer ones. The arguments change the units."""
    functions = [
        function("firewall", 20 * traffic, 1.0 * money, 0.02 * money, rateChange=0.8),
        function("ids", 10 * traffic, 1.5 * money, 0.03 * money, **ids or {}),
    ]
    for one in functions:
        one["template"]["spec"]["containers"][0]["resources"] = {"requests": {"cpu": "1"}}
    sites = [
        {"name": name, "priceFactor": price, "transfer": {"out": fee * money / traffic}}
        for name, price, fee in (("near", 1, 0.011), ("middle", 1.23, 0.017), ("far", 1.57, 0.013))
    ]
    sites[0] |= near or {}
    flows = [flow("web", source="near"), flow("mail", source="middle", through=["ids"])]
    return spec(functions, flows, sites, interval=f"{INTERVAL}s", algorithm=algorithm, **fields)


def run(chain, rates, *, live=True, state=None, start=0):
    """Live, a replica is ready one interval after it was asked for."""
    controller, state, steps = Controller(build_problem(chain), chain.algorithm), state or State(), []
    for t, row in enumerate(np.array(rates, float), start):
        timing = {"ready": state.replicas} if live else {"exact_for": INTERVAL}
        state, decision = controller.step(state, Observation(float(t * INTERVAL), row, **timing))
        steps.append((state, decision))
    return [state for state, _ in steps], [decision for _, decision in steps]


def counts(decisions):
    return np.array([decision.replicas for decision in decisions])


def assert_serves(chain, decision, rates):
    rates = np.array(rates, float)
    assert served(build_problem(chain), decision.replicas, decision.routing, rates) == pytest.approx(rates, rel=1e-5)


@pytest.mark.parametrize("live", [True, False], ids=["live", "ideal"])
def test_caps_and_budgets_hold_and_the_rest_is_served_elsewhere(algorithm, live):
    capped = chain(algorithm, near={"maxReplicas": {"ids": 2}, "resources": {"cpu": "3"}})
    _, decisions = run(capped, WAVE, live=live)
    assert counts(decisions)[:, 1, 0].max() <= 2
    assert counts(decisions)[:, :, 0].sum(1).max() <= 3
    assert (counts(decisions).sum(2) * [20, 10] >= WAVE @ [[1, 0.8], [0, 1]] - 1e-6).all()
    if not live:
        for decision, rates in zip(decisions, WAVE, strict=True):
            assert_serves(capped, decision, rates)


def test_beyond_the_maximum_it_runs_all_that_it_may_and_says_so(algorithm):
    _, decisions = run(chain(algorithm, ids={"replicas": {"max": 4}}), [[20, 5]] + [[200, 50]] * 3)
    assert counts(decisions)[:, 1].sum(1).max() == decisions[-1].replicas[1].sum() == 4
    assert "replicas.max" in decisions[-1].shortfall


def test_ramps_hold_and_demand_is_reached(algorithm):
    ramped = chain(algorithm, ramp={"replicas": 1})
    _, decisions = run(ramped, [[10, 2]] * 2 + [[130, 30]] * 9 + [[10, 2]] * 3, live=False)
    assert np.abs(np.diff(counts(decisions), axis=0)).max() == 1
    assert_serves(ramped, decisions[10], [130, 30])


def test_zero_traffic_keeps_the_minimum_and_a_route_for_every_flow(algorithm):
    idle = chain(algorithm, ids={"replicas": {"min": 2}})
    _, decisions = run(idle, [[0, 0]] * 4)
    assert counts(decisions).sum(2).tolist() == [[1, 2]] * 4
    for decision in decisions:
        assert_serves(idle, decision, [1, 1])


def test_replicas_go_when_traffic_has_gone(algorithm):
    _, decisions = run(chain(algorithm), [[200, 50]] * 2 + [[0, 0]] * 40, live=False)
    assert decisions[0].replicas.sum() >= 31
    assert decisions[-1].replicas.sum() <= 4


def test_a_sudden_crowd_is_met_at_once_and_served_when_replicas_are_ready(algorithm):
    crowded = chain(algorithm)
    _, decisions = run(crowded, [[20, 5]] * 5 + [[400, 100]] * 2)
    assert (decisions[5].replicas.sum(1) >= [20, 42]).all()
    assert not decisions[5].routing.load(build_problem(crowded), np.ones(2))[decisions[4].replicas == 0].any()
    assert_serves(crowded, decisions[6], [400, 100])


def test_a_restart_from_saved_state_changes_nothing(algorithm):
    states, decisions = run(chain(algorithm), WAVE)
    for stop in (3, 6):
        _, resumed = run(chain(algorithm), WAVE[stop:], state=load_state(dump_state(states[stop - 1])), start=stop)
        assert counts(resumed).tolist() == counts(decisions[stop:]).tolist()


def test_a_step_leaves_the_state_that_it_was_given_alone(algorithm):
    states, _ = run(chain(algorithm), WAVE[:3])
    saved = dump_state(states[-1])
    run(chain(algorithm), WAVE[3:6], state=states[-1], start=3)
    assert dump_state(states[-1]) == saved


def test_no_sight_of_the_future(algorithm):
    def decided(rates):
        log, one = [], chain(algorithm)
        scenario = Scenario.regular(build_problem(one), rates, INTERVAL)
        backtest(
            scenario, one.algorithm, on_step=lambda _, d: log.append((d.replicas.tolist(), d.routing.share.tolist()))
        )
        return log

    usual, surge = decided(WAVE[:7]), decided(WAVE[:7] * np.repeat([1, 9], [4, 3])[:, None])
    assert usual[:5] == surge[:5]  # the decision at the start of a row has not seen that row
    assert usual[5] != surge[5]


@pytest.mark.parametrize(("traffic", "money"), [(2.0**30, 2.0**-14), (2.0**-14, 2.0**20)])
def test_units_of_traffic_and_money_do_not_matter(algorithm, traffic, money):
    _, usual = run(chain(algorithm), WAVE[:6])
    _, scaled = run(chain(algorithm, traffic=traffic, money=money), WAVE[:6] * traffic)
    assert np.abs(counts(scaled) - counts(usual)).max() <= 1
