"""Whether traffic comes back to much the same peak every few minutes, and within how many.

Bursts, short cycles and traffic under a rate limit all do, with or without a fixed period. For each of a few windows,
the depth of the dips between peaks is set against how much the peaks differ. Plain noise has a known ratio of the two.
"""

import numpy as np

from chainscale.forecast.doubt import STEADY_DOUBT
from chainscale.model import Floats, Ints, Memory

WINDOWS = np.array([5, 8, 12, 18, 27, 40])  # minutes
MINUTES_NEEDED = 3 * int(WINDOWS[-1]) + 1
SPAN = 720  # minutes

# Of normal noise that is new every minute: its dips over its peaks' scatter, and both against its change in a minute.
NOISE_RATIO = np.array([1.19, 1.67, 2.11, 2.59, 3.1, 3.59])
NOISE_DIP, NOISE_SCATTER = 0.46 * np.log(WINDOWS), 0.7
NOISE_WORTH = 2.0  # windows for which that scatter stands in, since the first few peaks may be equal by chance
MOST_LASTING = 6.0

# Scores are 1 for such noise, and mostly less for web traffic. To begin is harder while few windows have been seen.
BEGIN, DOUBT, END = 1.2, 1.5, 1.1
LOYALTY = 1.15  # how much better another window must score

SUDDEN = 0.6  # of a rise within the lead time: the headroom that following the dips would take
_EDGES = (WINDOWS[:, None] * np.arange(4)).ravel()


def first_memory(series: int) -> Memory:
    return {"minutes": 0, "means": np.zeros((4, series, len(WINDOWS))), "window": np.zeros(series, np.int64)}


def observe(memory: Memory, highs: Floats, lead: float, start_worth: Floats) -> Memory:
    """Learns from a minute that has ended. `window` [N] is in minutes, and 0 where the peaks are not worth holding.

    `highs` [N, MINUTES_NEEDED] are the minutes' highest samples, the newest first. A start costs as much as
    `start_worth` [N] seconds of running.
    """
    minutes = memory["minutes"] + 1
    measured = np.maximum(minutes - 3 * WINDOWS + 1, 0)
    gain = (measured > 0) / np.clip(measured, 1, SPAN)
    means = memory["means"] + (_measures(highs, lead) - memory["means"]) * gain
    seen = np.minimum(measured, 2 * SPAN) / WINDOWS
    window = _chosen(memory["window"], _scores(means, seen, start_worth), seen)
    return {"minutes": minutes, "means": means, "window": window}


def _measures(highs: Floats, lead: float) -> Floats:
    """[4, N, windows] As shares of the peak: a dip, the peaks' scatter, a minute's change and the steepest rise.

    A trend is neither a dip, which needs a peak on both sides, nor scatter, which is a second difference.
    """
    last, middle, first, _ = np.maximum.reduceat(highs, _EDGES, axis=1).reshape(len(highs), -1, 4).transpose(2, 0, 1)
    between, ahead = highs[:, WINDOWS], min(int(np.ceil(lead / 60)), WINDOWS[-1])
    dip = np.maximum(np.minimum(last, middle) - between, 0)
    scatter = np.abs(last - 2 * middle + first) / np.sqrt(3)
    change = np.abs(between - highs[:, WINDOWS + 1])
    rise = np.maximum.accumulate(highs[:, :-ahead] - highs[:, ahead:], axis=1)[:, WINDOWS - 1]
    peak = np.maximum(np.maximum(last, middle), first) + 1e-9
    shares: Floats = np.array([dip, scatter, change, np.maximum(rise, 0)]) / peak
    return shares


def _scores(means: Floats, seen: Floats, start_worth: Floats) -> Floats:
    """[N, windows] How much more alike the peaks are than those of noise, after `seen` windows of each length."""
    dip, scatter, change, rise = means + 1e-9
    scatter = (seen * scatter + NOISE_WORTH * NOISE_SCATTER * change) / (seen + NOISE_WORTH)
    alike = dip / np.hypot(scatter, STEADY_DOUBT) / NOISE_RATIO
    # Noise that lasts has fewer draws in a window, and so peaks that differ more.
    lasting = np.clip(dip / (NOISE_DIP * change), 1, MOST_LASTING)
    # What following the dips would cost in headroom and starts, over what it would save.
    following = SUDDEN * rise / dip + start_worth[:, None] / (60 * WINDOWS)
    scores: Floats = alike * np.sqrt(lasting) * np.minimum(following, 1) ** 4
    return scores


def _chosen(window: Ints, scores: Floats, seen: Floats) -> Ints:
    present = window[:, None] == WINDOWS
    proven = (seen >= 1) & (scores > BEGIN * np.exp(DOUBT / np.sqrt(np.maximum(seen, 1))))
    ranks = np.where(present, LOYALTY * (scores > END), proven) * scores
    return np.where(ranks.any(1), WINDOWS[ranks.argmax(1)], 0)
