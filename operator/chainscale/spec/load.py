"""Reads chains from manifests."""

from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from chainscale.errors import InputError
from chainscale.spec.chain import ChainSpec, ServiceChain


def parse_spec(spec: Any) -> ChainSpec:
    """Checks the `spec` of a resource."""
    try:
        return ChainSpec.model_validate(spec)
    except ValidationError as error:
        raise InputError(str(error)) from None


def load_chain(path: Path) -> ServiceChain:
    """The ServiceChain in a manifest file."""
    try:
        return ServiceChain.model_validate(yaml.load(Path(path).read_bytes(), yaml.CSafeLoader))
    except (OSError, yaml.YAMLError, ValidationError) as error:
        raise InputError(str(error)) from None
