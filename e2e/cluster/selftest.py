"""Tests of the sandbox itself. `make e2e` runs them outside it, so `pytest e2e` must not collect this file."""

import os
import subprocess
from pathlib import Path

import pytest

from cluster.host import CHECKOUT
from cluster.session import RUNS

SANDBOX = CHECKOUT / "e2e/sandbox"
# What a kubelet or kube-proxy sets on a machine of its own.
SETTINGS = ("vm/overcommit_memory", "vm/panic_on_oom", "kernel/panic", "kernel/panic_on_oops", "net/ipv4/ip_forward")
COMMAND = """
set -e
kubectl get nodes --output=name
kubectl run pod --image="$PYTHON_IMAGE" -- sleep 1000 >/dev/null
kubectl wait --for=condition=Ready --timeout=5m pod/pod >/dev/null
setsid sleep 86399.5 >/dev/null 2>&1 &
exit 7
"""


def host_state():
    settings = [Path("/proc/sys", name).read_text() for name in SETTINGS]
    return settings, sorted(os.listdir("/sys/class/net")), list(Path("/sys/fs/cgroup").glob("*/kube*"))


def test_it_runs_a_pod_returns_the_status_and_leaves_nothing():
    before = host_state()
    process = subprocess.Popen([SANDBOX, "run", "--", "sh", "-c", COMMAND], stdout=subprocess.PIPE, text=True)
    output, _ = process.communicate()
    assert output.split() == ["node/node-1", "node/node-2", "node/node-3"]
    assert process.returncode == 7
    assert host_state() == before
    assert not (RUNS / str(process.pid)).exists()
    assert "sleep 86399.5\n" not in subprocess.check_output(["ps", "-eo", "args"], text=True)


@pytest.mark.parametrize(
    ("arguments", "variables", "message"),
    [
        (["run"], {}, "COMMAND"),
        (["which", "kubelt"], {}, "unknown program kubelt"),
        (["enter", "0", "--", "true"], {}, "no sandbox 0 is running"),
        (["setup"], {"SANDBOX_BIN": "/no/such"}, "/no/such, which is not a directory"),
    ],
)
def test_bad_input_gets_one_message(arguments, variables, message):
    done = subprocess.run([SANDBOX, *arguments], env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_it_uses_a_program_that_it_is_told_of(tmp_path):
    (tmp_path / "kubelet").touch(0o755)
    variables = os.environ | {"SANDBOX_BIN": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "empty")}
    assert subprocess.check_output([SANDBOX, "which", "kubelet"], env=variables, text=True) == f"{tmp_path}/kubelet\n"
