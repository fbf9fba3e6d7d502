"""Where a Prometheus is, and whether a chain may name it."""

import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

from chainscale.metrics.errors import QueryError

# Narrower than RFC 3986 on purpose: proxies disagree on what escapes, semicolons and backslashes in a path mean,
# and a URL that two parsers read differently would get round the list of allowed ones.
_URL = re.compile(
    r"(?P<scheme>https?)://"
    r"(?:(?P<login>[\w.~%!$&'()*+,;=:-]*)@)?"
    r"(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9a-f:.]+\])"
    r"(?::(?P<port>\d{1,5}))?"
    r"(?P<path>/[\w.~:@+=,/-]*)?",
    re.ASCII | re.IGNORECASE,
)
_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Address:
    """A base URL, taken apart. Requests are built from the parts, so what was checked is what is fetched."""

    scheme: str
    host: str
    port: int
    prefix: tuple[str, ...]
    login: str | None = field(default=None, repr=False)  # user:password

    @classmethod
    def parse(cls, url: str, what: str) -> Self:
        """`what` names the setting in errors, which never repeat the URL: it may hold a password."""
        if match := _URL.fullmatch(url.strip()):
            scheme = match["scheme"].lower()
            port = int(match["port"] or _DEFAULT_PORTS[scheme])
            prefix = tuple(part for part in (match["path"] or "").split("/") if part)
            if 0 < port < 65536 and all(part.strip(".") for part in prefix):
                login = unquote(match["login"]) if match["login"] else None
                return cls(scheme, match["host"].lower(), port, prefix, login)
        raise QueryError(
            "BadURL",
            f"{what} is not a plain http or https URL: write it like http://prometheus.monitoring.svc:9090 "
            "or https://example.com/prometheus, with no '?', '#', '%' or '..'",
        )

    def within(self, other: "Address") -> bool:
        """Whether this is the same server as `other`, at or below its path."""
        same_server = (self.scheme, self.host, self.port) == (other.scheme, other.host, other.port)
        return same_server and self.prefix[: len(other.prefix)] == other.prefix

    def __str__(self) -> str:
        port = "" if self.port == _DEFAULT_PORTS[self.scheme] else f":{self.port}"
        return "/".join([f"{self.scheme}://{self.host}{port}", *self.prefix])
