"""Factors of a covariance, and the map that applies one."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._core import linear
from ..._core.types import Array, Floats
from ..._support import checks, limits
from ..._support.apart import interruptibly
from ..._support.frozen import cached
from ..._support.interval import EPS
from ..base import Transform

_SLACK = 2.0**-33  # by which a computed correlation may be off; for float32, its root
_WELL_CONDITIONED = 2.0**-20  # the least eigenvalue over the largest, above which floats will do
_ACCURATE = 2.0**-20  # the relative error in a variance that is left as it is
_NONE = 2.0**-14  # of EPS: a variance that the exact product cannot tell from 0
_LONG = 1500  # rows, from which a factor takes seconds
_WORK_BYTES = 64  # for each entry of a matrix that is factored
FACTOR_CAVEAT = "the measure is that of the computed factor of its covariance, which is rounded"


def checked_matrix(name: str, given: Any, size: int | None = None) -> tuple[Floats, float]:
    """Return a square matrix, given whole, by its diagonal or as a number; and its precision."""
    matrix = checks.reals(name, given, None)
    short = getattr(given, "dtype", None) in (np.float16, np.float32)
    if matrix.ndim < 2:
        matrix = np.full(size or 1, matrix) if not matrix.ndim else matrix
        checks.integer(f"the size of {name}", len(matrix), 1, limits.COVARIANCE)
        matrix = np.diag(matrix)
    if matrix.shape != (size or len(matrix),) * 2:
        wanted = "square" if size is None else f"of shape {(size, size)}"
        raise ValueError(f"{name} must be {wanted}, not of shape {matrix.shape}")
    checks.integer(f"the size of {name}", len(matrix), 1, limits.COVARIANCE)
    limits.require_memory(_WORK_BYTES * matrix.size, f"factoring {name}", "use fewer coordinates")
    return matrix, math.sqrt(_SLACK) if short else _SLACK


def _correlation(name: str, cov: Floats, slack: float) -> tuple[Floats, Floats]:
    """Return the deviations and the correlations, so that no coordinate's unit hides another's."""
    variances = np.diag(cov)
    if (variances < 0).any():
        i = np.argmin(variances)
        raise ValueError(f"{name} is not a covariance: its variance [{i}, {i}] is {variances[i]}")
    deviations = np.sqrt(variances)
    with np.errstate(all="ignore"):
        scaled = np.where(cov == 0, 0, cov / deviations / deviations[:, None])
        faults = {
            "is larger than its variances allow": ~(np.abs(scaled) <= 1 + slack),
            "differs from its mirror image": np.abs(scaled - scaled.T) > slack,
        }
    for fault, marks in faults.items():
        if marks.any():
            i, j = np.argwhere(marks)[0]
            raise ValueError(f"{name} is not a covariance: [{i}, {j}] = {cov[i, j]} {fault}")
    return deviations, (scaled + scaled.T) / 2


def _exact_product(a: Floats, b: Floats) -> Floats:
    """Multiply matrices with entries of at most about 1, with 20 more digits than floats have."""
    unit = 2.0 ** ((53 - len(b).bit_length()) // 2 - 1)
    a_head, b_head = np.rint(a * unit) / unit, np.rint(b * unit) / unit
    return a_head @ b_head + (a_head @ (b - b_head) + (a - a_head) @ b)  # the first is exact


def _corrected(cov: Floats, deviations: Floats, values: Floats, vectors: Floats) -> Floats | None:
    """Return a root of the correlations whose small variances are right too, if rounding has
    spoilt those. It is None too where cov is not exactly a covariance, and so has no such root."""
    powers, sizes = np.ldexp(1.0, np.frexp(deviations)[1]), np.sqrt(np.maximum(values, EPS))
    directions = vectors * (powers / np.where(deviations > 0, deviations, 1))[:, None] / 2
    # The covariance along the eigenvectors, in units of their sizes, should be the identity. Its
    # lower triangle is the more accurate, where the smaller variance is in the exact product.
    product = _exact_product(cov / powers / powers[:, None], directions)
    whitened = np.tril(4 * directions.T @ product / sizes / sizes[:, None])
    clear = _is_clear(values)
    allowed = np.where(clear & clear[:, None], _ACCURATE, _NONE)
    if np.all(np.abs(whitened - np.diag(clear)) < allowed):
        return None
    variances, axes = np.linalg.eigh(whitened)
    if variances[0] < -_NONE:
        return None
    return vectors * sizes @ (axes * np.sqrt(np.where(variances > _NONE, variances, 0)) @ axes.T)


def _root(name: str, cov: Floats, slack: float) -> tuple[Floats, Floats | None]:
    """Return the deviations, and a root of the correlations unless they are all 0."""
    deviations, correlation = _correlation(name, cov, slack)
    if np.count_nonzero(correlation) == np.count_nonzero(deviations):
        return deviations, None
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -slack * values[-1]:
        raise ValueError(
            f"{name} is not a covariance: its correlations have the eigenvalue {values[0]:.3g}"
        )
    doubtful = values[0] < _WELL_CONDITIONED * values[-1]
    if (
        doubtful
        and (root := _corrected(cov / 2 + cov.T / 2, deviations, values, vectors)) is not None
    ):
        return deviations, root
    # The root of an eigenvalue that is rounding alone would be far larger than rounding.
    return deviations, vectors * np.sqrt(np.where(_is_clear(values), values, 0))


def _is_clear(values: Floats) -> Array:
    return values > len(values) * EPS * values[-1]


def _root_despite_rounding(cov: Floats, slack: float) -> Floats | None:
    """Return a root of a matrix that misses being a covariance by the rounding of larger numbers,
    as a difference of two does. Coordinates that it does not link have their own units."""
    from scipy.sparse.csgraph import connected_components

    root, groups = np.zeros(cov.shape), connected_components(cov != 0, directed=False)[1]
    for group in (np.flatnonzero(groups == k) for k in range(groups.max() + 1)):
        block = cov[np.ix_(group, group)]
        values, vectors = np.linalg.eigh(block / 2 + block.T / 2)
        allowed = slack * values[-1] if len(group) > 1 else 2**8 * EPS * np.diag(cov).max()
        if not max(-values[0], np.abs(block - block.T).max()) <= allowed:
            return None
        root[np.ix_(group, group)] = vectors * np.sqrt(np.where(values > -values[0], values, 0))
    return root


def factor_of(name: str, cov: Floats, kind: str, slack: float = _SLACK) -> Floats:
    """Return A with A A^T = cov: by principal components, largest first, or lower triangular."""
    if len(cov) >= _LONG and np.count_nonzero(cov) > len(cov):
        return interruptibly(f"factoring {name}", _factor, name, cov, kind, slack)
    return _factor(name, cov, kind, slack)


def _factor(name: str, cov: Floats, kind: str, slack: float) -> Floats:
    try:
        deviations, root = _root(name, cov, slack)
    except ValueError:
        if (root := _root_despite_rounding(cov, slack)) is None:
            raise
        deviations = np.full(len(cov), math.sqrt(np.diag(cov).max()))
        root /= deviations[0]
    if root is None:  # independent coordinates
        order = np.argsort(-deviations * (kind == "pca"), kind="stable")
        return np.diag(deviations)[:, order]
    if kind == "cholesky":
        factor = deviations[:, None] * np.linalg.qr(root.T).R.T
        return factor * np.where(np.diag(factor) < 0, -1, 1)
    factor = deviations[:, None] * root
    unit = factor / deviations.max()
    # A rotation keeps every row's digits.
    factor = factor @ np.linalg.eigh(unit.T @ unit)[1][:, ::-1]
    leading = (np.abs(factor) > np.abs(factor).max(axis=0) / math.e).argmax(axis=0)
    return factor * np.where(factor[leading, np.arange(len(cov))] < 0, -1, 1)


class Affine(Transform):
    """offset + A z."""

    caveat = FACTOR_CAVEAT
    offset: Floats
    matrix: Floats

    def __init__(self, offset: Floats, matrix: Floats) -> None:
        self._set(offset=np.array(offset, float), matrix=matrix)

    @cached
    def _panels(self) -> Floats:
        return linear.panels_of(self.matrix.T)

    def __call__(self, z: Floats) -> Floats:
        return linear.affine(np.ascontiguousarray(z), self._panels, self.offset)

    def formula(self, z: Any) -> Any:
        return self.offset + z @ self.matrix.T
