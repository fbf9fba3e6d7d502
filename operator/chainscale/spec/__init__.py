"""The ServiceChain resource, as pydantic models."""

from chainscale.spec.algorithm import Algorithm
from chainscale.spec.base import seconds
from chainscale.spec.chain import ChainSpec, ServiceChain
from chainscale.spec.load import load_chain, load_chains, parse_spec

__all__ = ["Algorithm", "ChainSpec", "ServiceChain", "load_chain", "load_chains", "parse_spec", "seconds"]
