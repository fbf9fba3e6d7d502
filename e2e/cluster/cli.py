"""The commands of e2e/sandbox."""

import argparse
import os
import sys

from cluster import programs, session
from cluster.host import CACHE, CHECKOUT, SandboxError, say, sudo

LAUNCHER = [sys.executable, str(CHECKOUT / "e2e/sandbox")]


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="e2e/sandbox", description="A real three-node Kubernetes cluster, without Docker."
    )
    verbs = root.add_subparsers(dest="verb", required=True, metavar="{run,enter,setup,which,crds}")
    run = verbs.add_parser("run", help="start a fresh cluster, run COMMAND in it, and end it")
    enter = verbs.add_parser("enter", help="run COMMAND in a sandbox that is running")
    enter.add_argument("id", help="the number that `run` printed")
    for verb in (run, enter, verbs.add_parser("inside")):
        verb.add_argument("command", nargs="+", metavar="-- COMMAND")
    setup = verbs.add_parser("setup", help="install or build programs (all that `run` needs)")
    setup.add_argument("programs", nargs="*", metavar="PROGRAM")
    which = verbs.add_parser("which", help="print a program's path, setting it up if need be")
    which.add_argument("programs", nargs=1, metavar="PROGRAM")
    verbs.add_parser("crds", help="print the directory of the Gateway API CRDs, fetching them if need be")
    return root


def become_root() -> None:
    """Start again under sudo, with the same cache and PATH. COMMAND still runs as the user."""
    if prefix := sudo("create the sandbox's images and namespaces"):
        kept = [f"{name}={os.environ[name]}" for name in ("PATH", "HOME") if name in os.environ]
        kept += [f"XDG_CACHE_HOME={CACHE.parent}", f"SANDBOX_USER={os.getuid()}:{os.getgid()}"]
        os.execvp(prefix[0], [*prefix, "env", *kept, *LAUNCHER, *sys.argv[1:]])


def dispatch(arguments: argparse.Namespace) -> int:
    if sys.platform != "linux" and arguments.verb in ("run", "enter"):
        raise SandboxError("the cluster needs Linux: run this in a virtual machine")
    if arguments.verb == "inside":
        session.become(arguments.command)
    if arguments.verb == "enter":
        become_root()
        session.enter(arguments.id, arguments.command, LAUNCHER)
    if arguments.verb == "run":
        programs.provide(programs.CLUSTER)
        programs.gateway_crds()
        become_root()
        return session.run(arguments.command)
    if arguments.verb == "crds":
        print(programs.gateway_crds())
        return 0
    for name in set(arguments.programs).difference(programs.KNOWN):
        raise SandboxError(f"unknown program {name}; known: {', '.join(sorted(programs.KNOWN))}")
    programs.provide(arguments.programs or programs.CLUSTER)
    if arguments.verb == "which":
        print(programs.path(arguments.programs[0]))
    return 0


def main() -> int:
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    # argparse would drop a second "--", as in `kubectl exec POD -- sh`.
    command = words[split + 1 :]
    arguments = parser().parse_args(words[:split] + ["COMMAND"] * bool(command))
    if command:
        arguments.command = command
    try:
        return dispatch(arguments)
    except SandboxError as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        return 130
