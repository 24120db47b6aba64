"""Polynomials that are orthonormal for the marginals at hand, and sums of their products."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core import terms
from .._core.types import Array, Floats
from ..measures.core.law import Law
from ..measures.core.marginal_set import MarginalSet
from ..measures.univariate.piecewise import Uniform
from .proposal import normal_coordinates

DEGREE = 16  # the highest in one coordinate
OF_POINT, OF_NORMAL, OF_NODE = range(3)  # what the polynomials of a coordinate are polynomials of
_EXACT = 2.0**-36  # the mean that a polynomial may have by a finer quadrature
_ORDERS = np.arange(1.0, DEGREE + 1)


class Basis(NamedTuple):
    """For each coordinate: t P_k = steps[k] P_(k+1) + centers[k] P_k + steps[k - 1] P_(k-1).

    A step is inf from the first degree that the coordinate lacks, whose polynomials are 0.
    """

    kinds: Array
    centers: Floats
    steps: Floats

    @classmethod
    def of(cls, laws: MarginalSet) -> Basis:
        """Return that of a product measure."""
        kinds, centers, steps = map(np.array, zip(*map(_recurrence, laws.distinct)))
        return cls(kinds[laws.index], centers[laws.index], steps[laws.index])

    def table(self, points: Floats, nodes: Floats, used: Array, degree: int) -> Floats:
        """Return P_k at some coordinates of the rows, in the shape (degree + 1, coordinates, n)."""
        kinds = self.kinds[used]
        t = np.where(kinds == OF_NODE, nodes[:, used], points[:, used]).T.copy()
        if (normal := kinds == OF_NORMAL).any():
            t[normal] = normal_coordinates(t[normal])
        return _values(t, self.centers[used, :degree], self.steps[used, :degree])


def _values(t: Floats, centers: Floats, steps: Floats) -> Floats:
    table = np.empty((centers.shape[1] + 1, *t.shape))
    table[0], finite = 1, np.where(np.isfinite(steps), steps, 0)
    for k in range(centers.shape[1]):
        row = np.subtract(t, centers[:, k, None], out=table[k + 1])
        row *= table[k]
        if k:
            row -= finite[:, k - 1, None] * table[k - 1]
        row /= steps[:, k, None]
    return table


def _quadrature(law: Law, step: float) -> tuple[Floats, Floats]:
    """The trapezoidal rule in the normal coordinate converges fast for a smooth quantile
    function."""
    from scipy import special

    if law.discrete and law.bounded and (atoms := law.atoms()):
        return atoms
    z = np.arange(-8.5, 8.5, step) + step / 3
    return law.ppf(special.ndtr(z)), np.exp(-z * z / 2) * step / math.sqrt(2 * math.pi)


def _recurrence(law: Law) -> tuple[int, Floats, Floats]:
    legendre = OF_POINT, np.full(DEGREE, 0.5), _ORDERS / np.sqrt(16 * _ORDERS**2 - 4)
    if isinstance(law, Uniform):
        return legendre
    if law.of_normal(0.0) is not None:
        return OF_NORMAL, np.zeros(DEGREE), np.sqrt(_ORDERS)
    # Stieltjes' procedure, for as long as a finer quadrature confirms that the mean is 0.
    (x, masses), (check, check_masses) = _quadrature(law, 1 / 16), _quadrature(law, 1 / 24)
    centers, steps = np.zeros(DEGREE), np.full(DEGREE, math.inf)
    before, now = np.zeros(len(x)), np.ones(len(x))
    with np.errstate(all="ignore"):
        for k in range(min(DEGREE, len(x) - 1)):
            centers[k] = masses @ (x * now * now)
            after = (x - centers[k]) * now - (steps[k - 1] * before if k else 0)
            steps[k] = math.sqrt(masses @ after**2)
            last = _values(check[None], centers[None, : k + 1], steps[None, : k + 1])[-1, 0]
            if not abs(check_masses @ last) < _EXACT:
                centers[k], steps[k] = 0, math.inf
                break
            before, now = now, after / steps[k]
    # Polynomials of the point are orthonormal under any marginal.
    return (OF_NODE, centers, steps) if np.isfinite(steps[: min(3, len(x) - 1)]).all() else legendre


class Polynomial(NamedTuple):
    """A sum of products of the basis, without a constant: so its mean is 0."""

    basis: Basis
    used: Array  # the coordinates that it depends on
    degrees: Array  # a row for each term, with a column for each of those
    coefficients: Floats  # a row for each term, with a column for each output

    def at(self, points: Floats, nodes: Floats) -> Floats:
        """Return its values. The bits of a row do not depend on the other rows."""
        parts, step = [], max(2**18 // (DEGREE * len(self.used)), 64)
        degrees = np.ascontiguousarray(self.degrees)
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            table = self.basis.table(points[rows], nodes[rows], self.used, int(degrees.max()))
            parts.append(terms.combinations(table, degrees, self.coefficients).T)
        return np.concatenate(parts)

    @property
    def bias(self) -> Floats:
        """How far its true mean may be from 0, for each output."""
        by_quadrature = np.any(self.basis.kinds[self.used] == OF_NODE)
        return np.abs(self.coefficients).sum(axis=0) * (_EXACT if by_quadrature else 2.0**-52)
