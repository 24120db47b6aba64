"""Widen the leading normal coordinates.

The weight of a wider normal falls to 0 at the faces of the cube. With the mean taken from f first,
so does the integrand, and that is where a net under normals loses its order. Each widened
coordinate also adds variance, so only those that matter are widened.
"""

from __future__ import annotations

from .._core.types import Floats


def widths(shares: Floats) -> Floats:
    """Return the deviations for directions with these shares of the gradient's energy.

    The weights are then at most their product, which is below exp(1 / 2).
    """
    return 1 + shares / 2
