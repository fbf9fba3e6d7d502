"""When a decision should not wait for its interval."""

import numpy as np
import pytest

from chainscale.control import State
from tests.chains import flow, function, spec
from tests.steps import Run


def decided(chain, *rates):
    run = Run(chain)
    run.step(*rates)
    return lambda *later: run.controller.overloaded(run.state, np.array(later, float))


@pytest.mark.parametrize(
    ("rate", "overloaded"),
    [
        (0, False),
        (20, False),
        (20.1, False),
        (20.3, True),
        (1e300, True),
        (np.nan, False),
        (np.inf, False),
        (-50, False),
    ],
)
def test_a_loss_above_the_target_is_an_overload(rate, overloaded):
    assert decided(spec(unservedTarget=0.01), 15)(rate) is overloaded


def test_a_loss_that_the_decision_saw_is_none():
    overloaded = decided(spec([function("fw", replicas={"max": 2})]), 50)
    assert (overloaded(40), overloaded(50), overloaded(60)) == (False, False, True)


def test_one_full_site_is_an_overload_though_another_has_room():
    sites = [{"name": "a", "latency": {"b": 50}}, "b"]
    chain = spec(None, [flow("east", source="a"), flow("west", source="b")], sites, costs={"latency": 1})
    overloaded = decided(chain, 20, 20)
    assert (overloaded(20, 10), overloaded(30, 10), overloaded(30, np.nan)) == (False, True, True)


def test_there_is_none_before_the_first_decision_on_these_flows():
    run = Run(spec())
    assert not run.controller.overloaded(State(), np.array([99.0]))
    run.step(5)
    run.edit(spec(flows=[flow("east"), flow("west")]))
    assert not run.controller.overloaded(run.state, np.array([99.0, 99.0]))
