"""What every part of the resource shares: naming, strictness and scalar types."""

import re
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

MAX_FUNCTIONS = 16
MAX_FLOWS = 128
MAX_SITES = 256

_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}


class Model(BaseModel):
    """Fields are snake_case in Python and camelCase in manifests."""

    model_config = ConfigDict(alias_generator=to_camel, extra="forbid", frozen=True, allow_inf_nan=False)


Name = Annotated[str, Field(min_length=1, max_length=253)]
Price = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=0)]
Port = Annotated[int, Field(ge=1, le=65535)]
Query = Annotated[str, Field(min_length=1, max_length=4096)]
Duration = Annotated[str, Field(pattern=r"^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$", max_length=32)]


def seconds(duration: str) -> float:
    """The length of a duration such as `1m30s`."""
    return sum(float(n) * _UNIT_SECONDS[unit] for n, unit in re.findall(r"([\d.]+)(ms|s|m|h|d)", duration))
