"""`chainscale run`: the operator."""

import os
import re
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from chainscale.errors import InputError

if TYPE_CHECKING:
    from chainscale.kube.manager import Options

SOLVER_THREADS = 3  # so that one large chain does not hold up the small ones


class LogFormat(StrEnum):
    json = "json"
    text = "text"


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


def run(
    namespace: Annotated[
        list[str] | None, typer.Option("--namespace", "-n", help="Watch only this namespace. Repeat for more.")
    ] = None,
    selector: Annotated[str, typer.Option("--selector", "-l", help="Run only the chains with these labels.")] = "",
    leader_elect: Annotated[bool, typer.Option(help="Act only while holding a Lease.")] = True,
    lease_name: Annotated[str, typer.Option(help="Operators with different selectors need their own.")] = "chainscale",
    lease_namespace: Annotated[str | None, typer.Option(help="Without it, the pod's own, or else default.")] = None,
    prometheus_url: Annotated[str | None, typer.Option(help="The Prometheus of chains that name none.")] = None,
    allow_prometheus_url: Annotated[
        list[str] | None, typer.Option(help="Let chains name only this URL and paths below it. Repeat for more.")
    ] = None,
    listen: Annotated[str, typer.Option(help="HOST:PORT of /metrics, /healthz and /readyz.")] = ":8080",
    log_format: Annotated[LogFormat, typer.Option(help="The form of each line.")] = LogFormat.json,
    log_level: Annotated[LogLevel, typer.Option(help="The least that is logged.")] = LogLevel.info,
) -> None:
    """Run the operator, in a cluster or against KUBECONFIG."""
    host, port = _address(listen)
    namespaces = list(dict.fromkeys(name.strip() for names in namespace or [] for name in names.split(",")))
    for name in [*namespaces, *([lease_namespace] if lease_namespace else [])]:
        if not re.fullmatch(r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?", name):
            raise InputError(f"{name!r} is not the name of a namespace: use lower-case letters, digits and '-'")
    if not re.fullmatch(r"[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?", lease_name):
        raise InputError(f"--lease-name {lease_name!r} is not a name: use lower-case letters, digits, '-' and '.'")
    sys.setswitchinterval(0.001)  # the event loop waits this long for a busy thread after each system call

    import asyncio

    from chainscale.kube.logs import configure_logs
    from chainscale.kube.manager import Options

    configure_logs(log_level, log_format is LogFormat.json)
    options = Options(namespaces, selector, lease_name if leader_elect else None, lease_namespace)
    try:
        asyncio.run(_serve(options, host, port, prometheus_url, allow_prometheus_url or []))
    except* InputError as errors:
        error: BaseException = errors
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        raise error from None
    os._exit(0)  # a solver in the middle of its work cannot be interrupted, and nothing needs its answer


def _address(listen: str) -> tuple[str | None, int]:
    host, _, port = listen.rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"--listen {listen!r} has no port: write it like :8080 or 127.0.0.1:8080")
    return host.strip("[]") or None, int(port)


async def _serve(options: "Options", host: str | None, port: int, default: str | None, allowed: list[str]) -> None:
    import asyncio
    import signal
    import time
    from concurrent.futures import ThreadPoolExecutor

    from chainscale.kube.manager import Manager
    from chainscale.kube.ports import Services
    from chainscale.metrics import PrometheusPool, Telemetry, secrets_wanted, serve_telemetry

    async with PrometheusPool(default, allowed) as pool:
        telemetry = Telemetry()
        solvers, background, learner = (ThreadPoolExecutor(threads) for threads in (SOLVER_THREADS, 1, 1))
        services = Services(secrets_wanted, pool.client, telemetry, solvers, background, learner, time.time)
        manager = Manager(options, services)
        async with serve_telemetry(telemetry, host, port, live=lambda: True, ready=manager.ready):
            work = asyncio.create_task(manager.run())
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, work.cancel)
            await asyncio.wait([work])
            if not work.cancelled():
                work.result()
