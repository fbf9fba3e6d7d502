"""Read columns of numbers, telling the decimal mark from the thousands mark."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chainscale.errors import InputError
from chainscale.simulate.traces.options import DecimalMark, Reading, quoted
from chainscale.simulate.traces.spelling import NUMBER, is_broken, is_missing, plain
from chainscale.simulate.traces.trace import Floats
from chainscale.simulate.traces.units import column_factors, parse_unit

POINT, COMMA = DecimalMark.POINT, DecimalMark.COMMA
JSON = "json"  # in place of a separator

# These search a whole column at once. A mark is open to doubt only with 1 to 3 digits before it and exactly 3 after.
_DOUBTFUL = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,eE])")
_PROOF = {
    mark: re.compile(
        rf"{own}(?:\d\d?|\d{{4,}})(?![\d.,])|{own}\d+[eE][-+\d]"
        rf"|(?:\d{{4}}|[ '\u2019]\d{{3}}|(?<![\d.,])0){own}\d+(?![\d.,])"
        rf"|{other}\d{{3}}{own}\d|{other}\d{{2,3}}{other}\d{{3}}"
    )
    for mark, own, other in ((POINT, r"\.", ","), (COMMA, ",", r"\."))
}
_WELL_FORMED = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:{other}\d{{2,3}})*{other}\d{{3}})(?:{own}\d*)?(?:[eE][-+]?\d+)?")
    for mark, own, other in ((POINT, r"\.", ","), (COMMA, ",", r"\."))
}
_SMALL_WHOLE = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?![\d.,])")
_UNGROUPED = re.compile(r"(?<![\d.,])\d{5}")
_NOT_PLAIN = re.compile(r"[^-+.\deE\n ]", re.ASCII)


@dataclass(frozen=True)
class Habits:
    """What the rest of a file says about how it writes numbers."""

    proven: frozenset[DecimalMark] = frozenset()
    separator: str = ","
    sample_time: str = ""


def proven_marks(columns: Iterable[str]) -> frozenset[DecimalMark]:
    """The decimal marks that some cell shows beyond doubt."""
    found: set[DecimalMark] = set()
    for text in columns:
        found |= {mark for mark in (POINT, COMMA) if mark not in found and _proves(text, mark)}
    return frozenset(found)


def _proves(text: str, mark: DecimalMark) -> bool:
    if "," not in text and mark is COMMA:
        return bool(re.search(r"\.\d{3}\.\d{3}", text))
    return ("." in text or "," in text) and bool(_PROOF[mark].search(text))


def decimal_mark(text: str, lines: NDArray[np.int64], habits: Habits, reading: Reading) -> DecimalMark:
    """The decimal mark of a column, given as its cells with a line end between them."""
    if reading.options.decimal:
        return reading.options.decimal
    own = [mark for mark in habits.proven if len(habits.proven) == 1 or _proves(text, mark)]
    if len(own) == 2:  # a slip: follow the majority, and the odd cell gets its error
        return max((POINT, COMMA), key=lambda mark: len(_PROOF[mark].findall(text)))
    if own:
        return own[0]
    doubtful = _DOUBTFUL.search(text)
    if not doubtful:
        return POINT
    if len({match[1] for match in _DOUBTFUL.finditer(text)}) == 1 and (likely := _likely(text, doubtful[1], habits)):
        return likely
    raise InputError(
        f"line {lines[text.count(chr(10), 0, doubtful.start())]}: {quoted(doubtful[0])} may have a decimal mark or a "
        "thousands mark, and no other number tells which. Pass --decimal point or --decimal comma."
    )


def _likely(text: str, mark: str, habits: Habits) -> DecimalMark | None:
    if habits.separator == JSON and mark == ".":
        return POINT
    if _UNGROUPED.search(text):  # a column that writes 15800 groups no thousands
        return POINT if mark == "." else COMMA
    if habits.separator == ";" or re.match(r"\d\d?\.\d\d?\.\d", habits.sample_time):
        return None
    has_small_wholes = _SMALL_WHOLE.search(text)
    if mark == ".":  # no tool writes both 812 and 1.240 for decimals
        return None if has_small_wholes and re.search(r"\.\d\d0", text) else POINT
    american = re.match(r"\d\d?/(?:1[3-9]|[23]\d)/", habits.sample_time)
    return POINT if american or (habits.separator == "," and has_small_wholes) else None


def read_numbers(
    name: str, cells: list[str], lines: NDArray[np.int64], mark: DecimalMark, unit: str, reading: Reading
) -> Floats:
    """One series' values in base units, NaN where missing. `unit` is for the cells that have none of their own."""
    values = _plain_numbers(cells, mark)
    if values is None:
        values = _spelled_numbers(name, cells, lines, mark, unit, reading)
    elif unit and (known := parse_unit(unit)) and known.factor != 1:
        values *= known.factor
        reading.note(f"Converted {unit} to base units.")
    if infinite := int(np.isinf(values).sum()):
        reading.note(f"{quoted(name)} has {infinite} infinite or error values, which count as missing.")
        values[np.isinf(values)] = np.nan
    return values + 0.0  # no negative zero


