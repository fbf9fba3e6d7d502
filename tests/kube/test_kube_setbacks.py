"""The cap on a site where pods do not start follows what becomes of each of them."""

import itertools

import pytest

from chainscale.kube.census import take_census
from chainscale.kube.inventory import Node, Pod
from chainscale.kube.setbacks import FIRST_RETRY, Setbacks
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

    def show(self, asked, states, now=0.0):
        """Whether a new decision is called for."""
        objects = {"Deployment": {"fw-a": {"metadata": {}, "spec": {"replicas": asked}}}, "Service": {"fw-a": {}}}
        pods = [Pod("a", {}, "web", "fw-a", ready, False, trouble) for ready, trouble in map(STATES.get, states)]
        census = take_census(objects, pods, NODES)
        return bool(self.setbacks.update(census, self.found, {"fw-a": (0, 0), "fw-b": (0, 1)}, (), False, now))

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
