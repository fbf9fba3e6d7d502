import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from chainscale.purchasing.hindsight import cheapest
from chainscale.purchasing.online import least_rent, purchase, rent, reserve
from chainscale.purchasing.terms import Terms


def integer_program(demand, terms, may_reserve=True):
    """The paper's problem (1), over reservations, rentals and the rentals that are not renewals."""
    slots = len(demand)
    age = np.subtract.outer(np.arange(slots), np.arange(slots))
    one, none = np.eye(slots), np.zeros((slots, slots))
    covered = np.hstack([(age >= 0) & (age < terms.term) & may_reserve, (age >= 0) & (age < terms.cycle), none])
    set_up = np.hstack([none, (age == terms.cycle) - one, one])
    prices = np.repeat([terms.reservation + terms.setup, terms.rent, terms.setup], slots)
    rows = [LinearConstraint(covered, demand), LinearConstraint(set_up, 0)]
    return milp(prices, constraints=rows, integrality=np.ones(3 * slots), options={"mip_rel_gap": 0}).fun


@st.composite
def demands(draw, most=4):
    runs = draw(st.lists(st.tuples(st.integers(0, most), st.integers(1, 8)), min_size=1, max_size=12))
    return np.repeat(*np.array(runs).T)


@st.composite
def prices(draw):
    cycle, cycles = draw(st.integers(1, 4)), draw(st.integers(2, 8))
    discount, setup = draw(st.sampled_from([0.2, 0.5, 0.7, 1.1])), draw(st.sampled_from([0, 0.3, 1, 1.7, 3]))
    return Terms(cycle, 1.0, cycle * cycles, discount * cycles, setup)


@settings(max_examples=60)
@given(demands(most=1), prices())
def test_least_rent_equals_the_integer_program(demand, terms):
    assert least_rent(demand > 0, terms) == pytest.approx(integer_program(demand, terms, may_reserve=False), abs=1e-5)


@settings(max_examples=60)
@given(demands(), prices(), st.booleans())
def test_hindsight_equals_the_integer_program(demand, terms, may_reserve):
    best = cheapest(demand, terms, may_reserve)
    assert (best.machines(terms) >= demand).all()
    assert best.cost(terms) == pytest.approx(integer_program(demand, terms, may_reserve), abs=1e-5)


@settings(max_examples=80)
@given(demands(), prices())
def test_online_purchases_cover_demand_within_three_times_the_optimum(demand, terms):
    bought, best = purchase(demand, terms), integer_program(demand, terms)
    assert (bought.machines(terms) >= demand).all()
    assert best - 1e-5 <= bought.cost(terms) <= 3 * best + 1e-5


@given(demands(), demands(), prices())
def test_purchases_do_not_depend_on_later_demand(past, future, terms):
    alone, followed = purchase(past, terms), purchase(np.concatenate([past, future]), terms)
    assert followed.reserved[: len(past)].tolist() == alone.reserved.tolist()
    assert followed.rented[: len(past)].tolist() == alone.rented.tolist()


@settings(max_examples=100)
@given(demands(), prices())
def test_skipping_slots_reserves_as_checking_every_slot_does(demand, terms):
    counted, expected = np.zeros_like(demand), np.zeros_like(demand)
    for now in range(len(demand)):
        window = slice(max(now - terms.term + 1, 0), now + 1)
        while least_rent(demand[window] > counted[window], terms) >= terms.reservation + terms.setup - 1e-9:
            expected[now] += 1
            counted[window.start : now + terms.term] += 1
    assert reserve(demand, terms).tolist() == expected.tolist()


def test_reserves_when_the_rent_has_come_to_the_price():
    terms = Terms(cycle=2, rent=1, term=20, reservation=4, setup=0.5)
    bought = purchase(np.full(12, 3), terms)
    assert bought.reserved.tolist() == [0] * 6 + [3] + [0] * 5  # in place of the fourth cycle
    assert bought.cost(terms) == 3 * (0.5 + 3 + 0.5 + 4)


@pytest.mark.parametrize(("setup", "cycles"), [(0, 1), (0.09, 1), (0.1, 2), (0.3, 4)])
def test_an_idle_machine_is_renewed_until_that_has_cost_a_setup(setup, cycles):
    demand = np.array([1, 1] + [0] * 12)
    terms = Terms(cycle=2, rent=0.1, term=99, reservation=99, setup=setup)
    assert rent(demand, terms).tolist() == [1, 0] * cycles + [0, 0] * (7 - cycles)
    assert rent(demand, terms, keep_idle=False).sum() == 1


def test_the_machine_that_idled_longest_goes_first():
    terms = Terms(cycle=1, rent=1, term=99, reservation=99, setup=2)
    assert rent(np.array([3, 2, 1, 0, 0, 0, 0]), terms).tolist() == [3, 3, 3, 2, 1, 0, 0]
