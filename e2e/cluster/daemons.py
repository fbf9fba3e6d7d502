"""Starts the cluster's programs, and waits for them."""

import json
import os
import ssl
import subprocess
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cluster import programs
from cluster.host import SandboxError, run

RUN = Path("/run/sandbox")
KUBECONFIG = RUN / "kubeconfig"
PATIENCE = 300  # seconds; a start takes about ten on an idle machine


class Daemons:
    """The running programs. None needs stopping: they end with the PID namespace."""

    def __init__(self, logs: Path) -> None:
        self.logs = logs
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        logs.mkdir(parents=True, exist_ok=True)

    def start(self, program: str, *flags: str, name: str = "", **variables: str) -> None:
        name = name or program
        helpers = {str(programs.path(p).parent) for p in ("containerd", "runc", "nft", "conntrack")}
        path = os.pathsep.join([*sorted(helpers), "/usr/sbin:/usr/bin:/sbin:/bin"])
        with (self.logs / f"{name}.log").open("wb") as log:
            self.running[name] = subprocess.Popen(
                [programs.path(program), *flags],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=RUN,
                env={"PATH": path, "GOGC": "200", **variables},
                start_new_session=True,  # Ctrl-C is for the command, which may need to tidy up.
            )

    def stop(self, name: str) -> None:
        process = self.running.pop(name)
        process.terminate()
        process.wait()

    def wait(self, what: str, ready: Callable[[], object]) -> None:
        """Wait until `ready` returns something true; an error from it means not yet."""
        deadline = time.monotonic() + PATIENCE
        fault = ""
        while time.monotonic() < deadline:
            try:
                if ready():
                    return
            except (OSError, SandboxError) as error:
                fault = f": {error}"
            for name, process in self.running.items():
                if process.poll() is not None:
                    ending = (self.logs / f"{name}.log").read_text(errors="replace")[-3000:]
                    raise SandboxError(f"{name} stopped. Its log ends:\n{ending}")
            time.sleep(0.2)
        raise SandboxError(f"gave up waiting for {what}{fault}. Set SANDBOX_LOGS to keep the logs")


def write(name: str, settings: object) -> Path:
    """Write a configuration file. JSON is YAML too."""
    file = RUN / name
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(settings if isinstance(settings, str) else json.dumps(settings, indent=1))
    return file


def request(url: str, token: str, ca: Path | None, timeout: float | None) -> Any:
    secure = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=ca) if ca else None)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), secure)
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return opener.open(urllib.request.Request(url, headers=headers), timeout=timeout)


def fetch(url: str, token: str = "", ca: Path | None = None) -> str:
    with request(url, token, ca, timeout=10) as response:
        return str(response.read().decode())


def kubectl(*arguments: object) -> str:
    flags = (f"--kubeconfig={KUBECONFIG}", f"--cache-dir={RUN}/kubectl")
    return run(programs.path("kubectl"), *flags, *arguments, env={})
