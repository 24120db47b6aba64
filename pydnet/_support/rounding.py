"""Arithmetic for bounds: rounding upward, and numbers that neither overflow nor underflow."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._core.types import Array, Floats

EPS = 2.0**-52  # twice the relative error of one rounding
_ZERO_EXPONENT = -1e30


def up(value: float, roundings: float = 1) -> float:
    """Return a number no less than the exact result of a computation with non-negative terms."""
    return math.nextafter(float(value) * (1 + roundings * EPS), math.inf) if value else 0.0


def times(a: float, b: float) -> float:
    """Return a b, rounded upward, where 0 times inf is 0."""
    return up(max(float(a) * float(b), math.ulp(0))) if a and b else 0.0


class Wide:
    """An array of non-negative numbers, as mantissas in [1/2, 1) and exponents of any size.

    A sum or product errs by one rounding, as in floating point.
    """

    __slots__ = ("exponent", "mantissa")
    mantissa: Floats
    exponent: Floats

    def __init__(self, values: Any, exponent: Any = 0.0) -> None:
        values = np.asarray(values, np.float64)
        huge = values == np.inf  # stays past every float, whatever multiplies it
        self.mantissa, extra = np.frexp(np.where(huge, 1.0, values))
        self.exponent = np.where(values == 0, _ZERO_EXPONENT, exponent + extra + 1e15 * huge)

    def __len__(self) -> int:
        return len(self.mantissa)

    def __getitem__(self, index: Any) -> Wide:
        part = object.__new__(Wide)
        part.mantissa, part.exponent = self.mantissa[index], self.exponent[index]
        return part

    def __setitem__(self, index: Any, other: Wide) -> None:
        self.mantissa[index], self.exponent[index] = other.mantissa, other.exponent

    def __mul__(self, other: Wide) -> Wide:
        return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: Wide) -> Wide:
        return Wide(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def __add__(self, other: Wide) -> Wide:
        top = np.maximum(self.exponent, other.exponent)
        return Wide(self.scaled(top) + other.scaled(top), top)

    def __pow__(self, power: float) -> Wide:
        """The result errs by about 4 + |log2 result| roundings unless the power is 1 or 2."""
        if power in (1, 2):
            return self if power == 1 else self * self
        logarithm = np.where(self.positive, power * self.log2(), 0)
        whole = np.floor(logarithm)
        return Wide(self.positive * np.exp2(logarithm - whole), whole)

    @property
    def positive(self) -> Array:
        """Mark the numbers that are not zero."""
        return self.mantissa > 0

    def scaled(self, exponent: Any) -> Floats:
        """Return the numbers over 2^exponent, as floats."""
        shift = np.minimum(np.maximum(self.exponent - exponent, -1100), 1100)
        with np.errstate(over="ignore", under="ignore"):
            return np.ldexp(self.mantissa, shift.astype(np.intc))

    def floats(self) -> Floats:
        """Return the numbers as floats, exactly if they are normal ones and else rounded upward."""
        values = self.scaled(0)
        return np.where(self.positive & (self.exponent < -1021), values + math.ulp(0), values)

    def log2(self) -> Floats:
        """Return the logarithms; that of zero is hugely negative."""
        return np.log2(np.where(self.positive, self.mantissa, 1)) + self.exponent

    def larger(self, other: Wide) -> Wide:
        """Return the larger of each pair."""
        top = np.maximum(self.exponent, other.exponent)
        return Wide(np.maximum(self.scaled(top), other.scaled(top)), top)

    def total(self, largest: bool = False) -> Wide:
        """Return the sum of a one-dimensional array, or its largest number."""
        top = self.exponent.max(initial=_ZERO_EXPONENT)
        values = self.scaled(top)
        return Wide(values.max(initial=0) if largest else math.fsum(values.tolist()), top)

    def above_least(self) -> float:
        """Return a power of two above the least number, with room for the rounding in it."""
        return float(Wide(1.0, math.ceil(self.log2().min() + 1e-6)).floats())

    def running_products(self) -> Wide:
        """Return the products of the first 1, 2, ... numbers."""
        result, step = Wide(self.mantissa, self.exponent), 1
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

    def norm(self, q: float) -> float:
        """Return the q-norm of a one-dimensional array, rounded upward."""
        top = self.total(largest=True)
        if q == math.inf or not top.positive:
            return float(top.floats())
        with np.errstate(under="ignore"):
            total = math.fsum(((self / top).scaled(0) ** q).tolist())
        return up(float((top * Wide(total ** (1 / q))).floats()), 16)
