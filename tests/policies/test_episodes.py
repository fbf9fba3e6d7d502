"""Rolling episodes: lapses, learning, background designs and restarts."""

from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np
import pytest

from chainscale.control import Controller, Observation, State, dump_state, load_state
from chainscale.model.room import share_cap
from chainscale.policies.robust import Rap, Robustified, saving, wrapper
from chainscale.policies.robust.learning import HALF_LIFE, Record
from chainscale.spec.options.rhc import Uncertainty
from tests.chains import flow, function, slot
from tests.policies.rhc_cases import Reckless, chain, run

STEADY = np.tile([20.0, 10.0], (8, 1))
STATED = {"uncertainty": {"error": 0.3, "speed": 7, "budget": 1.5}}


def small(rhc, **fields):
    parts = {"functions": [function("firewall", startup=0.5)], "flows": [flow("web")], "sites": ["a"]}
    return chain(rhc=rhc, **parts | fields)


def facts(plans, name):
    return [plan.facts.get(name) for plan in plans]


def assert_serves(problem, plan, rates):
    assert (plan.routing.load(problem, np.array(rates, float)) <= plan.replicas * problem.capacity + 1e-5).all()


class Shelf(Executor):
    """Runs a job only when told to."""

    def __init__(self):
        self.jobs = []

    def submit(self, job, *arguments):
        self.jobs.append((Future(), job, arguments))
        return self.jobs[-1][0]

    def finish(self):
        future, job, arguments = self.jobs[-1]
        future.set_result(job(*arguments))


@pytest.fixture
def shelf(monkeypatch):
    monkeypatch.setattr("chainscale.policies.robust.designer.wait", lambda *_: None)
    return Shelf()


def test_episodes_roll_on_without_a_lapse():
    problem, algorithm = chain(rhc=STATED)
    _, plans = run(Robustified(problem, algorithm), problem, STEADY[:7])
    assert facts(plans, "episodeStart") == [0, 0, 0, 10800, 10800, 10800, 21600]
    assert set(facts(plans, "guarantee")) == {"holds"}
    assert plans[-1].facts["lapses"] == 0


@pytest.mark.parametrize("policy", [Rap, Robustified])
@pytest.mark.parametrize(
    ("demand", "reason"),
    [
        ([[20, 10], [20, 10], [60, 10]], "demand of flow web was 60, outside the range 14 to 26"),
        ([[20, 10], [20, 10], [20, 0]], "demand of flow mail was 0, outside the range 7 to 13"),
        ([[20, 10], [15, 10], [25, 10]], "demand of flow web changed by 10 in a slot, and the range allows 7"),
        ([[20, 10], [20, 10], [26, 13]], "the flows were together further from their forecasts than the budget of 1.5"),
    ],
)
def test_demand_outside_the_set_is_served_and_reported_and_a_new_episode_begins(policy, demand, reason):
    problem, algorithm = chain(rhc=STATED)
    _, [*_, plan] = run(policy(problem, algorithm), problem, demand)
    assert_serves(problem, plan, demand[-1])
    told = {"guarantee": "holds", "lapses": 1, "lastLapseTime": 7200, "lastLapseReason": reason, "episodeStart": 7200}
    assert told.items() <= plan.facts.items()


@pytest.mark.parametrize("policy", [Rap, Robustified])
def test_a_rise_within_a_slot_is_served_at_once_and_charged_for_the_time_it_stood(policy):
    problem, algorithm = small({"uncertainty": {"error": 0.5}}, interval="15m")
    memory, deciding = {}, policy(problem, algorithm)
    for quarter, rate in enumerate([20, 20, 20, 28]):
        memory, plan = deciding.decide(memory, slot(problem, [rate], time=900.0 * quarter, hours=0.25, exact=False))
        assert_serves(problem, plan, [rate])
    assert plan.facts["lapses"] == 0
    assert memory["episode"]["seen"].tolist() == [[28]]
    if policy is Robustified:
        assert memory["episode"]["spent"] == pytest.approx(0.75 * 2 + 0.25 * 2.8 + 0.8 * 0.5)


@pytest.mark.parametrize(
    "fields", [{}, {"costs": {"reroute": 0.1}}, {"sites": ["a", {"name": "b", "priceFactor": 3}], "placement": {}}]
)
def test_rap_holds_when_every_slot_swings_from_the_bottom_of_the_range_to_the_top(fields):
    problem, algorithm = small({"horizon": 4, "uncertainty": {"error": 0.5}}, interval="5m", **fields)
    memory, policy = {}, Rap(problem, algorithm)
    for hour in range(4):
        for minute, rate in ((0, 40 if hour else 80), (55, 120 if hour % 2 else 80)):
            now = slot(problem, [rate], time=3600.0 * hour + 60 * minute, hours=1 / 12, exact=False)
            upper = share_cap(problem, now.demand, problem.limit)[:, None]
            memory, plan = policy.decide(memory, replace(now, upper=upper))
            assert_serves(problem, plan, [rate])
    assert (plan.facts["guarantee"], plan.facts["lapses"], plan.facts["projections"]) == ("holds", 0, 0)


