"""Where traffic is read from."""

from chainscale.spec.base import Duration, Model, Name


class SecretKey(Model):
    name: Name
    key: Name


class BasicAuth(Model):
    username: SecretKey
    password: SecretKey


class Tls(Model):
    ca: SecretKey | None = None
    cert: SecretKey | None = None
    key: SecretKey | None = None


class Prometheus(Model):
    url: str | None = None
    timeout: Duration = "10s"
    headers: dict[str, str] = {}
    bearer_token: SecretKey | None = None
    basic_auth: BasicAuth | None = None
    tls: Tls = Tls()
