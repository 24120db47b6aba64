"""Laws whose quantile function is piecewise linear: uniform, histogram, empirical."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..._core.types import Array, Floats
from ..._support import checks
from ..._support.interval import EPS, Interval
from ..core import haar_sums
from ..core.haar_sums import Cells, HaarSums
from ..core.law import Law, Placement, support

_LAST_DIGITS = 2.0**-62  # more than the 64 digits of a point leave out


class Uniform(Law):
    """The uniform measure on [a, b]."""

    closed_form = atomless = True

    def __init__(self, a: float, b: float) -> None:
        self._set(a=a, b=b, name="uniform")

    @property
    def _is_unit(self) -> bool:
        return (self.a, self.b, *self.end_errors) == (0, 1, 0, 0)

    def invert(self, y: Floats) -> None:
        if (self.a, self.b) != (0, 1):
            y *= self.b - self.a
            y += self.a
            np.minimum(y, self.b, out=y)

    def quantiles(self, y: Floats) -> Floats:
        return self.ppf(y)

    def of_normal(self, z: Any) -> Any:
        from scipy import special

        return self.a + (self.b - self.a) * special.ndtr(z)

    def drift(self) -> float:
        """On [0, 1] a point is its own node. `integrate` counts its cut to a float by itself."""
        return _LAST_DIGITS if self._is_unit else super().drift()

    def pieces(self) -> tuple[Interval, Interval, Interval]:
        a, b = (Interval.around([x], e) for x, e in zip((self.a, self.b), self.end_errors))
        return Interval([1.0]), a, b

    def placement(self) -> Placement:
        return Placement(Uniform, self.a, (self.pieces()[2] - self.a)[0])

    def as_moved(self) -> tuple[Law, float, float]:
        return _UNIT, self.a, self.b - self.a

    def key(self) -> Hashable:
        return Uniform, self.a, self.b, self.end_errors

    def x_error(self) -> float:
        return 0.0 if self._is_unit else EPS * max(abs(self.a), abs(self.b))

    def level_sums(self, m: int, workers: int = 1, keep: bool = True) -> HaarSums:
        return haar_sums.uniform((Interval(self.support.hi) - self.support.lo).upper)


_UNIT = Uniform(0.0, 1.0)


class Piecewise(Law):
    """Piece k spreads masses[k] evenly from left[k] to right[k], which may be equal."""

    closed_form = True
    _knots: Floats
    _left: Floats
    _rise: Floats

    def __init__(self, name: str, masses: Floats, left: Floats, right: Floats) -> None:
        knots = np.append(0, np.cumsum(np.ldexp(masses, -np.frexp(masses.max())[1])))
        knots /= knots[-1]
        kept = np.diff(knots) > 0
        self._set(
            a=float(left[0]),
            b=float(right[-1]),
            name=name,
            _knots=np.append(0, knots[1:][kept]),
            _left=left[kept],
            _rise=(right - left)[kept],
            u_error=EPS * len(masses),
            exact_nodes=bool(np.all(left == right)),
        )

    def _piece(self, y: Floats) -> Array:
        return np.searchsorted(self._knots[1:], y)

    def _on(self, k: Array, y: Floats) -> Floats:
        share = (y - self._knots[k]) / (self._knots[k + 1] - self._knots[k])
        return self._left[k] + share * self._rise[k]

    def quantiles(self, y: Floats) -> Floats:
        return self._on(self._piece(y), y)

    def pieces(self) -> tuple[Interval, Interval, Interval]:
        left = Interval.around(self._left, max(self.end_errors))  # any atom may be rounded as much
        right = left + Interval.around(self._rise, self._rise * EPS)
        return Interval(self._knots[1:]) - self._knots[:-1], left, right

    def atoms(self) -> tuple[Floats, Floats]:
        return self._left + self._rise / 2, np.diff(self._knots)

    def masses_at(self, x: Floats) -> Floats:
        """Sums over all the pieces, so that a change in any of them shows."""
        places = (self._left - self.a + self._rise / 2) / ((self.b - self.a) or 1)
        masses = np.diff(self._knots)
        return np.resize([(masses * places**power).sum() for power in (1, 2, 3)], len(x))

    def cells(self, bits: int, scale: float, workers: int, keep: bool) -> Cells:
        """Integrate exactly over the segments into which the knots cut the cells."""
        grid = np.arange((1 << bits) + 1) / (1 << bits)
        x = np.maximum.accumulate(self.quantiles(grid))
        x[0], x[-1] = self.a, self.b
        cuts = np.union1d(grid, self._knots)
        cell, piece = (cuts[:-1] * (1 << bits)).astype(np.intp), self._piece(cuts[1:])
        share, rise = np.diff(cuts) * (1 << bits), haar_sums.rises(x, scale)
        start, stop = (
            np.clip((self._on(piece, y) - x[cell]) / scale, 0, rise[cell])
            for y in (cuts[:-1], cuts[1:])
        )
        middle, offsets = (Interval(start) + stop) * 0.5, np.searchsorted(cuts, grid)

        def mean(values: Interval) -> Floats:
            return (values * share).sums(offsets).hi.copy()

        below = mean(middle)
        squares = (middle - below[cell]) ** 2 + (Interval(stop) - start) ** 2 / 12
        return Cells(rise, below, mean(rise[cell] - middle), mean(squares))


def histogram(counts: Any, edges: Any) -> Piecewise:
    """Check and build `Marginal.from_histogram`."""
    masses = checks.reals("the histogram's counts", counts, 1, 0)
    x = checks.reals("the histogram's edges", edges)
    if len(x) != len(masses) + 1:
        raise ValueError(
            f"a histogram of {len(masses)} counts needs {len(masses) + 1} edges, not {len(x)}"
        )
    if not masses.any():
        raise ValueError("the histogram's counts must include a positive one")
    if np.any(x[1:] <= x[:-1]):
        k = np.argmax(x[1:] <= x[:-1])
        raise ValueError(f"the histogram's edges must increase, but {x[k + 1]} follows {x[k]}")
    support("histogram", x[0], x[-1])
    return Piecewise(f"histogram of {len(masses)} bins", masses, x[:-1], x[1:])


def empirical(x: Any) -> Piecewise:
    """Check and build `Marginal.from_samples`."""
    atoms, counts = np.unique(checks.reals("the samples x", x), return_counts=True)
    if not len(atoms):
        raise ValueError("the samples x must not be empty")
    if len(atoms) > 1:
        support("of the samples x", atoms[0], atoms[-1])
    return Piecewise(f"{counts.sum()} samples", counts.astype(float), atoms, atoms)
