"""From the traffic seen so far to the capacity to provide."""

from dataclasses import dataclass

import numpy as np

from chainscale.forecast import (
    budget,
    bursts,
    ceiling,
    exposure,
    freaks,
    mix,
    peaks,
    reserve,
    seasons,
    spill,
    stall,
    wander,
)
from chainscale.forecast.holding import Holding
from chainscale.forecast.series import Series
from chainscale.forecast.sizing import Sizing
from chainscale.forecast.timing import timing
from chainscale.model import Floats, Ints, Memory, Problem, SiteRoom

MARGIN = 3.0  # times a flow's noise, until spill has a price
REPLAYED = 1000  # samples


@dataclass(frozen=True, eq=False)
class Target:
    demand: Floats  # [K] forecast with headroom
    pool: Floats  # [M] capacity over all sites
    margin: Floats  # [K] room that routing leaves each flow, if it can
    site_room: SiteRoom | None = None
    awaited: Floats | float = 0.0  # [K] the rates that stalled traffic is expected back at
    peak_window: int = 0  # minutes for which recurring peaks are provided for, if any are
    reserve: float = 0.0  # the multiple of the level that is kept for frequent jumps, if they are


def history_wanted(problem: Problem) -> list[tuple[float, float]]:
    """The history worth learning from at a first start, oldest first, as (seconds back, seconds between samples)."""
    recent = REPLAYED * problem.interval, problem.interval
    seasonal = seasons.KEPT * seasons.BIN, max(seasons.BIN, problem.interval)
    return [seasonal, recent] if recent[0] < seasonal[0] else [(seasonal[0], problem.interval)]


def knows_traffic(problem: Problem, memory: Memory) -> bool:
    """Whether what was learned is of this chain's flows, and so outlives the edit that led to it."""
    return Forecaster(problem).knows(memory)


def is_young(problem: Problem, memory: Memory) -> bool:
    """Whether it has seen fewer samples than history would show it, and so loses nothing by starting from there."""
    return bool(memory.get("budget", {}).get("age", 0) < REPLAYED * problem.interval)


