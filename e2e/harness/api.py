"""The API server, as an administrator. Objects are plain dictionaries."""

import json
import subprocess

import urllib3
from kubernetes import client, config

GROUPS = {
    "/api/v1": "ConfigMap Event Namespace Node Pod ResourceQuota Secret Service ServiceAccount",
    "/apis/apps/v1": "Deployment",
    "/apis/policy/v1": "PodDisruptionBudget",
    "/apis/coordination.k8s.io/v1": "Lease",
    "/apis/rbac.authorization.k8s.io/v1": "Role RoleBinding",
    "/apis/gateway.networking.k8s.io/v1": "Gateway HTTPRoute",
    "/apis/chainscale.io/v1alpha1": "ServiceChain",
}
PREFIXES = {kind: prefix for prefix, kinds in GROUPS.items() for kind in kinds.split()}


def run(*command, stdin=None, check=True):
    done = subprocess.run(list(map(str, command)), input=stdin, capture_output=True, text=True, timeout=600)
    assert not (check and done.returncode), f"{command} failed:\n{done.stdout}{done.stderr}"
    return done


def kubectl(*arguments, stdin=None, check=True):
    return run("kubectl", *arguments, stdin=stdin, check=check)


class Api:
    """Tests poll, and starting kubectl each time would take the CPU that the cluster needs."""

    def __init__(self):
        self.settings = settings = client.Configuration()
        config.load_kube_config(client_configuration=settings)
        self._pool = urllib3.PoolManager(
            maxsize=32, ca_certs=settings.ssl_ca_cert, cert_file=settings.cert_file, key_file=settings.key_file
        )
        self._login = {auth["key"]: auth["value"] for auth in settings.auth_settings().values()}

    def get(self, kind, name, namespace=None):
        """None if there is no such object."""
        return self._json("GET", _path(kind, namespace, name), missing_ok=True)

    def list(self, kind, namespace=None, selector=""):
        return self._json("GET", f"{_path(kind, namespace)}?labelSelector={selector}")["items"]

    def apply(self, kind, name, namespace=None, **body):
        version = PREFIXES[kind].split("/", 2)[2]
        body = body | {"apiVersion": version, "kind": kind, "metadata": body.get("metadata", {}) | {"name": name}}
        path = _path(kind, namespace, name) + "?fieldManager=e2e&force=true"
        return self._json("PATCH", path, body, "application/apply-patch+yaml")

    def patch(self, kind, name, namespace=None, **body):
        path = _path(kind, namespace, name) + "?fieldManager=e2e-edit&fieldValidation=Strict"
        return self._json("PATCH", path, body, "application/merge-patch+json")

    def delete(self, kind, name, namespace=None, **options):
        self._json("DELETE", _path(kind, namespace, name), options, missing_ok=True)

    def log(self, pod, namespace, previous=False):
        reply = self._send("GET", _path("Pod", namespace, pod) + f"/log?previous={str(previous).lower()}")
        return reply.data.decode(errors="replace") if reply.status == 200 else ""

    def fetch(self, pod, namespace, port, path):
        """A page that a pod serves. It goes through the API server, since pod addresses are not reachable on kind."""
        reply = self._send("GET", _path("Pod", namespace, f"{pod}:{port}") + f"/proxy{path}")
        assert reply.status == 200, reply.data
        return reply.data.decode()

    def _send(self, method, path, body=None, content_type="application/json"):
        return self._pool.request(
            method,
            self.settings.host + path,
            body=None if body is None else json.dumps(body),
            headers=self._login | {"Content-Type": content_type},
            timeout=120,
            retries=urllib3.Retry(5, allowed_methods=None, status_forcelist=[429], backoff_factor=0.5),
        )

    def _json(self, *request, missing_ok=False):
        reply = self._send(*request)
        if reply.status == 404 and missing_ok:
            return None
        assert reply.status < 300, f"{request[:2]}: {reply.data.decode()}"
        return json.loads(reply.data)


def _path(kind, namespace, name=None):
    scope = f"/namespaces/{namespace}" if namespace else ""
    return f"{PREFIXES[kind]}{scope}/{kind.lower()}s" + (f"/{name}" if name else "")


def name_of(item):
    return item["metadata"]["name"]


def label(item, key):
    """One of the labels that chainscale sets."""
    return item["metadata"].get("labels", {}).get(f"chainscale.io/{key}")


def is_live(pod):
    return "deletionTimestamp" not in pod["metadata"]


def is_ready(pod):
    conditions = pod["status"].get("conditions", [])
    return is_live(pod) and any(c["type"] == "Ready" and c["status"] == "True" for c in conditions)
