"""Backpressure: traffic and replicas follow the differences between virtual queues."""

from chainscale.policies.backpressure.policy import Backpressure

__all__ = ["Backpressure"]
