"""A chain in the cluster, as its user sees it."""

import zlib
from collections import Counter

from e2e.harness.api import is_live, is_ready, label, name_of
from e2e.harness.traffic import Traffic
from e2e.harness.waiting import eventually


class Chain:
    def __init__(self, bench, name):
        self.bench, self.api, self.namespace, self.name = bench, bench.api, bench.namespace, name
        self.selector = f"chainscale.io/chain={name}"

    def hostname(self, flow="web"):
        return f"flow-{zlib.crc32(f'{self.name}/{flow}'.encode()):x}.{self.namespace}.test"

    def query(self, flow="web"):
        return f'sum(offered_rate{{chain="{self.name}",flow="{flow}"}})'

    def flow(self, name="web", **fields):
        """An entry of `spec.flows`, whose rate is whatever `offer` last said."""
        backend = {"name": "app", "port": 80}
        return {
            "name": name,
            "query": self.query(name),
            "hostnames": [self.hostname(name)],
            "backend": backend,
        } | fields

    def offer(self, rate, flow="web"):
        """Sets what the flow's query returns, in the past too: a number, or PromQL."""
        self.bench.prometheus.rewrites[self.query(flow)] = rate if isinstance(rate, str) else f"vector({rate})"

    def traffic(self, rate=5, flow="web", **options):
        return Traffic(self.hostname(flow), rate, **options)

    def edit(self, **spec):
        """Merges fields into the spec, and waits until the operator has seen them."""
        generation = self.api.patch("ServiceChain", self.name, self.namespace, spec=spec)["metadata"]["generation"]
        eventually(lambda: self.status().get("observedGeneration", 0) >= generation, "the edit to be observed")

    def get(self):
        return self.api.get("ServiceChain", self.name, self.namespace)

    def status(self):
        return self.get().get("status", {})

    def condition(self, kind):
        return next((c for c in self.status().get("conditions", []) if c["type"] == kind), {})

    def wait_for(self, kind, status, saying=""):
        def reached():
            condition = self.condition(kind)
            assert condition.get("status") == str(status), condition
            assert saying in f"{condition['reason']} {condition.get('message', '')}", condition
            return condition

        return eventually(reached, f"{kind} to be {status} {saying}")

    def desired(self):
        return {function["name"]: function["desired"] for function in self.status().get("functions", [])}

    def objects(self, kind, **labels):
        selector = ",".join([self.selector, *(f"chainscale.io/{key}={value}" for key, value in labels.items())])
        return self.api.list(kind, self.namespace, selector)

    def pods(self, **labels):
        """The names of the pods that are not on their way out."""
        return {name_of(pod) for pod in self.objects("Pod", **labels) if is_live(pod)}

    def placement(self, function):
        """Ready pods by the node that they really run on."""
        return Counter(pod["spec"]["nodeName"] for pod in self.objects("Pod", function=function) if is_ready(pod))

    def ready(self, function):
        return self.placement(function).total()

    def events(self):
        events = self.api.list("Event", self.namespace)
        uid = self.get()["metadata"]["uid"]
        return [event for event in events if event["involvedObject"].get("uid") == uid]

    def wait_steady(self, **at_least):
        """Waits until the pods are those that status wants, all ready, with at least so many of these functions."""

        def steady():
            chain, pods = self.get(), [pod for pod in self.objects("Pod") if is_live(pod)]
            status = chain.get("status", {})
            assert status.get("observedGeneration") == chain["metadata"]["generation"]
            assert {c["type"]: c["status"] for c in status["conditions"]}.get("Ready") == "True"
            assert all(map(is_ready, pods))
            assert status["desiredReplicas"] == status["readyReplicas"] == len(pods)
            counts = Counter(label(pod, "function") for pod in pods)
            assert all(counts[function] >= count for function, count in at_least.items()), counts
            return True

        eventually(steady, f"chain {self.name} to be steady {at_least or ''}")

    def wait_serving(self, flow="web"):
        with self.traffic(20, flow, lossy=True) as traffic:
            eventually(lambda: not any(reply.problem for reply in traffic.next(20)), "the gateway to serve")

    def settle(self, **replicas):
        """Waits until the chain is steady and serves, with just so many replicas of these functions, and returns it.

        Give the counts if the test needs them to stand: a decision made before history was read has extra headroom.
        """
        eventually(lambda: replicas.items() <= self.desired().items(), f"a decision for {replicas}")
        self.wait_steady()
        self.wait_serving()
        self.wait_steady()
        return self

    def scale_up(self, traffic, function="fw"):
        """Offers more than the function's replicas can serve, and waits until a new replica is ready."""
        before = self.ready(function)
        capacity = next(f["capacity"] for f in self.get()["spec"]["functions"] if f["name"] == function)
        self.offer((before + 0.5) * capacity)
        self.wait_steady(**{function: before + 1})
        traffic.next(15)
