"""From what is expected of the traffic to each function's pool of capacity, and the demand that the policy places."""

from dataclasses import replace

import numpy as np

from chainscale.forecast import budget, ceiling, exposure, reserve, spill, thrift
from chainscale.forecast.holding import Holding
from chainscale.forecast.risk import Risk
from chainscale.forecast.series import Expectation, Series
from chainscale.forecast.timing import Timing
from chainscale.model import Floats, Ints, Memory, Problem

LIFT = 0.5  # spreads; replicas are weighed as if the forecast were this much higher, since rises outrun falls
# A replica that is dear to start stays for long, so it is weighed against more than the next rise.
DEAR_LIFT, USUAL_START = 0.5, 620.0  # spreads between a free start and the dearest; seconds of running
# The forecast is for the slowest function. A quicker one stays nearer to the last sample, and errs less.
QUICK_PULL, QUICK_SPREAD = 0.4, 0.1  # at no blind time at all; a power of its slowness
SURE_RISE = 2.0  # spreads; a rise of the rhythm beyond this is as sure as the sample, and waits for no account
DRIFT = 0.03  # of all traffic: the mix must move this far before the demand is restated


class Sizing:
    def __init__(self, problem: Problem, timing: Timing, holding: Holding, series: Series) -> None:
        self._problem, self._timing, self._holding, self._series = problem, timing, holding, series
        self._target = budget.target_of(problem)
        self._dear_lift = DEAR_LIFT * (holding.start_worth / (holding.start_worth + USUAL_START) - 0.5)

    def provide(
        self,
        known: Memory,
        seconds: float,
        values: Floats,
        expected: Expectation,
        worth: Floats,
        serving: Ints | None,
    ) -> Memory:
        """What changes in the memory `known`. `worth` [M] is the offered traffic that one unit of overflow loses."""
        problem, time, headroom = self._problem, known["time"], known["budget"]["headroom"]
        prediction, coming, surge = expected.prediction, expected.coming, expected.surge
        size, series = self._series.size, self._series.of_function
        lifted = np.maximum(coming + LIFT * prediction.spread, surge)
        most = ceiling.ceiling(known["ceiling"], self._timing.lead / problem.interval)
        kept = np.minimum(reserve.capacity(known["reserve"]), known["ceiling"]["peak"])
        floor = np.maximum(surge, np.maximum(expected.held, kept))
        high = np.maximum(np.maximum(values, floor), lifted + max(headroom, 0) * prediction.spread)
        certain = np.minimum(values + np.maximum(expected.rise - SURE_RISE * prediction.spread, 0), coming)

        by_series = np.array([values, certain, coming, surge, floor, most, high, prediction.spread])
        load, certain, coming, surge, floor, most, high, spread = by_series[:, series] * size
        spending = known["budget"]["allowed"] / self._target
        held = self._holding.capacity(known["holding"]) if known["holding"] else 0.0
        least = np.maximum(thrift.least_capacity(certain, held, spending, self._target), floor)
        mean, spread = self._by_function(load, coming, surge, spread, spending)
        change, reach = prediction.change[series], prediction.reach[series]
        weighed = replace(prediction, mean=mean, spread=spread, change=change, reach=reach)
        price, sites, account, flows = self._holding.price, known.get("spill"), known["budget"], known["mix"]["level"]
        spilling = spill.risk(sites, problem, serving, price, spread, worth, account, flows) if sites else None
        dearness = price / np.maximum(worth, 1e-12) * (size > 0)
        risk = Risk(load, weighed, headroom, dearness, spilling, thrift.lasting_weight(headroom, spending))
        holding = self._holding.update(known["holding"], seconds, least, most, risk)
        pool = self._holding.capacity(holding)
        sized = {
            "holding": holding,
            "pools": exposure.remember(problem, known["pools"], time, pool),
            "demand": self._demand(known.get("demand"), flows, pool, high),
        }
        if sites and spilling:
            sized["spill"] = spill.settle(sites, problem, seconds, spilling, pool - load, flows, serving)
        return sized

    def _by_function(
        self, load: Floats, coming: Floats, surge: Floats, spread: Floats, spending: float
    ) -> tuple[Floats, Floats]:
        """[M] The mean and spread that each function's replicas are weighed against."""
        slowness = self._timing.slowness
        spread = spread * slowness**QUICK_SPREAD
        mean = np.maximum(coming + QUICK_PULL * (1 - slowness) * (load - coming) + LIFT * spread, surge)
        saved = LIFT * thrift.lift_saved(spread, self._holding.unit, spending)
        return mean + (self._dear_lift - saved) * spread, spread

    def _demand(self, before: Floats | None, level: Floats, pool: Floats, high: Floats) -> Floats:
        """Each flow's level, grown by the headroom that all its functions have. It stands while it is near enough."""
        usage = self._problem.usage
        growth = np.minimum(pool, high) / np.maximum(usage @ level, 1e-30)
        demand: Floats = level * np.where(usage > 0, growth[:, None], np.inf).min(0)
        if before is None or (usage @ before > pool * (1 + 1e-12)).any():
            return demand
        return demand if np.abs(demand - before).sum() > DRIFT * before.sum() else before
