"""Units in cells and headings, and the factors that bring them to base units."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

_PREFIXES = {
    **{"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9, "T": 1e12, "P": 1e15, "m": 1e-3, "μ": 1e-6},
    **{"u": 1e-6, "n": 1e-9, "Ki": 2.0**10, "ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40, "Pi": 2.0**50},
}
_WORDS = {
    **{"thousand": 1e3, "thousands": 1e3, "tsd": 1e3, "kilo": 1e3, "mil": 1e6, "mio": 1e6, "million": 1e6},
    **{"millions": 1e6, "mega": 1e6, "bil": 1e9, "bn": 1e9, "mrd": 1e9, "billion": 1e9, "giga": 1e9, "tri": 1e12},
    **{"quadr": 1e15, "quint": 1e18},
}
_QUANTITIES = (
    ("bits", r"b|(?i:bits?)"),
    ("bytes", r"B|o|(?i:bytes?|octets?)"),
    (
        "count",
        r"p|c|r|(?i:req|reqs|requests?|ops?|io|rd|wr|q|queries|pkts?|packets?|msgs?|messages|events?|count|hits)",
    ),
    ("seconds", r"s"),
)
_PERIODS = {"s": "s", "sec": "s", "second": "s", "m": "min", "min": "min", "minute": "min", "h": "h", "hr": "h"}
_PERIODS |= {"hour": "h", "d": "day", "day": "day"}
_CURRENCY = re.compile(r" ?(?:[$€£¥₹₽₩]|USD|EUR|GBP|CHF)$")
_IN_HEADING = re.compile(r"(.*?\S)\s*(?:\(([^()]+)\)|\[([^\[\]]+)\]|(?:,| in| -)? (\S+/\S+|\S+ps))")


class Unit(NamedTuple):
    factor: float
    quantity: str = ""  # empty for a bare multiplier such as K
    period: str = ""


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """A rate keeps its period: monitoring tools label a value per minute, and do not convert it."""
    text = _CURRENCY.sub("", text.strip().replace("µ", "μ"))
    if text == "%":
        return Unit(0.01)
    if typed := re.fullmatch(r"(?i)([kmgt]?)(bps|bit/s|bits/s)", text):  # nobody means millibits by mbps
        return Unit(_PREFIXES[typed[1].upper()], "bytes" if typed[2] == "Bps" else "bits", "s")
    period = ""
    if rate := re.fullmatch(r"(.*?) ?(?:/|\bper ) ?(\w+)", text) or re.fullmatch(r"(.+)p([sm])", text, re.IGNORECASE):
        if rate[2].lower() not in _PERIODS:
            return None
        if text.lower().endswith("ops"):
            return _amount(text, "s")
        text, period = rate[1], _PERIODS[rate[2].lower()]
    return _amount(text, period)


def _amount(text: str, period: str) -> Unit | None:
    for word, factor in _WORDS.items():
        if text.lower().startswith(word) and (found := _quantity(text[len(word) :].lstrip(". "))) is not None:
            return Unit(factor, found, period)
    if text.startswith("B ") and (found := _quantity(text[2:])):  # Grafana's billions: 1.2B req/s
        return Unit(1e9, found, period)
    for prefix, factor in _PREFIXES.items():
        if text.startswith(prefix) and (found := _quantity(text[len(prefix) :].lstrip())) is not None:
            return Unit(factor, found, period)
    return None


def _quantity(text: str) -> str | None:
    if text in ("R", "Q", "P"):  # RPS, QPS, PPS
        return "count"
    return next((name for name, pattern in _QUANTITIES if re.fullmatch(pattern, text)), None) if text else ""


def split_heading(heading: str) -> tuple[str, str]:
    """`web (Mb/s)` is the series `web` and the unit `Mb/s`. What is not clearly a unit stays in the name."""
    if match := _IN_HEADING.fullmatch(heading.strip()):
        text = match[2] or match[3] or match[4]
        unit = parse_unit(text)
        set_apart = match[3] or (match[2] and f" ({text})" in heading)  # as sum(bytes) is not
        if unit and is_clear_unit(text) and (unit.period or set_apart):
            return match[1], text
    return heading, ""


def is_clear_unit(text: str) -> bool:
    """Whether it may scale a whole column. A lone letter may be a name, and `m` may be meant as a million."""
    unit = parse_unit(text)
    return unit is not None and unit.factor >= 0.01 and (len(text) > 1 or text in ("k", "K", "M", "%"))


def column_factors(spellings: Collection[str]) -> dict[str, float]:
    """The factor of each unit that one column uses. Raises ValueError(spelling, why) if they do not go together."""
    units = {text: parse_unit(text) for text in spellings}
    if unknown := [text for text, unit in units.items() if unit is None]:
        return _unknown_factors(spellings, unknown[0])
    known = {text: unit for text, unit in units.items() if unit}
    if "B" in known and any(text and not unit.quantity for text, unit in known.items()):
        known["B"] = Unit(1e9)  # beside K and M it is a billion, not a byte
    measured = {text: unit for text, unit in known.items() if unit.quantity or unit.period}
    for text, unit in measured.items():
        for other, other_unit in measured.items():
            if unit[1:] != other_unit[1:]:
                raise ValueError(other, f"its unit does not go with {text!r} elsewhere in the column")
    if "" in known and measured and all(unit.factor != 1 for unit in measured.values()):
        raise ValueError("", f"it has no unit, while others in the column have {next(iter(measured))!r}")
    return {text: unit.factor for text, unit in known.items()}


def _unknown_factors(spellings: Collection[str], culprit: str) -> dict[str, float]:
    """A unit of the user's own is fine if the whole column has it, with or without a multiplier in front."""
    shortest = min(spellings, key=len)
    for base in (shortest, shortest[1:].strip()):
        multipliers = {text: parse_unit(text.removesuffix(base)) if text.endswith(base) else None for text in spellings}
        if base and all(unit and not unit.quantity for unit in multipliers.values()):
            words = base.split()
            common = parse_unit(words[0]) if len(words) > 1 else None
            shared = common.factor if common and not common.quantity else 1.0
            return {text: unit.factor * shared for text, unit in multipliers.items() if unit}
    raise ValueError(culprit, f"{culprit!r} is not a known unit")
