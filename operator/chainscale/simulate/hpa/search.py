"""Scores HPA set-ups on a scenario under live timing, and picks the usual and the best one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from chainscale.model import Floats, Ints, Problem
from chainscale.model.room import fitting, most_at_one_site
from chainscale.simulate.hpa.autoscaler import Counts, autoscale, ready_counts
from chainscale.simulate.hpa.layouts import Layout, fewest_sites, layouts
from chainscale.simulate.scenario import TICK, Scenario, Timing, startup_ticks
from chainscale.simulate.score import COST_KINDS, Score, within_limits
from chainscale.solvers import network_is_free

UTILIZATIONS = np.arange(0.2, 0.99, 0.02)
WINDOWS = (300, 900, 3600)  # seconds; the first is Kubernetes' default
USUAL_UTILIZATION = 0.7

_MAX_COUNTS = 50_000_000  # held at once
_MAX_CELLS = 200_000  # scored at once


@dataclass(frozen=True)
class Setup:
    """Utilization and window are None for replicas that never change."""

    layout: str
    utilization: float | None
    window: int | None
    score: Score
    keeps_share: bool = True  # whether no site ever had more of a function than `max_site_share`

    def to_json(self) -> dict[str, object]:
        settings = {} if self.window is None else {"utilization": self.utilization, "window": self.window}
        return {**settings, "layout": self.layout, **self.score.to_json()}


def hpa_setups(scenario: Scenario, progress: Callable[[float], None] | None = None) -> list[Setup]:
    """Every utilization, window and layout that keeps within the chain's caps, whatever it leaves unserved."""
    return _search(scenario, layouts(scenario), progress)


def fewest_site_setups(scenario: Scenario, progress: Callable[[float], None] | None = None) -> list[Setup]:
    """The same, at as few sites as `max_site_share` allows. Empty where `hpa_setups` has that layout."""
    tried = fewest_sites(scenario)
    return _search(scenario, tried, progress) if tried else []


