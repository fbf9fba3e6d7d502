import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainscale.forecast import Forecaster, history_wanted
from tests.chains import flow, function, problem
from tests.forecast.samples import DAY, chain, noisy, pools, unserved


def test_constant_traffic_ends_with_no_headroom():
    assert pools(chain(), [100] * 400)[-1] == 100


@pytest.mark.parametrize("idle", [5, 120, 1000])
def test_traffic_that_comes_long_after_the_chain_gets_the_same_first_headroom(idle):
    rates = 500 * noisy(40, 0.25)
    late = pools(chain(), np.append(np.zeros(idle), rates))[idle:]
    assert late.mean() == pytest.approx(pools(chain(), rates).mean(), rel=0.08)


@pytest.mark.parametrize("target", [0.01, 0.001])
def test_four_days_of_noise_lose_a_good_part_of_the_target_and_no_more(target):
    rates = 500 * noisy(2880, 0.15)
    lost = unserved(rates, pools(chain(interval=120, startup_time=120, startup=0.1, unservedTarget=target), rates))
    assert 0.4 * target < lost <= target


@pytest.mark.parametrize(
    ("target", "load"), [(0.01, 10.15), (0.01, 10.3), (0.01, 10.8), (0.001, 10.03), (0.001, 10.08)]
)
def test_a_load_just_above_two_replicas_costs_no_more_than_three(target, load):
    rates = load * noisy(2880, 0.002)
    capacity = pools(chain(startup=0.15, unservedTarget=target), rates)
    starts = np.maximum(np.diff(capacity), 0).sum() / 5
    assert 24 * capacity.mean() / 5 + 0.15 * starts <= 24 * 3
    assert starts < 24
    assert unserved(rates, capacity) <= target


@pytest.mark.parametrize("target", [0.01, 0.003])
@pytest.mark.parametrize("seed", range(2))
def test_hourly_means_spend_the_target_on_fewer_replicas_without_churn(target, seed):
    hours = 40 * (1 + 0.25 * np.sin(2 * np.pi * np.arange(72) / 24)) * noisy(72, 0.03, seed)
    rates, enough = np.repeat(hours, 30), 5 * np.ceil(hours / 5)
    capacity = pools(chain(interval=120, startup_time=120, startup=0.1, unservedTarget=target), rates)
    assert 0.6 * target < unserved(rates, capacity) <= target
    assert capacity.mean() < (1 - 3 * target) * enough.mean()
    assert np.maximum(np.diff(capacity), 0).sum() < 1.5 * np.maximum(np.diff(enough), 0).sum()


def test_a_quiet_hour_keeps_the_headroom_of_a_usual_one():
    day = np.concatenate([np.full(2000, 1000.0), np.linspace(1000, 400, 400), np.full(400, 400)])
    night = pools(chain(unservedTarget=0.0001), day * noisy(2800, 0.002))[-100:].mean()
    always = pools(chain(unservedTarget=0.0001), 400 * noisy(2800, 0.002))[-100:].mean()
    assert night - 400 > 1.5 * (always - 400) > 0


def test_a_crowd_that_builds_tenfold_in_half_an_hour_is_served():
    rates = 200 * 10 ** np.clip((np.arange(1000) - 800) / 60, 0, 1) * noisy(1000, 0.02)
    assert unserved(rates, pools(chain(startup=0.1), rates)) <= 0.001


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_that_hides_in_rough_traffic_is_served(seed):
    mean = 30 * 8 ** np.clip((np.arange(1700) - 1500) / 80, 0, 1)
    rates = 5.0 * np.random.default_rng(seed).poisson(mean)
    assert unserved(rates, pools(chain(startup=0.1), rates)) <= 0.001


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_crowd_gets_more_headroom_than_usual_traffic_of_its_size(seed):
    rates = 100 * 8 ** np.clip((np.arange(3200) - 3000) / 80, 0, 1) * noisy(3200, 0.003, seed)
    crowded = pools(chain(startup=0.1, unservedTarget=0.0001), rates)
    usual = pools(chain(startup=0.1, unservedTarget=0.0001), 800 * noisy(3200, 0.003, seed))
    assert crowded[-1] >= 1.05 * 800
    assert crowded[-1] > usual[-1]


def jumping(days, every):
    """Samples of half an hour, in which traffic doubles for one sample every so often."""
    rates = 500 * noisy(48 * days, 0.03)
    rates[every::every] *= 2
    return rates


def test_a_few_jumps_buy_no_lasting_headroom():
    capacity = pools(chain(interval=1800, startup_time=1800), jumping(days=4, every=59))
    assert np.median(capacity[-48:]) < 700


def test_jumps_that_go_on_for_months_are_provided_for():
    rates = jumping(days=90, every=59)
    capacity = pools(chain(interval=1800, startup_time=1800), rates)
    assert unserved(rates[-1000:], capacity[-1000:]) < unserved(rates[:1000], capacity[:1000]) / 3


@pytest.mark.parametrize(("startup_time", "noise"), [(2, 0), (2, 0.02), (30, 0), (30, 0.02)])
def test_a_load_test_in_the_first_minutes_is_followed_up_and_down(startup_time, noise):
    rates = np.repeat([20.0, 100, 20], 60) * noisy(180, noise)
    capacity = pools(chain(interval=2, startup_time=startup_time), rates)
    assert 100 <= capacity[119] <= 140
    assert 20 <= capacity[-1] <= 35


