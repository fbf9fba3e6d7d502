"""Generated traffic, the stand-in for traces that the project cannot ship."""

import numpy as np
from scipy.signal import lfilter

from chainscale.model import Floats

HOUR, DAY = 3600, 86400


def daily_traffic(
    rows: int,
    flows: int = 1,
    *,
    step: float = 300,
    mean: float | Floats = 100.0,
    swing: float = 0.5,
    noise: float = 0.08,
    crowds_per_day: float = 0.0,
    crowd_size: float = 2.0,
    seed: int = 0,
) -> Floats:
    """[rows, flows] Rates every `step` seconds from midnight.

    Each flow follows a daily wave of `swing` times its `mean`, which peaks at its own hour of the afternoon, with
    relative `noise` that lasts about 20 minutes. A crowd multiplies it at once by up to `crowd_size`, and then fades.
    """
    random = np.random.default_rng(seed)
    time = np.arange(rows)[:, None] * step
    wave = 1 + swing * np.cos(2 * np.pi * (time - random.uniform(12, 18, flows) * HOUR) / DAY)
    kept = np.exp(-step / 1200)
    wander = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal((rows, flows)), axis=0)
    arrives = random.random((rows, flows)) < crowds_per_day * step / DAY
    jumps = arrives * random.uniform(0.5, 1, (rows, flows)) * (crowd_size - 1)
    crowd = lfilter([1], [1, -np.exp(-step / 1800)], jumps, axis=0)
    return np.maximum(mean * wave * np.exp(noise * wander - noise**2 / 2) * (1 + crowd), 0)


def building_crowds(rows: int, step: float, hours: list[float], size: float) -> Floats:
    """[rows, 1] Factors for crowds that begin at these hours, build to `size` in 40 minutes, stay 50, and fade."""
    minutes = np.arange(rows)[:, None] * step / 60 - 60 * np.array(hours)
    grown = size ** np.clip(minutes / 40, 0, 1) - 1
    return 1 + (grown * np.exp(-np.clip(minutes - 90, 0, None) / 30)).sum(1, keepdims=True)


def random_bursts(rows: int, step: float, apart: float, size: float, seed: int = 0) -> Floats:
    """[rows, 1] Factors for bursts of one to three minutes, of about `size`, that come `apart` seconds on average."""
    random = np.random.default_rng(seed)
    time = np.arange(rows) * step
    starts = np.r_[-np.inf, random.gamma(3, apart / 3, int(2 * rows * step / apart) + 10).cumsum()]
    lengths, sizes = random.uniform(60, 180, len(starts)), size * random.lognormal(0, 0.05, len(starts))
    latest = np.searchsorted(starts, time) - 1
    return np.where(time - starts[latest] < lengths[latest], sizes[latest], 1)[:, None]


def as_rate(rates: Floats, step: float, window: float, every: float) -> Floats:
    """Rows of `step` seconds, as means over the last `window` that are sampled `every` so many seconds."""
    edges = np.arange(len(rates) + 1) * step
    ends = np.arange(every, edges[-1] + every / 2, every)
    starts = np.maximum(ends - window, 0)
    counters = np.vstack([0 * rates[0], rates.cumsum(0) * step]).T
    rises = [np.interp(ends, edges, counter) - np.interp(starts, edges, counter) for counter in counters]
    return (np.transpose(rises) / (ends - starts)[:, None]).round(9).clip(0)
