"""Lists pods in a file for Prometheus, since Debian builds it without Kubernetes discovery."""

import http.client
import json
import re
import signal
import time
from typing import Any, NoReturn

from cluster import control_plane
from cluster.daemons import RUN, request, write

TARGETS = RUN / "pods.json"


def target(pod: dict[str, Any]) -> dict[str, Any]:
    """A pod, with the labels that Prometheus's own discovery gives it."""
    metadata, address = pod["metadata"], pod["status"]["podIP"]
    facts = {
        "namespace": metadata["namespace"],
        "pod_name": metadata["name"],
        "pod_ip": address,
        "pod_phase": pod["status"]["phase"],
        "pod_node_name": pod["spec"]["nodeName"],
    }
    for name, value in metadata.get("annotations", {}).items():
        if name.startswith("prometheus.io/"):
            facts[f"pod_annotation_{re.sub(r'[^A-Za-z0-9]', '_', name)}"] = value
    return {"targets": [address], "labels": {f"__meta_kubernetes_{k}": v for k, v in facts.items()}}


def follow_pods() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    while True:
        targets = {}
        try:  # A watch begins with every pod that exists.
            url = f"{control_plane.URL}/api/v1/pods?watch=true"
            with request(url, control_plane.TOKEN, control_plane.CA, timeout=None) as events:
                for event in map(json.loads, events):
                    pod = event["object"]
                    if event["type"] == "ERROR":
                        break
                    if event["type"] != "DELETED" and pod["status"].get("podIP"):
                        targets[pod["metadata"]["uid"]] = target(pod)
                    else:
                        targets.pop(pod["metadata"]["uid"], None)
                    write("pods.new", list(targets.values())).replace(TARGETS)
        except (OSError, ValueError, http.client.HTTPException):
            time.sleep(1)
