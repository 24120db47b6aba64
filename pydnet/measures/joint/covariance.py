"""Factors of a covariance, and the map that applies one."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._core import linear
from ..._core.types import Floats
from ..._support import checks, limits
from ..._support.frozen import cached
from ..._support.interval import EPS
from ..base import Transform

_SLACK = 2.0**-33  # by which a computed correlation may be off; for float32, its root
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


def factor_of(name: str, cov: Floats, kind: str, slack: float = _SLACK) -> Floats:
    """Return A with A A^T = cov: by principal components, largest first, or lower triangular."""
    deviations, correlation = _correlation(name, cov, slack)
    if np.count_nonzero(correlation) == np.count_nonzero(deviations):  # independent coordinates
        order = np.argsort(-deviations * (kind == "pca"), kind="stable")
        return np.diag(deviations)[:, order]
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -slack * values[-1]:
        raise ValueError(
            f"{name} is not a covariance: its correlations have the eigenvalue {values[0]:.3g}"
        )
    # The root of an eigenvalue that is rounding alone would be far larger than rounding.
    root = vectors * np.sqrt(np.where(values > len(cov) * EPS * values[-1], values, 0))
    if kind == "cholesky":
        factor = deviations[:, None] * np.linalg.qr(root.T).R.T
        return factor * np.where(np.diag(factor) < 0, -1, 1)
    factor = deviations[:, None] * root
    unit = factor / deviations.max()
    factor = (
        factor @ np.linalg.eigh(unit.T @ unit)[1][:, ::-1]
    )  # a rotation keeps every row's digits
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
