"""Probability measures on a line, each known by its quantile function Q."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.types import Floats
from .._support import checks, limits, threads
from .._support.frozen import Frozen
from .._support.progress import Progress
from . import levels
from .levels import Cells, InfiniteVariance, Levels

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

LEAST, MOST = 2.0**-54, 1 - 2.0**-53  # the probabilities that stand for 0 and 1 at an infinite end
GRID_BITS = 16
ACCURACY = 2.0**-48  # assumed of a quantile function, relative to the size of its values
_TASK = 2**13


class Marginal(Frozen):
    """A probability measure on a line. Build one with a ``from_`` method.

    Attributes
    ----------
    a, b : float
        The ends of the support, which may be infinite.
    """

    a: float
    b: float
    _name: str
    _closed_form = False  # of its cells; such a marginal needs no table and no fast inverse
    _discrete = False
    _thread_safe = True  # false where `_quantiles` calls a user's code
    _tail_depth = 44  # `_tail` is accurate down to 2 to the minus this
    _cache_slice = 256  # values in one call of `_quantiles`
    _u_error = 0.0  # of the distribution function that `_quantiles` inverts

    def __init__(self) -> None:
        raise TypeError("build a Marginal with from_pdf, from_cdf, from_ppf or their like")

    @staticmethod
    def from_pdf(f: Callable[..., Any], a: float, b: float, *, points: ArrayLike = ()) -> Marginal:
        """Return the measure with a density proportional to f.

        Parameters
        ----------
        f : callable
            Non-negative, of arrays or of numbers. It may have jumps, zeros and integrable poles.
        a, b : float
            The ends of the support, which may be infinite.
        points : sequence of float
            Where f has peaks too narrow for sampling to find: below about (b - a) / 2000.

        Examples
        --------
        >>> round(float(Marginal.from_pdf(lambda x: x, 0, 2).ppf(0.25)), 12)
        1.0
        """
        from .density import Density

        return Density(f, a, b, points)

    @staticmethod
    def from_cdf(cdf: Callable[..., Any], a: float = -math.inf, b: float = math.inf) -> Marginal:
        """Return the measure on [a, b] with a distribution function, which may jump or be flat."""
        from .functions import Distribution

        return Distribution(cdf, a, b)

    @staticmethod
    def from_ppf(
        ppf: Callable[..., Any], a: float | None = None, b: float | None = None
    ) -> Marginal:
        """Return the measure with a quantile function; a and b default to its values at 0 and 1."""
        from .functions import Quantile

        return Quantile(ppf, a, b)

    @staticmethod
    def from_histogram(counts: ArrayLike, edges: ArrayLike) -> Marginal:
        """Return the measure that spreads counts[k] evenly from edges[k] to edges[k + 1]."""
        from .piecewise import histogram

        return histogram(counts, edges)

    @staticmethod
    def from_samples(x: ArrayLike) -> Marginal:
        """Return the empirical measure of the samples x: an atom at each."""
        from .piecewise import empirical

        return empirical(x)

    def ppf(self, y: ArrayLike) -> Floats:
        """Return the quantiles of the probabilities y. They are finite, even at 0 and 1."""
        values = checks.reals("y", y, None, 0, 1)
        self._invert(values.reshape(-1))
        return values[()]

    def __repr__(self) -> str:
        return f"Marginal({self._name} on [{self.a:g}, {self.b:g}])"

    def _quantiles(self, y: Floats) -> Floats:
        """Return Q on a one-dimensional array."""
        raise NotImplementedError

    def _cdf(self, x: Floats) -> Floats | None:
        """Return the distribution function, if it is known."""
        return None

    def _tail(self, t: Floats, upper: bool) -> Floats:
        """Return Q(1 - t), or Q(t)."""
        return self._quantiles(1 - t if upper else t)

    def _key(self) -> Hashable:
        """Marginals with equal keys share their tables."""
        return id(self)

    @property
    def _bounded(self) -> bool:
        return math.isfinite(self.b - self.a)

    def _invert(self, y: Floats) -> None:
        """Replace the probabilities in a one-dimensional array by their quantiles."""
        if not self._bounded:
            np.clip(y, LEAST * (self.a == -math.inf), MOST if self.b == math.inf else 1, out=y)
        while len(y):
            # Ctrl-C waits for a call, and some quantile functions take milliseconds a value.
            began, part = time.perf_counter(), y[: self._cache_slice]
            y = y[len(part) :]
            x = np.clip(self._quantiles(part), self.a, self.b)
            if len(y):
                pace = (time.perf_counter() - began + 1e-6) / len(part)
                self._set(_cache_slice=int(min(max(0.1 / pace, 16), 8 * _TASK)))
            if not np.isfinite(x).all():
                k = np.argmin(np.isfinite(x))
                raise ValueError(f"the marginal {self._name} has the quantile {x[k]} at {part[k]}")
            part[:] = x

    def _has_table(self, bits: int) -> bool:
        return len(self.__dict__.get("_cache_table", ())) > 1 << bits

    def _table(self, bits: int, workers: int = 1, keep: bool = True) -> Floats:
        """Return Q(k / 2^bits) for k = 0 ... 2^bits, computing only those not kept from before."""
        known = self.__dict__.get("_cache_table")
        if known is not None and len(known) > 1 << bits:
            return known[:: len(known) >> bits if bits else len(known) - 1]
        table = np.arange((1 << bits) + 1) / (1 << bits)
        fresh = np.ones(len(table), bool)
        if known is not None:
            stride = (1 << bits) // (len(known) - 1)
            table[::stride], fresh[::stride] = known, False
        values = table[fresh]
        with Progress("quantiles", len(values), "values") as progress:

            def invert(start: int) -> None:
                self._invert(values[start : start + _TASK])
                progress.advance(_TASK)

            threads.run(invert, range(0, len(values), _TASK), workers if self._thread_safe else 1)
        table[fresh] = values
        if keep:
            self._set(_cache_table=table)
        return table

    @functools.cached_property
    def _cache_range(self) -> tuple[float, float]:
        """The support; an infinite end gives way to the quantile past which lies 2^-20."""
        if self._bounded:
            return self.a, self.b
        low, high = self.ppf([2.0**-20, 1 - 2.0**-20]).tolist()
        return low if self.a == -math.inf else self.a, high if self.b == math.inf else self.b

    def _x_error(self) -> float:
        """Return how far `_quantiles` may be from a monotone function."""
        return ACCURACY * max(map(abs, self._cache_range))

    def _drift(self) -> float:
        """Bound the change in a mean, for each unit of slope, from the error of the inverse.

        The nodes, the table and the integral are each moved by at most the error in x. An error e
        in probability moves the integral by e (b - a); cutting points to 52 digits is one.
        """
        low, high = self._cache_range if self._bounded else self.ppf([0, 1]).tolist()
        return 3 * self._x_error() + (self._u_error + 2.0**-50) * (high - low)

    def _levels(self, m: int, workers: int = 1, keep: bool = True) -> Levels:
        """Return the level sums, from a grid that suits 2^m points."""
        bits = min(max(m, GRID_BITS), limits.QUANTILE_BITS)
        known = self.__dict__.setdefault("_cache_levels", {})
        if bits not in known:
            low, high = self._cache_range
            scale = 2.0 ** (math.frexp(high - low)[1] - 1)
            try:
                cells = self._cells(bits, scale, workers, keep)
            except InfiniteVariance:
                raise InfiniteVariance(
                    f"the marginal {self._name} has an infinite variance, or a tail too heavy to "
                    "tell; truncate it to get a bound"
                ) from None
            known[bits] = levels.from_cells(cells, scale, self._drift())
        return known[bits]

    def _cells(self, bits: int, scale: float, workers: int, keep: bool) -> Cells:
        table = self._table(bits, workers, keep)
        grid = np.maximum.accumulate(table)
        if np.max(grid - table) > 2 * self._x_error() + 2.0**-30 * scale:
            y = np.argmax(grid - table) / 2**bits
            raise ValueError(f"the quantile function of the marginal {self._name} decreases at {y}")
        grid[0], grid[-1] = self.a, self.b
        cells = Cells.enclosing(np.diff(grid) / scale)
        for k, inner in ((0, grid[1]), (-1, grid[-2])):
            distance = self._outward(bits, k == -1, inner)
            if distance is not None:
                near, far, cells.variance[k] = levels.end_cell(distance / scale, cells.rise[k])
                cells.below[k], cells.above[k] = (near, far) if k else (far, near)
            elif cells.rise[k] == math.inf:
                raise InfiniteVariance
        return cells

    def _outward(self, bits: int, upper: bool, inner: float) -> Floats | None:
        """Return how far Q moves from `inner` over an end cell's graded grid, if it can tell."""
        end = self.b if upper else self.a
        shallow = Marginal._tail_depth - bits
        for octaves in (shallow if math.isfinite(end) else self._tail_depth - bits, shallow):
            with np.errstate(all="ignore"):
                x = self._tail(levels.graded(octaves) / 2**bits, upper)
            distance = np.clip(x - inner if upper else inner - x, 0, abs(end - inner))
            if np.isfinite(x).all() and distance[-1] >= 0.999 * distance.max():
                return np.maximum.accumulate(distance)
        return None


def support(name: str, a: Any, b: Any) -> tuple[float, float]:
    """Check the ends of a marginal."""
    low, high = checks.real("a", a, ends="[]"), checks.real("b", b, ends="[]")
    if not low < high:
        raise ValueError(f"the marginal {name} needs a < b, not a = {low} and b = {high}")
    if math.isfinite(low) and math.isfinite(high) and high - low == math.inf:
        raise ValueError(f"b - a overflows for the marginal {name}; rescale it")
    return low, high
