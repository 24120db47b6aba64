"""Non-negative numbers that neither overflow nor underflow, and that count their roundings."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._core.types import Array, Floats
from .interval import EPS, LIBRARY_ERROR, Interval

_ZERO_EXPONENT = -1e30
_INFINITE_EXPONENT = 1e15  # stays past every float, whatever multiplies it
_PAST_FLOATS = 1100  # a shift by more places than this gives 0 or inf anyway
_LEAST_NORMAL_EXPONENT = -1021


class Wide:
    """An array of non-negative numbers, as mantissas in [1/2, 1) and exponents of any size.

    Sums over subsets need that range: 1000! 2^-9000 is an ordinary weight. The exact numbers lie
    within a factor exp(`error`) of those kept, and `interval` encloses them.
    """

    mantissa: Floats
    exponent: Floats
    error: float = 0.0

    def __init__(self, values: Any, exponent: Any = 0.0, error: float = 0.0) -> None:
        values = np.asarray(values, np.float64)
        huge = values == np.inf
        self.mantissa, extra = np.frexp(np.where(huge, 1.0, values))
        self.exponent = np.where(
            values == 0, _ZERO_EXPONENT, exponent + extra + _INFINITE_EXPONENT * huge
        )
        self.error = error

    @staticmethod
    def of(values: Any) -> Wide:
        """Return wide numbers as they are, and floats as exact ones."""
        return values if isinstance(values, Wide) else Wide(values)

    def __len__(self) -> int:
        return len(self.mantissa)

    def __getitem__(self, index: Any) -> Wide:
        part = object.__new__(Wide)
        part.mantissa, part.exponent = self.mantissa[index], self.exponent[index]
        part.error = self.error
        return part

    def __setitem__(self, index: Any, other: Wide) -> None:
        self.mantissa[index], self.exponent[index] = other.mantissa, other.exponent
        self.error = max(self.error, other.error)

    def __mul__(self, other: Wide) -> Wide:
        error = self.error + other.error + EPS
        return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent, error)

    def __truediv__(self, other: Wide) -> Wide:
        error = self.error + other.error + EPS
        return Wide(self.mantissa / other.mantissa, self.exponent - other.exponent, error)

    def __add__(self, other: Wide) -> Wide:
        top = np.maximum(self.exponent, other.exponent)
        return Wide(self.scaled(top) + other.scaled(top), top, max(self.error, other.error) + EPS)

    def __pow__(self, power: float) -> Wide:
        if power in (1, 2):
            return self if power == 1 else self * self
        logarithm = np.where(self.positive, power * self.log2(), 0)
        whole, size = np.floor(logarithm), np.abs(logarithm)
        # The logarithm errs in proportion to its size, and so does a power that was itself rounded.
        size = size.max(initial=0, where=~self.infinite)
        error = abs(power) * (self.error + LIBRARY_ERROR) + 2 * EPS * size + LIBRARY_ERROR
        exponent = np.where(self.infinite, _INFINITE_EXPONENT, whole)
        return Wide(self.positive * np.exp2(logarithm - whole), exponent, float(error))

    @property
    def positive(self) -> Array:
        """Mark the numbers that are not zero."""
        return self.mantissa > 0

    @property
    def infinite(self) -> Array:
        """Mark the numbers that stem from inf."""
        return self.exponent > _INFINITE_EXPONENT / 10

    def scaled(self, exponent: Any) -> Floats:
        """Return the numbers over 2^exponent, as floats."""
        shift = np.minimum(np.maximum(self.exponent - exponent, -_PAST_FLOATS), _PAST_FLOATS)
        with np.errstate(over="ignore", under="ignore"):
            return np.ldexp(self.mantissa, shift.astype(np.intc))

    def _underflow(self) -> Array:
        return (self.positive & (self.exponent < _LEAST_NORMAL_EXPONENT)) * math.ulp(0)

    def floats(self) -> Floats:
        """Return the numbers kept, exactly if they are normal floats and else rounded upward."""
        return self.scaled(0) + self._underflow()

    def interval(self) -> Interval:
        """Enclose the exact numbers."""
        values, lost = self.scaled(0), self._underflow()
        kept = Interval(np.maximum(values - lost, 0), values + lost)
        if not self.error:
            return kept
        # exp(e) <= 1 / (1 - e); each EPS makes up for a rounding here.
        least = max(1 - self.error - EPS, 0)
        return kept * Interval(least, 1 / least * (1 + EPS) if least else math.inf)

    @property
    def upper(self) -> float:
        """A float no less than a single exact number."""
        return self.interval().upper

    def log2(self) -> Floats:
        """Return the logarithms; that of zero is hugely negative."""
        return np.log2(np.where(self.positive, self.mantissa, 1)) + self.exponent

    def larger(self, other: Wide) -> Wide:
        """Return the larger of each pair."""
        top = np.maximum(self.exponent, other.exponent)
        values = np.maximum(self.scaled(top), other.scaled(top))
        return Wide(values, top, max(self.error, other.error))

    def total(self, largest: bool = False) -> Wide:
        """Return the sum of a one-dimensional array, or its largest number."""
        top = self.exponent.max(initial=_ZERO_EXPONENT)
        values = self.scaled(top)
        if largest:
            return Wide(values.max(initial=0), top, self.error)
        return Wide(math.fsum(values.tolist()), top, self.error + EPS)

    def above_least(self) -> float:
        """Return a power of two above the least number, and above any that ranks beside it."""
        return float(Wide(1.0, math.ceil(self.log2().min() + 1e-6)).floats())

    def running_products(self) -> Wide:
        """Return the products of the first 1, 2, ... numbers."""
        result, step = Wide(self.mantissa, self.exponent, self.error), 1
        while step < len(self):
            result[step:] = result[step:] * result[:-step]
            step *= 2
        return result

    def products(self, members: Array, offsets: Array) -> Wide:
        """Return the product over each non-empty set members[offsets[k]:offsets[k + 1]]."""
        sizes = np.diff(offsets)
        result = Wide(np.ones(len(sizes)))
        for place in range(sizes.max(initial=0)):
            longer = np.flatnonzero(sizes > place)
            result[longer] = result[longer] * self[members[offsets[longer] + place]]
        return result

    def norm(self, q: float) -> Wide:
        """Return the q-norm of a one-dimensional array; a huge q counts as a smaller one."""
        if q in (1, math.inf):
            return self.total(largest=q > 1)
        q = min(q, LARGEST_EXPONENT)
        return (self**q).total() ** (1 / q)


LARGEST_EXPONENT = 2.0**30  # of a q-norm; a smaller q can only raise the norm
