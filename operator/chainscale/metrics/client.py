"""Asks Prometheus for one number, now or over time."""

import asyncio
import ssl
from collections.abc import Sequence
from typing import Any, Self
from urllib.parse import urlencode

import aiohttp
import numpy as np

from chainscale.metrics import replies
from chainscale.metrics.access import Secrets, request_headers, tls_context
from chainscale.metrics.address import Address
from chainscale.metrics.errors import QueryError
from chainscale.model import Floats
from chainscale.spec import seconds
from chainscale.spec.prometheus import Prometheus

PAGE_POINTS = 10_000  # Prometheus refuses a range of more than 11,000
MAX_POINTS = 5_000_000
MAX_REPLY_BYTES = 2 * 2**20  # a full page takes about a quarter of this
MAX_GET_BYTES = 4000  # some proxies allow only GET, and most refuse a long URL


class PrometheusClient:
    """One chain's access to Prometheus. Every failure is a QueryError."""

    def __init__(self, session: aiohttp.ClientSession, address: Address, settings: Prometheus, secrets: Secrets):
        self._session = session
        self._address = address
        self._timeout = seconds(settings.timeout)
        self._headers = request_headers(settings, address, secrets)
        self._tls: ssl.SSLContext | bool = tls_context(settings, secrets) if address.scheme == "https" else True

    async def value(self, query: str, signed: bool = False) -> float:
        """The query's value now. It is finite, and negative only if `signed`."""
        return replies.one_number(await self._ask("query", query=query), signed)

    async def history(
        self, query: str, start: float, end: float, step: float, signed: bool = False
    ) -> tuple[Floats, Floats]:
        """Times from `start` to `end`, in seconds since the epoch, and the value at each: NaN where it has none."""
        times = _grid(start, end, step)
        values = np.full(len(times), np.nan)
        for first in range(0, len(times), PAGE_POINTS):
            page = times[first : first + PAGE_POINTS]
            span = {"start": f"{page[0]:.3f}", "end": f"{page[-1]:.3f}", "step": f"{round(step * 1000)}ms"}
            reply = await self._ask("query_range", query=query, **span)
            for index, value in replies.samples(reply, float(page[0]), round(step, 3), signed).items():
                if 0 <= index < len(page):
                    values[first + index] = value
        return times, values

    async def _ask(self, endpoint: str, **parameters: str) -> dict[str, Any]:
        parameters["timeout"] = f"{self._timeout:.3f}"  # so that the server stops working when we stop waiting
        short = len(urlencode(parameters)) <= MAX_GET_BYTES
        try:
            async with (
                asyncio.timeout(self._timeout),
                self._session.request(
                    "GET" if short else "POST",
                    f"{self._address}/api/v1/{endpoint}",
                    params=parameters if short else None,
                    data=None if short else parameters,
                    headers=self._headers,
                    ssl=self._tls,
                    allow_redirects=False,
                ) as response,
            ):
                return replies.decode(response.status, await _read_bounded(response))
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError) as error:
            failure = self._explain(error)
        raise failure  # outside the handler, so that it does not carry the request's headers as its context

    def _explain(self, error: Exception) -> QueryError:
        if isinstance(error, TimeoutError):
            return QueryError(
                "Timeout",
                f"{self._address} did not answer within {self._timeout:g}s: "
                "check that it is up, then raise prometheus.timeout or use a recording rule",
            )
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            return QueryError(
                "TLSFailed",
                f"the certificate of {self._address} is untrusted, expired or for another name: "
                "set prometheus.tls.ca, and use a host name that the certificate lists",
            )
        if isinstance(error, aiohttp.ClientSSLError):
            return QueryError(
                "TLSFailed",
                f"no TLS session with {self._address}: check that it serves https, and prometheus.tls.cert and key",
            )
        if isinstance(error, aiohttp.ClientConnectorError):
            return QueryError(
                "Unreachable",
                f"cannot connect to {self._address}: check prometheus.url, that the server is up, and network policies",
            )
        fix = "whether it wants a client certificate" if self._address.scheme == "https" else "whether it wants https"
        return QueryError("Unreachable", f"{self._address} gave no complete HTTP reply: check its health, and {fix}")


class PrometheusPool:
    """The connections that all chains share, and the administrator's rules on where they may lead."""

    def __init__(self, default_url: str | None = None, allowed_urls: Sequence[str] = ()) -> None:
        self._default = Address.parse(default_url, "the default Prometheus URL") if default_url else None
        self._allowed = [Address.parse(url, f"allowed Prometheus URL {n}") for n, url in enumerate(allowed_urls, 1)]
        if self._allowed and self._default:
            self._allowed.append(self._default)

    async def __aenter__(self) -> Self:
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, limit_per_host=64),  # a stuck server holds up only its own chains
            cookie_jar=aiohttp.DummyCookieJar(),  # a cookie would carry one chain's login over to another
            timeout=aiohttp.ClientTimeout(),
            auto_decompress=False,
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    def client(self, settings: Prometheus, secrets: Secrets) -> PrometheusClient:
        """Cheap enough to call for every decision, which is how rotated Secrets take effect."""
        return PrometheusClient(self._session, self._address(settings.url), settings, secrets)

    def _address(self, url: str | None) -> Address:
        if not url:
            if self._default is None:
                raise QueryError("NotConfigured", "set prometheus.url: there is no default Prometheus")
            return self._default
        address = Address.parse(url, "prometheus.url")
        if self._allowed and not any(address.within(allowed) for allowed in self._allowed):
            choices = ", ".join(dict.fromkeys(map(str, self._allowed)))
            raise QueryError("NotAllowed", f"prometheus.url is not one that the administrator allows: use {choices}")
        return address


def read_history(
    settings: Prometheus,
    queries: Sequence[str],
    start: float,
    end: float,
    step: float,
    secrets: Secrets | None = None,
    signed: bool = False,
) -> tuple[Floats, Floats]:
    """`PrometheusClient.history` for code with no event loop: [T] times, and [T, K] values of the queries."""
    times = _grid(start, end, step)
    values = np.empty((len(times), len(queries)))

    async def read() -> None:
        async with PrometheusPool() as pool:
            client = pool.client(settings, secrets or {})
            for column, query in enumerate(queries):
                try:
                    _, values[:, column] = await client.history(query, start, end, step, signed)
                except QueryError as error:
                    raise QueryError(error.reason, f"{query}: {error}") from None

    asyncio.run(read())
    return times, values


def _grid(start: float, end: float, step: float) -> Floats:
    """In whole milliseconds, as Prometheus keeps time."""
    first, last, stride = round(start * 1000), round(end * 1000), round(step * 1000)
    if stride < 1 or (last - first) // stride >= MAX_POINTS:
        raise QueryError("BadRange", f"that range has over {MAX_POINTS:,} points: shorten it, or use a longer step")
    return np.arange(first, last + 1, stride) / 1000


async def _read_bounded(response: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise QueryError(
                "ReplyTooLarge",
                f"the reply is over {MAX_REPLY_BYTES // 2**20} MiB: "
                "wrap the query in sum(...), and check that prometheus.url leads to Prometheus",
            )
    return bytes(body)
