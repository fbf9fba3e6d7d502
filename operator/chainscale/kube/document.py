"""Weights and addresses as a JSON document in a ConfigMap, for any data plane. docs/routing.md gives the format."""

import json
from collections.abc import Collection, Mapping
from copy import deepcopy

from chainscale.kube.kinds import CONFIG_MAP, Json
from chainscale.kube.names import ROLE_LABEL, Owner
from chainscale.kube.splits import FlowSplits, layout
from chainscale.spec import ChainSpec

KEY = "routing.json"
VERSION = 1


def describe_flow(owner: Owner, spec: ChainSpec, splits: FlowSplits, addresses: Mapping[str, str]) -> Json:
    """`addresses` are cluster IPs by Service."""

    def endpoint(service: str, port: int) -> Json:
        return {"service": f"{service}.{owner.namespace}.svc", "address": addresses.get(service), "port": port}

    hops = [
        {
            "function": hop.function.name,
            "protocol": hop.function.protocol,
            "splits": [
                {
                    "from": origin,
                    "backends": [
                        {"site": site, "weight": weight}
                        | endpoint(owner.workload(spec, hop.function, site), hop.function.port)
                        for site, weight in split.items()
                    ],
                }
                for origin, split in hop.splits.items()
            ],
        }
        for hop in splits.hops
    ]
    flow = splits.flow
    backend = flow.backend and endpoint(flow.backend.name, flow.backend.port)
    return {"name": flow.name, "layout": layout(owner, spec, flow), "hops": hops, "backend": backend}


def config_map(owner: Owner, name: str, flows: list[Json]) -> Json:
    text = json.dumps({"version": VERSION, "flows": flows}, separators=(",", ":"))
    return owner.manifest(CONFIG_MAP, name, {ROLE_LABEL: "routing"}, data={KEY: text})


def read_flows(found: Json | None) -> dict[str, Json]:
    """By name. A document that a hand edit has damaged counts as empty."""
    try:
        flows = {flow["name"]: flow for flow in json.loads((found or {})["data"][KEY])["flows"]}
        return {name: flow for name, flow in flows.items() if flow["layout"] and all(_services(flow))}
    except (LookupError, TypeError, ValueError, AttributeError):
        return {}


def services(flow: Json) -> set[str]:
    return {name for split in _services(flow) for name in split}


def intact(flow: Json, serving: Collection[str]) -> bool:
    """Whether every split has a backend that serves."""
    return all(any(name in serving for name in split) for split in _services(flow))


def without_failed(flow: Json, serving: Collection[str]) -> Json:
    flow = deepcopy(flow)
    for split in _splits(flow):
        alive = [backend for backend in split["backends"] if _service(backend) in serving]
        split["backends"] = alive or split["backends"]
    return flow


def _splits(flow: Json) -> list[Json]:
    return [split for hop in flow["hops"] for split in hop["splits"]]


def _services(flow: Json) -> list[list[str]]:
    return [[_service(backend) for backend in split["backends"]] for split in _splits(flow)]


def _service(backend: Json) -> str:
    return str(backend["service"].partition(".")[0])