@pytest.mark.parametrize("minutes", [10, 40])
def test_an_idle_replica_stays_for_half_of_what_its_start_is_worth(minutes):
    forecaster, memory, held = Forecaster(chain(startup=minutes / 60)), {}, []
    for n, rate in enumerate([100.0] + [20.0] * 40):
        memory, target = forecaster.know(memory, 60.0 * n, 60, np.array([rate]))
        held.append(target.pool[0])
    assert held[minutes // 2 - 1] == 100
    assert held[minutes // 2 + 1] == 20


def test_the_cheaper_function_gets_more_headroom():
    both = problem([function("cheap", 1, running=0.1), function("dear", 1, running=2.0)])
    forecaster = Forecaster(both)
    cheap, dear = forecaster.target(follow(forecaster, 100 * noisy(300, 0.1)[:, None])).pool
    assert cheap > dear > 100


def test_flows_that_share_a_function_share_its_headroom():
    rates = 100 * noisy((600, 9), 0.2)
    shared = chain(flows=[flow(f"flow-{k}") for k in range(9)])
    assert pools(shared, rates)[-100:].mean() - 900 < 0.5 * 9 * (pools(chain(), rates[:, 0])[-100:].mean() - 100)


def follow(forecaster, rates):
    memory = {}
    for n, row in enumerate(rates):
        memory = forecaster.observe(memory, 30.0 * n, row)
    return memory


def office_hours(times, weekdays):
    at_work = (times % DAY > 9 * 3600) & (times % DAY <= 10 * 3600) & np.isin(times // DAY % 7, weekdays)
    return np.where(at_work, 400.0, 100.0) * noisy(len(times), 0.01)


@pytest.mark.parametrize(
    ("weekdays", "today", "expected"),
    [(range(7), 3, True), ([0], 14, True), ([0], 1, False), ([0], 16, False)],
    ids=["daily", "weekly", "seen once", "another weekday"],
)
def test_a_surge_that_keeps_its_time_finds_replicas_ready(weekdays, today, expected):
    slow = chain(interval=60)
    now = today * DAY + 8 * 3600
    past = np.concatenate([np.arange(0, now - 3 * 3600, 300.0), np.arange(now - 3 * 3600, now, 60.0)])
    memory = Forecaster(slow).replay(past, office_hours(past, list(weekdays))[:, None])
    capacity = pools(slow, 100 * noisy(60, 0.01), memory, start=now)
    assert capacity[30] < 200
    assert (capacity[-1] >= 390) == expected


@pytest.mark.parametrize("swing", [0.5, 0.0])
def test_the_outlook_follows_a_daily_wave_only_where_there_is_one(swing):
    forecaster, times = Forecaster(chain()), np.arange(0, 5 * DAY, 300.0)
    rates = 100 * (1 + swing * np.sin(2 * np.pi * times / DAY)) * noisy(len(times), 0.03)
    ahead = np.array([0, 3 * 3600.0, 6 * 3600.0])
    outlook = forecaster.outlook(forecaster.replay(times, rates[:, None]), ahead)[:, 0]
    assert outlook == pytest.approx(100 * (1 + swing * np.sin(2 * np.pi * ahead / DAY)), rel=0.1)


def test_history_gives_rough_traffic_its_headroom_from_the_first_decision():
    rates = 100 * noisy(1000, 0.3).clip(0)
    rates[[3, 500]] = np.nan
    memory = Forecaster(chain()).replay(np.arange(-1000, 0) * 30.0, rates[:, None])
    assert 160 <= pools(chain(), [100], memory)[0] <= 230


def test_history_with_no_sample_teaches_nothing():
    assert Forecaster(chain()).replay(np.arange(5.0), np.full((5, 1), np.nan)) == {}


def test_replicas_that_are_found_running_are_not_dropped_at_once():
    forecaster = Forecaster(chain(startup=0.5))
    memory = forecaster.observe({}, 0, np.array([10.0]), provided=np.array([200.0]))
    assert forecaster.target(memory).pool[0] == 200


def test_a_new_idle_flow_adds_no_headroom_for_the_unknown():
    memory = follow(Forecaster(chain()), np.full((300, 1), 100.0))
    edited = Forecaster(chain(flows=[flow("web"), flow("new")]))
    for n in range(300, 310):
        memory = edited.observe(memory, 30.0 * n, np.array([100.0, 0]), provided=np.array([100.0]))
        assert 100 <= edited.target(memory).pool[0] <= 115


@pytest.mark.parametrize("interval", [1, 30, 3600])
def test_the_history_asked_for_covers_two_weeks_in_few_samples(interval):
    spans = history_wanted(chain(interval=interval))
    assert spans[0][0] >= 14 * DAY
    assert sum(back / step for back, step in spans) < 6000


@pytest.mark.filterwarnings("error")
@given(
    samples=st.lists(
        st.tuples(st.sampled_from([0, 1, 30, 30, 30, -100, 1e6]), st.sampled_from([0, 1e-9, 0.3, 7, 1e4, 1e9])),
        min_size=1,
        max_size=40,
    ),
    running=st.sampled_from([0.0, 1.0]),
)
def test_any_samples_at_any_times_give_a_sound_target(samples, running):
    functions = [function("used", running=running, rateChange=2), function("after"), function("unused")]
    two = problem(functions, [flow("a", through=["used", "after"]), flow("b", through=["after"])])
    forecaster, memory, time, peak = Forecaster(two), {}, 1e9, 0.0
    for gap, rate in samples:
        time, peak = time + gap, max(peak, rate)
        memory = forecaster.observe(memory, time, np.array([rate, 1.0]))
        target = forecaster.target(memory)
        assert (target.demand >= 0).all()
        assert (two.usage @ target.demand <= target.pool * (1 + 1e-9)).all()
        assert (target.pool <= 2.03 * two.usage @ [peak, 1] + 10).all()
        assert np.isfinite(forecaster.outlook(memory, np.array([0, 600.0]))).all()
