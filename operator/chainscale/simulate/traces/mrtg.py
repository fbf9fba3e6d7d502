"""The log that MRTG keeps for each link: a line of counters, then means and maxima from the newest to the oldest."""

import re
from itertools import islice, pairwise

from chainscale.errors import InputError
from chainscale.simulate.traces.options import Reading, quoted
from chainscale.simulate.traces.samples import Samples
from chainscale.simulate.traces.text import text_lines

_HEAD = re.compile(r"(\d{9,10}) -?\d+ -?\d+\s+\1(?: \d+){4}\s")
_PERIOD = re.compile(r"(\d{9,10}) (\d+) (\d+) \d+ \d+")  # its end, and the means in and out
_FINEST_STEP = 300  # seconds


def is_mrtg_log(text: str) -> bool:
    return bool(_HEAD.match(text))


def mrtg_samples(text: str, reading: Reading) -> list[Samples]:
    """Only the periods of the finest step: older ones last up to a day, and would fill a backtest with flat years."""
    periods = []
    for number, line in islice(enumerate(map(str.strip, text_lines(text)), 1), 1, None):
        if period := _PERIOD.fullmatch(line):
            periods.append(tuple(map(int, period.groups())))
        elif line:
            raise InputError(f"line {number}: {quoted(line)} is not the five numbers of an MRTG log. Copy it again.")
    kept = []
    for (end, *means), (start, *_) in pairwise(periods[2:]):  # the last two readings come before the even periods
        if end - start > _FINEST_STEP:
            break
        kept.append((start, *means))
    while kept and not any(kept[-1][1:]):  # a new log is filled with zeros
        kept.pop()
    reading.note("Read the means over five minutes of an MRTG log, and left out its maxima and its coarser past.")
    times = [period[0] for period in kept]
    return [Samples({"name": name}, times, [row[n] for row in kept]) for n, name in ((1, "in"), (2, "out"))]