class Forecaster:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._holding = problem, Holding(problem)
        self._target = budget.target_of(problem)
        self._passing = problem.usage > 0
        self._timing = timing(problem)
        self._lead = self._timing.lead
        self._series = Series(problem, self._timing, self._holding)
        self._sizing = Sizing(problem, self._timing, self._holding, self._series)
        self._traffic_key = [[flow.name for flow in problem.flows], self._series.shares.round(1).tolist()]
        self._replica_key = [list(problem.functions), self._holding.unit.tolist()]
        self._can_spill = spill.possible(problem)
        self._shape: seasons.Shape | None = None

    def observe(
        self,
        memory: Memory,
        time: float,
        rates: Floats,
        provided: Floats | None = None,
        spilled: float = 0.0,
        serving: Ints | None = None,
    ) -> Memory:
        """Learns from one sample and sizes the pool.

        `provided` [M] is the capacity that served it, in the replicas `serving` [M, I], and `spilled` what single
        sites lost while others had room.
        """
        problem, series = self._problem, self._series
        known = self._fitting(memory, provided)
        known = dict(freaks.judge(known, time, series.shares @ rates, series.replica, problem.interval))
        seconds = min(max(time - known.get("time", time - problem.interval), 1e-3), 2 * problem.interval)
        seen, offered = rates, float(rates.sum())
        known["stall"] = stall.observe(known.get("stall", {}), seconds, seen, self._target)
        rates = np.maximum(seen, known["stall"]["awaited"])
        values = series.shares @ rates
        known["time"] = time
        ready, gone = exposure.ready_at(problem, known["pools"], time, provided), known["stall"]["gone"]
        learned, expected = series.observe(known, time, values, gone=gone, ready=ready)
        known |= learned
        prediction = expected.prediction
        change = np.abs(rates - known.get("mix", {}).get("last", rates))
        known["mix"] = flows = mix.observe(known.get("mix", {}), seconds / self._lead, rates)
        spilled = spill.lasting(problem, seconds, spilled, self._target * offered)
        sites = known.pop("spill", {})
        if self._can_spill:
            known["spill"] = spill.observe(sites, problem, seconds, self._lead, spilled, change, flows)
        known["ceiling"] = ceiling.observe(known.get("ceiling", {}), seconds, values, running=provided is not None)

        # The offered traffic that one unit of overflow at each function loses.
        level = flows["level"] + 1e-12
        passing = self._passing @ level
        worth = passing / np.maximum(problem.usage @ level, 1e-30)
        lost = exposure.lost(problem, known["pools"], time - seconds, time, seen, provided)
        by_series = series.summed(worth * series.size)
        stages = float(passing.sum() / level.sum())
        lasting = float(wander.lasting(prediction.reach).mean())
        exposed = self._timing.exposure * self._timing.lasting_exposure**lasting
        slack = expected.slack / prediction.error_spread
        entry = budget.Entry(seconds, offered, lost, spilled, prediction, by_series, stages, exposed, slack)
        known["budget"] = budget.settle(known.get("budget", {}), entry, self._target, self._lead)
        habit, in_debt = {} if gone else known.get("reserve", {}), known["budget"]["balance"] < 0
        known["reserve"] = reserve.observe(habit, entry, values, self._target, in_debt=in_debt)
        return {**known, **self._sizing.provide(known, seconds, values, expected, worth, serving)}

    def know(self, memory: Memory, time: float, seconds: float, rates: Floats) -> tuple[Memory, Target]:
        """For rates that are known to hold for `seconds`: no headroom, but idle replicas are kept while that pays."""
        known, load = self._fitting(memory, None), self._problem.usage @ rates
        holding = self._holding.update(known["holding"], seconds, load, load)
        pool = self._holding.idle_capacity(holding, load)
        learned = {
            "seasons": seasons.record(known.get("seasons", {}), time, self._series.shares @ rates),
            "mix": mix.observe({}, 0, rates),
            "holding": holding,
            "pools": [(time, pool)],
            "demand": rates,
        }
        return {**known, **learned}, Target(rates, pool, np.zeros_like(rates))

    def target(self, memory: Memory) -> Target | None:
        if not self._fits(memory):
            return None
        demand, pool = memory["demand"], memory["pools"][-1][1]
        sites, awaited = memory.get("spill"), memory.get("stall", {}).get("awaited", 0.0)
        margin = spill.margin(sites) if sites else MARGIN * memory["mix"]["noise"]
        room = spill.site_room(sites, self._holding.price) if sites else None
        window = max(peaks.longest_window(memory.get("peaks", {})), bursts.longest_window(memory.get("bursts", {})))
        return Target(demand, pool, margin, room, awaited, window, reserve.multiple(memory.get("reserve", {})))

    def outlook(self, memory: Memory, ahead: Floats) -> Floats | None:
        """[T, K] The rates expected so many seconds ahead, with no headroom."""
        if not self.knows(memory):
            return None
        if self._shape is None or self._shape.past is not memory["seasons"]["past"]:
            self._shape = seasons.Shape(memory["seasons"])
        share = self._series.shares / self._series.shares.sum(0)
        expected: Floats = self._shape.growth(np.asarray(ahead, float)).T @ share * memory["mix"]["level"]
        return expected

    def replay(self, times: Floats, rates: Floats) -> Memory:
        """Learns from past rates [T, K], where NaN is a gap. All of them teach the seasons, and the last the rest."""
        seen = np.isfinite(rates) & (rates >= 0)
        latest = np.maximum.accumulate(np.where(seen, np.arange(len(rates))[:, None], 0))
        filled = np.take_along_axis(np.where(seen, rates, 0), latest, axis=0)[seen.any(1)]
        times = times[seen.any(1)]
        if not len(times):
            return {}
        old = times < times[-1] - REPLAYED * self._problem.interval
        past: Memory = {}
        for time, values in zip(times[old].tolist(), filled[old] @ self._series.shares.T, strict=True):
            past = seasons.record(past, time - 1, values)
        memory: Memory = {"traffic": self._traffic_key, "seasons": past}
        for time, row in zip(times[~old].tolist(), filled[~old], strict=True):
            memory = self.observe(memory, time, row)
        return {**memory, "replicas": None}  # so that the next sample starts from the replicas that really run

    def knows(self, memory: Memory) -> bool:
        return bool(memory.get("traffic") == self._traffic_key)

    def _fits(self, memory: Memory) -> bool:
        return self.knows(memory) and memory.get("replicas") == self._replica_key

    def _fitting(self, memory: Memory, provided: Floats | None) -> Memory:
        """What still applies after an edit of the chain, or a loss of the state."""
        if self._fits(memory):
            return memory
        kept = memory if self.knows(memory) else {}
        holding = {} if provided is None else self._holding.resume(provided)
        return {**kept, "traffic": self._traffic_key, "replicas": self._replica_key, "holding": holding, "pools": []}
