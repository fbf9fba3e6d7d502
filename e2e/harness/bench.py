"""What one test works with: a namespace of its own, and everything that it starts."""

import re
import secrets
import socket
from contextlib import ExitStack

import yaml

from e2e.harness.api import is_ready, kubectl, name_of
from e2e.harness.api_proxy import ApiProxy
from e2e.harness.chain import Chain
from e2e.harness.manifests import PROGRAMS, function, pod_spec
from e2e.harness.prometheus_front import PrometheusFront
from e2e.harness.release import Release
from e2e.harness.waiting import eventually

SHARED = {"e2e.chainscale.io/operator": "shared"}  # the chains that the shared operator takes
LOG_LINES = 150


def create_namespace(api, name):
    api.apply("Namespace", name, metadata={"labels": {"pod-security.kubernetes.io/enforce": "restricted"}})
    eventually(lambda: api.get("ServiceAccount", "default", name), "the namespace's service account")


class Bench(ExitStack):
    def __init__(self, api, shared_operator, title):
        super().__init__()
        self.api, self.operator, self._shared, self._title = api, shared_operator, shared_operator, title
        self.namespace = f"{re.sub(r'[^a-z0-9]+', '-', title.removeprefix('test_').lower())[:24]}{secrets.token_hex(3)}"
        self._neighbours = []

    def __enter__(self):
        def usable_nodes():
            usable = [node for node in self.api.list("Node") if not node["spec"].get("taints")]
            return len(usable) >= 3 and usable

        nodes = eventually(usable_nodes, "three nodes that take pods")  # the last test's taint may linger
        self.nodes = sorted(map(name_of, nodes))
        self.host = _own_address(nodes[0])
        create_namespace(self.api, self.namespace)
        self.callback(self.api.delete, "Namespace", self.namespace)
        self.prometheus = PrometheusFront(self.host)
        self.callback(self.prometheus.close)
        self.apply("ConfigMap", "function", data={program.name: program.read_text() for program in PROGRAMS})
        self.backend("app")
        return self

    def apply(self, kind, name, **body):
        return self.api.apply(kind, name, self.namespace, **body)

    def backend(self, name, program="function.py"):
        """A Service on port 80 that ends requests."""
        self.apply("Pod", name, metadata={"labels": {"backend": name}}, spec=pod_spec(name, program))
        self.apply("Service", name, spec={"selector": {"backend": name}, "ports": [{"port": 80, "targetPort": 8080}]})

    def forbid_new_pods(self):
        """Until the ResourceQuota `full` is deleted."""
        self.apply("ResourceQuota", "full", spec={"hard": {"pods": "0"}})
        eventually(lambda: self.api.get("ResourceQuota", "full", self.namespace)["status"], "the quota to take effect")

    def neighbour(self):
        """A second namespace."""
        self._neighbours.append(self.enter_context(Bench(self.api, self._shared, self._title)))
        return self._neighbours[-1]

    def own_operator(self, **values):
        """Installs an operator for this namespace alone, behind `operator.proxy`. Later chains are its own."""
        proxy = ApiProxy(self.host, self.api)
        self.callback(proxy.close)
        self.operator = Release(self.api, self.namespace, proxy, watchNamespaces=[self.namespace], **values)
        self.callback(self.operator.uninstall)
        self.operator.install()
        return self.operator

    def spec(self, chain, functions=None, flows=None, **fields):
        """`flows` maps names to fields, over those of `Chain.flow`. A field that is None is left out."""
        spec = {
            "interval": "2s",
            "prometheus": {"url": self.prometheus.url},
            "routing": {"gateway": {"name": "chains", "namespace": "default"}, "drainTime": "5s"},
            "functions": functions or [function("fw")],
            "flows": [chain.flow(name, **more) for name, more in (flows or {"web": {}}).items()],
        }
        return {key: value for key, value in (spec | fields).items() if value is not None}

    def chain(self, functions=None, rate=15, name="web", flows=None, **fields):
        """Applies a chain whose flows are each offered `rate`. By default it is two replicas of one function, fw."""
        chain = Chain(self, name)
        for flow in flows or ["web"]:
            chain.offer(rate, flow)
        labels = SHARED if self.operator is self._shared else {}
        eventually(lambda: is_ready(self.api.get("Pod", "app", self.namespace)), "the backend")
        spec = self.spec(chain, functions, flows, **fields)
        self.apply("ServiceChain", name, metadata={"labels": labels}, spec=spec)
        self.callback(self.api.delete, "ServiceChain", name, self.namespace)
        return chain

    def report(self):
        """What is printed when a test fails."""
        chains = {name_of(chain): chain.get("status") for chain in self.api.list("ServiceChain", self.namespace)}
        log = self.operator.log().splitlines()
        if self.operator is self._shared:
            log = [line for line in log if self.namespace in line or "Traceback" in line] or log
        columns = "custom-columns=TIME:.lastTimestamp,OBJECT:.involvedObject.name,REASON:.reason,MESSAGE:.message"
        events = kubectl("get", "events", "-n", self.namespace, "-o", columns, "--sort-by=.lastTimestamp", check=False)
        routine = re.compile(r" (Pulled|Created|Started|Scheduled|SuccessfulCreate|SuccessfulDelete) ")
        parts = {
            "status": yaml.safe_dump(chains, default_flow_style=None, width=160),
            "pods": kubectl("get", "pods", "-n", self.namespace, "-o", "wide", check=False).stdout,
            "events": "\n".join([line for line in events.stdout.splitlines() if not routine.search(line)][-40:]),
            "operator log": "\n".join(log[-LOG_LINES:]),
        }
        own = "".join(f"--- {title} in {self.namespace}\n{text}\n" for title, text in parts.items())
        return own + "".join(neighbour.report() for neighbour in self._neighbours)


def _own_address(node):
    """This machine's address on the nodes' network. Connecting a UDP socket sends nothing."""
    address = next(a["address"] for a in node["status"]["addresses"] if a["type"] == "InternalIP")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((address, 10250))
        return probe.getsockname()[0]
