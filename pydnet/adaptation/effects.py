"""How much each coordinate moves an integrand."""

from __future__ import annotations

import math

import numpy as np

from .._core.types import Floats
from .observed import Observed


def effects_of(seen: Observed) -> Floats:
    """Return the effect of each coordinate on the values or their spread, relative to the
    largest."""
    y, points = seen.linear(seen.flat), seen.points
    y = y / np.maximum(np.abs(y).max(axis=0), math.ulp(0))
    y = y - y.mean(axis=0)
    y = y / np.maximum(np.sqrt((y * y).mean(axis=0)), 2.0**-40)
    # A coordinate that acts only together with others shows in the square.
    y = np.hstack([y, (y * y - (y * y).mean(axis=0)) / 4]).reshape(*points.shape[:2], -1)
    linear = quadratic = np.zeros(())
    for u, rows in zip((x - 0.5 for x in points), y):  # against two Legendre polynomials
        linear = linear + np.einsum("ni,nk->ik", u * math.sqrt(12), rows)
        quadratic = quadratic + np.einsum("ni,nk->ik", (u * u - 1 / 12) * math.sqrt(180), rows)
    effects = np.sqrt((linear * linear + quadratic * quadratic).max(axis=1))
    # Few digits, so that another machine's rounding leads to the same rule.
    return np.round(effects / max(effects.max(), math.ulp(0)), 6)
