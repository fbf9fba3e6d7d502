"""The cap on a site where pods do not start follows what becomes of each of them."""

import itertools

import pytest

from chainscale.kube.census import take_census
from chainscale.kube.inventory import Node, Pod
from chainscale.kube.setbacks import FIRST_RETRY, SCHEDULER_RETRY, Setbacks
from chainscale.kube.sites import survey
from tests import chains
from tests.kube.world import function, node

NODES = {name: Node.of(node(name)) for name in "ab"}
STATES = {"ready": (True, None), "starting": (False, None), "stuck": (False, "Unschedulable")}
PATIENCE = 3 * 5 + 60


class Site:
    def __init__(self):
        self.setbacks = Setbacks()
        self.found = survey(chains.spec([function("fw")], sites=NODES), NODES.values(), {}, [])

    def show(self, asked, states, now=0.0, vacating=()):
        """Whether a new decision is called for."""
        deployment = {"metadata": {"annotations": {"chainscale.io/site": "a"}}, "spec": {"replicas": asked}}
        objects = {"Deployment": {"fw-a": deployment}, "Service": {"fw-a": {}}}
        pods = [Pod("a", {}, "web", "fw-a", ready, False, trouble) for ready, trouble in map(STATES.get, states)]
        census = take_census(objects, pods, NODES)
        cells = {"fw-a": (0, 0), "fw-b": (0, 1)}
        return bool(self.setbacks.update(census, self.found, cells, (), False, now, vacating))

    @property
    def cap(self):
        return self.setbacks.active["fw-a"].cap


@pytest.mark.parametrize("fates", sorted(set(itertools.permutations(["ready", "ready", "stuck", "stuck"]))))
@pytest.mark.parametrize("undecided", [[], ["starting"]], ids=["not yet created", "starting"])
def test_the_cap_ends_at_the_pods_that_started_in_whatever_order(fates, undecided):
    site = Site()
    for known, fate in enumerate(fates, 1):
        assert site.show(4, [*fates[:known], *undecided * (4 - known)]) == (fate == "stuck")
    assert site.cap == 2


def test_failed_pods_that_are_not_yet_removed_do_not_count_twice():
    site, pods = Site(), ["starting", "stuck", "stuck"]
    assert site.show(3, pods)
    assert not site.show(1, pods)
    assert site.cap == 1


def test_a_pod_under_the_cap_that_never_becomes_ready_lowers_it():
    site = Site()
    site.show(2, ["starting", "stuck"])
    site.show(1, ["starting"])
    assert not site.show(1, ["starting"], PATIENCE - 1)
    assert site.show(1, ["starting"], PATIENCE + 1)
    assert site.cap == 0


def test_a_ready_pod_that_fails_later_lowers_the_cap_but_does_not_put_off_the_retry():
    site = Site()
    site.show(3, ["ready", "ready", "stuck"])
    assert site.show(2, ["ready", "stuck"], FIRST_RETRY - 1)
    assert site.cap == 1
    site.show(1, ["ready"], FIRST_RETRY)
    assert not site.setbacks.active


def test_a_pod_waits_for_the_room_of_old_ones_and_for_the_scheduler():
    site = Site()
    assert not site.show(1, ["stuck"], 0, vacating=["a"])
    assert not site.show(1, ["stuck"], 40)
    assert not site.show(1, ["stuck"], 40 + SCHEDULER_RETRY - 1)
    assert site.show(1, ["stuck"], 40 + SCHEDULER_RETRY + 1)


def test_it_waits_neither_for_another_site_nor_for_ever():
    assert Site().show(1, ["stuck"], vacating=["b"])
    site = Site()
    assert not site.show(1, ["stuck"], 0, vacating=["a"])
    assert site.show(1, ["stuck"], PATIENCE + 1, vacating=["a"])


@pytest.mark.parametrize(
    ("wanted", "node_name", "terminating", "sites"),
    [(1, "a", False, set()), (0, "a", False, {"a"}), (1, "a", True, {"a"}), (1, None, True, set())],
    ids=["wanted", "draining", "stopping", "never placed"],
)
def test_a_site_is_vacated_by_pods_that_hold_room_and_are_to_go(wanted, node_name, terminating, sites):
    deployment = {"metadata": {"annotations": {"chainscale.io/site": "a"}}, "spec": {"replicas": 1}}
    pod = Pod(node_name, {}, "web", "fw-a", bool(node_name), terminating, None, "a")
    census = take_census({"Deployment": {"fw-a": deployment}, "Service": {"fw-a": {}}}, [pod], NODES)
    assert census.vacating({"fw-a": wanted}, ["a", "b"]) == sites
