"""A proxy between an operator and the API server, which records requests and injects faults.

It passes on each pod's own token, so the operator keeps just the rights of its service account.
"""

import asyncio
import base64
import json
import ssl
import time
from dataclasses import dataclass

import aiohttp
import trustme
from aiohttp import web

from e2e.harness import background

DROP = "drop"  # as a network does that loses every packet: no answer, and no end to the connection
PASSED_ON = ("Accept", "Authorization", "Content-Type")
TOKEN_FILE = "/var/run/secrets/kubernetes.io/serviceaccount/token"


@dataclass
class Call:
    time: float
    pod: str
    method: str
    path: str
    status: int | None = None  # None until it is answered

    @property
    def is_write(self):
        return self.method != "GET"

    def about(self, *resources):
        return any(f"/{resource}/" in f"{self.path}/" for resource in resources)


class ApiProxy(background.Server):
    def __init__(self, host, api):
        self.calls = []
        self.fault = lambda call: None  # gives None, DROP or an HTTP status; asked again for each event of a watch
        self._upstream, self._session = api.settings.host, None
        self._trust = ssl.create_default_context(cafile=api.settings.ssl_ca_cert)
        self._ca, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._ca.issue_cert(host).configure_cert(tls)
        super().__init__(host, tls)

    def client_files(self):
        """A kubeconfig named `config`, and the file that it refers to."""
        server = {"server": f"https://{self.host}:{self.port}", "certificate-authority": "ca.crt"}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "proxy", "cluster": server}],
            "users": [{"name": "pod", "user": {"tokenFile": TOKEN_FILE}}],
            "contexts": [{"name": "proxy", "context": {"cluster": "proxy", "user": "pod"}}],
            "current-context": "proxy",
        }
        return {"config": json.dumps(config), "ca.crt": self._ca.cert_pem.bytes().decode()}

    def writes(self, since):
        return [call for call in list(self.calls) if call.time > since and call.is_write]

    def heal(self):
        """Connections that were dropped stay dead: the operator has to notice."""
        self.fault = lambda call: None

    def close(self):
        super().close()
        if self._session:
            background.start(self._session.close()).result()

    async def handle(self, request):
        call = Call(time.time(), _pod_of(request.headers.get("Authorization", "")), request.method, request.path)
        self.calls.append(call)
        body = await request.read() or None
        if (fault := self.fault(call)) == DROP:
            await asyncio.Event().wait()
        if fault:
            call.status = fault
            reason = {409: "Conflict", 429: "TooManyRequests"}[fault]
            status = {"kind": "Status", "apiVersion": "v1", "status": "Failure", "reason": reason, "code": fault}
            headers = {"Retry-After": "1"} if fault == 429 else {}
            return web.json_response(status | {"message": "injected by a test"}, status=fault, headers=headers)

        self._session = self._session or aiohttp.ClientSession(timeout=aiohttp.ClientTimeout())
        headers = {key: request.headers[key] for key in PASSED_ON if key in request.headers}
        url = self._upstream + request.raw_path
        async with self._session.request(request.method, url, headers=headers, data=body, ssl=self._trust) as reply:
            call.status = reply.status
            response = web.StreamResponse(status=reply.status, headers={"Content-Type": reply.content_type})
            try:
                await response.prepare(request)
                async for chunk in reply.content.iter_any():
                    await self._hang_if_dropped(call)
                    await response.write(chunk)
                await self._hang_if_dropped(call)
            except ConnectionError:
                pass
            return response

    async def _hang_if_dropped(self, call):
        if not call.is_write and self.fault(call) == DROP:
            await asyncio.Event().wait()


def _pod_of(authorization):
    """A service account's token names the pod that it was issued to."""
    if authorization.count(".") != 2:
        return ""
    claims = json.loads(base64.urlsafe_b64decode(authorization.split(".")[1] + "=="))
    return claims["kubernetes.io"]["pod"]["name"]
