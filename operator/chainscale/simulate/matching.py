"""Which series of a file belongs to which flow or site."""

import re
from collections.abc import Callable, Mapping, Sequence

from chainscale.errors import InputError
from chainscale.simulate.traces.options import quoted


def _folded(name: str) -> str:
    return re.sub(r"[\W_]+", "-", name.casefold()).strip("-")


# From the surest kind of match to the loosest: the name, its spelling, a label's value as in rate{flow="web"}.
_MATCHES: tuple[Callable[[str, str], bool], ...] = (
    lambda name, series: name == series,
    lambda name, series: _folded(name) == _folded(series),
    lambda name, series: name in re.findall(r'(?<![!~])= ?"?([^",}\s]+)', series),
)


def match_series(
    names: Sequence[str], series: Sequence[str], chosen: Mapping[str, str], kind: str, flag: str
) -> dict[int, int]:
    """The series' index by the index of each name that has one. `chosen` holds the user's own pairs."""
    pairs: dict[int, int] = {}
    for name, wanted in chosen.items():
        if name not in names:
            raise InputError(f"{flag}: the chain has no {kind} {quoted(name)}. It has {listed(names)}.")
        found = _candidates(wanted, series, _MATCHES[:2])
        if len(found) != 1:
            raise InputError(f"{flag}: the file has no series {quoted(wanted)}. It has {listed(series)}.")
        pairs[names.index(name)] = found[0]
    for index, name in enumerate(names):
        if index in pairs:
            continue
        found = _candidates(name, series, _MATCHES)
        if len(found) == 1 and series[found[0]] != name and series[found[0]] in names:
            continue  # it is another's by its exact name
        found += [number for number, other in enumerate(series) if re.fullmatch(rf"{re.escape(name)} #\d+", other)]
        if len(found) > 1:
            raise InputError(
                f"{kind} {quoted(name)} matches several series: {listed([series[number] for number in found])}. "
                f"Choose one with {flag} {name}=SERIES, or export their sum."
            )
        if found:
            pairs[index] = found[0]
    return pairs


def _candidates(name: str, series: Sequence[str], matches: Sequence[Callable[[str, str], bool]]) -> list[int]:
    for fits in matches:
        if found := [index for index, other in enumerate(series) if fits(name, other)]:
            return found
    return []


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(map(quoted, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")
