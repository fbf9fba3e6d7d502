"""Array types. Shapes are written with M functions, I sites, K flows, R resources and T slots."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# What an algorithm carries between steps: JSON values, arrays and Routings, nested at will. Never changed in place.
Memory = Mapping[str, Any]


def checksum(*values: object) -> int:
    """The same for equal values in any process."""
    total = 0
    for value in values:
        total = zlib.crc32(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode(), total)
    return total
