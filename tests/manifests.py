"""Right and wrong manifests, which both `validate` and the API server are tested on."""

import copy
from typing import NamedTuple

from tests.chains import flow, function, raw_spec

REMOVE = object()


def manifest(spec, name="web"):
    return {"apiVersion": "chainscale.io/v1alpha1", "kind": "ServiceChain", "metadata": {"name": name}, "spec": spec}


def full_spec():
    """Sets every field, other than the algorithms' own options."""
    secret = {"name": "prometheus", "key": "value"}
    template = {
        "metadata": {"labels": {"team": "net"}, "annotations": {"prometheus.io/scrape": "true"}},
        "spec": {
            "containers": [
                {
                    "name": "main",
                    "image": "example.com/function:1",
                    "env": [{"name": "SITE", "valueFrom": {"fieldRef": {"fieldPath": "spec.nodeName"}}}],
                    "resources": {"requests": {"cpu": 0.5, "memory": "64Mi"}},
                }
            ],
            "volumes": [{"name": "scratch", "emptyDir": {}}],
            "fieldOfALaterKubernetes": {"kept": [1, "two"]},
        },
    }
    return {
        "interval": "1m30s",
        "overloadCheck": "0s",
        "unservedTarget": 0.01,
        "mode": "Preview",
        "algorithm": {"name": "orfa", "rounding": "rdip", "orfa": {"epsilon": 0.5}},
        "prometheus": {
            "url": "https://prometheus.example.com/prefix",
            "timeout": "5s",
            "headers": {"X-Scope-OrgID": "net"},
            "basicAuth": {"username": secret, "password": secret},
            "tls": {"ca": secret, "cert": secret, "key": secret},
        },
        "routing": {
            "gateway": {"name": "chains", "namespace": "default", "listener": "entry"},
            "hopGateway": {"name": "inner", "namespace": "default", "listener": "entry", "url": "http://inner:8001"},
            "configMap": {"name": "weights"},
            "drainTime": "0s",
        },
        "placement": {"topologyKey": "topology.kubernetes.io/zone", "nodeSelector": {"pool": "nf"}, "maxSiteShare": 1},
        "costs": {"latency": 1e-5, "reroute": 0.01},
        "ramp": {"replicas": 5, "traffic": 100},
        "functions": [
            function("firewall", rateChange=0.8, protocol="TCP", startupTime="45s", template=template),
            function("ids", costs={"running": 1, "startup": 0.1, "shutdown": 0.1}, replicas={"min": 0, "max": 50}),
        ],
        "flows": [
            flow("web", source="east", destination="west", delayCost=0.1, fallbackRate=5),
            flow("api", hostnames=["api.example.com", "*.example.org"], through=["ids"], rateChange={"ids": 2}),
        ],
        "sites": [
            {
                "name": "east",
                "priceFactor": -0.5,
                "priceQuery": "price",
                "maxReplicas": {"ids": 9},
                "resources": {"cpu": 7.5, "memory": "8Gi", "pods": 20},
                "functions": {"ids": {"capacity": 20, "costs": {"running": 2, "startup": 0, "shutdown": 0}}},
                "transfer": {"in": 0.001, "out": 0.002},
                "latency": {"west": 30},
            },
            {"name": "west"},
        ],
    }


def edited(path, value):
    """The full spec with one field, such as `flows.0.name`, set or removed."""
    spec = parent = copy.deepcopy(full_spec())
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in steps:
        parent = parent[step]
    if value is REMOVE:
        del parent[last]
    else:
        parent[last] = value
    return spec


def wide_spec(sites, flows, functions=4, name_length=8):
    """A chain on a gateway in which every site has caps, and a latency to every earlier one."""

    def names(kind, count):
        return [f"{kind}{index}".rjust(name_length, "x") for index in range(count)]

    places, stages = names("s", sites), names("f", functions)
    ends = {"source": places[-1], "destination": places[-1], "through": stages[::-1]}
    return raw_spec(
        [function(name) for name in stages],
        [flow(name, hostnames=[f"{name}.example.com"], **ends) for name in names("k", flows)],
        [
            {"name": name, "maxReplicas": dict.fromkeys(stages, 100), "latency": dict.fromkeys(places[:i], 12.25)}
            for i, name in enumerate(places)
        ],
        routing={"gateway": {"name": "chains"}},
    )


