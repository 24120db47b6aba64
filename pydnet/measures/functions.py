"""Marginals from a user's distribution function or quantile function."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.types import Array, Floats
from .._support import checks
from .marginal import LEAST, MOST, Marginal, support

_GRID = 4096
_NOISE = 1e-9  # a distribution function may miss 0, 1 or monotonicity by this much


class Elementwise:
    """A user's function of one variable, written for arrays or for numbers."""

    def __init__(self, argument: str, function: Callable[..., Any], maker: str) -> None:
        self.function = checks.function(argument, function)
        self.name = f"{maker}({getattr(function, '__name__', argument)})"

    def __call__(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(self.function(x.copy()))
            except (TypeError, ValueError):
                values = np.empty(())
            if values.shape != x.shape:
                values = np.asarray([self._at(point) for point in x])
        if values.shape != x.shape or values.dtype.kind not in "fiub":
            raise TypeError(
                f"the function of the marginal {self.name} must give one real number for each "
                f"argument, not {checks.show(values[0])}"
            )
        return values.astype(float)

    def _at(self, x: float) -> Any:
        try:
            return self.function(x)
        except (ZeroDivisionError, OverflowError):
            return math.nan
        except ValueError as error:
            if "math domain" in str(error) or str(error).startswith("expected a "):  # math.log(0)
                return math.nan
            raise


def spread(a: float, b: float, per_octave: int) -> Floats:
    """Return increasing points from a to b; towards an infinite end they double, up to 2^200."""
    if math.isfinite(b - a):
        return np.unique(np.linspace(a, b, 256 * per_octave + 1))
    center = a if math.isfinite(a) else b if math.isfinite(b) else 0.0
    offsets = 2.0 ** (np.arange(-64 * per_octave, 200 * per_octave + 1) / per_octave)
    return np.unique(np.clip(center + np.concatenate([-offsets, [0], offsets]), a, b))


def _ordinals(bits: Array) -> Array:
    """Map the bits of floats to integers in the same order, and back."""
    return bits ^ (bits >> 63 & 2**63 - 1)


class Distribution(Marginal):
    """Q(y) is the least float at which the distribution function reaches y."""

    _thread_safe = False
    _function: Elementwise
    _x: Floats
    _y: Floats

    def __init__(self, cdf: Callable[..., Any], a: float, b: float) -> None:
        function = Elementwise("cdf", cdf, "from_cdf")
        a, b = support(function.name, a, b)
        self._set(a=a, b=b, _name=function.name, _function=function)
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
            raise ValueError(
                f"the cdf of the marginal {self._name} must rise from 0 to 1, but goes from "
                f"{y[0]} to {y[-1]} between a and b"
            )
        rising = np.maximum.accumulate(y)
        self._set(_x=x, _y=rising, _u_error=float(missing + np.max(rising - y)) + 2.0**-48)

    def _check(self, x: Floats, y: Floats, low: Floats, high: Floats | float) -> None:
        good = (y >= low - _NOISE) & (y <= high + _NOISE)
        if not good.all():
            k = np.argmin(good)
            fault = "is decreasing" if 0 <= y[k] <= 1 else f"is {y[k]}, outside [0, 1],"
            raise ValueError(f"the cdf of the marginal {self._name} {fault} near {x[k]}")

    def _cdf(self, x: Floats) -> Floats:
        return self._function(x)

    def _quantiles(self, y: Floats) -> Floats:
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


class Quantile(Marginal):
    """A quantile function, taken as exact."""

    _thread_safe = False
    _function: Elementwise

    def __init__(self, ppf: Callable[..., Any], a: float | None, b: float | None) -> None:
        function = Elementwise("ppf", ppf, "from_ppf")
        y = np.clip(np.linspace(0, 1, _GRID + 1), LEAST, MOST)
        x = function(y)
        if not np.isfinite(x).all():
            k = np.argmin(np.isfinite(x))
            raise ValueError(f"the ppf of the marginal {function.name} is {x[k]} at {y[k]}")
        noise = _NOISE * np.abs(x[1:-1]).max()
        if np.any(np.diff(x) < -noise):
            k = np.argmin(np.diff(x))
            raise ValueError(f"the ppf of the marginal {function.name} is decreasing at {y[k]}")
        low, high = function(np.array([0.0, 1.0])).tolist()
        a, b = support(
            function.name,
            (low if low <= x[0] + noise else -math.inf) if a is None else a,
            (high if high >= x[-1] - noise else math.inf) if b is None else b,
        )
        if x[0] < a - noise or x[-1] > b + noise:
            raise ValueError(
                f"the ppf of the marginal {function.name} goes from {x[0]} to {x[-1]}, "
                f"outside a = {a} and b = {b}"
            )
        self._set(a=a, b=b, _name=function.name, _function=function)

    def _quantiles(self, y: Floats) -> Floats:
        x = self._function(np.where(y == 0, LEAST, np.minimum(y, MOST)))
        return np.where((y == 0) & (self.a > -math.inf), self.a, x)
