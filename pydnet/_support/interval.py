"""Arrays of closed intervals, whose arithmetic rounds outward."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core import outward
from .._core.types import Array, Floats

EPS = 2.0**-52  # twice the relative error of one rounding
LIBRARY_ERROR = 8 * EPS  # assumed of NumPy's exp, log, power and their like; it tests them to 4 EPS
_LARGEST = float(np.finfo(float).max)


class Interval:
    """Encloses an array of real numbers. A float or an array of floats counts as exact.

    An end may be infinite, which says that the number has no bound on that side; so 0 times any
    interval is 0. The ends are kept as the two parts of a complex array, which NumPy can index,
    reshape and broadcast in one step.

    Examples
    --------
    >>> third = Interval(1) / 3
    >>> bool(third.lo < 1 / 3 < third.hi), (Interval(-2, 3) ** 2).lo.item()
    (True, 0.0)
    """

    __slots__ = ("ends",)
    __array_ufunc__ = None  # makes NumPy hand `array * interval` over to this class
    ends: Array

    def __init__(self, lo: Any, hi: Any = None) -> None:
        if hi is None and isinstance(lo, float) and abs(lo) <= _LARGEST:
            self.ends = np.array(complex(lo, lo))
            return
        if hi is None and isinstance(lo, int):
            near = float(min(max(lo, -_LARGEST), _LARGEST))  # an int need not be a float
            below = math.nextafter(near, -math.inf) if near > lo else near
            above = math.nextafter(near, math.inf) if near < lo else near
            self.ends = np.array(complex(below, above))
            return
        hi = lo if hi is None else hi
        self.ends = np.empty(np.broadcast(lo, hi).shape, complex)
        np.minimum(lo, _LARGEST, out=self.ends.real)
        np.maximum(hi, -_LARGEST, out=self.ends.imag)

    @staticmethod
    def from_ends(ends: Any) -> Interval:
        """Wrap the `ends` of intervals, after NumPy has rearranged them."""
        interval = object.__new__(Interval)
        interval.ends = np.asarray(ends)
        return interval

    @staticmethod
    def of(value: Any) -> Interval:
        """Return an interval as it is, and anything else as an exact one."""
        return value if isinstance(value, Interval) else Interval(value)

    @staticmethod
    def around(value: Any, radius: Any) -> Interval:
        """Enclose the numbers within `radius` of `value`."""
        radius = Interval.of(radius).hi
        return Interval(-radius, radius) + value

    @staticmethod
    def stack(parts: Sequence[Any], axis: int = 0) -> Interval:
        """Join intervals along a new axis, after broadcasting them."""
        ends = np.broadcast_arrays(*(Interval.of(part).ends for part in parts))
        return Interval.from_ends(np.stack(ends, axis))

    @property
    def lo(self) -> Floats:
        """The lower ends."""
        return self.ends.real

    @property
    def hi(self) -> Floats:
        """The upper ends."""
        return self.ends.imag

    @property
    def upper(self) -> float:
        """The upper end of a single interval."""
        return self.ends.item().imag

    @property
    def magnitude(self) -> Floats:
        """The largest absolute value in each interval."""
        return np.maximum(-self.lo, self.hi)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array."""
        return self.ends.shape

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, index: Any) -> Interval:
        return Interval.from_ends(self.ends[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.ends[index] = Interval.of(value).ends

    def __repr__(self) -> str:
        return f"Interval({self.lo.tolist()}, {self.hi.tolist()})"

    def __add__(self, other: Any) -> Interval:
        return _combined(outward.ADD, self, other)

    def __sub__(self, other: Any) -> Interval:
        return _combined(outward.SUBTRACT, self, other)

    def __rsub__(self, other: Any) -> Interval:
        return _combined(outward.SUBTRACT, other, self)

    def __mul__(self, other: Any) -> Interval:
        return _combined(outward.MULTIPLY, self, other)

    def __truediv__(self, other: Any) -> Interval:
        return _combined(outward.DIVIDE, self, other)

    def __rtruediv__(self, other: Any) -> Interval:
        return _combined(outward.DIVIDE, other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Interval:
        return Interval(0 - self.hi, 0 - self.lo)

    def __abs__(self) -> Interval:
        return Interval(np.maximum(np.maximum(self.lo, -self.hi), 0), self.magnitude)

    def __pow__(self, power: Any) -> Interval:
        """An int may be any power; other powers are taken of the non-negative part."""
        if not isinstance(power, int):
            return (self.log() * power).exp()
        if power < 0:
            return 1 / self**-power
        if power < 2:
            return self if power else Interval(np.ones(self.shape))
        if power % 2:  # it is monotone, so each end goes by itself
            ends = Interval(np.stack([self.lo, self.hi]))
            ends = ends * ends ** (power - 1)
            return Interval(ends.lo[0], ends.hi[1])
        half = abs(self) ** (power // 2)
        return half * half

    def through(self, function: Callable[[Floats], Floats], error: Any = None) -> Interval:
        """Apply a function that is monotone on each interval, with this relative error.

        By default that is `LIBRARY_ERROR`.
        """
        with np.errstate(all="ignore"):
            first, second = function(self.lo), function(self.hi)
        values = Interval(np.minimum(first, second), np.maximum(first, second))
        return values * (_LIBRARY if error is None else Interval.around(1.0, error)) + _UNDERFLOW

    def sqrt(self) -> Interval:
        """Return the root of the non-negative part."""
        part = self.maximum(0.0)
        return Interval(np.sqrt(part.lo), np.sqrt(part.hi)) * _ONE_ROUNDING

    def exp(self) -> Interval:
        """Return the exponential."""
        return self.through(np.exp).maximum(0.0)

    def log(self) -> Interval:
        """Return the logarithm of the non-negative part."""
        return self.maximum(0.0).through(np.log)

    def maximum(self, other: Any) -> Interval:
        """Return the larger of each pair."""
        other = Interval.of(other)
        return Interval(np.maximum(self.lo, other.lo), np.maximum(self.hi, other.hi))

    def minimum(self, other: Any) -> Interval:
        """Return the smaller of each pair."""
        other = Interval.of(other)
        return Interval(np.minimum(self.lo, other.lo), np.minimum(self.hi, other.hi))

    def meet(self, other: Interval) -> Interval:
        """Return what two enclosures of the same numbers share."""
        lo = np.maximum(self.lo, other.lo)
        return Interval(
            np.minimum(lo, other.hi), np.maximum(np.minimum(self.hi, other.hi), other.lo)
        )

    def sums(self, offsets: Array) -> Interval:
        """Return the sums of the runs between increasing offsets into the flattened array."""
        out = np.empty(len(offsets) - 1, complex)
        outward.totals(_rows(self.ends), np.ascontiguousarray(offsets, np.intp), _rows(out))
        return Interval.from_ends(out)

    def sum(self, axis: int | None = None) -> Interval:
        """Add along an axis, or everything. The width grows by a few roundings in all."""
        ends = self.ends.ravel() if axis is None else np.moveaxis(self.ends, axis, -1)
        offsets = np.arange(math.prod(ends.shape[:-1]) + 1) * ends.shape[-1]
        return Interval.from_ends(
            Interval.from_ends(ends).sums(offsets).ends.reshape(ends.shape[:-1])
        )


_ONE_ROUNDING = Interval(1 - EPS, 1 + EPS)
_LIBRARY = Interval(1 - LIBRARY_ERROR, 1 + LIBRARY_ERROR)
_UNDERFLOW = Interval(-(2.0**-1060), 2.0**-1060)  # the error assumed of a function near 0


def _rows(ends: Array) -> Floats:
    return ends.ravel().view(float).reshape(-1, 2)


def _combined(operation: int, x: Any, y: Any) -> Interval:
    a, b = Interval.of(x).ends, Interval.of(y).ends
    out: Array
    if not b.ndim or a.shape == b.shape:
        out = np.empty(a.shape, complex)
    else:
        out = np.empty(np.broadcast(a, b).shape, complex)
        a = a if a.size in (1, out.size) else np.broadcast_to(a, out.shape)
        b = b if b.size in (1, out.size) else np.broadcast_to(b, out.shape)
    outward.combine(operation, np.ascontiguousarray(a), np.ascontiguousarray(b), out)
    return Interval.from_ends(out)
