"""The likeliest point of an event, when f tells only whether a node is inside.

Bisection finds the border along lines, and several lines give its normal. The point of that plane
nearest to 0 is the next guess, as in Hasofer and Lind's method for a known limit state.
"""

from __future__ import annotations

import numpy as np

from .._core.types import Floats
from .climb import Height, Top
from .observed import Steps

_SIDEWAYS, _REACH = 0.25, 4.0  # the distance between parallel lines, and their half length
_HALVINGS = 11
_TURNS = np.array([1, 0.6, 0.3])  # towards the normal, that are tried at once
_INSIDE = 0.05  # how far past the border the point is put
_GAIN = 0.03  # in its distance from 0, that is worth another step


def _crossings(height: Height, outside: Floats, inside: Floats) -> Steps[Floats]:
    """Return how far from each outside row to its inside row the border lies, as a share."""
    low, width = np.zeros(len(inside)), 1.0
    for _ in range(_HALVINGS):
        width /= 2
        values = yield from height(outside + (low + width)[:, None] * (inside - outside))
        low += width * ~np.isfinite(values)
    return low + width


def likeliest(height: Height, z: Floats, value: float) -> Steps[Top]:
    """Start from a node of the event. If the event is a small island, its place is kept."""
    s = len(z)
    border = z * (yield from _crossings(height, np.zeros((1, s)), z[None]))[0]
    for _ in range(8):
        if not (distance := float(np.linalg.norm(border))):
            break
        way = border / distance
        starts = border + _SIDEWAYS * np.eye(s) - _REACH * way
        shares = yield from _crossings(height, starts, starts + 2 * _REACH * way)
        normal = (1 - 2 * shares) * _REACH / _SIDEWAYS
        ways = way + _TURNS[:, None] * (normal / (np.linalg.norm(normal) or 1) - way)
        ends = ways * (distance / np.maximum(np.linalg.norm(ways, axis=1), 1e-9))[:, None]
        shares = yield from _crossings(height, np.zeros(ends.shape), ends)
        if shares.min() < 1:
            border = ends[shares.argmin()] * shares.min()
        if distance * (1 - shares.min()) < _GAIN:
            break
    place = border * (1 + _INSIDE / max(float(np.linalg.norm(border)), _INSIDE))
    # An event that goes on outward holds the first of these; an island may hold neither.
    farther, own = yield from height(
        np.array([place * (1 + 1 / max(float(np.linalg.norm(place)), 1)), place])
    )
    if np.isfinite(farther) and np.isfinite(own):
        return Top(place, own, np.eye(s), True)
    return (yield from _island(height, z, value))


def _island(height: Height, z: Floats, value: float) -> Steps[Top]:
    """Measure a small event by its chords along the coordinates."""
    s = len(z)
    lengths = 2.0 ** np.arange(1, -15, -1)
    steps = np.vstack([np.eye(s), -np.eye(s)])
    inside = np.isfinite((yield from height((z + lengths[:, None, None] * steps).reshape(-1, s))))
    reach = (inside.reshape(len(lengths), -1) * lengths[:, None]).max(axis=0) + lengths[-1]
    return Top(z, value, np.diag(np.minimum((reach[:s] + reach[s:]) / 2, 1) ** 2), False)
