"""Upper estimates of the Haar level sums of a quantile function Q; see docs/bounds.md."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core import cells as core
from ..._core.types import Floats
from ..._support.interval import EPS, Interval

DEPTH = 64  # levels that a point's digits can tell apart
PARTS = 16  # of an octave of probability, in the graded grid of an end cell
_HALVES = 2.0 ** -np.arange(DEPTH + 1)


class Cells(NamedTuple):
    """Upper estimates on each cell of a dyadic grid of probabilities, in units of a scale."""

    rise: Floats  # of Q over the cell
    below: Floats  # the mean of Q less its value at the left end
    above: Floats  # its value at the right end less the mean
    variance: Floats

    @classmethod
    def enclosing(cls, rise: Floats) -> Cells:
        """Use only that Q is monotone."""
        # A variable within an interval of length r has a variance of at most r^2 / 4 (Popoviciu).
        return cls(rise, rise.copy(), rise.copy(), np.square(rise) * (0.25 + EPS))

    def hiding(self, variance: float) -> Cells:
        """Allow all of a variance to lie in the unbounded end cells, by Cauchy and Schwarz."""
        cells, within = Cells(*map(np.copy, self)), Interval(variance) * len(self.rise)
        for k, inward in ((0, cells.above), (-1, cells.below)):
            if self.rise[k] == math.inf:  # its mean and its inner end lie that near the whole mean
                cells.variance[k], inward[k] = within.upper, (2 * within.sqrt()).upper
        return cells


def rises(grid: Floats, scale: float) -> Floats:
    """Return the steps of increasing numbers over a power of two, rounded upward."""
    steps = np.diff(grid)
    steps *= (1 + EPS) / scale
    return steps


class HaarSums(NamedTuple):
    """A marginal's level sums. Lengths are in units of `scale`, and squares in its square."""

    scale: float
    spans: Floats  # C_j, j < DEPTH
    squares: Floats  # Lambda_j, j < DEPTH
    beyond: Floats  # the sum of Lambda_j over j >= d, for d <= DEPTH
    reach: float  # rho, the largest distance from the mean


def uniform(length: float) -> HaarSums:
    """Return the closed forms of a uniform measure."""
    beyond = (Interval(_HALVES**2) / 12).hi
    return HaarSums(length, np.full(DEPTH, 0.5), _HALVES[:-1] ** 2 / 16, beyond, 0.5)


def from_cells(cells: Cells, scale: float) -> HaarSums:
    """Merge 2^bits cells in pairs, in place. Each merge gives the differences of one level."""
    rise, below, above, variance = cells
    bits = len(rise).bit_length() - 1
    # Past the grid a difference is at most the rise; in an end cell the variance is sharper.
    inner = Interval(core.sums(rise[1:-1])[1]) * _HALVES
    ends = (Interval(variance[0]) + variance[-1]) / len(rise)
    beyond = np.minimum((inner / 2 + ends).hi, core.sums(variance)[0] / len(rise))
    squares = np.minimum((inner / 4 + ends).hi, beyond)[:-1]
    spans = np.full(DEPTH, core.sums(rise)[0])
    differences, energies = core.merge(rise, below, above)
    spans[:bits], squares[:bits] = (
        np.minimum(spans[:bits], differences),
        energies * _HALVES[:bits] / 4,
    )
    later = Interval(np.triu(np.tile(squares[:bits], (bits, 1)))).sum(axis=1)
    beyond[:bits] = (later + beyond[bits]).hi
    return HaarSums(scale, spans, squares, beyond, float(max(below[0], above[0])))


def graded(octaves: int) -> Floats:
    """Return fractions of an end cell, from 1 down to 2^-octaves, in PARTS steps an octave."""
    steps = 1 - np.arange(PARTS) / (2 * PARTS)
    return np.append(np.outer(2.0 ** -np.arange(octaves), steps), 2.0**-octaves)


def end_cell(distance: Floats, rise: float, rest: list[Interval]) -> tuple[float, float, float]:
    """Enclose an end cell, given how far Q has moved outward at the fractions `graded`.

    `rest` bounds what lies past the last of them: the mean of the distance, and of its square.
    Returns the distances of the mean from the inner and the outer end, and the variance.
    """
    fractions = graded(len(distance) // PARTS)
    moved = Interval(distance) * Interval.around(1.0, EPS)  # the distances are rounded differences
    widths, near, far = -np.diff(fractions), moved[:-1], moved[1:]
    # Q is monotone, so its values at the inner and outer ends of the steps enclose its mean.
    least = float((near * widths).sum().lo)
    moments = far * widths, (far - least).maximum(least - near) ** 2 * widths
    mean, variance = ((terms.sum() + more).upper for terms, more in zip(moments, rest))
    return mean, (Interval(rise) - least).upper, variance
