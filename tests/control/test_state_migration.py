"""State that commit ef1962c saved, after the first 200 of RATES, opens and carries on."""

from pathlib import Path

import numpy as np
import pytest

from chainscale.control import dump_state, load_state
from tests.chains import function, spec
from tests.steps import Run

SAVED = Path(__file__).with_name("three_mean_errors.json.gz")
CHAIN = spec([function("ids", 5, startup=0.05)])
RATES = 500 * (1 + 0.1 * np.random.default_rng(0).standard_normal(220))


def stepped(rates):
    run = Run(CHAIN, live=True)
    for rate in rates:
        run.step(rate)
    return run


def test_it_decides_like_a_chain_that_was_never_upgraded():
    steady, upgraded = stepped(RATES[:200]), stepped(RATES[:200])
    upgraded.state = load_state(SAVED.read_bytes())
    for rate in RATES[200:]:
        assert upgraded.step(rate).replicas.sum() == pytest.approx(steady.step(rate).replicas.sum(), rel=0.1)
    learned, expected = (run.state.forecast["predictor"] for run in (upgraded, steady))
    assert learned["age"] == expected["age"]
    assert learned["errors"] == pytest.approx(expected["errors"], rel=0.15)


def test_it_is_converted_only_once():
    converted = dump_state(load_state(SAVED.read_bytes()))
    assert dump_state(load_state(converted)) == converted
