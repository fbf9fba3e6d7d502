"""Hears of chains through kopf.

Its only handler is `on.event`, which leaves no finalizer and no annotation, so a chain can be deleted while the
operator is down. kopf cancels every task of its event loop when it stops, so it gets a thread and a loop of its own.
"""

import asyncio
import itertools
import logging
import threading
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, cast

import aiohttp
import kopf

from chainscale.kube.credentials import load_login
from chainscale.kube.kinds import CHAIN, Json
from chainscale.kube.names import MANAGER

log = logging.getLogger(__name__)

LOGIN_LIFE = timedelta(minutes=10)
WATCH_SECONDS = 30
RETRY = 2.0


async def follow_chains(
    namespaces: Sequence[str], selector: str, notify: Callable[[Json, bool], None], started: threading.Event
) -> None:
    """Calls `notify` with each chain as it changes, and whether it is gone, until kopf gives up."""
    loop, stop, ended = asyncio.get_running_loop(), threading.Event(), asyncio.Event()

    def deliver(chain: Json, gone: bool) -> None:
        if not stop.is_set():
            notify(chain, gone)

    async def on_event(event: kopf.RawEvent, **_: Any) -> None:
        loop.call_soon_threadsafe(deliver, dict(event["object"]), event["type"] == "DELETED")

    def serve() -> None:
        try:
            asyncio.run(_run(namespaces, selector, on_event, started, stop))
        except Exception as error:
            log.warning("the watch on chains failed: %s", type(error).__name__, exc_info=True)
        started.clear()
        if not stop.is_set():
            loop.call_soon_threadsafe(ended.set)

    threading.Thread(target=serve, name="kopf", daemon=True).start()
    try:
        await ended.wait()
    finally:
        stop.set()


async def _run(
    namespaces: Sequence[str], selector: str, on_event: Any, started: threading.Event, stop: threading.Event
) -> None:
    registry, settings, logins = kopf.OperatorRegistry(), kopf.OperatorSettings(), itertools.count()
    group, version = CHAIN.api_version.split("/")

    async def login(**_: Any) -> kopf.AiohttpSession:
        await asyncio.sleep(1 if next(logins) else 0)  # a token that is refused must not be retried in a tight loop
        return _session()

    kopf.on.login(registry=registry)(login)
    kopf.on.event(group, version, CHAIN.plural, registry=registry)(on_event)
    if selector:
        settings.watching.label_selectors[group, version, CHAIN.plural] = selector
    settings.scanning.disabled = True  # which would need rights on namespaces and CRDs
    settings.posting.enabled = False
    settings.process.ultimate_exiting_timeout = None
    settings.watching.server_timeout = WATCH_SECONDS
    settings.watching.client_timeout = WATCH_SECONDS + 5
    settings.watching.connect_timeout = settings.networking.connect_timeout = 5
    settings.networking.request_timeout = 30
    settings.networking.error_backoffs = itertools.repeat(RETRY)

    stopping = asyncio.Event()
    operator = asyncio.create_task(
        kopf.operator(
            registry=registry,
            settings=settings,
            standalone=True,
            clusterwide=not namespaces,
            namespaces=namespaces,
            identity=cast(Any, MANAGER),  # or it looks up the user, who may have no name in a pod
            ready_flag=started,
            stop_flag=stopping,
        )
    )
    while not operator.done():
        await asyncio.wait([operator], timeout=0.5)
        if stop.is_set():
            stopping.set()
    operator.result()


def _session() -> kopf.AiohttpSession:
    """The same login as our own client's. kopf asks again when it is refused."""
    login = load_login()

    async def name_server(request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
        request.server_hostname = login.server_name
        return await send(request)

    session = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=login.tls),
        headers={"Authorization": login.authorization} if login.authorization else {},
        proxy=login.proxy,
        middlewares=[name_server],
    )
    return kopf.AiohttpSession(server=login.server, aiohttp_session=session, expiration=datetime.now(UTC) + LOGIN_LIFE)
