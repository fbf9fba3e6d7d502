"""From the traffic seen so far to the capacity to provide."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Floats, Memory, Problem


@dataclass(frozen=True, eq=False)
class Target:
    demand: Floats  # [K] forecast with headroom
    pool: Floats  # [M] capacity over all sites
    margin: Floats  # [K] room that routing leaves each flow, if it can


def history_wanted(problem: Problem) -> list[tuple[float, float]]:
    """The history worth learning from at a first start, oldest first, as (seconds back, seconds between samples)."""
    step = max(problem.interval, 15.0)
    return [(14 * 86400.0, max(900.0, step)), (min(86400.0, 2880 * step), step)]


class Forecaster:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def observe(self, memory: Memory, time: float, rates: Floats, spilled: float = 0.0) -> Memory:
        memory = memory if self.target(memory) else {}
        level, error = memory.get("level", rates), memory.get("error", 0.02 * rates)
        error = error + 0.1 * (np.minimum(np.abs(rates - level), 0.2 * rates) - error)
        level = level + 0.5 * (rates - level)
        wanted = np.maximum(level, rates) + 3 * error
        demand = memory.get("demand", wanted)
        if ((wanted > demand) | (wanted < 0.85 * demand)).any():
            demand = 1.05 * wanted
        return {"level": level, "error": error, "demand": demand}

    def target(self, memory: Memory) -> Target | None:
        if len(memory.get("level", ())) != len(self._problem.flows):
            return None
        return Target(memory["demand"], self._problem.usage @ memory["demand"], 3 * memory["error"])

    def outlook(self, memory: Memory, ahead: Floats) -> Floats | None:
        return np.tile(memory["level"], (len(ahead), 1)) if self.target(memory) else None

    def replay(self, times: Floats, rates: Floats) -> Memory:
        memory: Memory = {}
        for time, row in zip(times, rates, strict=True):
            if np.isfinite(row).all():
                memory = self.observe(memory, time, row)
        return memory
