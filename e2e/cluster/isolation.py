"""Runs a function as PID 1 of new namespaces, so that all it starts ends with it."""

import ctypes
import os
import signal
import socket
import traceback
from collections.abc import Callable
from pathlib import Path

from cluster.host import SandboxError, run, say

NAMESPACES = {
    "user": 0x10000000,
    "mount": 0x00020000,
    "net": 0x40000000,
    "pid": 0x20000000,
    "ipc": 0x08000000,
    "uts": 0x04000000,
}
MAPPED_IDS = 65536
PR_SET_PDEATHSIG = 1
PRIVATE = ("/run", "/var/log", "/var/lib/cni", "/var/lib/kubelet")
ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

libc = ctypes.CDLL(None, use_errno=True)


def isolate(main: Callable[[], int], pid_file: Path) -> int:
    """Return the status of `main`, once every process in its namespaces has ended."""
    for directory in PRIVATE:
        Path(directory).mkdir(exist_ok=True)
    outside, inside = socket.socketpair()

    def init() -> int:
        prepare_mounts()
        return main()

    def create_namespaces() -> int:
        outside.close()
        if libc.unshare(sum(NAMESPACES.values())):
            raise SandboxError(
                f"cannot create namespaces ({os.strerror(ctypes.get_errno())}): the kernel must "
                "allow user namespaces, and a container must be privileged"
            )
        inside.send(b"?")
        inside.recv(1)
        pid = fork(init)
        pid_file.write_text(str(pid))
        return wait_for(pid)

    child = fork(create_namespaces)
    inside.close()
    if outside.recv(1):  # Only a process outside a user namespace may map a range into it.
        for name in ("uid_map", "gid_map"):
            Path(f"/proc/{child}/{name}").write_text(f"0 0 {MAPPED_IDS}")
        outside.send(b"!")
    return wait_for(child)


def fork(main: Callable[[], int]) -> int:
    """Run `main` in a child that cannot outlive this process."""
    if pid := os.fork():
        return pid
    status = 1
    try:
        libc.prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        for ending in ENDINGS:  # PID 1 gets no signal for which it has no handler.
            signal.signal(ending, lambda number, _: os._exit(128 + number))
        status = main()
    except SandboxError as error:
        say(str(error))
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def wait_for(pid: int) -> int:
    """Pass signals on to a child, reap any orphans meanwhile, and return its status."""
    for ending in ENDINGS:
        signal.signal(ending, lambda number, _: os.kill(pid, number))
    return reap_until(pid)


def reap_until(pid: int) -> int:
    while True:
        ended, status = os.wait()
        if ended == pid:
            for ending in ENDINGS:  # Let the clean-up finish.
                signal.signal(ending, signal.SIG_IGN)
            code = os.waitstatus_to_exitcode(status)
            return code if code >= 0 else 128 - code


def prepare_mounts() -> None:
    run("mount", "--make-rprivate", "/")
    run("mount", "-t", "proc", "proc", "/proc")
    # The kubelet and runc would otherwise change the host's cgroups and kernel settings.
    for directory in ("/proc/sys/vm", "/proc/sys/kernel"):
        run("mount", "--bind", directory, directory)
        run("mount", "-o", "remount,bind,ro", directory)
    for line in Path("/proc/self/mounts").read_text().splitlines():
        if (target := line.split()[1]).startswith("/sys/fs/cgroup"):
            run("mount", "-o", "remount,bind,ro", target)
    for directory in PRIVATE:
        run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", directory)
    # No name server is reachable from here: let look-ups fail at once.
    Path("/run/resolv.conf").write_text("nameserver 127.0.0.1\n")
    if Path("/etc/resolv.conf").exists():
        run("mount", "--bind", "/run/resolv.conf", "/etc/resolv.conf")
    run("mount", "--make-rshared", "/")
