"""The increments of a Brownian path from its principal components, in O(s log s).

Increment j is 2 / sqrt(2s + 1) times the sum over k of z_k cos((k + 1/2) t_j), at the place
t_j = (2j + 1) pi / (2s + 1). No fast transform has those places. So the sum is taken on a grid that
is at least twice as fine and has a power of two places, and is interpolated from there by a
Kaiser-Bessel window. Its damping of each frequency is undone beforehand. This is a nonuniform fast
Fourier transform (Dutt and Rokhlin, 1993), and its error is that of rounding.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.paths import WINDOW
from ..._core.types import Array, Floats

_SHAPE = 0.75 * math.pi * WINDOW  # of the window, which then passes no alias of a frequency


class CosinePlan(NamedTuple):
    """See `grid` in `_core/simd/path_loops.h`."""

    sources: Array
    factors: Floats
    firsts: Array
    weights: Floats


def _root_less_one(x: Floats) -> Floats:
    """Return sqrt(1 - x^2) - 1 with all its digits."""
    return -x * x / (1 + np.sqrt(1 - x * x))


def _inputs(s: int, size: int) -> tuple[Array, Floats]:
    """Plan a cosine transform of type IV by a Fourier transform of half its length, `size`."""
    order = np.zeros(1, np.intp)
    while len(order) < size:
        order = np.append(2 * order, 2 * order + 1)
    early, steps = 2 * order < size, np.arange(size)
    k = np.where(early, 2 * order, 2 * size - 1 - 2 * order)
    less = _root_less_one((k + 0.5) * (np.pi * WINDOW / (4 * size * _SHAPE)))
    damping = WINDOW / (2 * _SHAPE) * np.exp(_SHAPE * less) / (1 + less)
    before = np.where(early, 1, -1j) * (k < s) / damping
    angles = np.pi / size * np.array([order / 2 + 1 / 8, 2 * steps, steps / 2])
    factors = np.exp(1j * angles)
    factors[0] *= before
    return np.minimum(k, s - 1), factors.view(float)


def _windows(s: int, places: int) -> tuple[Array, Floats]:
    """Return the first place of the grid that each increment uses, and the weights from there."""
    from scipy.special import i0e

    # Place m of the grid is at (m + 1/2) pi / places.
    below, rest = np.divmod(2 * places * np.arange(1, 2 * s, 2) - (2 * s + 1), 4 * s + 2)
    steps = np.arange(WINDOW) + 1 - WINDOW // 2
    less = _root_less_one((steps - rest[:, None] / (4 * s + 2)) / (WINDOW / 2))
    weights = i0e(_SHAPE * (1 + less)) * np.exp(_SHAPE * less)
    firsts = np.clip(below + steps[0], 0, places - WINDOW)
    for j in np.flatnonzero(firsts != below + steps[0]):  # the sum is even at 0, and odd at pi
        m = below[j] + steps
        mirrored = np.minimum(np.maximum(m, -1 - m), 2 * places - 1 - m) - firsts[j]
        weights[j] = np.bincount(mirrored, np.where(m < places, weights[j], -weights[j]), WINDOW)
    return firsts, weights


def cosine_plan(deviations: Floats) -> CosinePlan:
    """Return the plan for increments with these standard deviations."""
    s = len(deviations)
    size = max(1 << (s - 1).bit_length(), WINDOW)
    firsts, weights = _windows(s, 2 * size)
    weights *= (2 / math.sqrt(2 * s + 1) * deviations)[:, None]
    return CosinePlan(*_inputs(s, size), firsts, weights)
