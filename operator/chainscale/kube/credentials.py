"""Finds the API server and the way to log in to it."""

import asyncio
import os
import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from kubernetes import client, config

from chainscale.errors import InputError

MAX_AGE = 60.0  # service account tokens rotate, and plug-ins hand out short-lived ones
_OWN_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")


@dataclass(frozen=True)
class Login:
    server: str
    tls: ssl.SSLContext
    authorization: str | None = field(default=None, repr=False)
    server_name: str | None = None
    proxy: str | None = None


def load_login() -> Login:
    """From KUBECONFIG if it is set, else the pod's service account, else ~/.kube/config."""
    found = client.Configuration()
    try:
        if "KUBERNETES_SERVICE_HOST" in os.environ and not os.environ.get("KUBECONFIG"):
            config.load_incluster_config(found)
        else:
            config.load_kube_config(os.environ.get("KUBECONFIG"), client_configuration=found, persist_config=False)
        files = (found.ssl_ca_cert, found.cert_file, found.key_file)
        tls = _context(*files, found.verify_ssl, tuple(Path(file).read_bytes() for file in files if file))
    except Exception as error:  # the loader lets through whatever a malformed file causes
        cause = error if isinstance(error, config.ConfigException | OSError) else type(error).__name__
        raise InputError(f"no access to a cluster ({cause}): set KUBECONFIG, or run in a pod") from None
    token = found.api_key.get("BearerToken") or found.api_key.get("authorization")
    return Login(found.host.rstrip("/"), tls, token and token.strip(), found.tls_server_name, found.proxy)


def own_namespace() -> str:
    return _OWN_NAMESPACE.read_text().strip() if _OWN_NAMESPACE.exists() else "default"


class Credentials:
    def __init__(self, login: Login) -> None:
        self._login = login
        self._loaded: float | None = None

    async def current(self) -> Login:
        now = asyncio.get_running_loop().time()
        if self._loaded is None:
            self._loaded = now
        elif now - self._loaded > MAX_AGE:
            await self.reload()
        return self._login

    async def reload(self) -> None:
        self._loaded = asyncio.get_running_loop().time()
        with suppress(InputError):  # a file in the middle of its rotation: the old login may still work
            self._login = await asyncio.to_thread(load_login)


@lru_cache(maxsize=1)  # connections are pooled by context, so it is made anew only when `_contents` change
def _context(ca: str | None, cert: str | None, key: str | None, verify: bool, _contents: object) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=ca)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # many clusters' authorities lack extensions that it demands
    if not verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if cert:
        context.load_cert_chain(cert, key)
    return context
