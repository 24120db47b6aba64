"""From a node to the top of its peak, and the normal law that fits there (Laplace's)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.types import Floats
from .observed import Steps

# ln of the integrand times the normal density, at the rows of an array.
Height: TypeAlias = Callable[[Floats], Steps[Floats]]
_FIRST_LENGTHS = 4.0 ** np.arange(1, -11, -1)
_STEPS = np.array([3, 1, 0.4, 0.1])  # multiples of the predicted step that are tried at once
_SETTLED = 0.01  # a gain in ln that is not worth another step
_MOST_CURVED = 64  # coordinates, up to which all second derivatives are measured


class Top(NamedTuple):
    """The highest node of a region."""

    place: Floats
    height: float
    covariance: Floats
    at_edge: bool  # the integrand drops to 0 close by, as at the border of an event


def _gradient(height: Height, z: Floats, value: float, step: float) -> Steps[Floats]:
    slopes = ((yield from height(z + step * np.eye(len(z)))) - value) / step
    if len(walls := np.flatnonzero(~np.isfinite(slopes))):
        slopes[walls] = (value - (yield from height(z - step * np.eye(len(z))[walls]))) / step
    return np.where(np.isfinite(slopes), slopes, 0)


def climb(height: Height, z: Floats, value: float, precision: float) -> Steps[Top | None]:
    """Climb by the method of Broyden, Fletcher, Goldfarb and Shanno. None if f is flat at z."""
    s = len(z)
    step = 4 * math.sqrt(precision * max(abs(value), 64))
    slope, inverse, small = (yield from _gradient(height, z, value, step)), np.eye(s), 0
    if np.abs(slope + z).max() < 2 * step:  # only the normal density changes
        return None
    for count in range(30 + 3 * min(s, _MOST_CURVED)):
        way = inverse @ slope
        if not 0 < (length := float(np.linalg.norm(way))) < math.inf:
            break
        steps = _STEPS if count and length < 4 else _FIRST_LENGTHS / length
        values = yield from height(z + steps[:, None] * way)
        if values.max() <= value and steps is _STEPS:
            steps = _FIRST_LENGTHS / 64
            values = yield from height(z + steps[:, None] * way)
        if (gain := values.max() - value) <= 0:
            break
        move, value = steps[values.argmax()] * way, float(values.max())
        z, before = z + move, slope
        slope = yield from _gradient(height, z, value, step)
        if (bend := move @ (change := before - slope)) > 0:
            pulled = inverse @ change
            inverse += np.outer(move, move) * (1 + change @ pulled / bend) / bend
            inverse -= (np.outer(pulled, move) + np.outer(move, pulled)) / bend
        small = small + 1 if gain < _SETTLED and slope @ inverse @ slope < 10 else 0
        if small == 2:
            break
    return (yield from _measured(height, Top(z, value, inverse, False)))


def _measured(height: Height, top: Top) -> Steps[Top]:
    """Replace the covariance by one from second differences, taken a deviation apart."""
    s = len(top.place)
    for _ in range(4):
        variances, axes = np.linalg.eigh(top.covariance)
        sides = (axes * np.sqrt(np.clip(variances, 1e-24, 4))).T
        values = (yield from height(top.place + np.vstack([sides, -sides]))).reshape(2, s)
        drops = 2 * top.height - values.sum(axis=0)
        top = top._replace(covariance=sides.T @ sides)
        if np.isinf(values).any(axis=0).sum() > np.isinf(values).all(axis=0).sum():
            return top._replace(at_edge=True)  # on one side only
        if drops.max() > 16 or s > _MOST_CURVED:  # too far apart for a parabola
            sides /= np.sqrt(np.clip(drops, 1 / 4, 1e4))[:, None]
            top = top._replace(covariance=sides.T @ sides)
            continue
        i, j = np.triu_indices(s, 1)
        pairs = (sides[i] + sides[j]) / math.sqrt(2)
        curvature = np.diag(drops)
        if len(pairs):
            both = (yield from height(top.place + np.vstack([pairs, -pairs]))).reshape(2, -1)
            mixed = 2 * top.height - both.sum(axis=0) - (drops[i] + drops[j]) / 2
            curvature[i, j] = curvature[j, i] = np.where(np.isfinite(mixed), mixed, 0)
        bends, turns = np.linalg.eigh(curvature)
        sides = turns.T @ sides / np.sqrt(np.maximum(bends, 1 / 16))[:, None]
        top = top._replace(covariance=sides.T @ sides)
        if bends.min() > 1 / 8:
            break
    return top
