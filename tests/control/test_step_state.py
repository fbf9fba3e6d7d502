"""The state: saved, damaged, lost, and carried over an edit of the chain. And what waits for replicas to be ready."""

import gzip
import json

import numpy as np
import pytest

from chainscale.control import State, StateError, dump_state, load_state
from chainscale.model import served
from tests.chains import flow, function, spec
from tests.steps import Run, requesting

pytestmark = pytest.mark.filterwarnings("error")
RATES = {"web": 64.0, "mail": 33.0, "new": 0.0}


def chain(functions=("firewall", "ids"), flows=("web", "mail"), sites="abc", fee=0.0, **fields):
    return spec(
        [function(name, {"firewall": 20}.get(name, 10), startup=0.05) for name in functions],
        [flow(name, source={"web": "a"}.get(name, "b")) for name in flows],
        [{"name": name, "transfer": {"out": fee}} for name in sites],
        **fields,
    )


def step(run, steps=1, **seen):
    for _ in range(steps):
        counts = run.step(*(RATES[each.name] for each in run.problem.flows), **seen).replicas
    return {(run.problem.functions[m], run.problem.sites[i]): n for (m, i), n in np.ndenumerate(counts) if n}


def saved(change=lambda _: None):
    run = Run(chain(), live=True)
    step(run, 2)
    document = json.loads(gzip.decompress(dump_state(run.state)))
    change(document)
    return gzip.compress(json.dumps(document).encode())


def test_a_first_start_can_be_saved():
    assert dump_state(load_state(dump_state(State()))) == dump_state(State())


def test_cut_or_flipped_bytes_are_refused():
    data = saved()
    for at in range(10, len(data) - 10, 23):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :]):
            with pytest.raises(StateError, match="damaged"):
                load_state(damaged)


@pytest.mark.parametrize("text", [b"", b"[]", b"null", b"\xff", b'{"version":1}', b"[" * 100_000], ids=len)
def test_other_content_is_refused(text):
    for data in (text, gzip.compress(text)):
        with pytest.raises(StateError, match="damaged"):
            load_state(data)


@pytest.mark.parametrize(
    "fields",
    [{"sites": []}, {"flows": []}, {"replicas": 3}, {"surprise": 1}, {"rates": {"$array": ["<f8", [2], "AA=="]}}],
)
def test_parts_that_do_not_fit_together_are_refused(fields):
    with pytest.raises(StateError, match="damaged"):
        load_state(saved(lambda document: document["state"].update(fields)))


def test_another_version_is_refused_by_number():
    with pytest.raises(StateError, match="format 2"):
        load_state(saved(lambda document: document.update(version=2)))


@pytest.mark.parametrize("live", [True, False], ids=["live", "ideal"])
@pytest.mark.parametrize("fee", [0, 0.05])
@pytest.mark.parametrize(
    "edit",
    [
        {"sites": "cba"},
        {"sites": "dabc"},
        {"functions": ("ids", "firewall")},
        {"functions": ("nat", "firewall", "ids")},
        {"functions": ("ids",)},
        {"flows": ("mail", "web")},
        {"flows": ("new", "web", "mail")},
        {"unservedTarget": 0.002},
    ],
    ids=str,
)
def test_an_edit_moves_no_pod_that_it_does_not_concern(edit, fee, live):
    run = Run(chain(fee=fee), live=live)
    run.warm_up(RATES["web"], RATES["mail"])
    before = step(run, 4)
    run.edit(chain(fee=fee, **edit))
    run.state, run.asked = load_state(dump_state(run.state)), []
    before = {cell: n for cell, n in before.items() if cell[0] in run.problem.functions}
    for _ in range(3):
        after = {cell: n for cell, n in step(run).items() if cell[0] != "nat"}
        if (live and "flows" in edit) or (fee and "functions" in edit):
            # A new forecast has more headroom, and a new order of functions has other network costs.
            assert all(after[cell] >= n - 1 for cell, n in before.items())
            assert sum(after.values()) >= sum(before.values())
        else:
            assert after == before


def test_a_removed_site_hands_its_share_on_and_the_others_keep_theirs():
    run = Run(chain())
    before = step(run, 2)
    run.edit(chain(sites="ab"))
    after = step(run)
    assert sum(after.values()) == sum(before.values())
    assert all(after[cell] >= n for cell, n in before.items() if cell[1] != "c")


def test_with_its_state_lost_it_starts_from_the_replicas_that_run():
    running = np.array([[1, 2, 2], [2, 3, 5]])
    assert Run(chain()).counts(64, 33, deployed=running) == running.tolist()
    assert Run(chain(), live=True).counts(np.nan, np.nan, deployed=running, ready=running) == running.tolist()


def test_a_first_start_with_no_rates_runs_the_minimum_and_a_fallback_is_provided_for():
    run = Run(chain(), live=True)
    assert np.sum(run.counts(np.nan, np.nan), axis=1).tolist() == [1, 1]
    assert np.sum(run.counts(64, 33, assumed=True), axis=1).tolist() == [5, 10]


def test_a_move_starts_the_new_replicas_then_shifts_weights_and_drops_the_old():
    run, prices = Run(spec(sites="ab", placement={"maxSiteShare": 1})), np.array([9.0, 1.0])
    assert run.counts(40, prices=prices[::-1]) == [[4, 0]]
    for ready, expected in (([4, 0], [4, 4]), ([4, 0], [4, 4]), ([4, 3], [1, 4]), ([1, 4], [0, 4])):
        decision = run.step(40, prices=prices, ready=np.array([ready]))
        assert decision.replicas.tolist() == [expected]
        assert served(
            run.problem, np.minimum([ready], [expected]), decision.routing, np.array([40.0])
        ) == pytest.approx(40)


def test_at_the_maximum_a_move_that_only_saves_money_waits():
    run = Run(spec([function("firewall", replicas={"max": 4})], sites="ab", placement={"maxSiteShare": 1}))
    assert run.counts(40, prices=np.array([1.0, 9.0])) == [[4, 0]]
    assert run.counts(40, prices=np.array([9.0, 1.0]), ready=np.array([[4, 0]])) == [[4, 0]]


def test_two_functions_that_swap_full_sites_do_not_wait_for_each_other():
    def priced(*cheap):
        sites = [
            {"name": site, "resources": {"cpu": "2"}, "functions": {name: {"costs": {"running": 0.1}}}}
            for site, name in zip("ab", cheap, strict=True)
        ]
        functions = [requesting(function(name), cpu="1") for name in ("firewall", "ids")]
        return spec(functions, sites=sites, placement={"maxSiteShare": 1})

    run = Run(priced("firewall", "ids"))
    assert run.counts(20) == [[2, 0], [0, 2]]
    run.edit(priced("ids", "firewall"))
    for _ in range(4):
        decision = run.step(20, ready=run.state.replicas)
        assert decision.replicas.sum(0).max() <= 2
    assert decision.replicas.sum(1).tolist() == [2, 2]
    assert decision.shortfall is None


def test_reroute_avoids_a_failed_site_and_keeps_the_replicas():
    run = Run(chain())
    first = run.step(64, 33)
    _, same = run.controller.reroute(run.state, first.replicas, first.replicas)
    _, failed = run.controller.reroute(run.state, first.replicas, first.replicas * [0, 1, 1])
    assert same.routing is first.routing
    assert failed.replicas.tolist() == first.replicas.tolist()
    assert 0 in first.routing.site
    assert 0 not in failed.routing.site
