"""chainscale reserve"""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from chainscale.cli import reading
from chainscale.errors import InputError


def reserve(
    chain: Annotated[Path, typer.Argument(help="A ServiceChain manifest; - is standard input.", readable=False)],
    trace: Annotated[Path, typer.Option(metavar="FILE", help="Past traffic, with a series per flow.", readable=False)],
    catalog: Annotated[Path, typer.Option(metavar="FILE", help="Machines and their prices.", readable=False)],
    horizon: Annotated[
        str | None,
        typer.Option(
            metavar="PERIOD",
            help="How far to plan, such as 3y; a shorter trace repeats. Otherwise the trace, or two terms if longer.",
        ),
    ] = None,
    headroom: Annotated[float, typer.Option(help="Spare capacity, as a share of traffic: 0.2 adds a fifth.")] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    columns: reading.Columns = None,
    scale: reading.Scale = 1.0,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    time_unit: reading.TimeUnit = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
) -> None:
    """Say which machines to reserve and when, and what that saves against renting them all."""
    import numpy as np

    from chainscale.cli.reserve_report import Report
    from chainscale.model import build_problem
    from chainscale.purchasing import advice
    from chainscale.purchasing.catalog import load_catalog, period_seconds
    from chainscale.simulate.inputs import build_scenario
    from chainscale.simulate.traces import read_trace
    from chainscale.simulate.wording import span
    from chainscale.spec import load_chain

    if not 0 <= headroom <= 5:
        raise InputError(f"--headroom is a share from 0 to 5, not {headroom:g}. For 20%, write 0.2.")
    if not 0 < scale < math.inf:
        raise InputError(f"--scale is a number above 0, not {scale:g}.")
    try:
        chosen = None if horizon is None else period_seconds(horizon)
    except ValueError as error:
        raise InputError(f"--horizon {horizon!r}: {error}.") from None
    spec = load_chain(chain).spec
    problem = build_problem(spec)
    machines = load_catalog(catalog, problem.functions)
    traffic = read_trace(trace, reading.read_options(timezone, date_order, decimal, time_unit, encoding, sheet))
    scenario = build_scenario(problem, traffic, columns=reading.pairs("--column", columns), scale=scale)
    notes = list(scenario.notes)

    capacity = np.array([function.capacity for function in spec.functions])
    replicas = np.ceil(scenario.rates @ problem.usage.T * (1 + headroom) / capacity - 1e-9)
    for m in np.flatnonzero(replicas.max(0) > problem.max_replicas):
        notes.append(f"Peak traffic needs more of {problem.functions[m]!r} than its replicas.max, which is kept to.")
    replicas = replicas.clip(problem.min_replicas, problem.max_replicas)
    need = advice.Need(problem.functions, scenario.times, replicas, scenario.duration)
    length = chosen or advice.default_horizon(need, machines)
    if length > need.duration:
        notes.append(
            f"The trace covers {span(need.duration)}. To fill {span(length)}, {span(need.pattern())} of it is "
            "repeated, with no growth. --horizon sets the length."
        )
    slot = advice.slot_seconds(need, machines, length)
    if slot > machines.billing_cycle:
        notes.append(f"Machines are rented for {span(slot)} at a time, not for each billing cycle.")
    found = [advice.advise(need, one, machines.billing_cycle, length, slot) for one in advice.hosts(need, machines)]
    report = Report(found, scenario.start, length)
    reading.print_notes(notes)
    print(json.dumps(report.to_json(), indent=2) if as_json else "\n".join(report.lines()))
