"""Checks between the functions, flows and sites of a chain: in CEL for the API server, and in full in Python."""

from collections.abc import Iterable, Sequence

from chainscale.spec.base import FieldError, FieldPath, require_known
from chainscale.spec.cel import Rule, all_named_in, every
from chainscale.spec.flows import Flow
from chainscale.spec.functions import Function
from chainscale.spec.sites import Site

# Latencies grow with the square of the sites, and etcd stores at most 1.5 MiB an object.
MAX_LATENCY_BYTES = 900_000
_ENTRY_BYTES = 10  # an entry's number and punctuation; the name of its own site stands in for that of its peer

_TOO_MANY_LATENCIES = (
    "the latency tables are too large to store: give each pair in one direction only, "
    "shorten the sites' names, or use fewer sites with a coarser placement.topologyKey"
)
_NEEDS_BACKEND = "is required with routing.gateway: name the Service and port where the flow ends"
_HTTP_ONLY = "must be TCP with routing.gateway, which carries only HTTP: use routing.configMap alone"
_ONE_CATCH_ALL = "on a gateway only one flow may have no hostnames: give the others their own"

_NO_GATEWAY = "!has(self.routing.gateway)"
_NO_SITES = "!has(self.sites) || size(self.sites) == 0"
_MANY_HOSTNAMES = "size(self.flows) * self.flows.map(y, has(y.hostnames) ? size(y.hostnames) : 0).sum() > 20000"

RULES = (
    every("functions", "self.functions.exists_one(y, y.name == x.name)", "name is used twice: rename one"),
    every("functions", "!has(x.protocol) || x.protocol == 'TCP'", f"protocol {_HTTP_ONLY}", _NO_GATEWAY),
    every("flows", all_named_in("x.through", "functions"), "through must name functions of this chain, each once"),
    every("flows", all_named_in("x.rateChange", "functions"), "rateChange must name functions of this chain"),
    every(
        "flows",
        "!has(x.through) || !has(x.rateChange) || x.rateChange.all(y, y in x.through)",
        "rateChange must name functions that are in its through",
    ),
    *(
        every("flows", f"!has(x.{end}) || x.{end} in self.sites.map(y, y.name)", f"{end} must name a site", _NO_SITES)
        for end in ("source", "destination")
    ),
    every("flows", "has(x.backend)", f"backend {_NEEDS_BACKEND}", _NO_GATEWAY),
    Rule(
        f"{_NO_GATEWAY} || size(self.flows.filter(x, !has(x.hostnames) || size(x.hostnames) == 0)) <= 1",
        _ONE_CATCH_ALL,
        ".flows",
    ),
    every(
        "flows",
        "!has(x.hostnames) || x.hostnames.all(h, self.flows.exists_one(y, has(y.hostnames) && h in y.hostnames))",
        "hostnames has a host that another flow has too: on a gateway each needs its own",
        f"{_NO_GATEWAY} || {_MANY_HOSTNAMES}",
    ),
    every("sites", all_named_in("x.maxReplicas", "functions"), "maxReplicas must name functions of this chain"),
    every("sites", all_named_in("x.functions", "functions"), "functions must name functions of this chain"),
    every(
        "sites", all_named_in("x.latency", "sites"), "latency must name sites of this chain", "size(self.sites) > 128"
    ),
    Rule(
        f"!has(self.algorithm.rhc) || {all_named_in('self.algorithm.rhc.forecasts', 'flows')}",
        "must name flows of this chain",
        ".algorithm.rhc.forecasts",
    ),
    Rule(
        "!has(self.sites) || self.sites.map(x, has(x.latency) ? "
        f"size(x.latency) * (size(x.name) + {_ENTRY_BYTES}) : 0).sum() <= {MAX_LATENCY_BYTES}",
        _TOO_MANY_LATENCIES,
        ".sites",
    ),
)


def check(functions: Sequence[Function], flows: Sequence[Flow], sites: Sequence[Site], *, on_gateway: bool) -> None:
    """Raises FieldError at the first fault."""
    function_names = _unique("functions", functions)
    site_names = _unique("sites", sites)
    _unique("flows", flows)
    for k, flow in enumerate(flows):
        _check_flow(("flows", k), flow, function_names, site_names)
    for i, site in enumerate(sites):
        _require_all_known(("sites", i, "maxReplicas"), site.max_replicas, function_names, "function")
        _require_all_known(("sites", i, "functions"), site.functions, function_names, "function")
        _require_all_known(("sites", i, "latency"), site.latency, site_names, "site")
    if sum(len(site.latency) * (len(site.name) + _ENTRY_BYTES) for site in sites) > MAX_LATENCY_BYTES:
        raise FieldError(("sites",), _TOO_MANY_LATENCIES)
    if on_gateway:
        _check_gateway(functions, flows)


def _unique(field: str, items: Sequence[Function | Flow | Site]) -> dict[str, int]:
    first: dict[str, int] = {}
    for index, item in enumerate(items):
        if first.setdefault(item.name, index) != index:
            raise FieldError(
                (field, index, "name"), f"duplicate name {item.name!r}, as in {field}[{first[item.name]}]: rename one"
            )
    return first


def _require_all_known(path: FieldPath, names: Iterable[str], known: dict[str, int], noun: str) -> None:
    for name in names:
        require_known((*path, name), name, known, noun)


def _check_flow(path: FieldPath, flow: Flow, functions: dict[str, int], sites: dict[str, int]) -> None:
    through = flow.through or list(functions)
    for stage, name in enumerate(through):
        require_known((*path, "through", stage), name, functions, "function")
        if name in through[:stage]:
            raise FieldError((*path, "through", stage), f"{name!r} comes twice; a flow passes each function once")
    _require_all_known((*path, "rateChange"), flow.rate_change, functions, "function")
    for name in flow.rate_change:
        if name not in through:
            raise FieldError((*path, "rateChange", name), "the flow does not pass it: add it to through, or remove it")
    for field, site in (("source", flow.source), ("destination", flow.destination)):
        if site and sites:
            require_known((*path, field), site, sites, "site")


def _check_gateway(functions: Sequence[Function], flows: Sequence[Flow]) -> None:
    for m, function in enumerate(functions):
        if function.protocol != "TCP":
            raise FieldError(("functions", m, "protocol"), _HTTP_ONLY)
    owners: dict[str | None, str] = {}
    for k, flow in enumerate(flows):
        if not flow.backend:
            raise FieldError(("flows", k, "backend"), _NEEDS_BACKEND)
        if not flow.hostnames and owners.setdefault(None, flow.name) != flow.name:
            raise FieldError(("flows", k, "hostnames"), f"flow {owners[None]!r} has none either; {_ONE_CATCH_ALL}")
        for index, host in enumerate(flow.hostnames):
            if owners.setdefault(host, flow.name) != flow.name:
                raise FieldError(
                    ("flows", k, "hostnames", index),
                    f"flow {owners[host]!r} has {host} too; on a gateway each flow needs its own hostnames",
                )
