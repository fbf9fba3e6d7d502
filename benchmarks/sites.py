"""The defaults against the best HPA in hindsight, on six sites with a flow from each.

`python -m benchmarks.sites` uses generated traffic, and `python -m benchmarks.sites FILE[:FROM:TO]...` the sum of each
file's series. Every flow replays that for two days from another sixth of its length, wrapping round at its end.
"""

import argparse
from collections import Counter
from itertools import islice, starmap

import numpy as np

from benchmarks.backtests import FUNCTIONS, SIZES, generated, judge, print_verdicts, recorded
from benchmarks.output import print_table
from benchmarks.traffic import DAY
from chainscale.model import build_problem
from tests.chains import flow, spec

# Each site's place on a line in ms, its price factor, and its flow's mean rate: about 100 busy replicas in all.
SITES = {
    "a": (0, 1.2, 90),
    "b": (15, 1, 30),
    "c": (35, 0.9, 54),
    "d": (50, 1.1, 15),
    "e": (80, 1.3, 75),
    "f": (95, 1, 36),
}
LATENCY_PRICES = {"cheap": 0.0001, "dear": 0.0005}  # a hop of 40 ms adds about a quarter to running, or doubles it
MEANS = np.array([mean for *_, mean in SITES.values()])


def chain(latency_price, share=1):
    sites = [
        {
            "name": name,
            "priceFactor": price,
            "latency": {other: SITES[other][0] - place for other in SITES if other > name},
        }
        for name, (place, price, _) in SITES.items()
    ]
    flows = [flow(name, source=name) for name in SITES]
    fields = {"costs": {"latency": latency_price}, "placement": {"maxSiteShare": share}}
    return build_problem(spec(FUNCTIONS, flows, sites, **fields))


def staggered(rates, step):
    flows = [np.roll(rates[:, 0], -k * len(rates) // len(SITES))[: int(2 * DAY / step)] for k in range(len(SITES))]
    return np.column_stack(flows) / np.mean(flows, axis=1) * MEANS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE[:FROM:TO]")
    parser.add_argument("--max-site-share", type=float, default=1, help="for chainscale; the HPA is not held to it")
    asked, tally = parser.parse_args(), Counter()
    cases = [(target, MEANS.mean()) for target in SIZES]

    def row(name, rates, step, network):
        judged = judge(staggered(rates, step), step, cases, chain(LATENCY_PRICES[network], asked.max_site_share))
        cells, verdicts = zip(*judged, strict=True)
        tally.update(zip(verdicts, SIZES, strict=True))
        return name, network, *cells

    traffic = map(recorded, asked.files) if asked.files else islice(generated(), 2)
    rows = starmap(row, ((*one, network) for one in traffic for network in LATENCY_PRICES))
    header = ("Traffic", "Network", *(f"Target {100 * target:g}%" for target in SIZES))
    print_table(header, rows, "Cost as a multiple of the best HPA's, at the share left unserved")
    print_verdicts(tally)


if __name__ == "__main__":
    main()
