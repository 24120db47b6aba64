"""Laws from a user's distribution function or quantile function."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.types import Array, Floats
from ..._support import checks
from ..core.errors import MarginalError
from ..core.law import ACCURACY, LEAST, MOST, Law, support

_GRID = 4096  # the places at which a function is checked
_OCTAVES = -64, 200  # of the distances at which an infinite range is sampled
_NOISE = 1e-9  # a distribution function may miss 0, 1 or monotonicity by this much


class Elementwise:
    """A user's function of one variable, written for arrays or for numbers."""

    def __init__(
        self, argument: str, function: Callable[..., Any], maker: str, name: str | None = None
    ) -> None:
        self.function = checks.function(argument, function)
        self.name = name or f"{maker}({getattr(function, '__name__', argument)})"

    def _on_array(self, x: Floats) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self.function(x.copy()))
        except (TypeError, ValueError):
            return np.empty(())

    def takes_arrays(self, x: Floats) -> bool:
        """Tell whether it gives a value for each of the places x in one call."""
        return self._on_array(x).shape == x.shape

    def __call__(self, x: Floats) -> Floats:
        values = self._on_array(x)
        if values.shape != x.shape:
            values = self._one_by_one(x)
        if values.shape != x.shape or values.dtype.kind not in "fiub":
            raise TypeError(
                f"the function of the marginal {self.name} must give one real number for each "
                f"argument, not {checks.show(values[0])}"
            )
        return values.astype(float)

    def _one_by_one(self, x: Floats) -> Array:
        """What `math` refuses, such as log(0), is NaN. A function that always fails is broken."""
        values = []
        failures: list[Exception] = []
        with np.errstate(all="ignore"):
            for point in x:
                try:
                    values.append(self.function(point))
                except (ArithmeticError, ValueError) as error:
                    values.append(math.nan)
                    failures.append(error.with_traceback(None) if failures else error)
        if len(failures) == len(x) > 2:
            raise failures[0]
        return np.asarray(values)


def spread(a: float, b: float, per_octave: int, octaves: tuple[int, int] = _OCTAVES) -> Floats:
    """Return increasing points from a to b; towards an infinite end their distances double."""
    if math.isfinite(b - a):
        return np.unique(np.linspace(a, b, 256 * per_octave + 1))
    center = a if math.isfinite(a) else b if math.isfinite(b) else 0.0
    offsets = 2.0 ** (np.arange(octaves[0] * per_octave, octaves[1] * per_octave + 1) / per_octave)
    return np.unique(np.clip(center + np.concatenate([-offsets, [0], offsets]), a, b))


def _ordinals(bits: Array) -> Array:
    """Map the bits of floats to integers in the same order, and back."""
    return bits ^ (bits >> 63 & 2**63 - 1)


class FromCdf(Law):
    """Q(y) is the least float at which the distribution function reaches y."""

    thread_safe = False
    _function: Elementwise
    _x: Floats
    _y: Floats

    def __init__(
        self, cdf: Callable[..., Any], a: float, b: float, name: str | None = None
    ) -> None:
        function = Elementwise("cdf", cdf, "from_cdf", name)
        a, b = support(function.name, a, b)
        self._set(a=a, b=b, name=function.name, _function=function)
        x = spread(a, b, _GRID // 256)
        y = function(x)
        # Towards an infinite end, look no further than where the tail is lost in rounding.
        first = np.flatnonzero(y < LEAST**2)[-1:].sum() if a == -math.inf else 0
        last = np.append(np.flatnonzero(y >= 1), len(x))[0] if b == math.inf else len(x)
        if first < last:
            x, y = x[first : last + 1], y[first : last + 1]
        self._check(x, y, np.maximum.accumulate(np.maximum(y, 0)), 1.0)
        missing = max(abs(1 - y[-1]), y[0] if a == -math.inf else 0)
        if missing > _NOISE:
            raise MarginalError(
                f"the cdf of the marginal {self.name} must rise from 0 to 1, but goes from "
                f"{y[0]} to {y[-1]} between a and b"
            )
        rising = np.maximum.accumulate(y)
        self._set(_x=x, _y=rising, u_error=float(missing + np.max(rising - y)) + ACCURACY)

    def _check(self, x: Floats, y: Floats, low: Floats, high: Floats | float) -> None:
        good = (y >= low - _NOISE) & (y <= high + _NOISE)
        if not good.all():
            k = np.argmin(good)
            fault = "is decreasing" if 0 <= y[k] <= 1 else f"is {y[k]}, outside [0, 1],"
            raise MarginalError(f"the cdf of the marginal {self.name} {fault} near {x[k]}")

    def cdf(self, x: Floats) -> Floats:
        return self._function(x)

    def quantiles(self, y: Floats) -> Floats:
        """Bisect among the floats. The tree of midpoints is fixed, so the result is monotone."""
        k = np.minimum(np.searchsorted(self._y, y), len(self._y) - 1)
        before = np.maximum(k - 1, 0)
        low, high = (_ordinals(self._x[i].view(np.int64)) for i in (before, k))
        y_low, y_high = self._y[before], self._y[k]
        while (wide := np.flatnonzero(low + 1 < high)).size:
            part = slice(None) if wide.size == len(y) else wide
            middle = (low[part] & high[part]) + ((low[part] ^ high[part]) >> 1)
            x = _ordinals(middle).view(float)
            value = self._function(x)
            self._check(x, value, y_low[part], y_high[part])
            reached = value >= y[part]
            low[part] = np.where(reached, low[part], middle)
            high[part] = np.where(reached, middle, high[part])
        return _ordinals(high).view(float)


class FromQuantiles(Law):
    """A quantile function, taken as exact."""

    thread_safe = False
    _function: Elementwise

    def __init__(
        self,
        ppf: Callable[..., Any],
        a: float | None,
        b: float | None,
        name: str | None = None,
        u_error: float = 0.0,
    ) -> None:
        function = Elementwise("ppf", ppf, "from_ppf", name)
        y = np.clip(np.linspace(0, 1, _GRID + 1), LEAST, MOST)
        x = function(y)
        if not np.isfinite(x).all():
            k = np.argmin(np.isfinite(x))
            raise MarginalError(f"the ppf of the marginal {function.name} is {x[k]} at {y[k]}")
        noise = _NOISE * np.abs(x[1:-1]).max()
        if np.any(np.diff(x) < -noise):
            k = np.argmin(np.diff(x))
            raise MarginalError(f"the ppf of the marginal {function.name} is decreasing at {y[k]}")
        low, high = function(np.array([0.0, 1.0])).tolist()
        a, b = support(
            function.name,
            (low if low <= x[0] + noise else -math.inf) if a is None else a,
            (high if high >= x[-1] - noise else math.inf) if b is None else b,
        )
        if x[0] < a - noise or x[-1] > b + noise:
            raise MarginalError(
                f"the ppf of the marginal {function.name} goes from {x[0]} to {x[-1]}, "
                f"outside a = {a} and b = {b}"
            )
        self._set(a=a, b=b, name=function.name, _function=function, u_error=u_error)

    def quantiles(self, y: Floats) -> Floats:
        x = self._function(np.where(y == 0, LEAST, np.minimum(y, MOST)))
        return np.where((y == 0) & (self.a > -math.inf), self.a, x)
