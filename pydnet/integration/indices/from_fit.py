"""Indices from a polynomial p, with the rest r = f - p measured at nodes that p was not fitted to.

A partial variance of f is |P f|^2 for a projection P, and that is |P p|^2 + 2 <P p, r> + |P r|^2.
The first term is a sum of squared coefficients. The second is a plain mean over the other nodes.
The third lies between 0 and |r|^2. So a poor fit widens the interval, and cannot make it false.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.terms import products
from ..._core.types import Array, Floats
from ...adaptation.fit import sparse_fit
from ...adaptation.polynomials import Basis, Polynomial
from ..estimation.statistics import student_quantile
from .inputs import Groups

MOST_FITTED = 2**9  # points of a replicate that a fit uses
_FEWEST = 16  # values that a fit needs
_UNSEEN = 4  # times the largest squared rest, over the nodes, may lie where no node is
_STEP = 2**10  # rows whose terms are computed at once


class Shares(NamedTuple):
    """A row for each output: as `Swaps` gives them, with the ends of their intervals."""

    estimate: Floats
    low: Floats
    high: Floats
    unexplained: Floats  # at most this share of each variance is not the polynomial's


def _selections(p: Polynomial, groups: Groups) -> Array:
    """Mark for each index the terms whose variance it counts."""
    active, members = (p.degrees > 0).astype(int), groups.members[:, p.used].astype(int)
    inside, order, (i, j) = members @ active.T, active.sum(axis=1), groups.pairs
    both = (inside[i] > 0) & (inside[j] > 0) & (inside[i] + inside[j] == order)
    return np.vstack([inside == order, inside > 0, both])


class Fits:
    """Each half of the replicates is fitted, and tested on the other half."""

    def __init__(self, basis: Basis, groups: Groups) -> None:
        self.basis, self.groups = basis, groups
        self._known: dict[tuple[int, int], Polynomial | None] = {}

    def _fitted(self, half: int, points: Floats, nodes: Floats, y: Floats) -> Polynomial | None:
        n = min(y.shape[1], MOST_FITTED)
        if (half, n) not in self._known:
            points, nodes, y = (x[half::2, :n].reshape(-1, x.shape[2]) for x in (points, nodes, y))
            good = ~np.isnan(y).any(axis=1)
            fit = good.sum() >= _FEWEST and sparse_fit(
                self.basis, points[good], nodes[good], y[good], good.sum() // 4
            )
            self._known[half, n] = fit[0] if fit else None
        return self._known[half, n]

    def _tested(
        self, p: Polynomial | None, points: Floats, nodes: Floats, y: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """For one replicate: the known part of each partial variance and of the whole, and the
        rests."""
        good = ~np.isnan(y).any(axis=1)
        points, nodes, y = points[good], nodes[good], y[good]
        rest = y - p.at(points, nodes) if p and len(y) else y
        mean = rest.sum(axis=0) / len(y)
        rest, count = rest - mean, 2 * len(self.groups.members) + len(self.groups.pairs[0])
        if p is None:
            return np.zeros((y.shape[1], count)), np.zeros(y.shape[1]), mean, rest
        inner = np.zeros(p.coefficients.shape)
        for rows in (slice(k, k + _STEP) for k in range(0, len(y), _STEP)):
            table = self.basis.table(points[rows], nodes[rows], p.used, int(p.degrees.max()))
            inner += products(table, np.ascontiguousarray(p.degrees)) @ rest[rows] / len(y)
        energies = p.coefficients * (p.coefficients + 2 * inner)
        return (_selections(p, self.groups) @ energies).T, energies.sum(axis=0), mean, rest

    def shares(
        self, points: Floats, nodes: Floats, y: Floats, noise: Floats, confidence: float
    ) -> Shares:
        """Estimate from arrays with the axes (replicate, point, column).

        A failed row of y is NaN.
        """
        fits = [self._fitted(half, points, nodes, y) for half in (1, 0)]
        count, student = len(y), student_quantile(len(y), confidence)
        with np.errstate(all="ignore"):
            *rows, rests = zip(
                *(self._tested(fits[k % 2], *x) for k, x in enumerate(zip(points, nodes, y)))
            )
            known, explained, means = map(np.array, rows)
            squares = np.array([np.square(x).sum(axis=0) / len(x) for x in rests]) + means.var(
                axis=0
            )
            variance = (explained + squares).mean(axis=0)
            least = known.mean(axis=0) / variance[:, None]
            deviations = (known - least * (explained + squares)[..., None]) / variance[:, None]
            # The two fits differ where neither has nodes, which the replicates of one cannot show.
            radius = student * deviations.std(axis=0, ddof=1) / math.sqrt(count)
            radius += np.abs(deviations[::2].mean(axis=0)) + 2.0**-40
            largest = np.square(np.vstack(rests)).max(axis=0, initial=0) / y[..., 0].size
            most = squares.mean(axis=0) + student * squares.std(axis=0, ddof=1) / math.sqrt(count)
            unexplained = np.nan_to_num((most + _UNSEEN * largest) / variance, nan=1)
            # The rest is guessed to be shared as the polynomial's variance is.
            estimate = np.nan_to_num(
                known.mean(axis=0) / explained.mean(axis=0)[:, None], posinf=0, neginf=0
            )
            low = np.nan_to_num(least * (1 - unexplained[:, None]) - radius)
            high = np.nan_to_num(least + radius, nan=1) + unexplained[:, None]
        varies = ~(variance <= noise)[:, None]
        moments = np.column_stack([means.mean(axis=0), variance * varies[:, 0]])
        arrays = (
            np.clip([estimate, np.minimum(low, estimate), np.maximum(high, estimate)], 0, 1)
            * varies
        )
        return Shares._make(
            [*(np.hstack([x, moments]) for x in arrays), unexplained * varies[:, 0]]
        )
