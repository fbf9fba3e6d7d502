"""Learns when this traffic rises further than its spread says, and when less far.

One source is roughest at its peak, another just after a dip, a third while it climbs. So each prediction carries a few
*signs*, and a regression of the log of the spread on them moves headroom to where the rises come. The signs are
centred, so how much headroom there is in all stays with the budget.
"""

import numpy as np

from chainscale.model import Floats, Memory

PEAK_SPAN, FIT_SPAN = 50.0, 3000.0  # paces
SIGN_SPAN = 3.0  # paces; quicker signs would start and stop replicas with every turn of a short cycle
PRIOR_WORTH = 40.0  # paces of evidence that no sign means anything

# A rise is the part of an error from RISE_FROM spreads on. Its mean grows as about this power of the errors' size.
RISE_FROM, LARGEST_RISE, RISE_POWER = 0.45, 4.0, 3.0
LEAST_MEAN_RISE = 0.05  # so that one rise after a calm teaches only so much
HEAVIEST = 3.0  # samples count by their spread, as their headroom costs; up to so many times the usual

MOST_CHANGE = 0.7  # of the log of the spread
SHIFTED, USUAL_HEADROOM = 0.3, 2.0  # this share of the change moves the mean instead, as if for so many spreads
TINY = 1e-9

# Each sign varies by about 1, and is held to its range so that one freak teaches little.
RANGES = {
    "level": (-2, 1),
    "dip": (0, 6),
    "unrest": (-1.5, 1.5),
    "drift": (-1.5, 1.5),
    "sprint": (-2, 2),
    "doubt": (0, 6),
}
_LOWEST, _HIGHEST = np.array(list(RANGES.values())).T[..., None]
_PRIOR = PRIOR_WORTH * np.eye(len(RANGES))


def first_memory(values: Floats) -> Memory:
    zeros = np.zeros_like(values)
    by_sign = np.zeros((len(RANGES), len(values)))
    fit = np.zeros((len(values), len(RANGES), len(RANGES) + 1))
    usual = {"spread": zeros, "rise": zeros, "means": by_sign}
    return {"peak": values, "signs": by_sign, "evidence": zeros, **usual, "fit": fit, "weights": by_sign}


def observe(memory: Memory, entry: Memory, values: Floats, errors: Floats, elapsed: float) -> Memory:
    """Reads the `signs` of a prediction that was made on `values`. `errors` are the quick and the slow mean error."""
    _, quick, recent, slow, _ = entry["inputs"]  # each over the base
    mean, wide, peak = entry["mean"], entry["wide"], memory["peak"]
    peak = np.maximum(values, peak + (entry["base"] - peak) * min(elapsed / PEAK_SPAN, 1))
    level = np.log((mean + TINY) / (entry["usual"] + TINY))
    dip = 2 * np.log1p(np.maximum(peak - mean, 0) / (2 * wide))
    unrest = np.log((errors[0] + TINY) / (errors[1] + TINY))
    drift, sprint = -slow / (2 * wide), (quick - recent) / wide
    doubt = 2 * np.log(wide / entry["spread"])
    signs = np.minimum(np.maximum(np.array([level, dip, unrest, drift, sprint, doubt]), _LOWEST), _HIGHEST)
    return {**memory, "peak": peak, "signs": memory["signs"] + (signs - memory["signs"]) * min(elapsed / SIGN_SPAN, 1)}


def corrected(memory: Memory, entry: Memory) -> Memory:
    """The prediction with its `signs`, and the `mean` and `wide` spread that they make of it."""
    signs, wide = memory["signs"], entry["wide"]
    change = np.minimum(np.maximum((memory["weights"] * (signs - memory["means"])).sum(0), -MOST_CHANGE), MOST_CHANGE)
    mean = np.maximum(entry["mean"] + SHIFTED * USUAL_HEADROOM * wide * np.expm1(change), 0)
    return {**entry, "signs": signs, "mean": mean, "wide": wide * np.exp((1 - SHIFTED) * change)}


def learn(memory: Memory, entry: Memory, values: Floats, paces: Floats) -> Memory:
    """One Newton step on the prediction that was made for `values`, which counts for `paces` [N]."""
    wide = entry["wide"]
    spread = memory["spread"] + (wide - memory["spread"]) * _gain(paces, memory["evidence"] + paces)
    weight = paces * wide / np.maximum(spread, wide / HEAVIEST)
    evidence = memory["evidence"] + weight
    gain = _gain(weight, evidence)
    rise = np.minimum(np.maximum((values - entry["mean"]) / wide - RISE_FROM, 0), LARGEST_RISE)
    mean_rise = memory["rise"] + (rise - memory["rise"]) * gain
    means = memory["means"] + (entry["signs"] - memory["means"]) * gain

    signs = entry["signs"] - means
    wanted = (memory["weights"] * signs).sum(0) + (rise / np.maximum(mean_rise, LEAST_MEAN_RISE) - 1) / RISE_POWER
    update = (weight * signs).T[:, :, None] * np.vstack([signs, wanted]).T[:, None]
    fit = memory["fit"] * (1 - weight / FIT_SPAN)[:, None, None] + update
    weights = np.linalg.solve(fit[..., :-1] + _PRIOR, fit[..., -1:])[..., 0].T
    usual = {"spread": spread, "rise": mean_rise, "means": means}
    return {**memory, "evidence": evidence, **usual, "fit": fit, "weights": weights}


def _gain(paces: Floats, evidence: Floats) -> Floats:
    return paces / np.minimum(np.maximum(evidence, TINY), FIT_SPAN)
