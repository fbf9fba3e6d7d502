"""Rules as HTTPRoutes, and back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count

from chainscale.kube.kinds import HTTP_ROUTE, Json
from chainscale.kube.names import FLOW_LABEL, ROLE_LABEL, Owner, label_value, object_name
from chainscale.kube.rules import Backend, Rule, Rules, entry_name
from chainscale.spec import ChainSpec

HOP_HEADER = "X-Chainscale-Hop"
MAX_RULES = 16

_ANY_PATH = {"path": {"type": "PathPrefix", "value": "/"}}


@dataclass(frozen=True)
class Listener:
    namespace: str
    gateway: str
    name: str

    @property
    def reference(self) -> Json:
        gateway = {"group": "gateway.networking.k8s.io", "kind": "Gateway"}
        return gateway | {"namespace": self.namespace, "name": self.gateway, "sectionName": self.name}


def listeners(owner: Owner, spec: ChainSpec) -> tuple[Listener, Listener] | None:
    """The entry and the hop listener, if the chain is routed by a gateway."""
    if not (gateway := spec.routing.gateway):
        return None
    hop, namespace = spec.routing.hop_gateway, gateway.namespace or owner.namespace
    return (
        Listener(namespace, gateway.name, gateway.listener),
        Listener(hop.namespace or namespace, hop.name or gateway.name, hop.listener),
    )


@dataclass
class LiveRoutes:
    rules: Rules = field(default_factory=dict)
    home: dict[str, str] = field(default_factory=dict)  # the route that holds each rule
    entries: set[str] = field(default_factory=set)


def read_routes(routes: Mapping[str, Json]) -> LiveRoutes:
    """The cluster is the only record of the rules, so a write that failed or was undone is simply made again."""
    live = LiveRoutes()
    for name, route in sorted(routes.items()):
        is_entry = route["metadata"]["labels"].get(ROLE_LABEL) == "entry"
        if is_entry:
            live.entries.add(name)
        for rule in route["spec"].get("rules") or []:
            headers = [header for match in rule.get("matches") or [] for header in match.get("headers") or []]
            key = name if is_entry else _token(headers)
            if key and key not in live.rules and rule.get("backendRefs"):
                live.rules[key], live.home[key] = tuple(map(_read_backend, rule["backendRefs"])), name
    return live


def route_manifests(
    owner: Owner, spec: ChainSpec, rules: Rules, live: LiveRoutes, existing: Mapping[str, Json], frozen: bool = False
) -> list[Json]:
    """A route that the chain no longer describes stays attached where it is, as do all while `frozen`."""
    attached = listeners(owner, spec)
    flows = {entry_name(owner, flow.name): flow for flow in spec.flows}
    entries = {key: [key] for key in rules if key in flows or key in live.entries}
    manifests = []
    for name, keys in (_shard(owner, [key for key in rules if key not in entries], live.home) | entries).items():
        labels = {ROLE_LABEL: "entry" if name in entries else "hop"}
        if name in existing and (frozen or not attached or (name in entries and name not in flows)):
            frame = {key: value for key, value in existing[name]["spec"].items() if key != "rules"}
            labels |= {key: value for key, value in existing[name]["metadata"]["labels"].items() if key == FLOW_LABEL}
        elif attached and name in entries:
            hostnames = flows[name].hostnames
            frame = {"parentRefs": [attached[0].reference]} | ({"hostnames": list(hostnames)} if hostnames else {})
            labels[FLOW_LABEL] = label_value(flows[name].name)
        elif attached:
            frame = {"parentRefs": [attached[1].reference]}
        else:
            continue
        written = [_write_rule(None if name in entries else key, rules[key]) for key in keys]
        manifests.append(owner.manifest(HTTP_ROUTE, name, labels, spec=frame | {"rules": written}))
    return manifests


def verdict(route: Json) -> list[Json] | None:
    """The gateway's conditions on the route as it is now, or None until it has seen that."""
    generation = route["metadata"].get("generation")
    conditions = [
        condition
        for parent in (route.get("status") or {}).get("parents") or []
        for condition in parent.get("conditions") or []
        if condition.get("observedGeneration") == generation and condition["type"] in ("Accepted", "ResolvedRefs")
    ]
    return conditions if any(condition["type"] == "Accepted" for condition in conditions) else None


def claims(route: Json) -> set[tuple[str, str]]:
    """The listeners and hostnames whose traffic an entry route takes."""
    if route["kind"] != HTTP_ROUTE.name or route["metadata"]["labels"].get(ROLE_LABEL) != "entry":
        return set()
    return {
        ("/".join(parent.get(key, "") for key in ("namespace", "name", "sectionName")), hostname)
        for parent in route["spec"].get("parentRefs") or []
        for hostname in route["spec"].get("hostnames") or ["any hostname"]
    }


def accepted(route: Json) -> bool:
    return any(condition["type"] == "Accepted" and condition["status"] == "True" for condition in verdict(route) or [])


def _shard(owner: Owner, tokens: list[str], home: Mapping[str, str]) -> dict[str, list[str]]:
    """A rule never moves: two routes cannot be written at once, and between the writes it might be in neither."""
    shards: dict[str, list[str]] = {}
    for token in tokens:
        if token in home:
            shards.setdefault(home[token], []).append(token)
    names = (object_name(owner.name, "hop", str(number), salt="hop") for number in count())
    name = next(names)
    for token in tokens:
        if token not in home:
            while len(shards.get(name, ())) >= MAX_RULES:
                name = next(names)
            shards.setdefault(name, []).append(token)
    return {name: sorted(keys) for name, keys in shards.items()}


def _write_rule(token: str | None, rule: Rule) -> Json:
    """Defaults are spelled out, so that the route reads back as it was written."""
    match = _ANY_PATH | ({"headers": [{"type": "Exact", "name": HOP_HEADER, "value": token}]} if token else {})
    return {"matches": [match], "backendRefs": [_write_backend(backend) for backend in rule]}


def _write_backend(backend: Backend) -> Json:
    change = {"set": [{"name": HOP_HEADER, "value": backend.token}]} if backend.token else {"remove": [HOP_HEADER]}
    return {
        "group": "",
        "kind": "Service",
        "name": backend.service,
        "port": backend.port,
        "weight": backend.weight,
        "filters": [{"type": "RequestHeaderModifier", "requestHeaderModifier": change}],
    }


def _read_backend(reference: Json) -> Backend:
    changes = [item.get("requestHeaderModifier") or {} for item in reference.get("filters") or []]
    token = _token(header for change in changes for header in change.get("set") or [])
    return Backend(reference["name"], reference.get("port", 80), reference.get("weight", 1), token)


def _token(headers: Iterable[Json]) -> str | None:
    return next((header["value"] for header in headers if header["name"] == HOP_HEADER), None)
