"""One bridge that joins the nodes, their pods and the command. It leads nowhere else."""

from pathlib import Path

from cluster import programs
from cluster.host import run

BRIDGE = "cluster0"
SUBNET = "10.88.0.0/16"
ADDRESS = "10.88.0.1"  # the API server, Prometheus and the gateway
SERVICES = "10.96.0.0/16"
API_SERVICE = "10.96.0.1"
NODES = {f"node-{number}": number for number in (1, 2, 3)}


def node_address(node: str) -> str:
    return f"10.88.0.{10 + NODES[node]}"


def create() -> None:
    commands = [
        "link set lo up",
        # A fixed MAC address, or it changes as pods come and go. Promiscuous, so that a pod
        # reaches a Service whose endpoint is on the same bridge.
        f"link add {BRIDGE} address 02:00:0a:58:00:01 type bridge",
        f"link set {BRIDGE} promisc on up",
        *(f"address add {a}/16 dev {BRIDGE}" for a in (ADDRESS, *map(node_address, NODES))),
        f"route add default dev {BRIDGE} src {ADDRESS}",
    ]
    run(programs.path("ip"), "-batch", "-", input="\n".join(commands) + "\n")
    Path("/proc/sys/net/ipv4/ip_forward").write_text("1")


def cni_settings(node: str) -> dict[str, object]:
    block = f"10.88.{NODES[node]}"
    addresses = {"rangeStart": f"{block}.2", "rangeEnd": f"{block}.254"}
    ipam = {
        "type": "host-local",
        "ranges": [[{"subnet": SUBNET, "gateway": ADDRESS, **addresses}]],
        "routes": [{"dst": "0.0.0.0/0", "gw": ADDRESS}],
    }
    bridge = {"type": "bridge", "bridge": BRIDGE, "hairpinMode": True, "ipam": ipam}
    return {"cniVersion": "1.0.0", "name": node, "plugins": [bridge]}
