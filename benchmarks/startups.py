"""The defaults against the best HPA in hindsight, on chains that start and decide at other speeds and prices.

`python -m benchmarks.startups` uses generated traffic, and `python -m benchmarks.startups FILE[:FROM:TO]...` the sum of
each file's series. Each chain differs from that of `benchmarks.backtests` only as its name says.
"""

import argparse
from dataclasses import replace
from itertools import islice

import numpy as np

from benchmarks.backtests import PROBLEM, SIZES, SUMMARY, contests, generated, recorded, summary
from benchmarks.output import print_table

CHAINS = {
    "Starts in 10 s, for free": {"startup_time": np.full(3, 10.0), "startup": 0 * PROBLEM.running},
    "Starts in 5 s, 4 min and 30 s": {"startup_time": np.array([5.0, 240, 30])},
    "Starts in 5 min": {"startup_time": np.full(3, 300.0)},
    "A start costs an hour of running": {"startup": PROBLEM.running},
    "Decides every 15 s": {"interval": 15.0},
    "Decides every 2 min, with no check for overload": {"interval": 120.0, "overload_check": np.inf},
}


def compared(problem, rates, step):
    """The cost as a multiple of the best HPA's, or NaN if none meets the target; and the share left unserved."""
    target = problem.unserved_target
    ((_, score, best, _),) = contests(rates, step, [(target, SIZES[target])], problem)
    return score.cost / best.score.cost if best else np.nan, score.unserved


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE[:FROM:TO]")
    files = parser.parse_args().files
    traffic = list(map(recorded, files) if files else islice(generated(), 2))

    def row(name):
        problem = replace(PROBLEM, **CHAINS[name])
        return name, *summary([compared(problem, rates, step) for _, rates, step in traffic], problem.unserved_target)

    print_table(
        ("Chain", *SUMMARY), map(row, CHAINS), f"{len(traffic)} series, at a target of {PROBLEM.unserved_target:.1%}"
    )


if __name__ == "__main__":
    main()
