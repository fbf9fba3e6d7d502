"""A model of a cluster round one chain: kubelets that take their time, a gateway that lags, and traffic."""

import asyncio
import itertools
import json
from collections import Counter

import numpy as np

from chainscale.errors import InputError
from chainscale.kube.cluster import Cluster
from chainscale.kube.lookups import Lookups
from chainscale.kube.ports import Services
from chainscale.kube.runner import Runner
from chainscale.metrics import Telemetry, secrets_wanted
from chainscale.spec.status import ChainStatus
from tests import chains
from tests.kube.virtual import FakeApi, InLine, copied, now

TICK = 0.5
STARTUP = 4.0
GATEWAY_PERIOD = 2.0
ENDPOINT_DELAY = 1.5
EPOCH = 1.7e9
NODES = ("a", "b", "c")
MANY = [*NODES, *(f"n{i}" for i in range(21))]
ROUTINGS = {"gateway": {"gateway": {"name": "chains"}}, "configMap": {"configMap": {"name": "weights"}}}


def function(name, **fields):
    return chains.function(name, startupTime="5s", **fields)


def node(name, labels=None, ready=True, cpu="64", **spec):
    return {
        "metadata": {"name": name, "labels": {"kubernetes.io/hostname": name} | (labels or {})},
        "spec": spec,
        "status": {
            "allocatable": {"cpu": cpu, "pods": "110"},
            "conditions": [{"type": "Ready", "status": str(ready)}],
        },
    }


async def on_many_nodes(world, rate, functions=None, fee=0, **fields):
    """Each node takes one replica of each function."""
    functions = functions or [function("fw")]
    caps = {one["name"]: 1 for one in functions}
    for name in MANY:
        world.api.put("nodes", node(name))
    world.answers["web"] = rate
    sites = [{"name": name, "maxReplicas": caps, "transfer": {"out": fee}} for name in MANY]
    await world.create(functions, sites=sites, **fields)


