"""Lengths of time, as flags give them."""

import re

from chainscale.errors import InputError
from chainscale.simulate.inputs import MAX_DURATION

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400, "y": 365 * 86400}
_PART = r"(\d+(?:\.\d+)?)([smhdwy])"


def parse_duration(flag: str, text: str) -> float:
    parts = re.findall(_PART, text) if re.fullmatch(f"(?:{_PART})+", text) else []
    length = sum(float(number) * _UNITS[unit] for number, unit in parts)
    if not 1 <= length <= MAX_DURATION:
        raise InputError(f"{flag} {text!r}: write a duration from 1s to 5y, such as 30s, 12h or 7d.")
    return length
