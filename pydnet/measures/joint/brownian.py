"""Brownian motion at given times, by three ways to spend the coordinates."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.paths import Paths
from ..._core.types import Array, Floats
from ..._support import checks, limits
from ..._support.frozen import brief, cached, snapshot
from ..._support.interval import EPS
from ..base import Mapped, Transform
from ..core.errors import NoFormulaError
from .cosines import CosinePlan, cosine_plan
from .covariance import FACTOR_CAVEAT, Affine, factor_of
from .gaussian import normals

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_DENSE = 64  # steps, up to which a product with the matrix is the quickest
_DENSE_UNEVEN = 1024  # up to which an uneven grid gets its own principal components


class _Path(Transform):
    """offset + volatility W at the times, of which the first may be 0."""

    caveat = FACTOR_CAVEAT
    times: Floats  # the positive ones
    offset: Floats
    volatility: float

    def __init__(self, times: Floats, offset: Floats, volatility: float) -> None:
        self._set(times=times, offset=offset, volatility=volatility)

    def made(self, paths: Paths) -> Floats:
        """Return the paths, made in this way."""
        raise NotImplementedError

    def standard(self, z: Floats) -> Floats:
        """Return W at the positive times."""
        return self.made(Paths(z, 1, np.zeros(len(self.times))))

    @cached
    def _roots(self) -> Floats:
        return np.sqrt(np.diff(self.times, prepend=0))

    def __call__(self, z: Floats) -> Floats:
        return self.made(Paths(np.ascontiguousarray(z, float), self.volatility, self.offset))

    def dense(self) -> Affine:
        """Return the same map as a matrix."""
        s, matrix = len(self.times), np.zeros((len(self.offset), len(self.times)))
        matrix[-s:] = self.volatility * self.standard(np.eye(s)).T
        return Affine(self.offset, matrix)

    def formula(self, z: Any) -> Any:
        if len(self.times) ** 2 > 2 * limits.FORMULA_TERMS:
            raise NoFormulaError(f"a path of {len(self.times)} steps is too long for a formula")
        return self.dense().formula(z)


class _Increments(_Path):
    def made(self, paths: Paths) -> Floats:
        return paths.by_steps(self._roots)


class _Bridge(_Path):
    """The end first, and then the middle of each gap, given its ends."""

    @cached
    def _order(self) -> tuple[Array, Floats]:
        t, left, right = np.append(0, self.times), np.array([0]), np.array([len(self.times)])
        places, factors = [np.array([[0, len(self.times), 0]])], [np.sqrt([[0, t[-1]]])]
        while (wide := right - left > 1).any():
            left, right = left[wide], right[wide]
            middle = (left + right) // 2
            share = (t[middle] - t[left]) / (t[right] - t[left])
            places.append(np.column_stack([left, middle, right]))
            factors.append(np.column_stack([share, np.sqrt(share * (t[right] - t[middle]))]))
            left, right = np.ravel([left, middle], "F"), np.ravel([middle, right], "F")
        return np.concatenate(places), np.concatenate(factors)

    def made(self, paths: Paths) -> Floats:
        return paths.by_bridge(*self._order)


class _Sines(_Path):
    """The principal components of an even grid are sin((2k - 1) j pi / (2s + 1)).

    Their increments are orthonormal, so any other grid gets its exact covariance by rescaling them.
    """

    @cached
    def _plan(self) -> CosinePlan:
        return cosine_plan(self._roots)

    def made(self, paths: Paths) -> Floats:
        return paths.by_cosines(*self._plan)


class _Components(_Path):
    """Those of an uneven grid, which are only used as a matrix."""

    def standard(self, z: Floats) -> Floats:
        return z @ factor_of("times", np.minimum.outer(self.times, self.times), "pca", EPS**0.5).T


_PATHS = {"pca": _Sines, "bridge": _Bridge, "cholesky": _Increments}


class BrownianMotion(Mapped):
    """Paths of start + drift t + volatility W(t). f gets a row for each path, a column a time.

    Parameters
    ----------
    times : sequence of float
        Increasing, from 0 or later. The time 0 takes no coordinate.
    start, drift, volatility : float
    factor : {"pca", "bridge", "cholesky"}
        Principal components, the Brownian bridge, or one step after another. Past 64 steps a path
        costs O(s log s), O(s) and O(s). An uneven grid has principal components of its own, at
        O(s^2) a path, up to 1,024 steps; then it borrows those of the even one.

    Examples
    --------
    >>> import pydnet
    >>> paths = BrownianMotion([0.5, 1, 2])
    >>> pydnet.integrate(np.square, paths, rng=0).estimate.round(2).tolist()
    [0.5, 1.0, 2.0]
    """

    _times: Floats

    def __init__(
        self,
        times: ArrayLike,
        *,
        start: float = 0,
        drift: float = 0,
        volatility: float = 1,
        factor: str = "pca",
    ) -> None:
        kind = _PATHS[checks.choice("factor", factor, _PATHS)]
        t = checks.reals("times", times, 1, 0)
        if (stuck := np.flatnonzero(np.diff(t) <= 0)).size:
            k = stuck[0] + 1
            raise ValueError(f"times must increase, but times[{k}] is {t[k]}, after {t[k - 1]}")
        positive = t[t > 0]
        s = checks.integer("the number of positive times", len(positive), 1, limits.COORDINATES)
        volatility = checks.real("volatility", volatility, 0, math.inf, "[)")
        with np.errstate(over="ignore"):
            offset = checks.real("start", start) + checks.real("drift", drift) * t
            if not np.isfinite(np.abs(offset) + 2**10 * volatility * np.sqrt(t)).all():
                raise ValueError("start, drift or volatility is so large that the paths overflow")
        even = np.allclose(np.diff(positive), positive[0], 1e-9, 0)
        own = factor == "pca" and not even and s <= _DENSE_UNEVEN
        path = (_Components if own else kind)(positive, offset, volatility)
        dense = own or (factor == "pca" and s <= _DENSE)
        super().__init__(normals(s), path.dense() if dense else path)
        self._set(_times=t)

    @property
    def times(self) -> Floats:
        """The time of each column."""
        return snapshot(self._times)

    def __repr__(self) -> str:
        return f"BrownianMotion({brief(self._times)}, s={self.s})"
