"""Pods and functions for tests. All of them pass the restricted Pod Security level."""

import os
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
PROGRAMS = [CHECKOUT / "examples/function/function.py", Path(__file__).with_name("tcp_function.py")]


def pod_spec(name, program="function.py", **env):
    site = {"name": "SITE", "valueFrom": {"fieldRef": {"fieldPath": "spec.nodeName"}}}
    container = {
        "name": "main",
        "image": os.environ["PYTHON_IMAGE"],
        "imagePullPolicy": "IfNotPresent",
        "command": ["python3", "-u", f"/function/{program}"],
        "env": [site, *({"name": key, "value": str(value)} for key, value in ({"NAME": name} | env).items())],
        "readinessProbe": {"tcpSocket": {"port": 8080}, "periodSeconds": 1, "timeoutSeconds": 10},
        "volumeMounts": [{"name": "function", "mountPath": "/function"}],
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
    }
    return {
        "containers": [container],
        "volumes": [{"name": "function", "configMap": {"name": "function"}}],
        "securityContext": {"runAsNonRoot": True, "runAsUser": 1000, "seccompProfile": {"type": "RuntimeDefault"}},
    }


def function(name, capacity=10, stamp=None, program="function.py", **fields):
    """An entry of `spec.functions`, which signs each request as `stamp`.

    Its pods really change the rate, but never refuse a request: so a request that fails was routed wrongly.
    """
    spec = pod_spec(stamp or name, program, RATE_CHANGE=fields.get("rateChange", 1))
    return {
        "name": name,
        "capacity": capacity,
        "port": 8080,
        "costs": {"running": 1, "startup": 0.001},
        "startupTime": "15s",
        "replicas": {"max": 6},  # bounds the headroom that follows a test's sudden steps
        "template": {"spec": spec},
    } | fields
