"""A real etcd, API server and Prometheus on loopback, with stand-ins for what would run a thousand pods."""

import asyncio
import json
import secrets
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import yaml

from chainscale.kube.api import MERGE_PATCH, ApiError
from chainscale.kube.kinds import DEPLOYMENT, GATEWAY, HTTP_ROUTE, NODE, POD
from chainscale.kube.watching import Mirror, key_of

CHECKOUT = Path(__file__).parent.parent
AUDIT_POLICY = {
    "apiVersion": "audit.k8s.io/v1",
    "kind": "Policy",
    "omitStages": ["RequestReceived", "ResponseStarted"],
    "rules": [{"level": "Metadata", "users": ["operator"]}, {"level": "None"}],
}


def sandbox(*arguments):
    return subprocess.check_output([CHECKOUT / "e2e/sandbox", *arguments], text=True).strip()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Servers(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.audit = folder, folder / "audit.log"

    def start(self, name, *command, **options):
        log = self.enter_context((self.folder / f"{name}.log").open("w"))
        process = self.enter_context(subprocess.Popen(command, stdout=log, stderr=log, **options))
        self.callback(process.kill)
        return process

    def start_cluster(self):
        """Writes a kubeconfig for each of the users `admin` and `operator` into the folder."""
        folder, etcd, port = self.folder, f"http://127.0.0.1:{free_port()}", free_port()
        tokens = {user: secrets.token_hex(16) for user in ("admin", "operator")}
        (folder / "tokens").write_text("".join(f"{token},{user},{user}\n" for user, token in tokens.items()))
        (folder / "policy").write_text(json.dumps(AUDIT_POLICY))
        subprocess.run(
            ["openssl", "ecparam", "-name", "prime256v1", "-genkey", "-noout", "-out", folder / "key"], check=True
        )
        for user, token in tokens.items():
            server = {"server": f"https://127.0.0.1:{port}", "certificate-authority": f"{folder}/apiserver.crt"}
            config = {
                "clusters": [{"name": "it", "cluster": server}],
                "users": [{"name": "it", "user": {"token": token}}],
                "contexts": [{"name": "it", "context": {"cluster": "it", "user": "it"}}],
                "current-context": "it",
            }
            (folder / user).write_text(yaml.safe_dump(config))
        self.start(
            "etcd",
            sandbox("which", "etcd"),
            f"--data-dir={folder}/etcd",
            f"--listen-client-urls={etcd}",
            f"--advertise-client-urls={etcd}",
            f"--listen-peer-urls=http://127.0.0.1:{free_port()}",
        )
        self.start(
            "apiserver",
            sandbox("which", "kube-apiserver"),
            f"--etcd-servers={etcd}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            f"--secure-port={port}",
            f"--cert-dir={folder}",
            f"--token-auth-file={folder}/tokens",
            "--service-cluster-ip-range=10.96.0.0/16",
            "--service-account-issuer=https://kubernetes.default.svc",
            f"--service-account-key-file={folder}/key",
            f"--service-account-signing-key-file={folder}/key",
            "--disable-admission-plugins=ServiceAccount,TaintNodesByCondition",
            f"--audit-policy-file={folder}/policy",
            f"--audit-log-path={self.audit}",
        )
        kubectl = [sandbox("which", "kubectl"), f"--kubeconfig={folder}/admin", f"--cache-dir={folder}/cache"]
        deadline = time.monotonic() + 180
        while subprocess.run([*kubectl, "get", "--raw=/readyz"], capture_output=True).returncode:
            if time.monotonic() > deadline:
                raise SystemExit((folder / "apiserver.log").read_text()[-2000:])
            time.sleep(1)
        crds = [
            CHECKOUT / "crds",
            *Path(sandbox("crds")).glob("*_httproutes.yaml"),
            *Path(sandbox("crds")).glob("*_gateways.yaml"),
        ]
        for arguments in (
            ["create", "--validate=false", *(f"--filename={path}" for path in crds)],
            ["wait", "--for=condition=Established", "--timeout=3m", "crd", "--all"],
        ):
            subprocess.run([*kubectl, *arguments], check=True, stdout=subprocess.DEVNULL)

    def start_prometheus(self):
        address = f"127.0.0.1:{free_port()}"
        (self.folder / "prometheus.yaml").write_text("{}")
        self.start(
            "prometheus",
            sandbox("which", "prometheus"),
            f"--config.file={self.folder}/prometheus.yaml",
            f"--storage.tsdb.path={self.folder}/tsdb",
            f"--web.listen-address={address}",
        )
        return f"http://{address}"


class StandIns:
    """Gives each Deployment ready pods, and accepts each route."""

    def __init__(self, api):
        self._api, self._queues, self._pods = api, [asyncio.Queue() for _ in range(8)], {}

    async def furnish(self, sites):
        for site in sites:
            status = {
                "allocatable": {"cpu": "1000", "pods": "5000"},
                "conditions": [{"type": "Ready", "status": "True"}],
            }
            metadata = {"name": site, "labels": {"kubernetes.io/hostname": site}}
            await self._api.request("POST", NODE.path(), {"metadata": metadata, "status": status})
        ports = {"entry": 8000, "hop": 8001}
        listeners = [{"name": name, "protocol": "HTTP", "port": port} for name, port in ports.items()]
        gateway = {"apiVersion": GATEWAY.api_version, "kind": GATEWAY.name, "metadata": {"name": "chains"}}
        gateway["spec"] = {"gatewayClassName": "stand-in", "listeners": listeners}
        await self._api.request("POST", GATEWAY.path("default"), gateway)
        await self._set_status(GATEWAY, "chains", {"addresses": [{"value": "192.0.2.1"}]})

    async def run(self):
        def queue(job, key=key_of):  # an object's jobs share a queue, which keeps them in order
            return lambda subject: self._queues[hash(key(subject)) % len(self._queues)].put_nowait((job, subject))

        mirrors = [
            Mirror(DEPLOYMENT, None, {}, queue(self._scale), queue(self._remove, tuple)),
            Mirror(HTTP_ROUTE, None, {}, queue(self._accept), lambda key: None),
        ]
        await asyncio.gather(*(mirror.run(self._api) for mirror in mirrors), *map(self._serve, self._queues))

    async def _serve(self, queue):
        while True:
            job, subject = await queue.get()
            try:
                await job(subject)
            except ApiError as error:
                if error.status != 404:  # a route that has gone since
                    raise

    async def _scale(self, deployment):
        name, template, count = key_of(deployment)[1], deployment["spec"]["template"], deployment["spec"]["replicas"]
        for number in range(self._pods.get(name, 0), count):
            spec = template["spec"] | {"nodeName": deployment["metadata"]["labels"]["chainscale.io/site"]}
            metadata = template["metadata"] | {"name": f"{name}-{number}"}
            await self._api.request("POST", POD.path("default"), {"metadata": metadata, "spec": spec})
            await self._set_status(POD, metadata["name"], {"conditions": [{"type": "Ready", "status": "True"}]})
        await self._remove(("default", name), count)

    async def _remove(self, key, keep=0):
        for number in range(keep, self._pods.get(key[1], 0)):
            await self._api.request("DELETE", POD.path("default", f"{key[1]}-{number}"), {"gracePeriodSeconds": 0})
        self._pods[key[1]] = keep

    async def _accept(self, route):
        condition = {"type": "Accepted", "status": "True", "reason": "Accepted", "message": ""}
        condition |= {
            "observedGeneration": route["metadata"]["generation"],
            "lastTransitionTime": "2026-01-01T00:00:00Z",
        }
        parent = {"parentRef": route["spec"]["parentRefs"][0], "controllerName": "example.com/stand-in"}
        if route.get("status") != (status := {"parents": [parent | {"conditions": [condition]}]}):
            await self._set_status(HTTP_ROUTE, route["metadata"]["name"], status)

    async def _set_status(self, kind, name, status):
        path = f"{kind.path('default', name)}/status"
        await self._api.request("PATCH", path, {"status": status}, content_type=MERGE_PATCH)
