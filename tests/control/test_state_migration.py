"""State that earlier releases saved, after the first 200 of RATES, opens and carries on."""

from pathlib import Path

import numpy as np
import pytest

from chainscale.control import dump_state, load_state
from tests.chains import flow, function, spec
from tests.steps import Run

# By the commit that wrote it.
SAVED = {
    "ef1962c": "three_mean_errors.json.gz",
    "68f935a": "no_usual_level.json.gz",
    "7897a03": "no_rhythm.json.gz",
    "cf5f1dd": "no_gap.json.gz",
    "f0ef2c5": "no_signs.json.gz",
    "9483155": "no_peaks.json.gz",
    "cdae6fa": "no_reserve.json.gz",
}
CHAIN = spec([function("ids", 5, startup=0.05)])
RATES = 500 * (1 + 0.1 * np.random.default_rng(0).standard_normal(220))


@pytest.fixture(params=SAVED)
def saved(request):
    return Path(__file__).with_name(SAVED[request.param]).read_bytes()


def stepped(rates):
    run = Run(CHAIN, live=True)
    for rate in rates:
        run.step(rate)
    return run


def test_it_decides_like_a_chain_that_was_never_upgraded(saved):
    steady, upgraded = stepped(RATES[:200]), stepped(RATES[:200])
    upgraded.state = load_state(saved)
    for rate in RATES[200:]:
        assert upgraded.step(rate).replicas.sum() == pytest.approx(steady.step(rate).replicas.sum(), rel=0.1)
    learned, expected = (run.state.forecast["predictor"] for run in (upgraded, steady))
    assert learned["age"] == expected["age"]
    assert learned["errors"] == pytest.approx(expected["errors"], rel=0.15)


def test_it_is_converted_only_once(saved):
    converted = dump_state(load_state(saved))
    assert dump_state(load_state(converted)) == converted


@pytest.mark.parametrize("newer", ["usual", "reach", "signs"])
def test_state_that_came_through_a_rollback_carries_on(newer):
    steady, returned = stepped(RATES[:200]), stepped(RATES[:200])
    for entry in returned.state.forecast["predictor"]["pending"]:
        del entry[newer]  # as the older release writes them
    returned.state = load_state(dump_state(returned.state))
    for rate in RATES[200:]:
        assert returned.step(rate).replicas.sum() == pytest.approx(steady.step(rate).replicas.sum(), abs=1)


def regional(steps):
    """Three flows with priced hops between their sites, after so many of RATES."""
    sites = [{"name": name, "transfer": {"out": 0.1}} for name in "abc"]
    run = Run(spec([function("ids", 5, startup=0.05)], [flow(name, source=name) for name in "abc"], sites), live=True)
    for step in range(steps):
        run.step(*RATES[[step, step - 70, step - 140]] / 3)
    return run


def carried_on(name, lacking):
    """What a regional chain knows of spill 20 steps after an upgrade from this file, and what it would without one."""
    steady, upgraded = regional(200), regional(200)
    upgraded.state = load_state(Path(__file__).with_name(name).read_bytes())
    saved, forecast = upgraded.state.replicas, upgraded.state.forecast
    assert lacking not in forecast | forecast.get("spill", {})
    assert (upgraded.step(*[np.nan] * 3).replicas == saved).all()
    for step in range(200, 220):
        for run in (upgraded, steady):
            run.step(*RATES[[step, step - 70, step - 140]] / 3)
        assert upgraded.state.settled.sum() == pytest.approx(steady.state.settled.sum(), rel=0.1)
    return upgraded.state.forecast["spill"], steady.state.forecast["spill"]


def test_state_from_before_spill_had_a_price_carries_on():
    learned, expected = carried_on("no_spill.json.gz", lacking="spill")  # written by 04670d7
    assert learned["noise"] == pytest.approx(expected["noise"], rel=0.15)


def test_state_from_before_flows_had_a_drift_carries_on():
    learned, expected = carried_on("no_reversion.json.gz", lacking="reversion")  # written by 657a4c5
    assert learned["noise"] == pytest.approx(expected["noise"], rel=0.01)
    assert learned["reversion"]["drift"] @ expected["reversion"]["drift"] > 0


def test_state_from_before_rises_were_recorded_carries_on():
    learned, expected = carried_on("no_rises.json.gz", lacking="rises")  # written by 0f5441a
    assert learned["noise"] == pytest.approx(expected["noise"], rel=0.01)
    assert learned["age"] == pytest.approx(expected["age"], rel=0.01)
    assert 0 < learned["rises"]["changes"] <= 3 * 20
