"""A marginal that calls a SciPy distribution, frozen or of the new kind."""

from __future__ import annotations

import contextlib
import functools
import math
import threading
import warnings
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from .._core.types import Floats
from .levels import Cells, InfiniteVariance
from .marginal import Marginal

PLACES = (np.arange(256) + 0.618) / 256  # where an inverse is checked
NUMERICAL = ("levy_stable", "studentized_range")  # their densities are too slow to integrate
_filters = threading.RLock()  # threads that overlap in `catch_warnings` would leave warnings off


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For calls whose values the caller judges."""
    with _filters, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


class SciPyMarginal(Marginal):
    """A distribution with `ppf` and `isf`, or with `icdf` and `iccdf`."""

    _tail_depth = 256
    _source: Any
    _identity: Hashable | None
    _ends: tuple[float, float]  # the outermost probabilities that have finite quantiles

    def __init__(self, source: Any, name: str, a: float, b: float) -> None:
        self._set(a=a, b=b, _name=name, _source=source, _identity=identity(source))
        self._set(_thread_safe=self._identity is not None and source.dist.name not in NUMERICAL)
        low, high = self._last_finite(a, False), self._last_finite(b, True)
        self._set(_ends=(low, 1 - high), _u_error=self._u_error + low + high)

    def _last_finite(self, end: float, upper: bool) -> float:
        """Some of SciPy's formulas, such as the half-normal's, overflow just before 0 or 1."""
        for bits in range(53 if upper else 54, 39, -1) if math.isinf(end) else ():
            with quietly():
                if np.isfinite(self._direct(np.array([abs(upper - 2.0**-bits)]))).all():
                    return 2.0**-bits
        return 0.0

    def _method(self, old: str, new: str) -> Any:
        return getattr(self._source, old if hasattr(self._source, "ppf") else new)

    def _key(self) -> Hashable:
        return self._identity or id(self._source)

    def _direct(self, y: Floats) -> Floats:
        x = np.asarray(self._method("ppf", "icdf")(y), float)
        return np.where(y == 0, self.a, np.where(y == 1, self.b, x))

    def _quantiles(self, y: Floats) -> Floats:
        return self._direct(np.clip(y, *self._ends))

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(self._source.cdf(x), float)

    def _tail(self, t: Floats, upper: bool) -> Floats:
        """Far out, SciPy's quantiles may stall or go astray, so they must lead back to t."""
        with quietly(), contextlib.suppress(ArithmeticError, ValueError, RuntimeError):
            x = np.asarray(self._method("isf", "iccdf")(t), float) if upper else self._direct(t)
            far = np.flatnonzero(t < 2.0**-Marginal._tail_depth)[::-16]
            back = self._method("sf", "ccdf")(x[far]) if upper else self._cdf(x[far])
            if np.all(np.abs(back / t[far] - 1) < 1e-3):
                return x
        return np.full(len(t), math.nan)

    @functools.cached_property
    def _cache_residual(self) -> float:
        """Four times the largest miss in probability of SciPy's inverse."""
        x, slack = self._direct(PLACES), self._x_error()
        misses = np.maximum(self._cdf(x - slack) - PLACES, PLACES - self._cdf(x + slack))
        return 4 * float(np.nanmax(misses, initial=0))

    def _drift(self) -> float:
        low, high = self._cache_range
        return super()._drift() + self._cache_residual * (high - low)

    def _cells(self, bits: int, scale: float, workers: int, keep: bool) -> Cells:
        if not self._bounded:
            with quietly():
                if self._method("var", "variance")() == math.inf:
                    raise InfiniteVariance
        return super()._cells(bits, scale, workers, keep)


def identity(source: Any) -> Hashable | None:
    """Return the family and parameters of one of SciPy's own frozen distributions."""
    family: Any = getattr(source, "dist", None)
    if family is None or not hasattr(source, "kwds"):
        return None
    from scipy import stats

    if type(vars(stats).get(family.name)) is not type(family):
        return None
    values = [*source.args, *source.kwds.values()]
    if not all(isinstance(value, int | float | np.number) for value in values):
        return None
    return family.name, source.args, tuple(sorted(source.kwds.items()))
