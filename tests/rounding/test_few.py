"""A chain of a few replicas is placed exactly."""

from dataclasses import replace

import numpy as np
import pytest

from chainscale.model import build_problem, hourly_cost
from chainscale.rounding import few
from chainscale.solvers import Router
from chainscale.solvers.whole import Terms, whole_replicas
from tests.chains import flow, function, spec
from tests.oracles import fits, least_cost
from tests.steps import Run, random_chain

pytestmark = pytest.mark.filterwarnings("error")
ANYWHERE = {"placement": {"maxSiteShare": 1}}


@pytest.mark.parametrize("unit", [1, 1e9])
@pytest.mark.parametrize("seed", range(30))
def test_the_program_finds_the_optimum_over_all_paths(seed, unit):
    chain, scaled = (random_chain(np.random.default_rng(seed), unit=size) for size in (1, unit))
    problem, scaled = (replace(build_problem(each), max_site_share=1) for each in (chain, scaled))
    rates, none = np.random.default_rng(seed).uniform(1, 9, len(problem.flows)), np.zeros(problem.shape)
    terms = Terms(problem.running * problem.price_factor, none, none, none, none, none, problem.limit)
    counts = whole_replicas(scaled, terms, rates * unit, scaled.usage @ rates * unit)
    assert (counts is not None) == fits(problem, problem.usage @ rates)
    if counts is not None:
        routing = Router(problem).route(counts, rates, 1)
        cost = hourly_cost(problem, counts, routing, rates, problem.price_factor).total
        assert cost == pytest.approx(least_cost(problem, rates), rel=1e-3, abs=1e-6)


def test_flows_of_less_than_a_replica_meet_where_most_of_them_enter():
    sites = [{"name": name, "priceFactor": 1 + (name == "b") / 10, "transfer": {"out": 0.1}} for name in "abc"]
    functions, flows = [function("fw"), function("ids")], [flow(name, source=name) for name in "abc"]
    assert Run(spec(functions, flows, sites, **ANYWHERE)).counts(1, 6, 2, steps=3) == [[0, 1, 0], [0, 1, 0]]


def test_a_replica_beyond_the_need_runs_where_it_saves_more_than_it_costs():
    sites = [{"name": "far", "latency": {"b": 100, "c": 100}}, {"name": "b", "latency": {"c": 10}}, "c"]
    flows = [flow(name, source=name) for name in ("far", "b", "c")]
    run = Run(spec(None, flows, sites, costs={"latency": 0.01}))
    assert run.counts(3, 4, 2, steps=3) == [[1, 1, 0]]


def test_headroom_waits_where_the_traffic_is():
    sites = [{"name": name, "transfer": {"out": 0.1}} for name in "abcde"]
    run = Run(spec([function("fw", replicas={"min": 4})], [flow("web", source="c")], sites, **ANYWHERE), live=True)
    assert run.counts(8, steps=3) == [[0, 0, 4, 0, 0]]


@pytest.mark.parametrize("most_routes", [0, few.MOST_ROUTES], ids=["at a hub", "exactly"])
@pytest.mark.parametrize(("fee", "expected"), [(1e-5, [0, 1]), (0.1, [1, 0])])
def test_a_smaller_replica_elsewhere_must_repay_the_way_there(monkeypatch, most_routes, fee, expected):
    monkeypatch.setattr(few, "MOST_ROUTES", most_routes)
    small = {"functions": {"ids": {"capacity": 20, "costs": {"running": 0.6}}}}
    sites = [{"name": "a", "transfer": {"out": fee}}, {"name": "b", "transfer": {"out": fee}} | small]
    functions = [function("fw"), function("ids", capacity=40), function("nat")]
    run = Run(spec(functions, [flow("web", source="a")], sites, **ANYWHERE))
    assert run.counts(15, steps=3)[1] == expected


def priced(running_at_b):
    local = {"functions": {"firewall": {"costs": {"running": running_at_b}}}}
    return spec(sites=[{"name": "a", "transfer": {"out": 0.01}}, {"name": "b"} | local], **ANYWHERE)


def test_an_edit_of_a_cost_is_followed():
    run = Run(priced(2))
    assert run.counts(25, steps=2) == [[3, 0]]
    run.edit(priced(0.5))
    assert run.counts(25) == [[0, 3]]


def test_growing_out_of_it_and_back_moves_no_replica():
    sites = [{"name": name, "transfer": {"out": 0.01}} for name in "abc"]
    run = Run(spec([function("fw", startup=0.1)], None, sites, **ANYWHERE))
    counts = np.array([run.counts(rate)[0] for rate in (40, 90, 150, 170, 250, 170, 90, 40)])
    assert np.count_nonzero(counts.any(0)) == 1
    assert counts.sum(1).tolist() == [4, 9, 15, 17, 25, 17, 9, 4]


def test_steady_terms_are_solved_once(monkeypatch):
    solved = []
    monkeypatch.setattr(few, "whole_replicas", lambda *terms: solved.append(terms) or whole_replicas(*terms))
    run = Run(priced(2))
    for rate in (25, 26, 24, 25.5):
        run.step(rate)
    assert len(solved) == 1
