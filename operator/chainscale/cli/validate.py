"""chainscale validate"""

from pathlib import Path
from typing import Annotated

import typer

from chainscale.cli.text import counted, warn
from chainscale.errors import InputError


def validate(
    files: Annotated[
        list[Path], typer.Argument(metavar="CHAIN...", help="Manifest files; - is standard input.", readable=False)
    ],
) -> None:
    """Check the chains in manifest files, without a cluster."""
    from chainscale.spec import load_chains
    from chainscale.spec.size import needs_server_side_apply

    failed = False
    for file in files:
        try:
            chains = load_chains(file)
        except InputError as error:
            warn("error", str(error))
            failed = True
            continue
        for chain in chains:
            spec, name = chain.spec, chain.metadata["name"]
            sites = counted(len(spec.sites), "site") if spec.sites else "sites from the cluster's nodes"
            parts = counted(len(spec.functions), "function"), counted(len(spec.flows), "flow"), sites
            print(f"{name} is valid: {', '.join(parts)}")
            if not spec.prometheus.url:
                warn("note", f"{name} has no prometheus.url, so the operator must be given a default")
            if needs_server_side_apply(spec):
                warn("note", f"{name} is too large for a client-side apply: use kubectl apply --server-side")
    if failed:
        raise typer.Exit(2)
