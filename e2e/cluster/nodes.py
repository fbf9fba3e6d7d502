"""Each node's containerd and kubelet."""

import json
import shutil
from pathlib import Path

from cluster import control_plane, images, network, programs
from cluster.daemons import KUBECONFIG, RUN, Daemons, write
from cluster.host import lock, run, say, staged

CONTAINERD = """\
version = 2
root = {root}
state = "{run}/containerd"
disabled_plugins = ["io.containerd.internal.v1.opt"]
[grpc]
address = "{run}/containerd.sock"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{pause}"
disable_cgroup = true
disable_apparmor = true
restrict_oom_score_adj = true
[plugins."io.containerd.grpc.v1.cri".cni]
bin_dir = {cni}
conf_dir = "{run}/cni"
"""
# What containerd never changes once it is written, and the nodes can therefore share.
IMMUTABLE = (
    "io.containerd.content.v1.content/blobs/sha256",
    "io.containerd.snapshotter.v1.overlayfs/snapshots",
)
DATABASES = (
    "io.containerd.metadata.v1.bolt/meta.db",
    "io.containerd.snapshotter.v1.overlayfs/metadata.db",
)


def start_containerd(daemons: Daemons, node: str, root: Path, archive: Path) -> None:
    settings = CONTAINERD.format(
        root=json.dumps(str(root), ensure_ascii=False),
        run=RUN / node,
        pause=images.PAUSE,
        cni=json.dumps(str(programs.path("host-local").parent), ensure_ascii=False),
    )
    config = write(f"{node}/containerd.toml", settings)
    daemons.start("containerd", f"--config={config}", name=f"{node}-containerd")
    socket = RUN / node / "containerd.sock"
    daemons.wait(f"{node}'s containerd", socket.exists)
    ctr = (programs.path("ctr"), f"--address={socket}", "--namespace=k8s.io", "--connect-timeout=5m")
    run(*ctr, "images", "import", archive)
    if node in ("node-1", "node-2"):
        run(*ctr, "images", "tag", images.PYTHON, images.PARTIAL)


def unpack(daemons: Daemons, built: images.Images) -> Path:
    """A containerd root that holds the shared images, unpacked once for all sandboxes."""
    unpacked = images.STORE / f"unpacked-{built.shared_key}"
    with lock("unpack"):
        if not unpacked.exists():
            say("unpacking the images, once")
            with staged(unpacked) as root:
                archive = root / "images.tar"
                images.write_archive(archive, built.shared, without=[])
                start_containerd(daemons, "unpack", root, archive)
                daemons.stop("unpack-containerd")
                archive.unlink()
    return unpacked


def start_runtimes(daemons: Daemons, built: images.Images, work: Path) -> None:
    unpacked = unpack(daemons, built)
    for node in network.NODES:
        root = work / node
        for directory in IMMUTABLE:
            (root / directory).mkdir(parents=True)
            for entry in (unpacked / directory).iterdir():
                (root / directory / entry.name).symlink_to(entry)
        for database in DATABASES:
            (root / database).parent.mkdir(exist_ok=True)
            shutil.copyfile(unpacked / database, root / database)
        write(f"{node}/cni/bridge.conflist", network.cni_settings(node))
        start_containerd(daemons, node, root, built.source_archive)


def start_kubelets(daemons: Daemons) -> None:
    for node in network.NODES:
        settings = {
            "apiVersion": "kubelet.config.k8s.io/v1beta1",
            "kind": "KubeletConfiguration",
            "address": network.node_address(node),
            "healthzPort": 0,
            "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
            "authorization": {"mode": "AlwaysAllow"},
            "containerRuntimeEndpoint": f"unix://{RUN}/{node}/containerd.sock",
            "podLogsDir": f"/var/log/{node}",
            "volumePluginDir": f"{RUN}/volume-plugins",
            "resolvConf": "",
            "clusterDNS": [network.ADDRESS],  # Nothing answers there, so look-ups fail at once.
            "featureGates": {"KubeletInUserNamespace": True},
            # The host's cgroups, disk and memory are not this kubelet's to manage.
            "cgroupsPerQOS": False,
            "enforceNodeAllocatable": [],
            "failCgroupV1": False,
            "failSwapOn": False,
            "localStorageCapacityIsolation": False,
            "evictionHard": {"memory.available": "0%"},
            "imageGCHighThresholdPercent": 100,
            "oomScoreAdj": 0,
            "makeIPTablesUtilChains": False,
        }
        daemons.start(
            "kubelet",
            f"--config={write(f'{node}/kubelet.yaml', settings)}",
            f"--kubeconfig={KUBECONFIG}",
            f"--hostname-override={node}",
            f"--node-ip={network.node_address(node)}",
            f"--root-dir=/var/lib/kubelet/{node}",
            f"--cert-dir=/var/lib/kubelet/{node}/pki",
            name=f"{node}-kubelet",
        )


def ready() -> bool:
    """Whether every node takes pods. A node is tainted until it is ready."""
    nodes = json.loads(control_plane.get("/api/v1/nodes"))["items"]
    return len(nodes) == len(network.NODES) and not any(n["spec"].get("taints") for n in nodes)
