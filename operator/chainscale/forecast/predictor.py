"""Where each series will be one lead time from now, and how far off that may be.

The lead time is how long a new replica takes to matter: one interval and one startup. Spans here are counted in
paces, which follow the lead time, so the same rules serve a loop of two seconds and one of an hour.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from chainscale.forecast import signs, wander
from chainscale.forecast.doubt import widened
from chainscale.model import Floats, Memory

# The mean is a weighted sum of the last sample, moving averages and a fading peak, refitted at every sample.
AVERAGE_SPANS = np.array([[1.0], [2.5], [13.5], [26.0]])
PEAK_SPAN = 7.5
FIT_SPAN = 60.0
FIRST_WEIGHTS = np.array([0.53, 0.16, 0.13, -0.025, 0.04])  # the last sample, three averages, the peak; over the third
FIRST_WEIGHTS_WORTH = 2.0  # paces of evidence
OUTLIER = 1.4  # spreads; a larger error counts for no more in the fit
LEVERAGE = 400.0  # squared spreads; nor does a sample this far from its averages
DROP_TRUST = 0.42  # of a sample below the forecast, since too low a forecast is the dearer mistake
DIP = 10.0  # spreads; slow averages follow a drop only so far at once, since stalled traffic comes back
NEW_LEVEL = 12.0  # spreads; a larger jump is no noise, and every average moves with it

# The spread is a blend of mean absolute errors. Noise grows more slowly than traffic does.
ERROR_SPANS = np.array([[13.5], [1500.0]])
ERROR_BLEND = np.array([0.545, 0.455])
ERROR_GROWTH = 0.12
LARGEST_ERRORS = np.array([[5.0], [2.05]])  # spreads; a spike is soon forgotten
LARGEST_DROP = 7.5  # spreads; a drop says little of the next rise
FIRST_SPREAD, FIRST_SPAN, LEAST_SPREAD = 0.15, 5.0, 0.002  # of the mean, before any error is known

# A crowd shows as errors that stay on one side.
BIAS_SPAN, BIAS_FADE, BIAS_NOISE, BIAS_GAIN = 4.0, 180.0, 0.65, 1.35
LARGEST_BIAS = 7.5

# It also shows as quick averages above slower ones, or as a sample above the quickest: the rise is carried forward.
TREND_NOISE, TREND_GAIN = 0.92, 0.8
LEAP_NOISE, LEAP_GAIN = 1.13, 0.5
TREND_REACH = 0.5  # of the further reach of lasting noise; with all of it, crowds would be followed late

USUAL_SPAN = 5000.0  # of the level that a crowd is measured against

CHANGE_SPAN = 240.0
MOST_PENDING = 8
TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Prediction:
    """A sample that only repeats the last says nothing new, so `mean` and `spread` are of the next that differs."""

    mean: Floats  # [N]
    spread: Floats
    change: Floats  # the chance that one arrives within the lead time
    error: Floats  # of the prediction that just fell due, in its spreads; 0 if none did
    error_mean: Floats  # that prediction's own mean and spread
    error_spread: Floats
    reach: Floats = field(default_factory=lambda: np.ones(1))  # of its noise: see `wander`


class Predictor:
    def __init__(self, lead: float, interval: float, pace: float | None = None) -> None:
        self._lead, self._interval, self._pace = lead, interval, pace or lead

    def observe(self, memory: Memory, time: float, values: Floats) -> tuple[Memory, Prediction]:
        # A chain that has been idle since it was applied has not shown that its traffic is calm.
        known = dict(memory) if memory and memory["usual"].any() else _first_memory(time, values)
        elapsed = np.clip(time - known["time"], 0, max(self._lead, 900.0)) / self._pace
        known |= {"time": time, "age": known["age"] + elapsed}
        known["changed_at"] = np.where(values != known["last"], time, known["changed_at"])

        horizon = time - self._lead + self._interval / 2
        due = [entry for entry in known["pending"] if entry["time"] <= horizon]
        pending = known["pending"][len(due) :]
        scored = due[-1] if due and time - due[-1]["time"] <= 4 * self._lead else None
        error = self._score(known, scored, values) if scored else np.zeros_like(values)

        if elapsed:
            _smooth(known, values, elapsed)
        reach = wander.reach(known["gap"])
        entry = _predict(known, values, self._lead / self._pace, reach)
        known["signs"] = signs.observe(known["signs"], entry, values, known["errors"], elapsed)
        entry = signs.corrected(known["signs"], entry)
        known["gap"] = wander.observe(known["gap"], entry, elapsed, known["age"], self._pace)
        if not pending or time - pending[-1]["time"] >= self._lead / MOST_PENDING:
            pending = [*pending, entry]
        known |= {"pending": pending, "last": values, "spread": entry["spread"]}
        scored = scored or entry
        spread, error_spread = entry["wide"], scored["wide"]
        error = error * scored["spread"] / error_spread
        return known, Prediction(entry["mean"], spread, known["change"], error, scored["mean"], error_spread, reach)

    def _score(self, known: dict[str, Any], entry: Memory, values: Floats) -> Floats:
        """Learns from the prediction that was made for now."""
        span = min((known["time"] - known["scored_at"]) / self._pace, 1.0)
        known["scored_at"] = known["time"]
        changed = known["changed_at"] > entry["time"]
        known["change"] = known["change"] + (changed - known["change"]) * span / min(known["age"], CHANGE_SPAN)
        if not changed.any():
            known["bias"] = known["bias"] * (1 - span / BIAS_FADE)
            return np.zeros_like(values)
        weight, spread = span * changed, entry["spread"]
        missed, misfit = (values - entry["mean"]) / spread, (values - entry["fitted"]) / spread

        known["evidence"] = evidence = known["evidence"] + weight
        largest = np.maximum(LARGEST_ERRORS, (evidence <= 2) * FIRST_SPREAD * entry["fitted"] / spread)
        size = (
            np.minimum(np.where(misfit < 0, np.minimum(-misfit, LARGEST_DROP), np.maximum(missed, 0)), largest)
            * spread
            / entry["unit"]
        )
        gain = weight / np.minimum(ERROR_SPANS, np.maximum(evidence, TINY))
        known["errors"] = known["errors"] + (size - known["errors"]) * gain
        leaning = np.minimum(np.maximum(misfit, -LARGEST_BIAS), LARGEST_BIAS)
        known["bias"] = known["bias"] + (leaning * changed - known["bias"]) * span / np.where(
            changed, BIAS_SPAN, BIAS_FADE
        )

        inputs, outcome = (entry["inputs"] / spread).T, (values - entry["base"]) / spread
        trust = weight * OUTLIER / np.maximum(np.abs(misfit), OUTLIER) / (1 + (inputs**2).sum(1) / LEVERAGE)
        trust = np.where(misfit < 0, trust * DROP_TRUST, trust)
        rows = np.concatenate([inputs, outcome[:, None]], axis=1)
        update = (trust[:, None] * inputs)[:, :, None] * rows[:, None]
        known["fit"] = fit = known["fit"] * (1 - weight / FIT_SPAN)[:, None, None] + update
        anchored = fit + _ANCHOR
        known["weights"] = np.linalg.solve(anchored[..., :-1], anchored[..., -1:])[..., 0].T
        known["signs"] = signs.learn(known["signs"], entry, values, weight)
        error: Floats = missed * changed
        return error


_ANCHOR = FIRST_WEIGHTS_WORTH * np.column_stack([np.eye(len(FIRST_WEIGHTS)), FIRST_WEIGHTS])


def _first_memory(time: float, values: Floats) -> dict[str, Any]:
    zeros = np.zeros_like(values)
    return {
        "time": time,
        "scored_at": time,
        "changed_at": zeros + time,
        "age": 0.0,
        "last": values,
        "averages": np.tile(values, (len(AVERAGE_SPANS), 1)),
        "peak": values,
        "usual": values,
        "gap": zeros + wander.USUAL_GAP,
        "fit": np.zeros((len(values), *_ANCHOR.shape)),
        "weights": FIRST_WEIGHTS[:, None] + zeros,
        "errors": np.zeros((len(ERROR_SPANS), len(values))),
        "evidence": zeros,
        "bias": zeros,
        "spread": zeros,
        "change": zeros + 1,
        "pending": [],
        "signs": signs.first_memory(values),
    }


def at_new_level(memory: Memory, values: Floats) -> Memory:
    """For traffic that has left its old level for good. What was learned of its noise stays."""
    first = _first_memory(memory["time"], values)
    return {**memory, **{key: first[key] for key in ("last", "averages", "peak", "pending")}}


def _smooth(known: dict[str, Any], values: Floats, elapsed: float) -> None:
    jump, reach = values - known["last"], NEW_LEVEL * known["spread"]
    shift = jump - np.minimum(np.maximum(jump, -reach), reach)
    averages = known["averages"] + shift
    pull = values - averages
    pull[1:] = np.maximum(pull[1:], -DIP * known["spread"])
    young = elapsed / (known["age"] + elapsed)
    gain = np.maximum(-np.expm1(-elapsed / AVERAGE_SPANS), young)
    known["averages"] = averages = np.maximum(averages + pull * gain, 0)
    peak = known["peak"] + shift
    known["peak"] = np.maximum(values, peak + (averages[1] - peak) * min(elapsed / PEAK_SPAN, 1))
    known["usual"] = known["usual"] + (values - known["usual"]) * max(elapsed / USUAL_SPAN, young)


def _predict(known: Memory, values: Floats, paces_ahead: float, reach: Floats) -> Memory:
    quick, recent, base, slow = known["averages"]
    inputs = np.array([values, quick, recent, slow, known["peak"]]) - base
    # Whatever the weights are, the forecast stays near something that was seen.
    lowest = np.maximum(np.minimum(values, np.minimum(quick, base)) - known["spread"], 0)
    highest = np.maximum(values, np.maximum(quick, base)) + 2 * known["spread"]
    fitted = np.minimum(np.maximum(base + (known["weights"] * inputs).sum(0), lowest), highest)
    level = np.maximum(fitted, slow / 5) + TINY
    unit = level**ERROR_GROWTH
    least = level * (LEAST_SPREAD + FIRST_SPREAD * np.exp(-known["age"] / FIRST_SPAN))
    spread = np.maximum(ERROR_BLEND @ known["errors"] * unit, least)
    further = 1 + TREND_REACH * (reach - 1)
    chase = np.minimum(BIAS_GAIN * spread * np.maximum(known["bias"] - BIAS_NOISE * further, 0), fitted / 2)
    trend = TREND_GAIN * paces_ahead * np.maximum(quick - recent - TREND_NOISE * further * spread, 0)
    leap = LEAP_GAIN * np.maximum(values - quick - LEAP_NOISE * further * spread, 0)
    made = {"time": known["time"], "inputs": inputs, "base": base, "unit": unit, "usual": known["usual"]}
    made |= {"fitted": fitted, "mean": fitted + chase + trend + leap, "spread": spread, "reach": reach}
    return made | {"wide": widened(made)}
