"""The uncertainty set: as the user states it, or from the record of the forecast's errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from chainscale.model import Floats, Problem
from chainscale.solvers.robust.uncertainty import UncertaintySet
from chainscale.spec.options.rhc import Uncertainty

HALF_LIFE = 48  # slots
MARGIN = 1.5  # over the largest error on record
FIRST_ERROR, FIRST_STEP = 0.25, 0.15  # shares of demand, assumed until there is a record
LEAST_ERROR = 0.05  # of demand, and of one replica's capacity shared between the flows


@dataclass(frozen=True, eq=False)
class Record:
    """The largest misses of the forecast so far, each fading with its age."""

    time: float
    error: Floats  # [K] distance from the forecast
    step: Floats  # [K] change of that distance from one slot to the next
    budget: float  # the sum of one slot's errors, each as a share of `error`

    @classmethod
    def assumed(cls, time: float, demand: Floats) -> Self:
        return cls(time, FIRST_ERROR * demand, FIRST_STEP * demand, float(len(demand)))

    def learn(self, time: float, length: float, errors: Floats) -> Self:
        """`errors` [slots so far, K] is the episode's demand less its forecast."""
        kept = 0.5 ** (max(time - self.time, 0) / length / HALF_LIFE)
        miss = np.abs(errors[-1])
        error = np.maximum(kept * self.error, miss)
        step = np.maximum(kept * self.step, np.abs(errors[-1] - (errors[-2] if len(errors) > 1 else 0)))
        return type(self)(time, error, step, max(kept * self.budget, float((miss / np.maximum(error, 1e-300)).sum())))

    def uncertainty(self, problem: Problem, stated: Uncertainty, forecast: Floats) -> UncertaintySet:
        speed: Floats | float
        if stated.error is None:
            least = LEAST_ERROR * np.maximum(forecast, problem.capacity.min() / len(problem.flows))
            radius = np.maximum(MARGIN * self.error, least)
            speed = np.maximum(MARGIN * self.step, least) + np.abs(np.diff(forecast, axis=0, prepend=forecast[:1]))
            budget = max(self.budget, 1.0)
        else:
            radius, speed, budget = stated.error * forecast, np.inf, np.inf
        return UncertaintySet.around(
            forecast, radius, stated.speed or speed, budget if stated.budget is None else stated.budget
        )
