"""chainscale simulate"""

import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from chainscale.cli import reading
from chainscale.errors import InputError


def simulate(
    chain: Annotated[Path, typer.Argument(help="A ServiceChain manifest.", readable=False)],
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Recorded traffic, a series for each flow.")
    ] = None,
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="Price factors, a series for each site.")] = None,
    prometheus: Annotated[str | None, typer.Option(metavar="URL", help="Run the chain's queries here instead.")] = None,
    since: Annotated[
        str | None, typer.Option(metavar="7d", help="How far back to query, or a time in ISO 8601.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Where to stop, if not now.")] = None,
    step: Annotated[str | None, typer.Option(metavar="30s", help="Time between the points queried.")] = None,
    algorithm: Annotated[str | None, typer.Option(metavar="NAME", help="In place of the chain's.")] = None,
    rounding: Annotated[str | None, typer.Option(metavar="NAME", help="In place of the chain's.")] = None,
    timing: Annotated[
        Literal["live", "ideal"], typer.Option(help="Ideal knows each row in advance, and starts replicas at once.")
    ] = "live",
    compare: Annotated[
        bool, typer.Option("--compare", help="Score HPAs, peak provisioning and the offline bound too.")
    ] = False,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write the comparison as one page.")] = None,
    decisions: Annotated[Path | None, typer.Option(metavar="OUT", help="Write each change as a line of JSON.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    column: reading.Columns = None,
    price_column: Annotated[
        list[str] | None, typer.Option(metavar="SITE=SERIES", help="The series that holds a site's price. Repeatable.")
    ] = None,
    scale: reading.Scale = 1.0,
    price_scale: Annotated[float, typer.Option(metavar="N", help="Multiplies all prices, to make them factors.")] = 1.0,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    time_unit: reading.TimeUnit = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    warm_up: Annotated[
        str | None, typer.Option(metavar="1d", help="Only learn from this much of the traffic, and test on the rest.")
    ] = None,
) -> None:
    """Replay recorded traffic through the operator's own decisions, and see what it would have cost."""
    from chainscale.cli.backtest import choose_algorithm, run_backtest
    from chainscale.cli.durations import parse_duration
    from chainscale.cli.outfile import check_distinct
    from chainscale.cli.progress import progress
    from chainscale.model import build_problem
    from chainscale.simulate import warmup
    from chainscale.simulate.inputs import build_scenario
    from chainscale.simulate.scenario import Timing
    from chainscale.simulate.traces import read_trace
    from chainscale.spec import load_chain

    if (trace is None) == (prometheus is None):
        raise InputError("give the traffic in one way: --trace FILE, or --prometheus URL --since 7d.")
    if trace and (since or until or step):
        raise InputError("--since, --until and --step go with --prometheus. A trace file is replayed whole.")
    for flag, factor in (("--scale", scale), ("--price-scale", price_scale)):
        if not 0 < factor < math.inf:
            raise InputError(f"{flag} must be a number above 0.")
    learning = None if warm_up is None else parse_duration("--warm-up", warm_up)
    check_distinct({"--decisions": decisions, "--report": report}, [chain, trace, prices])
    manifest = load_chain(chain)
    spec = manifest.spec
    chosen = choose_algorithm(spec.algorithm, algorithm, rounding)

    options = reading.read_options(timezone, date_order, decimal, time_unit, encoding, sheet)
    if trace:
        with progress("Reading the trace"):
            traffic, factors = read_trace(trace, options), None
    else:
        from chainscale.cli.history import fetch_history

        with progress("Querying Prometheus"):
            traffic, factors = fetch_history(spec, prometheus or "", since or "7d", until, step, with_prices=not prices)
    factors = read_trace(prices, options) if prices else factors
    scenario = build_scenario(
        build_problem(spec),
        traffic,
        factors,
        columns=reading.pairs("--column", column),
        price_columns=reading.pairs("--price-column", price_column),
        scale=scale,
        price_scale=price_scale,
    )
    if factors is None and any(site.price_query for site in spec.sites):
        scenario = scenario.with_note("Without --prices, sites that have a priceQuery keep their priceFactor.")
    if chosen.rhc.forecasts:
        scenario = scenario.with_note("A backtest does not run algorithm.rhc.forecasts: it uses the built-in forecast.")
    state = None
    if learning:
        with progress("Learning from history"):
            scenario, state = warmup.warm_up(scenario, learning, chosen, Timing(timing))
    reading.print_notes(scenario.notes)
    name = str(manifest.metadata.get("name", chain.stem))
    run_backtest(name, scenario, chosen, Timing(timing), compare, as_json, decisions, report, state)
