"""Brings a saved forecast in an earlier layout up to date. The numbers here describe layouts, so tuning leaves them."""

import numpy as np

from chainscale.forecast import signs
from chainscale.forecast.doubt import widened
from chainscale.forecast.wander import USUAL_GAP
from chainscale.model import Memory

# Three mean errors, in units of level ** (1/3), became the slower two, in units of level ** 0.12.
UNIT_POWER = 0.12 * 3


def migrate(memory: Memory) -> Memory:
    if not (predictor := memory.get("predictor")):
        return memory
    for step in (_with_two_errors, _with_usual_level, _with_gap, _with_signs):
        predictor = step(predictor)
    return {**memory, "predictor": predictor}


def _with_two_errors(predictor: Memory) -> Memory:
    if len(predictor["errors"]) != 3:
        return predictor
    *_, latest = predictor["pending"]
    errors = predictor["errors"][1:] * latest["unit"] ** (1 - UNIT_POWER)
    pending = [{**entry, "unit": entry["unit"] ** UNIT_POWER} for entry in predictor["pending"]]
    return {**predictor, "errors": errors, "pending": pending}


def _with_usual_level(predictor: Memory) -> Memory:
    """The slowest average stands in. After a rollback the predictor has the level, but its newer entries do not."""
    usual = predictor.get("usual", predictor["averages"][-1])
    pending = [{**entry, "usual": entry.get("usual", usual)} for entry in predictor["pending"]]
    return {**predictor, "usual": usual, "pending": pending}


def _with_gap(predictor: Memory) -> Memory:
    """Noise was taken to be brief."""
    ones = np.ones_like(predictor["last"])
    pending = [{**entry, "reach": entry.get("reach", ones)} for entry in predictor["pending"]]
    return {**predictor, "gap": predictor.get("gap", USUAL_GAP * ones), "pending": pending}


def _with_signs(predictor: Memory) -> Memory:
    """No sign meant anything, and an entry's spread was widened when it was scored."""
    learned = predictor.get("signs") or signs.first_memory(predictor["last"])
    pending = [
        entry if "signs" in entry else {**entry, "signs": learned["means"], "wide": widened(entry)}
        for entry in predictor["pending"]
    ]
    return {**predictor, "signs": learned, "pending": pending}
