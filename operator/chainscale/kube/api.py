"""A small client of the API server that speaks plain JSON: typed objects cost too much at hundreds of chains."""

import asyncio
import json
import random
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager

import aiohttp

from chainscale import __version__
from chainscale.kube.credentials import Credentials
from chainscale.kube.kinds import Json

APPLY = "application/apply-patch+yaml"
JSON_PATCH = "application/json-patch+json"
MERGE_PATCH = "application/merge-patch+json"
METADATA_ONLY = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1,application/json"

PARALLEL = 16  # or hundreds of chains that start together would each open connections of their own
TIMEOUT = 15.0
LONGEST_PAUSE = 5.0
_PASSING = {0, 401, 409, 429, 500, 502, 503, 504}


class ApiError(Exception):
    def __init__(self, status: int, message: str, retry_after: float | None = None) -> None:
        """`status` is 0 if no answer came."""
        super().__init__(message)
        self.status, self.retry_after = status, retry_after

    @property
    def passing(self) -> bool:
        return self.status in _PASSING


class Api:
    def __init__(
        self, session: aiohttp.ClientSession, credentials: Credentials, may_write: Callable[[], bool] = lambda: True
    ) -> None:
        self._session, self._credentials, self._may_write = session, credentials, may_write
        self._slots = asyncio.Semaphore(PARALLEL)

    async def request(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        params: Mapping[str, str] | None = None,
        content_type: str = "application/json",
        accept: str = "application/json",
        tries: int = 3,
        timeout: float = TIMEOUT,
    ) -> Json:
        data = None if body is None else json.dumps(body, ensure_ascii=False).encode(errors="replace")
        headers = {"Content-Type": content_type, "Accept": accept}
        pause = 0.25
        while True:
            try:
                async with self._slots, self._open(method, path, params, headers, data, timeout) as response:
                    answer: Json = json.loads(await response.read())
                    return answer
            except ApiError as error:
                if not error.passing or (tries := tries - 1) <= 0:
                    raise
                await asyncio.sleep(min(error.retry_after or pause, LONGEST_PAUSE) * random.uniform(1, 1.5))
                pause *= 2

    async def find(self, path: str) -> Json | None:
        try:
            return await self.request("GET", path)
        except ApiError as error:
            if error.status == 404:
                return None
            raise

    async def watch(self, path: str, params: Mapping[str, str], seconds: int) -> AsyncGenerator[Json]:
        """The server ends a watch after `seconds`, so a connection that outlasts them is dead."""
        params = {**params, "watch": "true", "allowWatchBookmarks": "true", "timeoutSeconds": str(seconds)}
        async with self._open("GET", path, params, {}, None, seconds + 5) as response:
            pending = b""
            async for chunk in response.content.iter_any():
                *lines, pending = (pending + chunk).split(b"\n")
                for line in filter(None, lines):
                    yield json.loads(line)

    @asynccontextmanager
    async def _open(
        self,
        method: str,
        path: str,
        params: Mapping[str, str] | None,
        headers: dict[str, str],
        data: bytes | None,
        timeout: float,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        login = await self._credentials.current()
        if method != "GET" and not self._may_write():
            raise ApiError(0, "this operator does not hold the Lease")
        headers = headers | {"User-Agent": f"chainscale/{__version__}"}
        try:
            async with self._session.request(
                method,
                login.server + path,
                params=params,
                data=data,
                headers=headers | ({"Authorization": login.authorization} if login.authorization else {}),
                ssl=login.tls,
                server_hostname=login.server_name,
                proxy=login.proxy,
                allow_redirects=False,
                timeout=aiohttp.ClientTimeout(total=timeout, sock_connect=5),
            ) as response:
                if response.status == 401:
                    await self._credentials.reload()
                if response.status >= 300:
                    raise _refusal(response, await response.read())
                yield response
        except (aiohttp.ClientError, OSError, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise ApiError(0, f"no answer from the API server ({type(error).__name__})") from None


def _refusal(response: aiohttp.ClientResponse, body: bytes) -> ApiError:
    try:
        message = str(json.loads(body)["message"])
    except (ValueError, LookupError, TypeError):
        message = f"the API server answered HTTP {response.status}"
    wait = response.headers.get("Retry-After", "")
    return ApiError(response.status, message, float(wait) if wait.isdecimal() else None)