def _search(scenario: Scenario, tried: list[Layout], progress: Callable[[float], None] | None) -> list[Setup]:
    grid, setups = _Grid(scenario), []
    alike: list[list[Layout]] = []  # layouts whose autoscalers see the same load share one run of them
    for layout in tried:
        for group in alike:
            if type(group[0]) is type(layout) and np.array_equal(group[0].need, layout.need):
                group.append(layout)
                break
        else:
            alike.append([layout])
    done, total = 0, sum(map(len, alike)) * len(WINDOWS) * len(UTILIZATIONS)
    for group in alike:
        first = group[0]
        batches = min(len(UTILIZATIONS), 1 + len(UTILIZATIONS) * len(grid.rows) * len(first.function) // _MAX_COUNTS)
        for window in WINDOWS:
            for batch in np.array_split(UTILIZATIONS, batches):
                counts = autoscale(first.need, grid.rows, batch, window, first.least, first.most)
                for index, utilization in enumerate(batch.tolist()):
                    for layout in group:
                        if fixed := grid.setup(layout, np.ascontiguousarray(counts[:, index])):
                            setups.append(replace(fixed, utilization=round(utilization, 2), window=window))
                        done += 1
                        if progress:
                            progress(done / total)
    return setups


def best_hpa(setups: Iterable[Setup], unserved: float) -> Setup | None:
    """The cheapest that leaves at most this share unserved."""
    meeting = (setup for setup in setups if setup.score.unserved <= unserved)
    return min(meeting, key=lambda setup: round(setup.score.cost, 9), default=None)


def best_within_share(setups: Iterable[Setup], unserved: float) -> Setup | None:
    """The best of those that could lose a site as chainscale could."""
    return best_hpa((setup for setup in setups if setup.keeps_share), unserved)


def least_unserved(setups: Iterable[Setup], cost: float) -> float | None:
    """The smallest share left unserved by any that costs at most this."""
    return min((setup.score.unserved for setup in setups if setup.score.cost <= cost), default=None)


def usual_hpa(setups: Iterable[Setup]) -> Setup | None:
    """70% with the default window, spread over the sites; in another layout if that breaks the caps."""
    usual = [setup for setup in setups if (setup.utilization, setup.window) == (USUAL_UTILIZATION, WINDOWS[0])]
    return min(usual, key=lambda setup: (setup.layout != "spread", setup.score.cost), default=None)


def peak_provisioning(scenario: Scenario) -> Setup | None:
    """Enough replicas for the highest load, all the time, in the cheapest layout that keeps within the caps."""
    grid, setups = _Grid(scenario), []
    for layout in layouts(scenario):
        counts = np.clip(np.ceil(layout.need[np.unique(grid.rows)].max(0)), layout.least, layout.most).astype(np.int32)
        if setup := grid.setup(layout, np.tile(counts, (len(grid.rows), 1))):
            setups.append(setup)
    return best_hpa(setups, scenario.problem.unserved_target) or best_hpa(setups, 1)


def hpa_capacity(scenario: Scenario, setup: Setup) -> tuple[Floats, Floats]:
    """When a set-up's ready replicas changed [S], and their capacity by function [S, M]."""
    assert setup.utilization is not None
    assert setup.window is not None
    grid = _Grid(scenario)
    layout = next(one for one in layouts(scenario) + fewest_sites(scenario) if one.name == setup.layout)
    utilization = UTILIZATIONS[np.isclose(UTILIZATIONS, setup.utilization)]
    counts = autoscale(layout.need, grid.rows, utilization, setup.window, layout.least, layout.most)[:, 0]
    ready = ready_counts(counts, startup_ticks(scenario.problem)[layout.function])
    changes = np.flatnonzero(_changed([ready]))
    times = (changes * TICK).astype(np.float64)
    return times, (layout.place(ready[changes]) * scenario.problem.capacity[:, layout.sites]).sum(2)


def _changed(tables: Sequence[Counts]) -> NDArray[np.bool_]:
    changed = np.zeros(len(tables[0]), bool)
    changed[0] = True
    for table in tables:
        changed[np.flatnonzero(table[1:] != table[:-1]) // max(1, table.shape[1]) + 1] = True
    return changed


class _Grid:
    """A scenario by ticks, on which counts of replicas are scored."""

    def __init__(self, scenario: Scenario) -> None:
        timeline = scenario.timeline(Timing.LIVE)
        segments = timeline.segment_at(np.arange(0, timeline.edges[-1], TICK))
        self.rows: Ints = timeline.rate_row[segments]
        self._scenario, self._price_rows = scenario, timeline.price_row[segments]
        self._opens_segment = np.diff(segments, prepend=-1) > 0
        self._offered = scenario.rates.sum(1)[self.rows].sum() * TICK / 3600
        self._sites_alike = _sites_alike(scenario)

    def setup(self, layout: Layout, counts: Counts) -> Setup | None:
        """None if the counts [ticks, C] break a cap."""
        scenario, problem = self._scenario, _at_sites(self._scenario.problem, layout.sites)
        if (layout.place(counts.max(0)[None]) > problem.limit).any():
            return None
        ready = ready_counts(counts, startup_ticks(problem)[layout.function])
        ticks = np.flatnonzero(self._opens_segment | _changed([counts, ready]))
        lengths = np.diff(ticks, append=len(counts)) * TICK / 3600
        costs, starts, lost, keeps_share = dict.fromkeys(COST_KINDS, 0.0), 0, 0.0, True
        share = max(problem.max_site_share, 1 / len(scenario.problem.sites))
        size = max(2, _MAX_CELLS // problem.capacity.size)
        for first in range(0, len(ticks), size):
            # Each part begins with the last stretch of the one before, at no length, to see what changed since.
            part, hours = ticks[max(first - 1, 0) : first + size], lengths[max(first - 1, 0) : first + size].copy()
            hours[0] *= first == 0
            replicas = layout.place(counts[part])
            if not (within_limits(problem, replicas) or (self._sites_alike and _fits_somehow(problem, replicas))):
                return None
            keeps_share = keeps_share and (share >= 1 or _keeps_share(replicas, share))
            change, prices = np.diff(replicas, axis=0), scenario.prices[self._price_rows[part]][:, layout.sites]
            started = np.maximum(change, 0).sum(0)
            carried = layout.carry(scenario.rates[self.rows[part]], layout.place(ready[part]))
            costs["running"] += float(hours @ np.einsum("smu,mu,su->s", replicas, problem.running, prices))
            costs["startup"] += float((started * problem.startup).sum())
            costs["shutdown"] += float(((started - change.sum(0)) * problem.shutdown).sum())
            costs["network"] += float(hours @ carried.network)
            costs["delay"] += float(hours @ carried.delay)
            costs["reroute"] += float(carried.moved.sum()) * problem.reroute_cost
            starts, lost = starts + int(started.sum()), lost + float(hours @ carried.lost)
        unserved = max(0.0, float(lost / self._offered)) if self._offered else 0.0
        score = Score(**costs, starts=starts, unserved=unserved, within_limits=True)
        return Setup(layout.name, None, None, score, keeps_share)


def _sites_alike(scenario: Scenario) -> bool:
    """Whether it makes no difference to a score where pods run."""
    problem = scenario.problem
    tables = problem.capacity, problem.running, problem.startup, problem.shutdown, scenario.prices
    return network_is_free(problem) and not any(np.ptp(table, axis=1).any() for table in tables)


def _fits_somehow(problem: Problem, replicas: Floats) -> bool:
    """A scheduler passes over a full site, so only the sum of the budgets holds. Gaps between pods are ignored."""
    totals = replicas.sum(2)
    most = np.minimum(fitting(problem, problem.budget).sum(1), problem.max_replicas)
    return bool((totals <= most).all() and (totals @ problem.requests <= problem.budget.sum(0) * (1 + 1e-9)).all())


def _keeps_share(replicas: Floats, share: float) -> bool:
    return bool((replicas.max(2) <= most_at_one_site(share, replicas.sum(2))).all())


def _at_sites(problem: Problem, sites: Ints) -> Problem:
    """The costs and caps of some of the sites."""
    return replace(
        problem,
        sites=tuple(problem.sites[i] for i in sites),
        capacity=problem.capacity[:, sites],
        running=problem.running[:, sites],
        startup=problem.startup[:, sites],
        shutdown=problem.shutdown[:, sites],
        limit=problem.limit[:, sites],
        budget=problem.budget[sites],
    )
