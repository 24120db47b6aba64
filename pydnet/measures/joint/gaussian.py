"""Normal and Student vectors."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.types import Floats
from ..._support import checks
from ..._support.frozen import snapshot
from ..base import Chain, Mapped, Transform
from ..core.labels import aligned, first_names
from ..core.law import Law
from .covariance import Affine, checked_matrix, factor_of
from .product import ProductMeasure

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

FACTORS = ("pca", "cholesky")


@functools.cache
def _frozen_normal() -> Any:
    from scipy import stats

    return stats.norm()  # freezing one takes a third of a millisecond


@functools.cache
def standard_normal() -> Law:
    """Return the law by which points get normal coordinates."""
    return normals(1).laws.distinct[0]


def normals(count: int, df: float | None = None) -> ProductMeasure:
    """Return independent standard normals; with `df`, after a coordinate for `Radial`."""
    from scipy import stats

    first = [] if df is None else [stats.invgamma(df / 2, scale=df / 2)]
    return ProductMeasure(first + [_frozen_normal()] * count)


class Radial(Transform):
    """Makes normals Student's: the first coordinate is the variance of the others."""

    def formula(self, z: Any) -> Any:
        return np.sqrt(z[:, :1]) * z[:, 1:]


class Gaussian(Mapped):
    """The normal distribution of a vector: a factor of `cov` times independent standard normals.

    Parameters
    ----------
    mean : float or sequence of float
    cov : array
        A covariance matrix, which may be singular; or its diagonal; or one variance for all.
    factor : {"pca", "cholesky"}
        Principal components put most of the variance in the first coordinates, where rules are
        best. With ``"cholesky"``, entry i depends on the first i + 1 coordinates.

    Examples
    --------
    >>> import pydnet
    >>> pair = Gaussian([0, 1], [[1, 0.5], [0.5, 2]])
    >>> round(pydnet.integrate(lambda x: x.prod(axis=1), pair, rng=0).estimate, 3)
    0.5
    """

    _mean: Floats
    _cov: Floats

    def __init__(self, mean: ArrayLike, cov: ArrayLike, *, factor: str = "pca") -> None:
        mean, cov = aligned({"mean": mean, "cov": cov})
        factor, center = checks.choice("factor", factor, FACTORS), checks.reals("mean", mean, None)
        if center.ndim > 1 or not center.size:
            raise ValueError(f"mean must be a number or a list, not of shape {center.shape}")
        matrix, slack = checked_matrix("cov", cov, len(center) if center.ndim else None)
        affine = Affine(
            np.broadcast_to(center, len(matrix)), factor_of("cov", matrix, factor, slack)
        )
        super().__init__(normals(len(matrix)), affine)
        self._set(_mean=affine.offset, _cov=matrix, names=first_names(mean, cov))

    @property
    def mean(self) -> Floats:
        """The mean vector."""
        return snapshot(self._mean)

    @property
    def cov(self) -> Floats:
        """The covariance matrix."""
        return snapshot(self._cov)

    def __repr__(self) -> str:
        return f"Gaussian(s={self.s})"


def from_multivariate(given: Any) -> Mapped | None:
    """Return the measure of a frozen `multivariate_normal` or `multivariate_t`, else None."""
    from scipy import stats

    normal, student = _frozen_kinds(stats)
    if isinstance(given, normal):
        return Gaussian(given.mean, given.cov)
    if not isinstance(given, student):
        return None
    inner = Gaussian(given.loc, given.shape)
    return Mapped(normals(inner.s, float(given.df)), Chain(Radial(), inner.transform))


@functools.cache
def _frozen_kinds(stats: Any) -> tuple[Any, Any]:
    return type(stats.multivariate_normal()), type(stats.multivariate_t())
