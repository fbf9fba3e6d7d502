"""etcd, the API server, the controller manager, the scheduler and kube-proxy."""

import base64
import secrets
from pathlib import Path

from cluster import programs
from cluster.daemons import KUBECONFIG, RUN, Daemons, fetch, write
from cluster.host import run
from cluster.network import ADDRESS, API_SERVICE, SERVICES

URL = f"https://{ADDRESS}:6443"
TOKEN = secrets.token_hex(16)
CA = RUN / "ca.crt"


def get(path: str) -> str:
    return fetch(URL + path, TOKEN, CA)


def certificate(name: str, *options: object) -> None:
    run(
        *(programs.path("openssl"), "req", "-x509", "-nodes", "-days", 30, "-subj", f"/CN={name}"),
        *("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"),
        *("-keyout", RUN / f"{name}.key", "-out", RUN / f"{name}.crt", *options),
    )


def write_credentials() -> None:
    certificate("ca", "-addext", "keyUsage=critical,keyCertSign")
    run(programs.path("openssl"), "ecparam", "-name", "prime256v1", "-genkey", "-noout", "-out", RUN / "accounts.key")
    names = f"IP:{ADDRESS},IP:{API_SERVICE},IP:127.0.0.1,DNS:kubernetes.default.svc"
    certificate(
        *("apiserver", "-CA", CA, "-CAkey", RUN / "ca.key"),
        *("-addext", f"subjectAltName={names}", "-addext", "basicConstraints=CA:FALSE"),
    )
    write("tokens.csv", f"{TOKEN},admin,admin,system:masters\n")
    server = {"server": URL, "certificate-authority-data": encoded(CA)}
    write(
        KUBECONFIG.name,
        {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "sandbox", "cluster": server}],
            "users": [{"name": "admin", "user": {"token": TOKEN}}],
            "contexts": [{"name": "sandbox", "context": {"cluster": "sandbox", "user": "admin"}}],
            "current-context": "sandbox",
        },
    ).chmod(0o600)


def encoded(file: Path) -> str:
    return base64.b64encode(file.read_bytes()).decode()


def start_api_server(daemons: Daemons) -> None:
    write_credentials()
    daemons.start("etcd", f"--data-dir={RUN}/etcd")
    daemons.wait("etcd", lambda: "true" in fetch("http://127.0.0.1:2379/health"))
    daemons.start(
        "kube-apiserver",
        "--etcd-servers=http://127.0.0.1:2379",
        f"--advertise-address={ADDRESS}",
        f"--service-cluster-ip-range={SERVICES}",
        f"--tls-cert-file={RUN}/apiserver.crt",
        f"--tls-private-key-file={RUN}/apiserver.key",
        f"--token-auth-file={RUN}/tokens.csv",
        "--authorization-mode=RBAC",
        # Stricter than the default, as OpenShift is.
        "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
        "--service-account-issuer=https://kubernetes.default.svc",
        f"--service-account-key-file={RUN}/accounts.key",
        f"--service-account-signing-key-file={RUN}/accounts.key",
        "--kubelet-preferred-address-types=InternalIP",
    )


def start_controllers(daemons: Daemons) -> None:
    alone = (f"--kubeconfig={KUBECONFIG}", "--leader-elect=false", "--secure-port=0")
    daemons.start("kube-scheduler", *alone)
    daemons.start(
        "kube-controller-manager",
        *alone,
        f"--root-ca-file={CA}",
        f"--service-account-private-key-file={RUN}/accounts.key",
        f"--flex-volume-plugin-dir={RUN}/volume-plugins",
        "--kube-api-qps=100",
        "--kube-api-burst=200",
    )
    proxy = {
        "apiVersion": "kubeproxy.config.k8s.io/v1alpha1",
        "kind": "KubeProxyConfiguration",
        "clientConnection": {"kubeconfig": str(KUBECONFIG)},
        "hostnameOverride": "node-1",
        "mode": "nftables",
        # Replies must come back through the node, with or without the br_netfilter module.
        "nftables": {"masqueradeAll": True},
        "oomScoreAdj": 0,
        # Zero leaves the host's settings alone.
        "conntrack": {"maxPerCore": 0, "tcpEstablishedTimeout": "0s", "tcpCloseWaitTimeout": "0s"},
    }
    daemons.start("kube-proxy", f"--config={write('kube-proxy.yaml', proxy)}")
