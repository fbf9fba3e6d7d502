"""Tunes the headroom, counted in spreads, so that unserved traffic stays just under the target.

Two records decide it. One says what each headroom would have lost so far. The other is the balance of the budget:
traffic that the target allowed to go unserved, less traffic that did. A surplus allows more loss, and a debt less.
"""

import numpy as np

from chainscale.forecast.predictor import Prediction
from chainscale.model import Floats, Memory

DAY = 86400.0
RECORD_SPAN, BALANCE_SPAN = 7 * DAY, 30 * DAY
HEADROOMS = 2 * np.sinh(np.linspace(0, np.arcsinh(20), 64))
LEAST_HEADROOM = -0.3
LARGEST_MISS = 3.0  # spreads; no headroom follows a freak jump, so one alone must not set it

# The record starts with this many lead times of well-behaved errors.
FIRST_RECORD, FIRST_RECORD_WORTH = 0.5 * (1 + HEADROOMS / 11) ** -13, 100.0
RECORD_BIAS = 0.7  # holding replicas through lulls loses less than the record says

SPEND = 0.6  # of the target, at an even balance
MOST_SPEND = 2.0
RESPONSE = 1.4
DEEPEST_DEBT = 0.3  # in reserves; the rest is written off, since no later headroom would win it back


def settle(
    memory: Memory,
    seconds: float,
    lead: float,
    prediction: Prediction,
    worth: Floats,
    offered: float,
    lost: float,
    spilled: float,
    target: float,
) -> Memory:
    """Books `seconds` of traffic. `worth` [N] is the offered traffic that one unit of overflow in each series loses."""
    if not memory:
        memory = {"age": 0.0, "balance": 0.0, "means": np.zeros(4), "record": np.zeros_like(HEADROOMS)}
    age = memory["age"] + seconds
    gain = seconds / min(age, RECORD_SPAN)
    spread = worth * prediction.spread
    means = (
        memory["means"]
        + (np.array([offered, spread.sum(), spread @ prediction.change, spilled]) - memory["means"]) * gain
    )
    record = memory["record"] * (1 - gain)
    if (prediction.error > 0).any():
        missed = np.minimum(np.maximum(prediction.error[:, None] - HEADROOMS, 0), LARGEST_MISS)
        record = record + gain * (worth * prediction.error_spread) @ missed

    rate, noise, exposure, spill = np.maximum(means, 1e-300)
    reserve = target * rate * _reserve_seconds(age, target, noise / rate)
    balance = memory["balance"] * (1 - seconds / BALANCE_SPAN) + (target * offered - lost - spilled) * seconds
    balance = max(balance, -DEEPEST_DEBT * reserve)
    allowed = target * min(SPEND * np.exp(min(RESPONSE * balance / max(reserve, 1e-300), 5)), MOST_SPEND)

    trust = min(age, RECORD_SPAN) / (min(age, RECORD_SPAN) + FIRST_RECORD_WORTH * min(lead, 300))
    losses = RECORD_BIAS * (trust * record + (1 - trust) * exposure * FIRST_RECORD) / rate
    left = max(1 - spill / (rate * target), 0.25)  # the record knows nothing of single sites
    booked = {"age": age, "balance": float(balance), "means": means, "record": record}
    return booked | {"allowed": float(allowed), "headroom": _headroom(losses, allowed * left)}


def _reserve_seconds(age: float, target: float, noise: float) -> float:
    """How much of the budget to keep for a bad hour. Rarer and larger losses need more, and a longer run meets them."""
    days = 0.01 + (min(age, BALANCE_SPAN) / DAY) ** 0.75
    return float(DAY * days * (0.001 / target) ** 0.4 * (min(max(noise, 0.01), 10) / 0.3) ** 0.25)


def _headroom(losses: Floats, allowed: float) -> float:
    """Where the falling `losses` meet `allowed`, on a log scale that goes on below the first headroom."""
    logs, wanted = -np.log(losses + 1e-300), -np.log(allowed)
    if wanted >= logs[0]:
        return float(np.interp(wanted, logs, HEADROOMS))
    return float(max(HEADROOMS[1] * (wanted - logs[0]) / max(logs[1] - logs[0], 1e-9), LEAST_HEADROOM))
