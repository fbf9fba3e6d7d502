"""Where traffic is read from."""

import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from chainscale.spec.base import FieldError, Model, ObjectName, Period, Url, text
from chainscale.spec.cel import Rule

_HEADER_NAME = "^[-A-Za-z0-9!#$%&*+.^_`|~]+$"
_BAD_HEADER = "a header's name is letters, digits and dashes, such as X-Scope-OrgID"
_TWO_LOGINS = "use bearerToken or basicAuth, not both"
_HALF_A_PAIR = "cert and key go together: give both or neither"

HeaderValue = Annotated[str, text(r"^[^\x00-\x08\x0a-\x1f\x7f]*$", 4096, "write it on one line")]


class SecretKey(Model):
    name: ObjectName = Field(description="A Secret in the chain's namespace.")
    key: Annotated[str, text("^[-._a-zA-Z0-9]+$", 253, "write letters, digits and - _ .")] = Field(
        description="The key in that Secret."
    )


class BasicAuth(Model):
    username: SecretKey = Field(description="Where the user name is kept.")
    password: SecretKey = Field(description="Where the password is kept.")


class Tls(Model):
    ca: SecretKey | None = Field(None, description="PEM certificates to trust, in place of the system's.")
    cert: SecretKey | None = Field(None, description="A PEM client certificate. Needs key.")
    key: SecretKey | None = Field(None, description="The client certificate's PEM private key.")

    rules = (Rule("has(self.cert) == has(self.key)", _HALF_A_PAIR),)

    @model_validator(mode="after")
    def _whole_pair(self) -> Self:
        if (self.cert is None) != (self.key is None):
            raise ValueError(_HALF_A_PAIR)
        return self


class Prometheus(Model):
    url: Url | None = Field(
        None, description="The server's address, with any path prefix. Without it, the operator's default is used."
    )
    timeout: Period = Field("10s", description="How long one query may take.")
    headers: dict[str, HeaderValue] = Field(
        {}, max_length=32, description="Extra HTTP headers, such as X-Scope-OrgID. Keep credentials in Secrets."
    )
    bearer_token: SecretKey | None = Field(None, description="Where a bearer token is kept.")
    basic_auth: BasicAuth | None = Field(None, description="A user name and password, in place of bearerToken.")
    tls: Tls = Field(Tls(), description="Certificates for an https URL.")

    rules = (
        Rule("!has(self.bearerToken) || !has(self.basicAuth)", _TWO_LOGINS, ".basicAuth"),
        Rule(f"!has(self.headers) || self.headers.all(h, h.matches('{_HEADER_NAME}'))", _BAD_HEADER, ".headers"),
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.bearer_token and self.basic_auth:
            raise FieldError(("basicAuth",), _TWO_LOGINS)
        for name in self.headers:
            if not re.fullmatch(_HEADER_NAME, name):
                raise FieldError(("headers", name), _BAD_HEADER)
        try:
            urlsplit(self.url or "").port  # noqa: B018 (reading it checks it)
        except ValueError:
            raise FieldError(("url",), "the host or port is wrong; write it like http://example.com:9090") from None
        return self
