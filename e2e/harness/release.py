"""An operator, installed from the chart and running as pods under its own service account."""

import json
import os

import pytest

from e2e.harness.api import is_live, is_ready, name_of, run
from e2e.harness.manifests import CHECKOUT
from e2e.harness.waiting import eventually

METRICS_PORT = 8080


class Release:
    def __init__(self, api, namespace, proxy=None, **values):
        """With a `proxy`, the operator reaches the API server only through it."""
        self.api, self.namespace, self.proxy = api, namespace, proxy
        repository, _, tag = os.environ["OPERATOR_IMAGE"].rpartition(":")
        self._values = {"image": {"repository": repository, "tag": tag}, "replicaCount": 1, "crds": {"enabled": False}}
        if proxy:
            api.apply("ConfigMap", "kubeconfig", namespace, data=proxy.client_files())
            self._values |= {
                "extraEnv": [{"name": "KUBECONFIG", "value": "/proxy/config"}],
                "extraVolumes": [{"name": "proxy", "configMap": {"name": "kubeconfig"}}],
                "extraVolumeMounts": [{"name": "proxy", "mountPath": "/proxy"}],
            }
        self._values |= values
        self._selector = f"app.kubernetes.io/instance={namespace}"
        self._past_logs = {}

    def install(self):
        chart = CHECKOUT / "charts/chainscale"
        run("helm", "install", self.namespace, chart, "-n", self.namespace, "-f", "-", stdin=json.dumps(self._values))
        self.wait_ready(self._values["replicaCount"])

    def uninstall(self):
        run("helm", "uninstall", self.namespace, "-n", self.namespace, "--ignore-not-found")

    def pods(self):
        return self.api.list("Pod", self.namespace, self._selector)

    def wait_ready(self, count):
        def ready():
            pods = self.pods()
            if any(status["restartCount"] for pod in pods for status in pod["status"].get("containerStatuses", [])):
                pytest.fail(f"the operator crashed as it started:\n{self.log()}")
            return sum(map(is_ready, pods)) == count

        eventually(ready, f"{count} ready operator pods", timeout=300)

    def lease(self):
        (lease,) = self.api.list("Lease", self.namespace) or [{"spec": {}}]
        return lease

    def leader(self):
        """The name of the pod that holds the Lease, if it is still there."""
        holder = self.lease()["spec"].get("holderIdentity") or ""
        return next((name_of(pod) for pod in self.pods() if is_live(pod) and holder.startswith(name_of(pod))), None)

    def metrics(self, pod=None):
        return self.api.fetch(pod or self.leader(), self.namespace, METRICS_PORT, "/metrics")

    def kill(self, pod):
        self.log()
        self.api.delete("Pod", pod, self.namespace, gracePeriodSeconds=0)

    def stop(self):
        self.log()
        self._scale(0)
        eventually(lambda: not self.pods(), "the operator to stop")

    def start(self):
        self._scale(1)
        self.wait_ready(1)

    def log(self):
        """Of its pods, and of those that `kill` and `stop` removed."""
        for pod in map(name_of, self.pods()):
            text = self.api.log(pod, self.namespace, previous=True) + self.api.log(pod, self.namespace)
            self._past_logs[pod] = text or self._past_logs.get(pod, "")
        return "".join(f"== {pod}\n{text}" for pod, text in self._past_logs.items())

    def _scale(self, replicas):
        (deployment,) = self.api.list("Deployment", self.namespace, self._selector)
        self.api.patch("Deployment", name_of(deployment), self.namespace, spec={"replicas": replicas})
