"""Tunes the headroom, counted in spreads, so that unserved traffic stays just under the target.

Two things decide it. The record says what each headroom would have lost so far. The balance is the traffic that the
target allowed to go unserved, less the traffic that did: a surplus allows more loss, and a debt less.
"""

from dataclasses import dataclass

import numpy as np

from chainscale.forecast.predictor import Prediction
from chainscale.model import Floats, Memory, Problem

DAY = 86400.0
LEAST_TARGET = 1e-7
RECORD_SPAN, BALANCE_SPAN = 7 * DAY, 30 * DAY
HEADROOMS = 2 * np.sinh(np.linspace(0, np.arcsinh(20), 64))
LEAST_HEADROOM = -0.3

# A miss of up to so many spreads is noise, and more is a jump. One jump in a short record may be a freak, so jumps
# count only as the record grows, and no headroom is bought for more than a part of the mean.
LARGEST_NOISE, LARGEST_JUMP = 2.6, 0.2
JUMP_WEIGHT, JUMP_PATIENCE = 2.0, 4 * DAY

# The record starts with this many lead times of well-behaved errors.
FIRST_WIDTH, FIRST_POWER = 6.4, 12.4
FIRST_RECORD, FIRST_RECORD_WORTH = 0.5 * (1 + HEADROOMS / FIRST_WIDTH) ** -FIRST_POWER, 2600.0
SLACK_WIDTH = FIRST_WIDTH + 2  # slack is taken to lie on top of a usual headroom of two spreads

# Headroom that is bought after a jump seldom meets the next, and an HPA of that cost would lose less. So the record may
# ask for no more than a heavy tail of noise explains, until weeks have shown that the jumps are a habit.
HEAVY_TAIL_POWER, HEAVY_TAIL_WIDTH, HEAVY_TAIL_START = 53.0, 22.8, 0.97
# Traffic is never negative, so its noise leans upwards: a little at any size, and much once it nears the mean.
LEAN, LEAN_NOISE, SKEW = 0.5, 0.3, 0.93
HABIT = 30 * DAY

SPEND, MOST_SPEND = 0.75, 2.5  # of the target: at an even balance, and with a large surplus
RESPONSE = 2.5
FIRST_RESERVE, RESERVE = 0.27, 1.5  # days of the budget: at once, and more after a day
RESERVE_GROWTH, RESERVE_RARITY = 0.5, 0.255
DEEPEST_DEBT = 0.5  # reserves; the rest is written off, since no later headroom would win it back


@dataclass(frozen=True, eq=False)
class Entry:
    """What happened over `seconds`, in offered traffic."""

    seconds: float
    offered: float
    lost: float  # for want of capacity
    spilled: float  # at single sites, while others had room
    prediction: Prediction
    worth: Floats  # [N] what one unit of overflow in each series loses
    stages: float  # functions that traffic passes, on average
    exposure: float = 1.0  # see Timing
    slack: Floats | float = 0.0  # [N] capacity that is kept beyond the prediction anyway, in its spreads


def target_of(problem: Problem) -> float:
    """The chain's target, but never 0: no headroom meets that, and the rules divide by it."""
    return max(problem.unserved_target, LEAST_TARGET)


def settle(memory: Memory, entry: Entry, target: float, lead: float) -> Memory:
    """Books the entry. The result holds the `headroom` to keep and the share of loss that is `allowed` now."""
    if not memory:
        memory = {"age": 0.0, "balance": 0.0, "means": np.zeros(4), "record": np.zeros((2, len(HEADROOMS)))}
    age = memory["age"] + entry.seconds
    gain = entry.seconds / min(age, RECORD_SPAN)
    spread = entry.worth * entry.prediction.spread
    at_risk = entry.prediction.change * (1 + entry.slack / SLACK_WIDTH) ** -FIRST_POWER
    seen = np.array([entry.offered, spread.sum(), spread @ at_risk, entry.spilled])
    means = memory["means"] + (seen - memory["means"]) * gain
    record = memory["record"] * (1 - gain) + gain * _misses(entry)
    rate, noise, new_noise, spill = np.maximum(means, 1e-100)

    reserve = target * rate * _reserve_seconds(age, target)
    earned = (target * entry.offered - entry.lost - entry.spilled) * entry.seconds
    balance = max(memory["balance"] * (1 - entry.seconds / BALANCE_SPAN) + earned, -DEEPEST_DEBT * reserve)
    allowed = target * min(SPEND * np.exp(min(RESPONSE * balance / reserve, 5)), MOST_SPEND)

    trust = age / (age + FIRST_RECORD_WORTH * min(lead, 300))
    recorded = record[0] + JUMP_WEIGHT * age / (age + JUMP_PATIENCE) * record[1]
    losses = (trust * recorded + (1 - trust) * new_noise * FIRST_RECORD) / rate
    left = max(1 - spill / (rate * target), 0.25)  # the record knows nothing of single sites
    wanted = allowed * left / entry.exposure
    most = _most_headroom(wanted * rate / new_noise, noise / (rate * entry.stages), age)
    booked = {"age": age, "balance": float(balance), "means": means, "record": record}
    return booked | {"allowed": float(allowed), "headroom": min(_headroom(losses, wanted), most)}


def _misses(entry: Entry) -> Floats | float:
    """[2, headrooms] What each headroom would have lost to noise, and to a jump."""
    prediction = entry.prediction
    if not (prediction.error > 0).any():
        return 0.0
    spread = prediction.error_spread[:, None]
    missed = np.maximum((prediction.error - entry.slack)[:, None] - HEADROOMS, 0) * spread
    noise = np.minimum(missed, LARGEST_NOISE * spread)
    jump = np.maximum(np.minimum(missed, LARGEST_JUMP * prediction.error_mean[:, None]) - noise, 0)
    return np.array([entry.worth @ noise, entry.worth @ jump])


def _reserve_seconds(age: float, target: float) -> float:
    """How much of the budget to keep for a bad hour. Rarer and larger losses need more, and a longer run meets them."""
    days = FIRST_RESERVE + RESERVE * (min(age, BALANCE_SPAN) / DAY) ** RESERVE_GROWTH
    return float(DAY * days * (0.001 / target) ** RESERVE_RARITY)


def _most_headroom(allowed: float, noise: float, age: float) -> float:
    """`allowed` is the mean overflow in spreads, and `noise` the spread as a share of the mean."""
    tail = HEAVY_TAIL_WIDTH * max((2 * allowed) ** (-1 / HEAVY_TAIL_POWER) - 1, 0)
    tail *= 1 + LEAN * min(noise, LEAN_NOISE) + SKEW * min(noise, 2) ** 2
    return float((HEAVY_TAIL_START + tail) * (1 + (age / HABIT) ** 2))


def _headroom(losses: Floats, allowed: float) -> float:
    """Where the falling `losses` meet `allowed`, on a log scale that goes on below the first headroom."""
    logs, wanted = -np.log(losses + 1e-300), -np.log(allowed)
    if wanted >= logs[0]:
        return float(np.interp(wanted, logs, HEADROOMS))
    return float(max(HEADROOMS[1] * (wanted - logs[0]) / max(logs[1] - logs[0], 1e-9), LEAST_HEADROOM))
