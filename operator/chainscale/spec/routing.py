"""How weights reach the data plane."""

from chainscale.spec.base import Duration, Model, Name


class Gateway(Model):
    name: Name
    namespace: Name | None = None
    listener: Name = "entry"


class HopGateway(Model):
    name: Name | None = None
    namespace: Name | None = None
    listener: Name = "hop"
    url: str | None = None


class ConfigMap(Model):
    name: Name


class Routing(Model):
    gateway: Gateway | None = None
    hop_gateway: HopGateway = HopGateway()
    config_map: ConfigMap | None = None
    drain_time: Duration = "10s"
