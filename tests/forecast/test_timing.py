"""Chains whose starts are slow, uneven or dear."""

import numpy as np
import pytest

from chainscale.forecast import Forecaster
from chainscale.forecast.timing import timing
from tests.chains import function, problem
from tests.forecast.samples import chain, noisy, pools, unserved


@pytest.mark.parametrize(
    ("interval", "startup_time", "lead", "pace", "exposure"),
    [
        (30, 45, 90, 90, 1),
        (15, 45, 60, 60, 1.5),
        (60, 10, 60, 60, 0.625),  # a check for overload comes long before the interval ends
        (30, 330, 360, 90, 1.4375),
        (30, 1170, 1200, 300, 1.48125),
        (3600, 45, 3600, 3600, 0.771875),
    ],
)
def test_worked_timings(interval, startup_time, lead, pace, exposure):
    found = timing(chain(interval, startup_time=startup_time))
    assert (found.lead, found.pace, found.exposure) == pytest.approx((lead, pace, exposure))


def test_the_function_that_starts_sooner_gets_less_headroom():
    forecaster = Forecaster(problem([function("quick", 1, startupTime="5s"), function("slow", 1, startupTime="4m")]))
    memory, held = {}, []
    for n, rate in enumerate(500 * np.exp(np.cumsum(noisy(1000, 0.01) - 1))):
        memory = forecaster.observe(memory, 30.0 * n, np.array([rate]))
        held.append(forecaster.target(memory).pool - rate)
    quick, slow = np.mean(held[200:], axis=0)
    assert 0 < quick < 0.75 * slow


def test_a_function_that_takes_five_minutes_to_start_follows_a_crowd():
    rates = 200 * 4 ** np.clip((np.arange(3200) - 3000) / 120, 0, 1) * noisy(3200, 0.02)
    capacity = pools(chain(startup=0.1, startup_time=300), rates)
    assert unserved(rates[9:], capacity[:-9]) <= 0.001


def test_dear_replicas_go_with_a_crowd_that_leaves():
    rates = np.concatenate([np.full(600, 1000.0), np.linspace(1000, 300, 120)]) * noisy(720, 0.02)
    assert pools(chain(startup=1.0), rates)[-1] < 1.4 * 300


@pytest.mark.parametrize("left", [0, 0.3])
@pytest.mark.parametrize(("startup", "minutes"), [(0.2, 2), (1.0, 12)])
def test_replicas_wait_for_traffic_that_has_stalled(startup, minutes, left):
    rates = np.repeat([1000, 1000 * left], [600, 2 * minutes]) * noisy(600 + 2 * minutes, 0.02)
    assert pools(chain(startup=startup), rates)[-1] >= 1000
