"""The loads that are forecast, and all that goes into the forecast of each: seasons, rhythm, samples, peaks and bursts.

Headroom is pooled: a series is a function's whole load, in which the flows' noise partly cancels. Functions that the
same flows pass in the same proportions share one.
"""

from dataclasses import dataclass

import numpy as np

from chainscale.forecast import bursts, peaks, rhythm, seasons
from chainscale.forecast.budget import target_of
from chainscale.forecast.holding import Holding
from chainscale.forecast.predictor import Prediction, Predictor, at_new_level
from chainscale.forecast.timing import Timing
from chainscale.model import Floats, Memory, Problem

SURGE_NOISE = 4.0  # spreads
LATE = 120.0  # seconds


@dataclass(frozen=True, eq=False)
class Expectation:
    prediction: Prediction  # of what the rhythm leaves
    coming: Floats  # [N] its mean, with the rhythm that is due
    surge: Floats  # the level of a seasonal rise that is due, or 0
    rise: Floats  # how much more of the rhythm is in `coming` than in the sample
    slack: Floats  # the same, but 0 where peaks are forecast: those are measured above the rhythm already
    held: Floats  # the level of a recent burst that may come back, or 0


class Series:
    def __init__(self, problem: Problem, timing: Timing, holding: Holding) -> None:
        self.size = problem.usage.max(1)  # [M] a function's load, over its series' value
        shares = problem.usage / np.maximum(self.size, 1e-300)[:, None]
        _, first, self.of_function = np.unique(shares.round(9), axis=0, return_index=True, return_inverse=True)
        self.shares = shares[first]  # [N, K]
        self.replica = self._largest(holding.unit / np.where(self.size > 0, self.size, np.inf))  # [N] what one carries
        running = holding.price * self.size + 1e-30
        self._start_worth = self.summed(running * holding.start_worth) / self.summed(running)
        self._lead, self._predictor = timing.lead, Predictor(timing.lead, problem.interval, timing.pace)
        # A burst is lost for about one lead time, and the target allows for the whole time between two.
        self._bearable = target_of(problem) * 60 / timing.lead
        self._peaks = peaks.Peaks(self._predictor, problem.interval, timing.lead, self._start_worth)

    def summed(self, by_function: Floats) -> Floats:
        """[N] Over the functions of each series."""
        return np.bincount(self.of_function, by_function).astype(float)

    def observe(
        self, memory: Memory, time: float, values: Floats, *, gone: bool, ready: Floats | float = np.inf
    ) -> tuple[Memory, Expectation]:
        """Learns from one sample, which met the capacity `ready` [M]. Traffic is `gone` if it has fallen for good."""
        past = seasons.record(memory.get("seasons", {}), time - 1, values)  # a sample tells of the past
        hourly = rhythm.observe(memory.get("rhythm", {}), time - 1, values)
        irregular = np.maximum(values - hourly["offset"], 0)
        # A job that runs a little late would leave a peak in `irregular`, and be provided for twice.
        beyond = np.maximum(values - rhythm.highest(hourly, time - LATE, LATE, self._start_worth), 0)
        of_samples, of_peaks = memory.get("predictor", {}), memory.get("peaks", {})
        if gone:
            of_samples, of_peaks = at_new_level(of_samples, irregular), peaks.forgotten(of_peaks, beyond)
        of_samples, plain = self._predictor.observe(of_samples, time, irregular)
        of_peaks, prediction = self._peaks.observe(of_peaks, time, beyond, plain)

        # A surge rises from the samples: on top of their peaks, a burst would count twice.
        level = np.maximum(plain.mean + hourly["offset"], 0)
        surge = seasons.surge(past, time + self._lead - 1, level, SURGE_NOISE * plain.spread, hourly["shape"])
        due = rhythm.highest(hourly, time, self._lead, self._start_worth)
        coming, rise = np.maximum(prediction.mean + due, 0), due - hourly["offset"]
        learned = {"seasons": past, "rhythm": hourly, "predictor": of_samples, "peaks": of_peaks, "bursts": {}}
        if not of_peaks:
            return learned, Expectation(prediction, coming, surge, rise, rise, 0 * rise)

        overflow = self._overflow(values, ready)
        share = overflow / np.maximum(values, 1e-300)
        lesson = bursts.observe(memory.get("bursts", {}), time, of_peaks["highs"], overflow, share, self._bearable)
        held = (peaks.highest(of_peaks, lesson["window"]) + due) * (lesson["window"] > 0)
        slack = rise * (of_peaks["recurrence"]["window"] == 0)
        return {**learned, "bursts": lesson}, Expectation(prediction, coming, surge, rise, slack, held)

    def _overflow(self, values: Floats, ready: Floats | float) -> Floats:
        """[N] Beyond the tightest function of each series."""
        beyond = np.maximum(values[self.of_function] * self.size - ready, 0) / np.maximum(self.size, 1e-300)
        return self._largest(beyond)

    def _largest(self, by_function: Floats) -> Floats:
        """[N] Over the functions of each series, and at least 0."""
        largest = np.zeros(len(self.shares))
        np.maximum.at(largest, self.of_function, by_function)
        return largest
