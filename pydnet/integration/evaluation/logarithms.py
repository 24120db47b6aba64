"""Values that are given by their logarithms, in units that keep them within the range of floats."""

from __future__ import annotations

import math

import numpy as np

from ..._core.types import Array

_LARGEST = 2.0**29  # a logarithm below minus this stands for 0; above it, for inf
# log 2 in two parts, of which the first has 21 digits, so that its multiples are exact.
_HIGH = math.floor(math.log(2) * 2**21) / 2**21
_LOW = 4.7493250390316726e-07


def exponentials(logs: Array) -> tuple[Array, Array]:
    """Return exp(logs) / 2^e, and e for each column. Only the last step depends on other rows."""
    with np.errstate(all="ignore"):
        powers = np.rint(np.clip(np.nan_to_num(logs.real), -_LARGEST, _LARGEST) / math.log(2))
        values = np.exp((logs - powers * _HIGH) - powers * _LOW)
        values = np.where(logs.real == -math.inf, 0, values)
        values = np.where(logs.real > _LARGEST, math.inf, values)
        exponents = powers.max(axis=0)
        return values * np.ldexp(1.0, (powers - exponents).astype(int)), exponents.astype(np.int64)
