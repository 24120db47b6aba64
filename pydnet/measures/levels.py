"""Upper estimates of the Haar level sums of a quantile function Q; see docs/bounds.md.

Every step adds or multiplies non-negative numbers, so rounding is covered by one small factor.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.types import Floats

DEPTH = 64
PARTS = 16  # of an octave of probability, in the graded grid of an end cell
_ROUNDING = 1 + 2.0**-42
_HALVES = 2.0 ** -np.arange(DEPTH + 1)


class InfiniteVariance(ValueError):
    """A marginal's tail is too heavy for a bound on the mean squared error."""


class Cells(NamedTuple):
    """Upper estimates on each cell of a dyadic grid of probabilities, in units of a scale."""

    rise: Floats  # of Q over the cell
    below: Floats  # the mean of Q less its value at the left end
    above: Floats  # its value at the right end less the mean
    variance: Floats

    @classmethod
    def enclosing(cls, rise: Floats) -> Cells:
        """Use only that Q is monotone."""
        return cls(rise, rise.copy(), rise.copy(), rise**2 / 4)


class Levels(NamedTuple):
    """A marginal's level sums. Lengths are in units of `scale`, and squares in its square."""

    scale: float
    spans: Floats  # C_j, j < DEPTH
    squares: Floats  # Lambda_j, j < DEPTH
    beyond: Floats  # the sum of Lambda_j over j >= d, for d <= DEPTH
    reach: float  # rho, the largest distance from the mean
    drift: float  # not scaled: how far, in the mean, the measure described may be from the true one


def uniform(length: float) -> Levels:
    """Return the closed forms of a uniform measure."""
    return Levels(length, np.full(DEPTH, 0.5), _HALVES[:-1] ** 2 / 16, _HALVES**2 / 12, 0.5, 0.0)


def from_cells(cells: Cells, scale: float, drift: float) -> Levels:
    """Merge 2^bits cells in pairs. Each merge gives the half-cell differences of one level."""
    rise, below, above, variance = cells
    bits = len(rise).bit_length() - 1
    # Past the grid a difference is at most the rise; in an end cell the variance is sharper.
    inner, ends = float(np.square(rise[1:-1]).sum()), (variance[0] + variance[-1]) / len(rise)
    beyond = np.minimum(_HALVES / 2 * inner + ends, variance.mean())
    squares = np.minimum(_HALVES / 4 * inner + ends, beyond)[:-1]
    spans = np.full(DEPTH, rise.sum())
    for j in reversed(range(bits)):
        difference = above[::2] + below[1::2]
        spans[j] = min(spans[j], difference.sum())
        squares[j] = np.square(difference).sum() * _HALVES[j] / 4
        beyond[j] = beyond[j + 1] + squares[j]
        below = (below[::2] + rise[::2] + below[1::2]) / 2
        above = (above[::2] + rise[1::2] + above[1::2]) / 2
        rise = rise[::2] + rise[1::2]
    reach = float(max(below[0], above[0])) * _ROUNDING
    return Levels(scale, spans * _ROUNDING, squares * _ROUNDING, beyond * _ROUNDING, reach, drift)


def graded(octaves: int) -> Floats:
    """Return fractions of an end cell, from 1 down to 2^-octaves, in PARTS steps an octave."""
    steps = 1 - np.arange(PARTS) / (2 * PARTS)
    return np.append(np.outer(2.0 ** -np.arange(octaves), steps), 2.0**-octaves)


def end_cell(distance: Floats, rise: float) -> tuple[float, float, float]:
    """Enclose an end cell, given how far Q has moved outward at the fractions `graded`.

    Returns the distances of the mean from the inner and the outer end, and the variance.
    """
    fractions = graded(len(distance) // PARTS)
    widths, near, far = -np.diff(fractions), distance[:-1], distance[1:]
    least = float((widths * near).sum())
    with np.errstate(over="ignore"):
        moments = widths * far, widths * np.maximum(far - least, least - near) ** 2
    if rise < math.inf:
        rest = [fractions[-1] * rise, fractions[-1] * rise**2]
    else:
        rest = [_continued(terms) for terms in moments]
    outer = rise * _ROUNDING - least
    return float(moments[0].sum() + rest[0]), outer, float(moments[1].sum() + rest[1])


def _continued(terms: Floats) -> float:
    """Return twice the geometric continuation of the last octaves of an unbounded tail."""
    octaves = terms.reshape(-1, PARTS).sum(axis=1)
    before, last = float(octaves[-8:-4].sum()), float(octaves[-4:].sum())
    if last == 0:
        return 0.0
    if not last < 0.995 * before < math.inf:
        raise InfiniteVariance
    return 2 * last * last / (before - last)