def _plain_numbers(cells: list[str], mark: DecimalMark) -> Floats | None:
    text = "\n".join(cells)
    if mark is COMMA:
        if "." in text:
            return None
        text = text.replace(",", ".")
    if _NOT_PLAIN.search(text):
        return None
    try:
        return np.array([float(cell or "nan") for cell in text.split("\n")])
    except ValueError:
        return None


def _spelled_numbers(
    name: str, cells: list[str], lines: NDArray[np.int64], mark: DecimalMark, default_unit: str, reading: Reading
) -> Floats:
    def refuse(row: int, why: str) -> InputError:
        return InputError(f"line {lines[row]}, column {quoted(name)}: cannot read {quoted(cells[row].strip())}: {why}.")

    values, unit_index = np.full(len(cells), np.nan), np.zeros(len(cells), np.intp)
    units: dict[str, int] = {}
    well_formed, grouping = _WELL_FORMED[mark], "," if mark is POINT else "."
    default_unit = default_unit if parse_unit(default_unit) else ""
    for row, cell in enumerate(map(plain, cells)):
        bracketed = cell[:1] == "(" and cell[-1:] == ")"  # an accountant's minus
        match = NUMBER.fullmatch(cell[1:-1] if bracketed else cell)
        if not match:
            if is_broken(cell):
                values[row] = np.inf
            elif not is_missing(cell):
                raise refuse(row, "it is not a number. Correct it, or leave the cell empty")
            continue
        digits = match["digits"]
        if not digits.isdigit():
            digits = re.sub("[ '\u2019_]", "", digits)
            if not well_formed.fullmatch(digits):
                raise refuse(row, f"the decimal mark here is a {mark}. Correct the cell, or pass --decimal")
        number = float(digits.replace(grouping, "").replace(",", "."))
        values[row] = -number if bracketed or "-" in (match["sign"], match["late_sign"]) else number
        if number:  # zero is zero in any unit
            unit = (match["unit"] or default_unit).strip()
            if default_unit and unit != default_unit and (own := parse_unit(unit)) and own[1:] == ("", ""):
                values[row], unit = values[row] * own.factor, default_unit  # 1.2K under the heading Mb/s
            unit_index[row] = units.setdefault("Bil" if unit == "B" and match["currency"] else unit, len(units) + 1)
    try:
        factors = column_factors(units) if units else {}
    except ValueError as error:
        spelling, why = error.args
        raise refuse(int(np.argmax(unit_index == units[spelling])), f"{why}. Correct it") from error
    if any(factor != 1 for factor in factors.values()):
        reading.note(f"Converted {', '.join(text for text in units if factors[text] != 1)} to base units.")
    if unknown := [text for text in units if factors[text] == 1 and not parse_unit(text)]:
        reading.note(f"Values in {quoted(unknown[0])} were taken as written.")
    cell_factors = np.array([1.0, *(factors[text] for text in units)])[unit_index]
    if "ms" not in units and (doubtful := _doubtful_milli(values, cell_factors)) is not None:
        raise refuse(doubtful, "'m' may mean a thousandth or a million. Write 'M' for a million, or a plain number")
    scaled: Floats = values * cell_factors
    return scaled


def _doubtful_milli(values: Floats, factors: Floats) -> int | None:
    """Grafana writes 0.5 b/s as 500 mb/s, between rows of b/s. People write mb/s for Mb/s, between rows of kb/s."""
    rows = np.flatnonzero(np.nan_to_num(values))
    milli = factors[rows] == 1e-3
    if not milli.any() or (factors == 1e6).any():
        return None
    beside = factors[rows][~milli & (np.append(milli[1:], False) | np.append(False, milli[:-1]))]
    return None if (beside == 1).sum() > (beside > 1).sum() else int(rows[milli][0])
