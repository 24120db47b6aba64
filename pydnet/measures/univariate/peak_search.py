"""A search of a density for mass that a quadrature could step over."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from .functions import Elementwise, spread

_FAR = 64  # samples an octave, towards an infinite end
_NEAR = 2**11  # the same within 2^_NEAR_OCTAVES, for a function that takes arrays
_NEAR_OCTAVES = 24
_SCALAR_SAVING = 4  # a function of one number gets this many times fewer
_PEAKS = 256  # that are climbed; more are noise or an oscillation, which the quadrature sees
_ZOOM, _ZOOMS = 17, 12  # samples in a step of a climb, and its steps


class DensitySamples(NamedTuple):
    """Values of a density at increasing places. A pole counts as 0."""

    x: Floats
    values: Floats
    gaps: Floats  # the length that each sample stands for

    @property
    def masses(self) -> Floats:
        """A rough mass for each sample."""
        return self.values * self.gaps


def _sampled(f: Elementwise, x: Floats) -> Floats:
    return np.abs(np.nan_to_num(f(x.ravel()), posinf=0, neginf=0)).reshape(x.shape)


def sample_density(
    f: Elementwise, a: float, b: float, marks: Floats, thorough: bool
) -> DensitySamples:
    """Sample a density. A thorough search is far denser, and climbs every local maximum.

    So a peak is found from the last of its flank that is not lost in underflow or in the rest.
    """
    x = np.union1d(spread(a, b, _FAR), marks)
    if thorough and not math.isfinite(b - a):
        density = _NEAR if f.takes_arrays(x[len(x) // 2 :][:4]) else _NEAR // _SCALAR_SAVING
        x = np.union1d(x, spread(a, b, density, (0, _NEAR_OCTAVES)))
    values, gaps = _sampled(f, x), np.gradient(x)
    tops = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
    if not thorough or not len(tops):
        return DensitySamples(x, values, gaps)
    standing = values[tops] / np.maximum(np.minimum(values[tops - 1], values[tops + 1]), 1e-300)
    tops = tops[np.argsort(-standing, kind="stable")[:_PEAKS]]
    left, right, rows = x[tops - 1], x[tops + 1], np.arange(len(tops))
    best, heights = x[tops], values[tops]
    for _ in range(_ZOOMS):
        places = np.linspace(left, right, _ZOOM, axis=1)
        zoomed = _sampled(f, places)
        k = zoomed.argmax(axis=1)
        best = np.where(zoomed[rows, k] > heights, places[rows, k], best)
        heights, step = np.maximum(zoomed[rows, k], heights), (right - left) / (_ZOOM - 1)
        left, right = np.maximum(best - step, a), np.minimum(best + step, b)
    x, order = np.unique(np.append(x, best), return_index=True)
    return DensitySamples(x, np.append(values, heights)[order], np.append(gaps, gaps[tops])[order])