@pytest.mark.parametrize(
    ("ramp", "demand", "advice"),
    [
        ({"traffic": 3}, 20, "raise ramp.traffic to 20,"),  # from 10 to 30, on the only route
        ({"replicas": 1}, 80, "raise ramp.replicas to 4,"),  # from the 4 deployed to 8, and then to 12
    ],
)
def test_ramps_that_cannot_follow_the_set_are_named_and_traffic_is_still_served(ramp, demand, advice):
    problem, algorithm = small({"uncertainty": {"error": 0.5}}, ramp=ramp)
    _, [plan] = run(Robustified(problem, algorithm), problem, [[demand]], deployed=np.array([[demand // 20]]))
    assert advice in plan.warning
    assert plan.facts["guarantee"] == "none"
    assert "certifiedRatio" not in plan.facts
    assert_serves(problem, plan, [demand])


@pytest.mark.parametrize(
    ("rhc", "fields", "reason"),
    [
        ({}, {"sites": [{"name": "a", "maxReplicas": {"firewall": 2}}]}, "caps cannot hold the top"),
        ({"designTime": "0.000001ms"}, {}, "raise algorithm.rhc.designTime"),
        ({"uncertainty": {"error": 0.1, "speed": 1}}, {}, "raise algorithm.rhc.uncertainty.speed"),
    ],
)
def test_without_a_certificate_it_says_why_serves_and_tries_again_ever_less_often(rhc, fields, reason):
    problem, algorithm = small({"horizon": 8} | rhc, **fields)
    forecast = np.tile([[20.0], [10.0]], (8, 1))
    _, plans = run(Rap(problem, algorithm), problem, np.full((7, 1), 20.0), forecast)
    assert reason in plans[-1].facts["noGuaranteeReason"]
    assert plans[-1].warning is None
    assert [start / 3600 for start in facts(plans, "episodeStart")] == [0, 1, 1, 3, 3, 3, 3]
    assert_serves(problem, plans[-1], [20])


def test_a_policy_too_large_to_save_is_not_kept(monkeypatch):
    monkeypatch.setattr(saving, "MOST_NUMBERS", 5)
    problem, algorithm = small({})
    assert "too large" in run(Rap(problem, algorithm), problem, [[20]])[1][0].facts["noGuaranteeReason"]


@pytest.mark.parametrize("policy", [Rap, Robustified])
def test_decisions_go_on_while_the_design_is_under_way(policy, shelf):
    problem, algorithm = chain(rhc=STATED)
    deciding = policy(problem, algorithm, shelf)
    memory, waiting = run(deciding, problem, STEADY[:2])
    assert facts(waiting, "guarantee") == ["designing"] * 2
    assert_serves(problem, waiting[-1], STEADY[0])
    assert len(shelf.jobs) == 1
    shelf.finish()
    _, [plan] = run(deciding, problem, STEADY[:1], memory=memory, first=2)
    assert (plan.facts["guarantee"], plan.facts["episodeStart"]) == ("holds", 0)


@pytest.mark.parametrize("policy", [Rap, Robustified])
def test_nothing_is_scaled_down_while_a_design_is_due(policy, shelf):
    problem, algorithm = small({"designTime": "90m", "horizon": 6})
    deciding, deployed = policy(problem, algorithm, shelf), np.array([[5]])
    _, plans = run(deciding, problem, [[20], [20], [20], [70]], deployed=deployed)
    assert [plan.replicas.sum() for plan in plans] == pytest.approx([5, 5, 2, 7])  # by the third it is overdue


def test_a_design_cut_short_by_a_restart_starts_again_and_one_that_crashes_is_reported(shelf):
    problem, algorithm = chain(rhc=STATED)
    memory, _ = run(Rap(problem, algorithm, shelf), problem, STEADY[:1])
    restarted = Rap(problem, algorithm, shelf)
    run(restarted, problem, STEADY[:1], memory=memory)
    shelf.jobs[1][0].set_exception(MemoryError())
    assert "solver failed" in run(restarted, problem, STEADY[:1], memory=memory)[1][0].facts["noGuaranteeReason"]


def test_a_restart_keeps_the_episode_and_the_decisions():
    problem, algorithm = chain(rhc=STATED | {"horizon": 5, "memory": 1}, costs={"reroute": 0.05})
    demand = STEADY[:4] * [[1], [1.1], [0.9], [1.2]]

    def fresh():
        return Robustified(problem, algorithm, inner=Reckless(problem))

    running = fresh()
    memory, _ = run(running, problem, demand[:2])
    saved = load_state(dump_state(State(policy=memory))).policy
    _, usual = run(running, problem, demand[2:], memory=memory, first=2)
    _, resumed = run(fresh(), problem, demand[2:], memory=saved, first=2)
    assert usual[-1].facts == resumed[-1].facts
    assert usual[-1].replicas == pytest.approx(resumed[-1].replicas)
    assert (usual[-1].facts["episodeStart"], usual[-1].facts["lapses"]) == (0, 0)


def test_slots_missed_while_the_operator_was_down_are_charged():
    problem, algorithm = small({"horizon": 6})
    memory, _ = run(Robustified(problem, algorithm), problem, [[20]])
    memory, [plan] = run(Robustified(problem, algorithm), problem, [[20]], memory=memory, first=3)
    assert (plan.facts["episodeStart"], memory["episode"]["spent"]) == (0, pytest.approx(4 * 2))


def test_a_change_of_limits_ends_the_guarantee_unless_it_cannot_matter():
    problem, algorithm = chain(rhc=STATED)
    problem = replace(problem, resources=("pods",), requests=np.ones((2, 1)), budget=np.full((3, 1), 100.0))
    memory, _ = run(Rap(problem, algorithm), problem, STEADY[:1])
    for change, lapses in (
        ({"budget": problem.budget - 7}, 0),
        ({"budget": problem.budget / 20}, 1),
        ({"startup": problem.running}, 1),
    ):
        changed = replace(problem, **change)
        assert run(Rap(changed, algorithm), changed, STEADY[:1], memory=memory, first=1)[1][0].facts["lapses"] == lapses


def test_moving_prices_widen_the_ratio_and_then_end_the_episode():
    problem, algorithm = chain(rhc=STATED)
    policy = Rap(problem, algorithm)
    memory, [first] = run(policy, problem, STEADY[:1])
    nudged, jumped = (
        run(policy, problem, STEADY[:1], memory=memory, first=1, prices=problem.price_factor * [1, factor, 1])[1][
            0
        ].facts
        for factor in (1.04, wrapper.PRICE_DRIFT * 1.01)
    )
    assert nudged["certifiedRatio"] == pytest.approx(1.04 * first.facts["certifiedRatio"], abs=2e-4)
    assert (nudged["lapses"], jumped["lastLapseReason"]) == (0, "the sites' prices moved")


ODD_CHAINS = {
    "free": {"functions": [function("firewall", running=0.0, replicas={"min": 0})]},
    "may be idle": {"functions": [function("firewall", startup=1.0, replicas={"min": 0})]},
    "closed": {"sites": [{"name": "a", "maxReplicas": {"firewall": 0}}]},
    "unused function": {
        "functions": [function("firewall"), function("spare")],
        "flows": [flow("web", through=["firewall"])],
    },
    "tiny output": {"functions": [function("firewall", rateChange=1e-9), function("ids")], "costs": {"reroute": 1}},
    "delay": {"flows": [flow("web", source="a", delayCost=1)], "sites": ["a", {"name": "b", "latency": {"a": 5}}]},
}


@pytest.mark.parametrize("fields", ODD_CHAINS.values(), ids=ODD_CHAINS)
def test_odd_chains_and_rates_never_stop_the_step(fields):
    problem, algorithm = small({"window": 2}, **fields)
    controller, state = Controller(problem, algorithm), State()
    for hour, rate in enumerate([0, 25, 1e-9, 1e15, np.nan, 25]):
        state, decision = controller.step(state, Observation(3600.0 * hour, np.array([rate]), exact_for=3600))
        assert 1 <= decision.facts.get("certifiedRatio", 1) < np.inf
    assert decision.replicas[0].sum() >= min(3, problem.limit[0].sum())


def test_the_learned_set_takes_in_what_surprised_it():
    problem, algorithm = small({"horizon": 4, "window": 1})
    swings = 100 + 70 * (np.arange(16)[:, None] % 2.0)
    _, plans = run(Robustified(problem, algorithm), problem, swings)
    assert plans[1].facts["lapses"] == 1
    assert plans[-1].facts["lapses"] <= 2


def test_the_learned_set_narrows_when_the_forecast_is_good():
    problem, forecast = small({})[0], np.full((4, 1), 100.0)
    first = Record.assumed(0, forecast[0])
    later = first.learn(60.0 * HALF_LIFE, 60, np.zeros((2, 1)))
    widths = [record.uncertainty(problem, Uncertainty(), forecast).width.max() for record in (first, later)]
    assert widths[1] == pytest.approx(widths[0] / 2)
