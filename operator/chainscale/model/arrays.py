"""Array types. Shapes are written with M functions, I sites, K flows, R resources and T slots."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# What an algorithm carries between steps: JSON values, arrays and Routings, nested at will. Never changed in place.
Memory = Mapping[str, Any]