class Wrong(NamedTuple):
    path: str
    value: object
    says: str  # part of the message of `validate`
    server_says: str | None  # part of the API server's; None if that cannot tell


CONTAINER = "functions.0.template.spec.containers.0"
WRONG = [
    Wrong("intervall", "30s", "spec.intervall: unknown field; did you mean 'interval'?", "spec.intervall"),
    Wrong("interval", 30, "spec.interval: must be a duration with its unit", "spec.interval"),
    Wrong("interval", "30 s", "spec.interval: '30 s' is not allowed; write a duration", "spec.interval"),
    Wrong("interval", "0s", "spec.interval: must be longer than zero", "spec.interval"),
    Wrong("overloadCheck", "off", "spec.overloadCheck: 'off' is not allowed; write a duration", "spec.overloadCheck"),
    Wrong("overloadCheck", "5s", "spec.overloadCheck: an early decision would pass the ramp", "spec.overloadCheck"),
    Wrong("unservedTarget", 1, "spec.unservedTarget: must be less than 1, not 1", "spec.unservedTarget"),
    Wrong("mode", "paused", "spec.mode: 'paused' is not allowed; did you mean 'Paused'?", "spec.mode"),
    Wrong("algorithm.name", "hpa", "use one of orfa, rhc", "spec.algorithm.name"),
    Wrong("algorithm.rhc", {"forecasts": {"wob": "q"}}, "did you mean 'web'?", "spec.algorithm.rhc.forecasts"),
    Wrong("prometheus.url", "prometheus:9090", "spec.prometheus.url: 'prometheus:9090'", "spec.prometheus.url"),
    Wrong("prometheus.url", "http://host:port", "spec.prometheus.url: the host or port is wrong", None),
    Wrong("prometheus.bearerToken", {"name": "a", "key": "b"}, "not both", "spec.prometheus.basicAuth"),
    Wrong("prometheus.tls.key", REMOVE, "spec.prometheus.tls: cert and key go together", "spec.prometheus.tls"),
    Wrong("prometheus.headers", {"A": "b\r\nC: d"}, "write it on one line", "spec.prometheus.headers"),
    Wrong("prometheus.headers", {"A b": "c"}, "spec.prometheus.headers['A b']", "spec.prometheus.headers"),
    Wrong("routing", REMOVE, "spec.routing: is required", "spec.routing"),
    Wrong("routing", {}, "spec.routing: needs gateway (for HTTP) or configMap", "spec.routing"),
    Wrong("routing.hopGateway", {"listener": "entry"}, "is also the entry listener", "routing.hopGateway.listener"),
    Wrong("routing", {"gateway": {"name": "a", "listener": "hop"}}, "skip functions", "routing.hopGateway.listener"),
    Wrong("routing.configMap.name", "Weights", "write lower-case", "spec.routing.configMap.name"),
    Wrong("placement.maxSiteShare", 50, "must be at most 1, not 50", "spec.placement.maxSiteShare"),
    Wrong("placement.nodeSelector", {"gpu": True}, "not true; put it in quotes", "spec.placement.nodeSelector"),
    Wrong("ramp.replicas", 0, "spec.ramp.replicas: must be at least 1", "spec.ramp.replicas"),
    Wrong("functions", [], "spec.functions: must not be empty", "spec.functions"),
    Wrong("functions", [function(f"f{m}") for m in range(17)], "supported is 16", "at most 16"),
    Wrong("functions.0.name", "ids", "spec.functions[1].name: duplicate name 'ids'", "functions[ids].name"),
    Wrong("functions.0.capacity", 0, "[0].capacity: must be more than 0, not 0", "spec.functions[0].capacity"),
    Wrong("functions.0.capacity", True, "[0].capacity: must be a number, not true", "spec.functions[0].capacity"),
    Wrong("functions.0.capacity", "200", "with no quotes, unit or separator", "spec.functions[0].capacity"),
    Wrong("functions.0.capacity", None, "[0].capacity: is required", "spec.functions[0].capacity"),
    Wrong("functions.0.rate_change", 1, "did you mean 'rateChange'?", "spec.functions[0].rate_change"),
    Wrong("functions.0.port", 80.5, "[0].port: must be a whole number, not 80.5", "spec.functions[0].port"),
    Wrong("functions.0.protocol", "UDP", "[0].protocol: must be TCP", "functions[firewall].protocol"),
    Wrong("functions.0.costs.running", -1, "must be at least 0", "spec.functions[0].costs.running"),
    Wrong("functions.0.replicas", {"max": 0}, "replicas.max: must be at least min", "spec.functions[0].replicas.max"),
    Wrong("functions.0.template", {}, "[0].template.spec: is required", "spec.functions[0].template.spec"),
    Wrong("functions.0.template.spec.nodeName", "node-1", "remove nodeName", "template.spec.nodeName"),
    Wrong(f"{CONTAINER}.image", REMOVE, "containers[0].image: is required", "containers[0].image"),
    Wrong(f"{CONTAINER}.env", [{"name": "A", "value": 1}], "env[0].value: must be text, not 1; put it in", None),
    Wrong(f"{CONTAINER}.resources.requests.cpu", "1 core", "requests.cpu: '1 core' is not a quantity", None),
    Wrong("flows", [flow(f"k{k}") for k in range(129)], "supported is 128", "at most 128"),
    Wrong("flows.1.name", "web", "spec.flows[1].name: duplicate name 'web'", "spec.flows[1]: Duplicate"),
    Wrong("flows.0.query", " ", "write a PromQL query", "spec.flows[0].query"),
    Wrong("flows.0.backend", REMOVE, "spec.flows[0].backend: is required with routing.gateway", "flows[web].backend"),
    Wrong("flows.0.source", "eats", "no site 'eats'; did you mean 'east'?", "flows[web].source"),
    Wrong("flows.0.destination", "moon", "no site 'moon'; use one of east, west", "flows[web].destination"),
    Wrong("flows.0.hostnames", ["api.example.com"], "flow 'web' has api.example.com too", "flows[web].hostnames"),
    Wrong("flows.0.hostnames", ["http://a.example"], "no scheme or port", "spec.flows[0].hostnames[0]"),
    Wrong("flows.0.hostnames", ["192.0.2.1"], "cannot match an IP address", None),
    Wrong("flows.1.hostnames", [], "only one flow may have no hostnames", "only one flow may have no hostnames"),
    Wrong("flows.1.through", ["ids", "firewal"], "[1].through[1]: there is no function", "flows[api].through"),
    Wrong("flows.1.through", ["ids", "ids"], "'ids' comes twice", "flows[api].through"),
    Wrong("flows.1.through", "ids", "spec.flows[1].through: must be a list", "spec.flows[1].through"),
    Wrong("flows.0.rateChange", {"nat": 1}, "rateChange.nat: there is no function", "flows[web].rateChange"),
    Wrong("flows.1.rateChange", {"firewall": 1}, "the flow does not pass it", "flows[api].rateChange"),
    Wrong("sites", [{"name": f"s{i}"} for i in range(257)], "has 257 entries", "at most 256"),
    Wrong("sites.1.name", "east", "spec.sites[1].name: duplicate name 'east'", "spec.sites[1]: Duplicate"),
    Wrong("sites.1.name", "New York", "write the node label's value", "spec.sites[1].name"),
    Wrong("sites.0.maxReplicas", {"isd": 1}, "did you mean 'ids'?", "sites[east].maxReplicas"),
    Wrong("sites.0.functions", {"nat": {}}, "functions.nat: there is no function", "sites[east].functions"),
    Wrong("sites.0.latency", {"wets": 1}, "did you mean 'west'?", "sites[east].latency"),
    Wrong("sites.0.resources", {"memory": "8GB"}, "'8GB' is not a quantity", "spec.sites[0].resources.memory"),
    Wrong("sites.0.resources", {"cpu": -1}, "-1 is not a quantity", "spec.sites[0].resources.cpu"),
]
