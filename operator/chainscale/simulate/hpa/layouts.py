"""Where an HPA's replicas run, and how traffic reaches them. Arrays hold S stretches of time at once."""

from typing import NamedTuple, Protocol

import numpy as np

from chainscale.model import NOWHERE, Floats, Ints, Problem
from chainscale.model.room import SLACK
from chainscale.simulate.hpa.autoscaler import Counts
from chainscale.simulate.scenario import Scenario, Timing


class Carried(NamedTuple):
    """Each [S]. Network and delay are hourly; `moved` is the change of traffic on routes since the last stretch."""

    lost: Floats
    network: Floats
    delay: Floats
    moved: Floats


class Layout(Protocol):
    name: str
    sites: Ints  # [U] those in use
    function: Ints  # [C] of each autoscaler
    need: Floats  # [T, C] each autoscaler's load in replicas, by trace row
    least: Floats  # [C]
    most: Floats

    def place(self, counts: Counts) -> Floats:
        """[S, M, U] from [S, C]."""

    def carry(self, rates: Floats, ready: Floats) -> Carried: ...


def layouts(scenario: Scenario) -> list[Layout]:
    """Kubernetes' default first."""
    problem = scenario.problem
    if len(problem.sites) == 1:
        return [Pooled("one site", scenario, np.arange(1))]
    found: list[Layout] = [Pooled("spread", scenario, np.arange(len(problem.sites)))]
    if all(flow.source != NOWHERE for flow in problem.flows):
        found.append(PerSite(scenario))
    return [*found, Pooled("one site", scenario, _cheapest_sites(scenario, 1))]


def fewest_sites(scenario: Scenario) -> list[Layout]:
    """As few sites as keep `max_site_share`, unless that is one or all of them."""
    problem = scenario.problem
    count = int(np.ceil(1 / problem.max_site_share - SLACK))
    if not 1 < count < len(problem.sites):
        return []
    return [Pooled(f"{count} sites", scenario, _cheapest_sites(scenario, count))]


def _cheapest_sites(scenario: Scenario, count: int) -> Ints:
    """Of the sites without caps, those where hosting, reaching and crossing the chain cost least; or else the first."""
    problem, timeline = scenario.problem, scenario.timeline(Timing.LIVE)
    shares = np.diff(timeline.edges) / timeline.edges[-1]
    rates = np.bincount(timeline.rate_row, shares, len(scenario.rates)) @ scenario.rates
    prices = np.bincount(timeline.price_row, shares, len(scenario.prices)) @ scenario.prices
    hosting = (problem.usage @ rates) @ (problem.running / problem.capacity) * prices
    reach = rates @ problem.padded_hop_cost[[flow.source for flow in problem.flows], :-1]
    cost = np.where(np.isinf(problem.limit).all(0), hosting + reach, np.inf)
    crossing = rates @ [sum(flow.scale[1:-1]) for flow in problem.flows] / count
    chosen, left = [], np.arange(len(cost))
    for _ in range(count):
        chosen.append(site := left[cost[left].argmin()])
        left = left[left != site]
        cost += crossing * (problem.hop_cost[site] + problem.hop_cost[:, site])
    return np.array(chosen)


def _moved(problem: Problem, rates: Floats) -> Floats:
    """The change of traffic on routes whose weights stand still."""
    moved: Floats = np.abs(np.diff(rates, axis=0, prepend=rates[:1])) @ problem.usage.sum(0)
    return moved


