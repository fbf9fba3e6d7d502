import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainscale.policies.polar import Polar
from chainscale.policies.polar.predictor import descend, round_length
from chainscale.spec import Algorithm
from tests.chains import function, problem, slot


def regret(demand, bound):
    """Against the best constant, which for absolute error is the median. `demand` may look at the prediction."""
    predicted, seen, loss = np.zeros(1), [], 0.0
    while (actual := demand(len(seen), predicted[0])) is not None:
        seen.append(actual)
        loss += abs(predicted[0] - actual)
        predicted = descend(predicted, np.array([actual]), np.array([bound]), round_length(len(seen)))
    return loss - np.abs(np.array(seen) - np.median(seen)).sum()


def regret_bound(slots, bound):
    return 2 * np.sqrt(slots) / (np.sqrt(2) - 1) * bound


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 80)), min_size=1, max_size=20))
def test_regret_stays_under_its_bound(runs):
    series = np.repeat(*np.array(runs).T).tolist()
    found = regret(lambda t, _: series[t] if t < len(series) else None, 50.0)
    assert found <= regret_bound(len(series), 50)


def test_regret_stays_under_its_bound_against_an_adversary():
    found = regret(lambda t, predicted: 50.0 * (predicted < 25) if t < 4000 else None, 50.0)
    assert 0 < found <= regret_bound(4000, 50) < 4000 * 25 / 5  # the bound is far below the whole loss


def test_rounds_double_up_to_the_horizon():
    assert [round_length(slots, 16) for slots in (1, 2, 3, 4, 7, 8, 500)] == [2, 4, 4, 8, 8, 16, 16]


def plans(chain, rates, prices=None, **options):
    """One a minute."""
    policy, memory = Polar(chain, Algorithm.model_validate({"polar": options})), {}
    for t, rate in enumerate(rates):
        factors = chain.price_factor if prices is None else np.array(prices[t], float)
        memory, plan = policy.decide(memory, slot(chain, [rate], time=60.0 * t, hours=1 / 60, prices=factors))
        yield plan


def test_backups_cover_a_shortfall_until_the_prediction_catches_up():
    steps = list(plans(problem(), [20] * 7 + [100] * 6))
    assert [plan.replicas.sum() for plan in steps] == pytest.approx([2] * 7 + [10] * 6)
    assert [plan.facts["predictedReplicas"] for plan in steps[7:9]] == pytest.approx([2, 2 + 10 / np.sqrt(32)])
    assert steps[7].facts["backupReplicas"] == pytest.approx(8)
    assert steps[-1].facts["backupReplicas"] == 0


def test_the_prediction_comes_down_a_step_at_a_time():
    totals = [plan.replicas.sum() for plan in plans(problem(), [100] * 9 + [10] * 3, horizon=50)]
    assert totals[9:] == pytest.approx(10 - np.arange(3) * 10 / np.sqrt(32))


def test_idle_replicas_stay_until_they_have_cost_a_restart():
    chain = problem([function("ids", running=6, startup=1.05)])  # ten and a half minutes
    totals = [plan.replicas.sum() for plan in plans(chain, [100] * 4 + [10] * 30, horizon=2)]
    assert totals[:15] == pytest.approx([10] * 15)
    assert totals[15] < 10
    assert totals[-1] < 2


def test_replicas_move_once_staying_has_cost_as_much_as_moving():
    chain = problem([function("ids", running=6, startup=0.55)], sites=["a", "b"])
    prices = [[1, 2]] + [[2, 1]] * 8  # staying wastes 0.1 a replica every minute
    assert [plan.replicas[0].argmax() for plan in plans(chain, [50] * 9, prices)] == [0] * 6 + [1] * 3


def test_memory_stays_small_while_traffic_falls():
    chain = problem([function("ids", running=1, startup=5)])
    policy, memory = Polar(chain, Algorithm()), {}
    for t in range(400):
        memory, _ = policy.decide(memory, slot(chain, [1000 - 2 * t], time=60.0 * t))
    assert len(memory["used"][0]) <= 18
