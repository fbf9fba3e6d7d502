"""A full site gives up a replica for its rolling update, but only while another site can replace it."""

from dataclasses import replace

import numpy as np
import pytest

from chainscale.control import Controller, Observation, State
from chainscale.kube.census import Census, Replicas
from chainscale.kube.inventory import Node
from chainscale.kube.setbacks import SCHEDULER_RETRY
from chainscale.kube.sites import survey, with_limits
from chainscale.kube.target import Target
from chainscale.kube.vacancies import Vacancies
from tests import chains
from tests.kube.world import function, node

CELLS = {f"{name}-{site}": (m, i) for m, name in enumerate(("fw", "ids")) for i, site in enumerate("abc")}
BLOCKED = {"updating": True, "stuck": 1, "trouble": "Unschedulable"}


class Sites:
    """Three nodes of three pods each."""

    def __init__(self, counts=((2, 1, 0), (1, 0, 0)), **fields):
        self.spec = chains.spec([function("fw", **fields), function("ids")], sites="abc")
        nodes = [replace(Node.of(node(name)), allocatable={"pods": 3}) for name in "abc"]
        self.found, self.counts = survey(self.spec, nodes, {}, []), np.array(counts)
        self.vacancies, self.problem = Vacancies(), self.found.problem
        self.decision = Controller(self.problem, self.spec.algorithm).step(State(), Observation(0, np.ones(1)))[1]

    def show(self, now, states, failing=(), terminating_at=(), **decided):
        replicas = {
            name: Replicas(name[-1], self.counts[cell], self.counts[cell], **states.get(name, {}))
            for name, cell in CELLS.items()
        }
        decision = replace(self.decision, replicas=self.counts, **decided)
        census = Census(replicas=replicas, terminating_at=frozenset(terminating_at))
        return self.vacancies.update(census, self.found, Target(self.spec, self.problem, CELLS, decision), failing, now)

    def wait(self, states, **how):
        assert self.show(0, states, **how) is None
        return self.show(SCHEDULER_RETRY, states, **how)

    def decide(self, counts):
        self.counts = np.array(counts)
        self.problem = with_limits(self.found, {CELLS[name]: cap for name, cap in self.vacancies.caps()}, self.counts)


def test_one_replica_moves_out_and_no_other_function_takes_its_room_until_the_update_ends():
    sites = Sites()
    assert sites.wait({"fw-a": BLOCKED}) == "fw-a"
    sites.decide([[1, 2, 0], [1, 0, 0]])
    for now, state in ((20, {"updating": True, "starting": 1}), (30, BLOCKED), (90, BLOCKED)):
        assert sites.show(now, {"fw-a": state}) is None
        assert dict(sites.vacancies.caps()) == {"fw-a": 1, "ids-a": 1}
    sites.show(100, {})
    assert not sites.vacancies.caps()


@pytest.mark.parametrize(
    "state",
    [BLOCKED | {"starting": 1}, BLOCKED | {"trouble": "ImagePullBackOff"}, BLOCKED | {"updating": False}],
    ids=["another pod is starting", "room would not help", "no update"],
)
def test_nothing_moves_unless_an_update_waits_for_room(state):
    assert Sites().wait({"fw-a": state}) is None


def test_nothing_moves_while_a_stopping_pod_is_about_to_free_room():
    assert Sites().wait({"fw-a": BLOCKED}, terminating_at="a") is None


@pytest.mark.parametrize(
    "chain", [{"counts": [[2, 3, 0], [1, 0, 3]]}, {"replicas": {"max": 3}}], ids=["all full", "at its maximum"]
)
def test_nothing_moves_if_no_replacement_can_start_first(chain):
    assert Sites(**chain).wait({"fw-a": BLOCKED}) is None


@pytest.mark.parametrize(
    "danger",
    [{"failing": ["fw-b"]}, {"shortfall": "ids is short"}, {"demand": np.array([1000.0])}],
    ids=["pods fail elsewhere", "short of capacity", "short of headroom"],
)
def test_the_vacancy_is_given_back_when_capacity_is_in_danger(danger):
    sites = Sites()
    assert sites.wait({"fw-a": BLOCKED})
    assert sites.show(20, {"fw-a": BLOCKED}, **danger) is None
    assert not sites.vacancies.caps()


@pytest.mark.parametrize(("free", "second"), [(1, None), (2, "fw-b")])
def test_two_sites_do_not_count_on_the_same_room(free, second):
    sites, states = Sites([[2, 3, 0], [1, 0, 3 - free]]), {"fw-a": BLOCKED, "fw-b": BLOCKED}
    assert sites.wait(states) == "fw-a"
    assert sites.show(16, states) is None
    sites.decide([[2, 3, 1], [1, 0, 3 - free]])
    assert sites.show(17, states) == second