class Pooled:
    """One HPA per function. Its pods are dealt out evenly over the sites, and a Service spreads traffic over them."""

    def __init__(self, name: str, scenario: Scenario, sites: Ints) -> None:
        problem = self._problem = scenario.problem
        self.name, self.sites, self.function = name, sites, np.arange(len(problem.functions))
        self.least = np.maximum(problem.min_replicas, 1)
        self.most = np.maximum(problem.max_replicas, self.least)
        self._capacity = problem.capacity[:, sites]
        typical = np.where(np.ptp(self._capacity, axis=1) > 0, self._capacity.mean(1), self._capacity[:, 0])
        self.need = scenario.rates @ problem.usage.T / typical
        # Prices of the legs into and out of the chain, by function, site and flow; and the flows of each inner hop.
        self._end_network = np.zeros((*self._capacity.shape, len(problem.flows)))
        self._end_delay = np.zeros(self._capacity.shape)
        self._hops: dict[tuple[int, int], Floats] = {}
        hop, ms = problem.padded_hop_cost, problem.padded_latency
        for k, flow in enumerate(problem.flows):
            self._end_network[flow.through[0], :, k] += hop[flow.source, sites]
            self._end_network[flow.through[-1], :, k] += flow.scale[-1] * hop[sites, flow.destination]
            self._end_delay[flow.through[0]] += flow.delay_cost * ms[flow.source, sites]
            self._end_delay[flow.through[-1]] += flow.delay_cost * ms[sites, flow.destination]
            for stage in range(1, len(flow.through)):
                pair = flow.through[stage - 1], flow.through[stage]
                self._hops.setdefault(pair, np.zeros(len(problem.flows)))[k] = flow.scale[stage]

    def place(self, counts: Counts) -> Floats:
        size = len(self.sites)
        return (counts[:, :, None] // size + (counts[:, :, None] % size > np.arange(size))).astype(float)

    def carry(self, rates: Floats, ready: Floats) -> Carried:
        problem, pods = self._problem, ready.sum(2)
        shares, per_pod = ready / pods[:, :, None], rates @ problem.usage.T / pods
        lost = np.zeros(len(rates))
        full = (per_pod > self._capacity.min(1)).any(1)
        passed = (shares[full] * self._capacity / np.maximum(per_pod[full, :, None], self._capacity)).sum(2)
        lost[full] = sum(rates[full, k] * (1 - passed[:, f.through].prod(1)) for k, f in enumerate(problem.flows))

        flat, between = shares.reshape(len(rates), -1), np.ix_(self.sites, self.sites)
        network = ((flat @ self._end_network.reshape(flat.shape[1], -1)) * rates).sum(1)
        delay = flat @ self._end_delay.ravel()
        for (sender, receiver), scales in self._hops.items():
            sent, received = shares[:, sender], shares[:, receiver]
            network += np.einsum("su,su->s", sent @ problem.hop_cost[between], received) * (rates @ scales)
            if delay_cost := problem.delay_cost[scales > 0].sum():
                delay += np.einsum("su,su->s", sent @ problem.latency[between], received) * delay_cost
        moved = self._moved(rates, shares) if problem.reroute_cost else np.zeros(len(rates))
        return Carried(lost, network, delay, moved)

    def _moved(self, rates: Floats, shares: Floats) -> Floats:
        moved = _moved(self._problem, rates)
        for now in np.flatnonzero((shares[1:] != shares[:-1]).any((1, 2))) + 1:
            # Sites with the same shares before and after count as one, times their number: there are only a few kinds.
            both = shares[now - 1 : now + 1]
            firsts = np.flatnonzero(np.append(True, (both[:, :, 1:] != both[:, :, :-1]).any((0, 1))))
            kinds, numbers = both[:, :, firsts], np.diff(firsts, append=both.shape[2])
            offered = rates[now - 1 : now + 1]
            entry = offered[:, :, None] * kinds[:, self._problem.stage_function[:, 0]]
            moved[now] = (np.abs(entry[1] - entry[0]) @ numbers).sum()
            for (sender, receiver), scales in self._hops.items():
                routes = np.einsum("tk,ta,tb->tkab", offered * scales, kinds[:, sender], kinds[:, receiver])
                moved[now] += (np.abs(routes[1] - routes[0]) @ numbers @ numbers).sum()
        return moved


class PerSite:
    """One HPA per function at each site where traffic enters, and each flow stays at its source."""

    name = "per site"

    def __init__(self, scenario: Scenario) -> None:
        problem = self._problem = scenario.problem
        sources = np.array([flow.source for flow in problem.flows])
        self.sites, self._home = np.unique(sources, return_inverse=True)
        usage = problem.usage[:, None] * (self._home == np.arange(len(self.sites))[:, None])  # [M, U, K]
        self._usage, self._capacity = usage.reshape(-1, len(sources)).T, problem.capacity[:, self.sites]
        self.function, self._site = np.nonzero(usage @ scenario.rates.max(0))
        self.need = scenario.rates @ usage[self.function, self._site].T / self._capacity[self.function, self._site]
        self.least, self.most = _dealt(problem, self.function, self.need.mean(0)), np.full(len(self.function), np.inf)
        leaving = np.array([flow.scale[-1] for flow in problem.flows])
        self._network = leaving * problem.padded_hop_cost[sources, problem.destination]
        self._delay = float(problem.delay_cost @ problem.padded_latency[sources, problem.destination])

    def place(self, counts: Counts) -> Floats:
        replicas = np.zeros((len(counts), *self._capacity.shape))
        replicas[:, self.function, self._site] = counts
        return replicas

    def carry(self, rates: Floats, ready: Floats) -> Carried:
        load = (rates @ self._usage).reshape(ready.shape)
        capacity = ready * self._capacity
        passed = np.divide(capacity, load, out=np.ones(load.shape), where=load > capacity)
        lost = np.zeros(len(rates))
        for k, flow in enumerate(self._problem.flows):
            lost += rates[:, k] * (1 - passed[:, flow.through, self._home[k]].prod(1))
        return Carried(lost, rates @ self._network, np.full(len(rates), self._delay), _moved(self._problem, rates))


def _dealt(problem: Problem, function: Ints, need: Floats) -> Floats:
    """[C] Each autoscaler's part of `min_replicas`: one, and the rest where they are most likely to be of use."""
    least = np.ones(len(function))
    for m in np.unique(function):
        own = np.flatnonzero(function == m)
        while (missing := problem.min_replicas[m] - least[own].sum()) > 0:
            least[own[(need - least)[own].argmax()]] += max(1, missing // (2 * len(own)))
    return least
