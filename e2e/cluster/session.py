"""One sandbox from start to end: the cluster, and the command that runs in it."""

import contextlib
import fcntl
import os
import shutil
import signal
import socket
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from cluster import addons, control_plane, images, isolation, network, nodes, programs
from cluster.daemons import KUBECONFIG, RUN, Daemons
from cluster.host import CACHE, SandboxError, lock, say

RUNS = CACHE / "runs"
GRACE = 20  # seconds that an interrupted command has to tidy up


def run(command: list[str]) -> int:
    os.umask(0o022)  # Pods and the command may run as other users.
    built = images.build()
    crds = programs.gateway_crds()
    with work_directory() as work:

        def main() -> int:
            began = time.monotonic()
            logs = Path(os.environ.get("SANDBOX_LOGS") or work / "logs").absolute()
            start_cluster(Daemons(logs), built, crds, work)
            say(f"{work.name} is ready after {time.monotonic() - began:.0f} s")
            return supervise(command)

        return isolation.isolate(main, work / "pid")


def start_cluster(daemons: Daemons, built: images.Images, crds: Path, work: Path) -> None:
    (RUN / "bin").mkdir(parents=True)
    for name in ("kubectl", "helm"):
        (RUN / "bin" / name).symlink_to(programs.path(name))
    socket.sethostname("localhost")
    network.create()
    control_plane.start_api_server(daemons)
    nodes.start_runtimes(daemons, built, work)
    daemons.wait("the API server", lambda: control_plane.get("/readyz"))
    nodes.start_kubelets(daemons)
    addons.start_prometheus(daemons)
    addons.start_gateway(daemons, crds)
    control_plane.start_controllers(daemons)
    daemons.wait("the nodes", nodes.ready)
    daemons.wait("the gateway", addons.gateway_ready)
    daemons.wait("Prometheus", addons.prometheus_ready)
    for needed_by_pods in ("serviceaccounts/default", "configmaps/kube-root-ca.crt"):
        path = f"/api/v1/namespaces/default/{needed_by_pods}"
        daemons.wait(needed_by_pods, lambda path=path: control_plane.get(path))


def supervise(command: list[str]) -> int:
    child = isolation.fork(lambda: become(command))

    def interrupted(number: int, _: object) -> None:
        signal.signal(signal.SIGALRM, lambda *_: os._exit(128 + number))
        signal.alarm(GRACE)
        if number != signal.SIGINT:  # The terminal has sent Ctrl-C to the command already.
            os.kill(child, number)

    for ending in isolation.ENDINGS:
        signal.signal(ending, interrupted)
    return isolation.reap_until(child)


def become(command: list[str]) -> NoReturn:
    """Replace this process, which is inside the sandbox, with the user's command."""
    variables = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    variables |= images.VARIABLES | {
        "KUBECONFIG": str(KUBECONFIG),
        "KUBECACHEDIR": str(RUN / "cache"),
        "GATEWAY_URL": addons.GATEWAY_URL,
        "PROMETHEUS_URL": addons.PROMETHEUS_URL,
        "PATH": f"{RUN}/bin{os.pathsep}{os.environ['PATH']}",
    }
    user, group = map(int, variables.pop("SANDBOX_USER", "0:0").split(":"))
    if user:
        if max(user, group) >= isolation.MAPPED_IDS:
            raise SandboxError(f"user and group ids must be below {isolation.MAPPED_IDS}")
        (RUN / "cache").mkdir(exist_ok=True)
        for own in (KUBECONFIG, RUN / "cache"):
            os.chown(own, user, group)
        os.setgroups([])
        os.setgid(group)
        os.setuid(user)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    try:
        os.execvpe(command[0], command, variables)
    except OSError as error:
        say(f"cannot run {command[0]}: {error.strerror}")
        os._exit(127)


@contextlib.contextmanager
def work_directory() -> Iterator[Path]:
    """A directory that stays locked while its sandbox runs, and goes with it."""
    with lock("runs"):
        RUNS.mkdir(exist_ok=True)
        for abandoned in set(RUNS.iterdir()) - set(running()):
            shutil.rmtree(abandoned, ignore_errors=True)
        work = RUNS / str(os.getpid())
        work.mkdir()
        handle = os.open(work, os.O_RDONLY)
        fcntl.flock(handle, fcntl.LOCK_EX)
    try:
        yield work
    finally:
        shutil.rmtree(work, ignore_errors=True)
        os.close(handle)


def running() -> Iterator[Path]:
    for work in sorted(RUNS.glob("*")):
        with contextlib.suppress(FileNotFoundError):
            handle = os.open(work, os.O_RDONLY)
            try:
                fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                yield work
            finally:
                os.close(handle)


def enter(name: str, command: list[str], launcher: list[str]) -> NoReturn:
    """Run a command in a sandbox that is running."""
    sandboxes = {work.name: work for work in running() if (work / "pid").exists()}
    if name not in sandboxes:
        raise SandboxError(f"no sandbox {name} is running; running: {', '.join(sandboxes) or 'none'}")
    target = (sandboxes[name] / "pid").read_text()
    namespaces = [f"--{kind}" for kind in isolation.NAMESPACES]
    nsenter = ["nsenter", f"--target={target}", *namespaces, "env", f"--chdir={Path.cwd()}"]
    os.execvp("nsenter", [*nsenter, *launcher, "inside", "--", *command])
