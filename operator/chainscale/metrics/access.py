"""Turns a chain's settings and Secret values into request headers and a TLS context."""

import base64
import os
import re
import ssl
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache

from chainscale.metrics.address import Address
from chainscale.metrics.errors import QueryError
from chainscale.spec.prometheus import Prometheus, SecretKey

Secrets = Mapping[tuple[str, str], bytes]  # by the Secret's name and key

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff]")
# These change how a request is framed, or which server behind an allowed address gets it.
_RESERVED_HEADERS = {
    "accept-encoding",
    "connection",
    "content-length",
    "content-type",
    "expect",
    "forwarded",
    "host",
    "transfer-encoding",
    "upgrade",
    "x-forwarded-host",
    "x-original-url",
    "x-rewrite-url",
}


def secrets_wanted(settings: Prometheus) -> list[tuple[str, str]]:
    """The name and key of each Secret value that these settings use."""
    login = (settings.basic_auth.username, settings.basic_auth.password) if settings.basic_auth else ()
    references = (settings.bearer_token, *login, settings.tls.ca, settings.tls.cert, settings.tls.key)
    return list(dict.fromkeys((reference.name, reference.key) for reference in references if reference))


def request_headers(settings: Prometheus, address: Address, secrets: Secrets) -> dict[str, str]:
    headers = {"accept": "application/json", "accept-encoding": "identity", "user-agent": "chainscale"}
    for name, value in settings.headers.items():
        if not _HEADER_NAME.fullmatch(name) or name.lower() in _RESERVED_HEADERS:
            raise QueryError("BadHeader", f"prometheus.headers may not set {name!r}: remove it")
        if _CONTROL.search(value.strip()):
            raise QueryError("BadHeader", f"prometheus.headers: write the value of {name!r} as one line of text")
        headers[name.lower()] = value.strip()
    if authorization := _authorization(settings, address, secrets):
        headers["authorization"] = authorization
    return headers


def tls_context(settings: Prometheus, secrets: Secrets) -> ssl.SSLContext:
    tls = settings.tls
    if (tls.cert is None) != (tls.key is None):
        raise QueryError("BadCredentials", "prometheus.tls.cert and prometheus.tls.key go together: set both")
    ca = _value(tls.ca, secrets, "tls.ca") if tls.ca else None
    if tls.cert and tls.key:
        return _context(ca, _value(tls.cert, secrets, "tls.cert") + b"\n" + _value(tls.key, secrets, "tls.key") + b"\n")
    return _context(ca, None)


def _authorization(settings: Prometheus, address: Address, secrets: Secrets) -> str | None:
    if settings.bearer_token and settings.basic_auth:
        raise QueryError("BadCredentials", "set prometheus.bearerToken or prometheus.basicAuth, not both")
    if settings.bearer_token:
        token = _value(settings.bearer_token, secrets, "bearerToken").strip()
        if not re.fullmatch(rb"[!-~]+", token):
            raise QueryError(
                "BadCredentials",
                "prometheus.bearerToken is not one word of ASCII: store the token alone, without 'Bearer'",
            )
        return f"Bearer {token.decode()}"
    if settings.basic_auth:
        username = _value(settings.basic_auth.username, secrets, "basicAuth.username")
        login = username + b":" + _value(settings.basic_auth.password, secrets, "basicAuth.password")
    elif address.login:
        login = (address.login if ":" in address.login else f"{address.login}:").encode()
    else:
        return None
    return f"Basic {base64.b64encode(login).decode()}"


def _value(reference: SecretKey, secrets: Secrets, field: str) -> bytes:
    # `echo` and editors end a value with a newline that is no part of it.
    if value := secrets.get((reference.name, reference.key), b"").rstrip(b"\r\n"):
        return value
    raise QueryError(
        "BadCredentials",
        f"prometheus.{field}: key {reference.key!r} of Secret {reference.name!r} is missing or empty: "
        "create it in the chain's namespace",
    )


@lru_cache(maxsize=256)  # connections are pooled by context, so the same values must give the same object
def _context(ca: bytes | None, identity: bytes | None) -> ssl.SSLContext:
    try:
        # Bundles may hold names in UTF-8 between their certificates, which OpenSSL skips but `cadata` refuses.
        context = ssl.create_default_context(cadata=ca and (ca.decode("ascii", "ignore") or " "))
    except (ssl.SSLError, ValueError):
        raise QueryError("BadCredentials", "prometheus.tls.ca is not a certificate: store it as PEM") from None
    if identity:
        try:
            with _as_file(identity) as path:
                context.load_cert_chain(path, password="")  # without a password, OpenSSL would prompt for one
        except ssl.SSLError:
            raise QueryError(
                "BadCredentials",
                "prometheus.tls.cert and prometheus.tls.key are not a certificate and its key: "
                "store both as PEM, the key unencrypted",
            ) from None
    return context


@contextmanager
def _as_file(content: bytes) -> Iterator[str]:
    """`ssl` reads keys only from files. On Linux this one is in memory: the operator's root is read-only."""
    if sys.platform == "linux":
        with open(os.memfd_create("identity"), "wb", buffering=0) as memory:
            memory.write(content)
            yield f"/proc/self/fd/{memory.fileno()}"
    else:
        with tempfile.NamedTemporaryFile(buffering=0) as file:
            file.write(content)
            yield file.name
