"""chainscale plan"""

import json
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from chainscale.cli.text import hourly_costs, number, table, warn
from chainscale.errors import InputError

if TYPE_CHECKING:
    from chainscale.control import Decision
    from chainscale.model import Floats, Problem

HIGHEST_RATE = 1e15


def plan(
    file: Annotated[Path, typer.Argument(metavar="CHAIN", help="A manifest; - is standard input.", readable=False)],
    rate: Annotated[
        list[str] | None, typer.Option(metavar="FLOW=N", help="A flow's offered rate. Repeat it for each flow.")
    ] = None,
    default_rate: Annotated[
        str | None, typer.Option(metavar="N", help="The rate of every flow that has no --rate.")
    ] = None,
    site: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A node or zone, for a chain that lists no sites. Repeatable."),
    ] = None,
    output: Annotated[
        Literal["table", "json", "yaml"],
        typer.Option("--output", "-o", help="json is a line of a decisions file; yaml is the manifests."),
    ] = "table",
) -> None:
    """Show one decision for given rates, with no headroom."""
    from chainscale.spec import load_chain

    chain = load_chain(file)
    given = _rates([flow.name for flow in chain.spec.flows], rate or [], default_rate)
    if site and chain.spec.sites:
        raise InputError("--site is for a chain that lists no sites: leave it out, or edit spec.sites")

    import numpy as np

    from chainscale.control import Controller, Observation, State, confinement_advice, decision_line
    from chainscale.model import build_problem

    rates, problem = np.array(given), build_problem(chain.spec, _site_names(site or []))
    seen = Observation(time=0, rates=rates, exact_for=problem.interval)
    _, decision = Controller(problem, chain.spec.algorithm).step(State(), seen)
    line = decision_line(problem, 0, decision)
    if output == "json":
        print(json.dumps(line))
    elif output == "yaml":
        from chainscale.kube.render import render
        from chainscale.spec.documents import write_documents

        print(write_documents(render(chain, problem, decision)), end="")
        if chain.spec.routing.gateway and not chain.spec.routing.hop_gateway.url:
            warn("note", "CHAINSCALE_NEXT_HOP is a placeholder here; the operator reads it from the Gateway's status")
    else:
        print(_replicas(problem, decision, rates), _weights(line), _cost(problem, decision, rates), sep="\n\n")
    if not chain.spec.sites and not site:
        warn("note", f"the chain lists no sites, so this plan uses {', '.join(problem.sites)}; name yours with --site")
    if decision.shortfall:
        warn("warning", decision.shortfall)
    if decision.confined:
        warn("warning", confinement_advice(decision.confined[0]))


def _rates(flows: list[str], settings: list[str], default: str | None) -> list[float]:
    from chainscale.spec.base import suggestion

    rates: dict[str, float] = {}
    for setting in settings:
        name, equals, amount = (part.strip() for part in setting.rpartition("="))
        if not equals:
            raise InputError(f"--rate {setting!r}: write FLOW=N, such as --rate {flows[0]}=100")
        if name not in flows:
            raise InputError(f"--rate {setting!r}: there is no flow {name!r}; {suggestion(name, flows)}")
        if name in rates:
            raise InputError(f"--rate is given twice for flow {name!r}: keep one")
        rates[name] = _amount(f"--rate {setting!r}", amount)
    missing = [name for name in flows if name not in rates]
    if default is not None:
        rates |= dict.fromkeys(missing, _amount(f"--default-rate {default!r}", default))
    elif missing:
        listed = ", ".join(missing[:12]) + (", ..." if len(missing) > 12 else "")
        raise InputError(f"no rate for {listed}: add --rate {missing[0]}=N for each, or --default-rate N for all")
    return [rates[name] for name in flows]


def _amount(flag: str, written: str) -> float:
    try:
        amount = float(written)
    except ValueError:
        amount = math.nan
    if not 0 <= amount <= HIGHEST_RATE:
        raise InputError(f"{flag}: the rate must be a plain number from 0 to 1e15, such as 1500 or 0.5")
    return amount


def _site_names(names: list[str]) -> list[str]:
    from chainscale.spec.base import LABEL_VALUE, MAX_SITES

    for name in names:
        if not re.fullmatch(LABEL_VALUE, name):
            raise InputError(f"--site {name!r}: write one node's or zone's name, and repeat the flag for more")
    if len(set(names)) > MAX_SITES:
        raise InputError(f"--site is given {len(names)} times, and the most that is supported is {MAX_SITES}")
    return list(dict.fromkeys(names))


def _replicas(problem: "Problem", decision: "Decision", rates: "Floats") -> str:
    load, capacity = problem.usage @ rates, (decision.replicas * problem.capacity).sum(1)
    rows = [
        (
            function,
            counts.sum(),
            number(load[m]),
            number(capacity[m]),
            ", ".join(f"{site}: {count}" for site, count in zip(problem.sites, counts, strict=True) if count),
        )
        for m, (function, counts) in enumerate(zip(problem.functions, decision.replicas, strict=True))
    ]
    return table(("FUNCTION", "REPLICAS", "LOAD", "CAPACITY", "SITES"), rows)


def _weights(line: dict[str, Any]) -> str:
    splits: defaultdict[tuple[str, str, str], list[str]] = defaultdict(list)
    for route in line["weights"]:
        split = route["flow"], route["function"], route["from"] or "-"
        splits[split].append(f"{route['to']}: {number(100 * route['weight'])}%")
    return table(("FLOW", "FUNCTION", "FROM", "TO"), [(*split, ", ".join(to)) for split, to in splits.items()])


def _cost(problem: "Problem", decision: "Decision", rates: "Floats") -> str:
    from chainscale.model import hourly_cost

    cost = hourly_cost(problem, decision.replicas, decision.routing, rates, problem.price_factor)
    return hourly_costs(cost.running, cost.network, cost.delay)
