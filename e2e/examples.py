"""The files under examples/, with the images and the Prometheus of the cluster at hand.

`python -m e2e.examples FILE_OR_DIRECTORY | kubectl apply -f -` applies one in the sandbox.
"""

import os
import sys
from pathlib import Path

from e2e.harness.api import kubectl
from e2e.harness.manifests import CHECKOUT

EXAMPLES = CHECKOUT / "examples"
VARIABLES = {
    "python:3.13-slim": "PYTHON_IMAGE",
    "nginx:1.28": "NGINX_IMAGE",
    "traefik:v3.7": "TRAEFIK_IMAGE",
    "http://prometheus.monitoring.svc:9090": "PROMETHEUS_URL",
}


def localised(path):
    text = kubectl("kustomize", path).stdout if path.is_dir() else path.read_text()
    for public, variable in VARIABLES.items():
        text = text.replace(public, os.environ.get(variable, public))
    return text


if __name__ == "__main__":
    print("\n---\n".join(localised(Path(name)) for name in sys.argv[1:]))
