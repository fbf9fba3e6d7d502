"""Brings a saved forecast in an earlier layout up to date. The numbers here describe layouts, so tuning leaves them."""

from chainscale.model import Memory

# Three mean errors, in units of level ** (1/3), became the slower two, in units of level ** 0.12.
UNIT_POWER = 0.12 * 3


def migrate(memory: Memory) -> Memory:
    predictor = memory.get("predictor")
    if not predictor or len(predictor["errors"]) != 3:
        return memory
    *_, latest = predictor["pending"]
    errors = predictor["errors"][1:] * latest["unit"] ** (1 - UNIT_POWER)
    pending = [{**entry, "unit": entry["unit"] ** UNIT_POWER} for entry in predictor["pending"]]
    return {**memory, "predictor": {**predictor, "errors": errors, "pending": pending}}
