"""Marginals from SciPy's distributions, frozen or of the new kind."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Hashable
from typing import Any, cast

import numpy as np

from .._core.types import Floats
from .._support import checks
from .levels import Cells, InfiniteVariance
from .marginal import LEAST, MOST, Marginal, support
from .piecewise import Uniform

_STEPS = 2**10  # cells of the table that spares a discrete distribution most calls


class SciPyMarginal(Marginal):
    """A distribution with `ppf` and `isf`, or with `icdf` and `iccdf`."""

    _tail_depth = 256
    _source: Any
    _identity: Hashable | None

    def __init__(self, source: Any, name: str, a: float, b: float) -> None:
        family = getattr(source, "dist", source)
        kinds = " ".join(kind.__name__.lower() for kind in type(family).__mro__)
        self._set(a=a, b=b, _name=name, _source=source, _identity=identity(source))
        self._set(_discrete="discrete" in kinds, _thread_safe=self._identity is not None)
        if self._discrete:
            self._set(_tail_depth=Marginal._tail_depth)

    def _method(self, old: str, new: str) -> Any:
        return getattr(self._source, old if hasattr(self._source, "ppf") else new)

    def _key(self) -> Hashable:
        return self._identity or id(self._source)

    def _direct(self, y: Floats) -> Floats:
        x = np.asarray(self._method("ppf", "icdf")(y), float)
        return np.where(y == 0, self.a, np.where(y == 1, self.b, x))

    @functools.cached_property
    def _cache_steps(self) -> Floats:
        return self._direct(np.arange(_STEPS + 1) / _STEPS)

    def _quantiles(self, y: Floats) -> Floats:
        if not self._discrete or len(y) < 2 * _STEPS:
            return self._direct(y)
        cell = np.minimum(y * _STEPS, _STEPS - 1).astype(np.intp)
        x = self._cache_steps[cell]
        unsure = x != self._cache_steps[cell + 1]
        x[unsure] = self._direct(y[unsure])
        return x

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(self._source.cdf(x), float)

    def _tail(self, t: Floats, upper: bool) -> Floats:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caller judges the values
            try:
                return (
                    np.asarray(self._method("isf", "iccdf")(t), float) if upper else self._direct(t)
                )
            except (ArithmeticError, ValueError, RuntimeError):
                return np.full(len(t), math.nan)

    @functools.cached_property
    def _cache_residual(self) -> float:
        """Four times the largest miss in probability of SciPy's inverse, at 256 places."""
        y = np.clip((np.arange(256) + 0.618) / 256, LEAST, MOST)
        x, slack = self._direct(y), self._x_error()
        if self._discrete:  # between atoms SciPy's distribution functions are not all steps
            return 4 * float(np.nanmax(y - self._cdf(x), initial=0))
        misses = np.maximum(self._cdf(x - slack) - y, y - self._cdf(x + slack))
        return 4 * float(np.nanmax(misses, initial=0))

    def _drift(self) -> float:
        low, high = self._cache_range
        return super()._drift() + self._cache_residual * (high - low)

    def _cells(self, bits: int, scale: float, workers: int, keep: bool) -> Cells:
        if not self._bounded:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                if self._method("var", "variance")() == math.inf:
                    raise InfiniteVariance
        return super()._cells(bits, scale, workers, keep)


def identity(source: Any) -> Hashable | None:
    """Return the family and parameters of one of SciPy's own frozen distributions."""
    if not hasattr(source, "dist") or not hasattr(source, "kwds"):
        return None
    from scipy import stats

    family = cast(Any, source).dist
    if type(getattr(stats, str(family.name), None)) is not type(family):
        return None
    values = [*source.args, *source.kwds.values()]
    if not all(isinstance(value, int | float | np.number) for value in values):
        return None
    return family.name, source.args, tuple(sorted(source.kwds.items()))


def from_scipy(label: str, source: Any) -> Marginal:
    """Return the marginal of a distribution; `label` names it in errors."""
    if isinstance(source, type) or not (
        hasattr(source, "support") and (hasattr(source, "ppf") or hasattr(source, "icdf"))
    ):
        raise TypeError(
            f"{label} must be a Marginal or a SciPy distribution of one variable, "
            f"not {checks.show(source)}"
        )
    from scipy import stats

    family = getattr(source, "dist", source)
    name = _name(source)
    try:
        with np.errstate(all="ignore"):
            a, b = source.support()
    except TypeError:
        raise TypeError(
            f"{label}, {name}, lacks its parameters: freeze it, as in beta(2, 5)"
        ) from None
    if np.ndim(a) or np.ndim(b):
        raise ValueError(f"{label}, {name}, is an array of distributions; list them one by one")
    if not a <= b:
        raise ValueError(f"{label}, {name}, has invalid parameters")
    a, b = (float(a), float(b)) if a == b and math.isfinite(a) else support(name, a, b)
    if type(family) in (type(stats.uniform), stats.Uniform):
        return Uniform(a, b)
    # A family without a quantile function of its own would have SciPy find roots one at a time.
    if getattr(type(family), "_ppf", None) is stats.rv_continuous._ppf:
        if type(family)._cdf is stats.rv_continuous._cdf:
            marginal = Marginal.from_pdf(source.pdf, a, b, points=[source.median()])
        else:
            marginal = Marginal.from_cdf(source.cdf, a, b)
        marginal._set(_name=name)
        return marginal
    return SciPyMarginal(source, name, a, b)


def _name(source: Any) -> str:
    if hasattr(source, "kwds"):
        arguments = [*map(checks.show, source.args)]
        arguments += [f"{key}={checks.show(value)}" for key, value in source.kwds.items()]
        return f"{source.dist.name}({', '.join(arguments)})"
    return str(getattr(source, "name", None) or " ".join(str(source).split())[:60])
