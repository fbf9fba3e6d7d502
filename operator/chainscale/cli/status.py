"""chainscale status"""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from chainscale.cli.text import hourly_costs, number, printable, table, warn
from chainscale.errors import InputError

if TYPE_CHECKING:
    from chainscale.spec.status import ChainStatus


def status(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The chain's name.")],
    namespace: Annotated[
        str | None, typer.Option("--namespace", "-n", metavar="NAME", help="Its namespace, if not the context's.")
    ] = None,
    context: Annotated[str | None, typer.Option(metavar="NAME", help="The kubeconfig context to use.")] = None,
    kubeconfig: Annotated[
        str | None, typer.Option(metavar="FILE", help="The kubeconfig, if not $KUBECONFIG or ~/.kube/config.")
    ] = None,
    output: Annotated[
        Literal["table", "json"], typer.Option("--output", "-o", help="json is the resource's status, as stored.")
    ] = "table",
) -> None:
    """Show what a running chain does, and why."""
    from chainscale.cli.cluster import ClusterError, read_chain

    name = name.rpartition("/")[2]  # as `kubectl get -o name` prints it
    if not name.strip(". "):
        raise InputError("give the chain's name; kubectl get chains lists them")
    try:
        chain = read_chain(name, namespace, context, kubeconfig)
    except ClusterError as error:
        warn("error", str(error))
        raise typer.Exit(1) from None
    print(json.dumps(chain.get("status") or {}) if output == "json" else printable("\n\n".join(_sections(chain))))


def _sections(chain: dict[str, Any]) -> Iterator[str]:
    from chainscale.spec.status import ChainStatus

    metadata, spec = chain["metadata"], chain["spec"]
    mode, algorithm = spec.get("mode", "Active"), spec.get("algorithm", {}).get("name", "orfa")
    yield f"{metadata['namespace']}/{metadata['name']}: {mode}, {algorithm}, every {spec.get('interval', '30s')}"
    if not chain.get("status"):
        yield "The operator has not reported on this chain. Check that it runs, and watches this namespace."
        return
    report = ChainStatus.model_validate(chain["status"])
    if report.observed_generation < metadata.get("generation", 0):
        yield "The operator has not yet acted on the latest edit; what follows is from before it."
    if mode == "Preview":
        yield "In Preview, the desired replicas are what chainscale would run. It changes nothing."
    yield from _tables(report)
    if summary := "\n".join(_summary(report)):
        yield summary


def _tables(report: "ChainStatus") -> Iterator[str]:
    tables: dict[tuple[str, ...], list[tuple[object, ...]]] = {
        ("CONDITION", "STATUS", "SINCE", "REASON", "MESSAGE"): [
            (c.type, c.status, c.last_transition_time, c.reason, c.message) for c in report.conditions
        ],
        ("FLOW", "RATE", "PROVIDED FOR"): [
            (flow.name, _rate(flow.rate) + (" (fallback)" if flow.assumed else ""), _rate(flow.target))
            for flow in report.flows
        ],
        ("FUNCTION", "READY", "SITES"): [
            (f.name, f"{f.ready}/{f.desired}", ", ".join(f"{s.name}: {s.ready}/{s.desired}" for s in f.sites))
            for f in report.functions
        ],
        ("AVOIDED SITE", "REASON"): [(site.name, site.reason) for site in report.unavailable_sites],
        ("ALGORITHM'S FACT", "VALUE"): list(report.facts.items()),
    }
    yield from (table(header, rows) for header, rows in tables.items() if rows)


def _summary(report: "ChainStatus") -> Iterator[str]:
    if cost := report.cost_per_hour:
        yield hourly_costs(cost.running, cost.network, cost.delay)
    if report.unserved_share is not None:
        yield f"Unserved lately: {number(100 * report.unserved_share)}% (estimated)"
    for label, change in (("Last change", report.last_change), ("Last decision", report.last_decision)):
        if change:
            yield f"{label}, {change.time}: {change.reason}"


def _rate(rate: float | None) -> str:
    return "unknown" if rate is None else number(rate)
