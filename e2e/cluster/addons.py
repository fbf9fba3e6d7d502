"""The gateway and Prometheus, as plain processes."""

import json
from pathlib import Path

from cluster import control_plane, discovery, isolation
from cluster.daemons import KUBECONFIG, RUN, Daemons, fetch, kubectl, write
from cluster.host import HERE
from cluster.network import ADDRESS

GATEWAY_URL = f"http://{ADDRESS}:8000"
PROMETHEUS_URL = f"http://{ADDRESS}:9090"
GATEWAY = "/apis/gateway.networking.k8s.io/v1/namespaces/default/gateways/chains"


def start_gateway(daemons: Daemons, crds: Path) -> None:
    kubectl("create", "--validate=false", "--filename", crds)
    kubectl("wait", "--for=condition=Established", "--timeout=5m", "crd", "--all")
    gateway = HERE / "gateway.yaml"
    daemons.wait("Gateway API", lambda: kubectl("apply", "--server-side", "--filename", gateway))
    flags = (HERE / "traefik.flags").read_text().split()
    address = f"--providers.kubernetesgateway.statusaddress.ip={ADDRESS}"
    daemons.start("traefik", *flags, address, KUBECONFIG=str(KUBECONFIG))


def gateway_ready() -> bool:
    return bool(json.loads(control_plane.get(GATEWAY))["status"].get("addresses"))


def start_prometheus(daemons: Daemons) -> None:
    settings = (HERE / "prometheus.yaml").read_text()
    settings = settings.replace(
        "kubernetes_sd_configs: [{role: pod}]", f"file_sd_configs: [{{files: [{discovery.TARGETS}]}}]"
    )
    isolation.fork(discovery.follow_pods)
    daemons.start(
        "prometheus",
        f"--config.file={write('prometheus.yaml', settings)}",
        f"--storage.tsdb.path={RUN}/prometheus",
    )


def prometheus_ready() -> bool:
    return bool(fetch(f"{PROMETHEUS_URL}/-/ready"))
