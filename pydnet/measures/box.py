"""Boxes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._core.types import Floats
from .._support import checks, limits
from .._support.frozen import Frozen, brief, snapshot

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Box(Frozen):
    """The box [a, b]. As a `domain`, it stands for every product measure on it.

    Parameters
    ----------
    a, b : sequence of float
        The finite corners, with a < b. One of them may be a single number.

    Examples
    --------
    >>> Box(0, [1, 2]).lengths.tolist()
    [1.0, 2.0]
    """

    _a: Floats
    _b: Floats

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        low, high = np.atleast_1d(checks.reals("a", a, None), checks.reals("b", b, None))
        sizes = {low.size, high.size} - {1}
        if low.ndim > 1 or high.ndim > 1 or len(sizes) > 1:
            raise ValueError(
                f"a and b must be lists of one length, not of shapes {low.shape} and {high.shape}"
            )
        low, high = np.broadcast_arrays(low, high)
        checks.integer("the length of a and b", len(low), 1, limits.COORDINATES)
        self._set(_a=low.copy(), _b=high.copy())
        bad = np.flatnonzero((low >= high) | np.isinf(self.lengths))
        if bad.size:
            raise ValueError(
                f"b - a must be positive and finite, but marginal {bad[0]} has "
                f"a = {low[bad[0]]} and b = {high[bad[0]]}"
            )

    @property
    def s(self) -> int:
        """The dimension."""
        return len(self._a)

    @property
    def a(self) -> Floats:
        """The lower corner."""
        return snapshot(self._a)

    @property
    def b(self) -> Floats:
        """The upper corner."""
        return snapshot(self._b)

    @property
    def lengths(self) -> Floats:
        """The sides, b - a."""
        with np.errstate(over="ignore"):
            return self._b - self._a

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Box)
            and np.array_equal(self._a, other._a)
            and np.array_equal(self._b, other._b)
        )

    def __hash__(self) -> int:
        return hash((*self._a.tolist(), *self._b.tolist()))

    def __repr__(self) -> str:
        return f"Box(a={brief(self._a)}, b={brief(self._b)}, s={self.s})"


def support_box(a: Floats, b: Floats) -> Box:
    """Return the support of a measure, whose sides may be infinite or single points."""
    box = object.__new__(Box)
    vars(box).update(_a=a, _b=b)
    return box
