"""A fast inverse: polynomial pieces, each checked against a tolerance.

The layout of the pieces is that of `_core/simd/quantile_loops.h`.
"""

from __future__ import annotations

import numpy as np

from ..._core import inverse
from ..._core.types import Array, Floats
from ..._support import threads
from ..._support.interval import Interval
from ..core.haar_sums import HaarSums
from ..core.law import GRID_BITS, Law

OCTAVES = 20  # of probability on each side; a point in a million lies beyond, and is done exactly
_MOST_BITS = 8  # an octave has 2^bits pieces
_SLICE = 2**17
_SAFETY = 4  # between the largest error seen and the error claimed
_FALLBACK = 2.0**-9  # the probability that may be left to the exact inverse without another try

_COUNT = inverse.PIECE_DEGREE + 1
# Chebyshev's extrema and zeros in turn. The zeros are interpolated, so the error peaks at the rest.
# They are dyadic, so that every probability below is exact.
_PLACES = np.round((1 - np.cos(np.pi * np.arange(2 * _COUNT + 1) / (2 * _COUNT))) * 2**19) / 2**20
_POWERS = np.vander(_PLACES, _COUNT, increasing=True)
_FITTING = np.linalg.inv(_POWERS[1::2])  # loses five digits, which a second round restores


class FastInverse(Law):
    """A law inverted by pieces. Those that fail their check fall back to the exact inverse.

    An atom or a narrow peak can hide between the places where a piece is checked. So unless the law
    is known to be smooth, each value is checked by the distribution function; a law without one has
    its pieces checked on a fine grid.
    """

    _exact: Law
    _pieces: Floats
    _bits: int
    _seen: float  # the largest error in x
    _tolerance = 0.0  # in probability, if each value is checked

    def __init__(self, exact: Law, u_error: float) -> None:
        self._set(a=exact.a, b=exact.b, name=exact.name, _exact=exact)
        self._set(u_error=exact.u_error, thread_safe=exact.thread_safe, tail_depth=exact.tail_depth)
        self._set(atomless=exact.atomless, end_errors=exact.end_errors)
        self._set(proved_tails=exact.proved_tails)
        before = np.inf
        for bits in range(2 if u_error > 1e-10 else 3, _MOST_BITS + 1):
            pieces, seen, failed = _fit(exact, bits, u_error)
            self._set(_pieces=pieces, _bits=bits, _seen=seen)
            if failed <= _FALLBACK or (bits > 4 and failed > 0.9 * before):
                break
            before = failed
        if not exact.smooth and exact.cdf(exact.ppf([0.5])) is not None:
            self._set(_tolerance=u_error)
        elif not exact.smooth:
            self._check_on_grid()

    def _check_on_grid(self) -> None:
        y = np.arange(1, 1 << GRID_BITS) / (1 << GRID_BITS)
        exact = self._exact.table(GRID_BITS)[1:-1]
        wrong = np.abs(self.ppf(y) - exact) > self.x_error()
        t = np.minimum(y, 1 - y)[wrong]
        mantissa, exponent = np.frexp(t)
        place = (-1 - exponent << self._bits) + ((1 - mantissa) * (2 << self._bits)).astype(int)
        side = (y[wrong] > 0.5) * (len(self._pieces) // 2)
        for neighbour in (-1, 0):  # a place at the end of a piece may belong to either
            self._pieces[side + np.maximum(place + neighbour, 0)] = np.nan

    def without_pieces(self) -> Law:
        return self._exact

    def caveat(self) -> str:
        if self._tolerance:
            return self._exact.caveat() or "the inverse for u_error is checked by the given cdf"
        return "the error of the inverse for u_error is measured at check points"

    @property
    def is_quick(self) -> bool:
        return True

    def invert(self, y: Floats) -> None:
        for start in range(0, len(y), _SLICE):
            part = y[start : start + _SLICE]
            given = part.copy() if self._tolerance else part
            left = inverse.quantiles(part, self._pieces, self._bits, OCTAVES)
            if self._tolerance:
                part[left] = self._exact.extent[0]
                wrong = ~(np.abs(self._exact.cdf(part) - given) <= self._tolerance)  # type: ignore[operator]
                wrong[left] = True
                left = np.flatnonzero(wrong)
            if len(left):
                rest = given[left]
                self._exact.invert(rest)
                part[left] = rest

    def tail(self, t: Floats, upper: bool) -> Floats:
        return self._exact.tail(t, upper)

    def x_error(self) -> float:
        return self._exact.x_error() + _SAFETY * self._seen

    def u_slack(self) -> float:
        return self._exact.u_slack() + self._tolerance

    def drift(self) -> float:
        low, high = self.extent
        moved = Interval(self._seen) * (3 * _SAFETY) + (Interval(high) - low) * self._tolerance
        return (moved + self._exact.drift()).upper

    def compute_level_sums(self, bits: int, scale: float, workers: int, keep: bool) -> HaarSums:
        """Values that are right in probability alone need not be near a monotone function."""
        if self._tolerance:
            return self._exact.level_sums(bits, workers, keep)
        return super().compute_level_sums(bits, scale, workers, keep)


def _times(matrix: Floats, rows: Floats) -> Floats:
    """Multiply without BLAS, whose idle threads would spin through the integration."""
    return np.einsum("ij,kj->ki", matrix, rows)


def _fit(exact: Law, bits: int, u_error: float) -> tuple[Floats, float, float]:
    """Return the pieces, the largest error in x of the good ones, and the mass of the others."""
    octave, place = np.divmod(np.arange(OCTAVES << bits), 1 << bits)
    width = 2.0 ** -(octave + 2 + bits)
    t = width[:, None] * (((2 << bits) - 1 - place)[:, None] + _PLACES)
    y = np.concatenate([t, 1 - t])
    workers = threads.count(None) if exact.thread_safe else 1
    x = np.concatenate(threads.run(exact.ppf, np.split(y, 4), workers))
    middle = x[:, _COUNT : _COUNT + 1]
    pieces = _times(_FITTING, x[:, 1::2] - middle)
    pieces += _times(_FITTING, x[:, 1::2] - middle - _times(_POWERS[1::2], pieces))
    pieces[:, :1] += middle
    fitted = _times(_POWERS[::2, 1:], pieces[:, 1:]) + pieces[:, :1]
    errors = np.abs(fitted - x[:, ::2]).max(axis=1)

    low, high = exact.extent
    margin = _SAFETY * errors + 2 * np.spacing(np.abs(x).max(axis=1))
    good = _within(exact, x, y, fitted, margin, u_error)
    good &= _SAFETY * errors <= max(u_error * (high - low), exact.x_error())
    good &= (x.min(axis=1) - margin >= exact.a) & (x.max(axis=1) + margin <= exact.b)
    pieces[~good] = np.nan
    sides = np.pad(pieces.reshape(2, -1, _COUNT), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    failed = float(np.tile(width, 2)[~good].sum())
    return (
        np.ascontiguousarray(sides.reshape(-1, _COUNT)),
        float(errors[good].max(initial=0)),
        failed,
    )


def _within(
    exact: Law, x: Floats, y: Floats, fitted: Floats, margin: Floats, u_error: float
) -> Array:
    """Mark the pieces that keep the tolerance, by their least slope and by any cdf."""
    slope = np.abs(np.diff(x) / np.diff(y)).min(axis=1)
    good: Array = margin <= u_error * slope
    back = exact.cdf(np.clip(fitted, exact.a, exact.b).ravel())
    if back is not None:
        good &= 2 * np.abs(back.reshape(fitted.shape) - y[:, ::2]).max(axis=1) <= u_error
    return good
