"""CPU time of the simulator's own parts: reading a trace, keeping the accounts, and scoring HPAs."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.output import print_table
from benchmarks.traffic import DAY, daily_traffic
from chainscale.model import Routing
from chainscale.simulate.hpa import hpa_setups
from chainscale.simulate.ledger import Ledger
from chainscale.simulate.scenario import Scenario, Timing
from chainscale.simulate.traces import Trace, read_trace, write_csv
from tests.chains import flow, function, problem


def cpu_seconds(work, *arguments) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def reading(rows: int) -> float:
    trace = Trace(1.76e9 + 60.0 * np.arange(rows), tuple("abcd"), daily_traffic(rows, 4, step=60).round(2))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        with path.open("w") as file:
            write_csv(trace, file)
        return cpu_seconds(read_trace, path)


def two_days(sites: int, flows: int) -> Scenario:
    functions = [function(f"f{m}") for m in range(4)]
    sources = [flow(f"flow-{k}", source=f"site-{k % sites}") for k in range(flows)]
    chain = problem(functions, sources, [f"site-{i}" for i in range(sites)])
    return Scenario.regular(chain, daily_traffic(2 * DAY // 300, flows), 300)


def keep_accounts(scenario: Scenario) -> None:
    """A decision every 30 s, of which every fifth changes the replicas."""
    chain = scenario.problem
    routing = Routing.from_paths(chain, [(k, [one.source] * 4, 1) for k, one in enumerate(chain.flows)])
    counts = [np.full(chain.shape, count) for count in (200, 201)]
    ledger = Ledger(scenario, Timing.LIVE, counts[0], routing)
    for step in range(1, 2 * DAY // 30):
        ledger.ready_at(30 * step)
        ledger.record(30 * step, counts[step // 5 % 2], routing)
    ledger.close()


def main() -> None:
    print_table(["Rows of 4 series", "Seconds to read"], [(f"{n:,}", reading(n)) for n in (52_560, 525_600)])
    rows = []
    for sites, flows in ((3, 1), (12, 12), (50, 30)):
        scenario = two_days(sites, flows)
        per_step = cpu_seconds(keep_accounts, scenario) / (2 * DAY // 30)
        rows.append((sites, flows, round(per_step * 1e6), cpu_seconds(hpa_setups, scenario)))
    print_table(["Sites", "Flows", "Accounts, µs a decision", "360 HPA set-ups over two days, seconds"], rows)


if __name__ == "__main__":
    main()