class World:
    def __init__(self):
        self.api, self.telemetry = FakeApi(), Telemetry()
        self.answers = {"web": 15.0}  # by query: a number, or an error
        self.latency = self.history_latency = 0.0
        self.history_fault = lambda seconds: None  # the error for a query over so long a time, if any
        self.learner = InLine()
        self.secrets = None  # as last given to Prometheus
        self.broken = {}  # why pods do not start, by site
        self.stagger = Counter()  # seconds from one pod's start or failure to the next one's, by site
        self.quota = None
        self.accepting = True
        self.paths, self.failures = Counter(), []  # of requests
        self._rules, self._in_flight, self._pod_numbers, self._ready_at = {}, set(), itertools.count(), {}
        self._operator, self._endpoints = [], {}
        for name in NODES:
            self.api.put("nodes", node(name))
        gateway = {"listeners": [{"name": "hop", "protocol": "HTTP", "port": 8001}]}
        status = {"addresses": [{"value": "192.0.2.1"}]}
        self.api.put("gateways", {"metadata": {"name": "chains"}, "spec": gateway, "status": status})

    async def create(self, functions=None, flows=None, sites=(), routing="gateway", settle=30, **fields):
        routing = ROUTINGS[routing] | {"drainTime": "5s"}
        flows = flows or [chains.flow("web", query="web")]
        spec = chains.raw_spec(functions or [function("fw")], flows, sites, routing=routing, interval="5s") | fields
        self.api.put("servicechains", {"metadata": {"name": "web"}, "spec": spec})
        await self.start()
        await self.run(settle)
        self.paths.clear()

    def edit(self, **spec):
        self._runner.update(self.api.patch("servicechains", "web", spec=spec))

    async def start(self):
        cluster = Cluster([])
        self._operator = [asyncio.create_task(mirror.run(self.api)) for mirror in cluster.mirrors.values()]
        for mirror in cluster.mirrors.values():
            await mirror.listed.wait()
        self._runner = Runner(copied(self.chain), self.api, cluster, Lookups(self.api), self.services())
        self._operator.append(asyncio.create_task(self._runner.run()))

    def services(self):
        return Services(
            secrets_wanted, self._connect, self.telemetry, InLine(), InLine(), self.learner, lambda: EPOCH + now()
        )

    def stop(self):
        for task in self._operator:
            assert task.cancel(), task.exception()

    async def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            await asyncio.sleep(TICK)
            self._run_pods()
            self._run_gateway()
            self._send_requests()

    async def until(self, reached, seconds):
        for _ in range(round(seconds / TICK)):
            await self.run(TICK)
            if reached():
                return
        raise AssertionError(f"not reached in {seconds} s: {self.chain.get('status')}")

    @property
    def chain(self):
        return self.api.all("servicechains")["web"]

    @property
    def status(self):
        return ChainStatus.model_validate(self.chain["status"])

    def condition(self, kind):
        return next(condition for condition in self.status.conditions if condition.type == kind)

    def verdict(self, kind):
        return self.condition(kind).status, self.condition(kind).reason

    @property
    def pods(self):
        return {name for name, pod in self.api.all("pods").items() if "deletionTimestamp" not in pod["metadata"]}

    @property
    def ready_pods(self):
        return [pod for name in self.pods if _ready(pod := self.api.all("pods")[name])]

    def placement(self, name="fw"):
        return Counter(_label(pod, "site") for pod in self.ready_pods if _label(pod, "function") == name)

    def events(self):
        return [event["reason"] for event in self.api.all("events").values()]

    def writes(self, since, *plurals):
        return [write for write in self.api.writes if write[0] >= since and (not plurals or write[2] in plurals)]

    def kill(self, site):
        self.broken[site] = "CrashLoopBackOff"
        for name, pod in list(self.api.all("pods").items()):
            if _label(pod, "site") == site:
                self.api.delete("pods", name)

    def _connect(self, _settings, secrets):
        self.secrets = secrets
        return self

    async def value(self, query, signed=False):
        await asyncio.sleep(self.latency)
        if isinstance(answer := self.answers[query], InputError):
            raise answer
        return answer

    async def history(self, query, start, end, step):
        """Twenty minutes of the present rate. Headroom is then small, however the forecast is tuned."""
        await asyncio.sleep(self.history_latency)
        if fault := self.history_fault(end - start):
            raise fault
        times = np.arange(start, end + 1e-6, step)
        times = times[times > EPOCH - 1200]
        return times, np.full(len(times), await self.value(query))

    def _run_pods(self):
        api, deployments = self.api, self.api.all("deployments")
        staying = {name: [] for name in deployments}
        for name, pod in list(api.all("pods").items()):
            if "deletionTimestamp" in pod["metadata"] or _label(pod, "workload") not in staying:
                api.delete("pods", name)  # with no preStop, so that only the operator's ordering saves requests
                continue
            staying[_label(pod, "workload")].append(name)
            trouble = self.broken.get(_label(pod, "site"))
            if not _ready(pod) and now() >= self._ready_at[name] and pod["status"] != _pod_status(trouble):
                api.put("pods", pod | {"status": _pod_status(trouble)})
        for name, deployment in list(deployments.items()):
            pods, asked, refused = staying[name], deployment["spec"]["replicas"], []
            for pod in sorted(pods, key=lambda pod: not _ready(api.all("pods")[pod]))[asked:]:
                api.patch("pods", pod, metadata={"deletionTimestamp": "now"})
            for place in range(len(pods), asked):
                if self.quota is not None and len(self.pods) >= self.quota:
                    refused = [{"type": "ReplicaFailure", "status": "True", "message": "exceeded quota"}]
                    break
                pod, template = f"pod-{next(self._pod_numbers)}", deployment["spec"]["template"]
                self._ready_at[pod] = now() + STARTUP + place * self.stagger[_label(deployment, "site")]
                metadata, spec = template["metadata"] | {"name": pod}, template["spec"]
                api.put(
                    "pods",
                    {"metadata": metadata, "spec": spec | {"nodeName": _label(deployment, "site")}, "status": {}},
                )
            if deployment.get("status", {}).get("conditions", []) != refused:
                api.patch("deployments", name, status={"conditions": refused})

    def _run_gateway(self):
        """Like Traefik, it accepts a route first and applies it later."""
        if not self.accepting:
            return
        routes = self.api.all("httproutes")
        for name, route in list(routes.items()):
            condition = {"type": "Accepted", "status": "True", "observedGeneration": route["metadata"]["generation"]}
            if route.get("status") != (status := {"parents": [{"conditions": [condition]}]}):
                self.api.patch("httproutes", name, status=status)
                # Each route takes its own time, so that none may rely on another written with it.
                delay = GATEWAY_PERIOD if _label(route, "role") == ("hop", "entry")[int(now()) % 2] else 0.1
                self._later(name, route["spec"]["rules"], delay)
        for name in self._rules.keys() - routes.keys():
            self._later(name, None, 0)

    def _later(self, name, rules, delay):
        last = self._rules.setdefault(name, [(0.0, None)])
        if last[-1][1] != rules:
            last.append((max(last[-1][0], now() + delay), rules))

    def _next_steps(self, token):
        """Every (Service, token) that a request may go to. The token of a request at an entry is None."""
        if config := self.api.all("configmaps").get("weights"):
            flow = json.loads(config["data"]["routing.json"])["flows"][0]
            return _document_steps(token or (json.dumps(flow), 0, None))
        rules = self.rules_in_force()
        return [(service, later) for _, matched, steps in rules if matched == token for service, later, _ in steps]

    def rules_in_force(self):
        """Of each: its route, the token that it matches, and its backends as (Service, token, weight)."""
        for name, versions in self._rules.items():
            for rule in next(rules for since, rules in reversed(versions) if since <= now()) or []:
                matched = next((header["value"] for header in rule["matches"][0].get("headers", [])), None)
                yield name, matched, [(one["name"], _token_set(one), one["weight"]) for one in rule["backendRefs"]]

    def _send_requests(self):
        """One down every branch. Each spends a tick in each function."""
        serving = self._behind_services()
        requests, self._in_flight = self._in_flight | {(None, ())}, set()
        for token, path in requests:
            if not (steps := self._next_steps(token)) and (path or self.paths):
                self.failures.append((now(), path, "no rule"))
            for service, later in steps:
                if later is None:
                    self.paths[path] += 1
                elif service in serving:
                    self._in_flight |= {(later, (*path, place)) for place in serving[service]}
                else:
                    self.failures.append((now(), path, service))

    def _behind_services(self):
        """The functions and sites that each Service leads to, if it has endpoints and all listen on its port."""
        pods = {_label(pod, "workload"): pod for pod in self.api.all("pods").values() if _ready(pod)}
        self._endpoints = {name: self._endpoints.get(name, now() + ENDPOINT_DELAY) for name in pods}
        pods = [pod for name, pod in pods.items() if now() >= self._endpoints[name]]
        serving = {}
        for name, service in self.api.all("services").items():
            selector, port = service["spec"]["selector"].items(), service["spec"]["ports"][0]["targetPort"]
            behind = [pod for pod in pods if selector <= pod["metadata"]["labels"].items()]
            if behind and all(_port(pod) in (port, None) for pod in behind):
                serving[name] = {(_label(pod, "function"), _label(pod, "site")) for pod in behind}
        return serving

    def orders(self):
        return {tuple(function for function, _ in path) for path in self.paths}


def _token_set(backend):
    change = backend["filters"][0]["requestHeaderModifier"]
    return change["set"][0]["value"] if "set" in change else None


def _document_steps(token):
    flow, stage, site = token
    hops = json.loads(flow)["hops"]
    if stage == len(hops):
        return [("app", None)]
    (split,) = (split for split in hops[stage]["splits"] if split["from"] == site)
    return [(b["service"].partition(".")[0], (flow, stage + 1, b["site"])) for b in split["backends"]]


def _label(found, name):
    return found["metadata"].get("labels", {}).get(f"chainscale.io/{name}")


def _port(pod):
    return pod["spec"]["containers"][-1].get("startupProbe", {}).get("tcpSocket", {}).get("port")


def _ready(pod):
    return pod["status"] == _pod_status(None)


def _pod_status(trouble):
    if trouble == "Unschedulable":
        return {"conditions": [{"type": "PodScheduled", "status": "False", "reason": trouble}]}
    if trouble:
        return {"containerStatuses": [{"state": {"waiting": {"reason": trouble}}}]}
    return {"conditions": [{"type": "Ready", "status": "True"}]}
