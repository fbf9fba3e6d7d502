"""Prometheus in and out: the queries that measure traffic, and the operator's own metrics."""

from chainscale.metrics.access import Secrets, secrets_wanted
from chainscale.metrics.client import PrometheusClient, PrometheusPool, read_history
from chainscale.metrics.errors import QueryError
from chainscale.metrics.server import serve_telemetry
from chainscale.metrics.telemetry import Telemetry

__all__ = [
    "PrometheusClient",
    "PrometheusPool",
    "QueryError",
    "Secrets",
    "Telemetry",
    "read_history",
    "secrets_wanted",
    "serve_telemetry",
]
