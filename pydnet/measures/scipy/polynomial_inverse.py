"""SciPy's common families, inverted at full accuracy by polynomial pieces.

The layout of the pieces is that of `_core/simd/quantile_loops.h`. A piece is fitted when a value
first falls in it, always to the same bits, and serves every shift and scale of its family.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._core import inverse, linear
from ..._core.types import Array, Floats
from ..core.quiet import quietly
from .adapter import parameters

BITS, OCTAVES = 5, 20  # an octave has 2^BITS pieces; a point in a million lies past the last
TOLERANCE = 2.0**-47  # of |x| + t Q', at a probability t from the nearer end
# Their own inverses are quick and accurate enough to be fitted.
_FAMILIES = """beta cauchy chi chi2 erlang expon f gamma genextreme genpareto gumbel_r halfnorm
    invgamma laplace logistic lognorm loguniform norm pareto rayleigh t triang truncnorm
    weibull_min"""
# These inverses are dear, so their pieces are fitted to one polynomial for each octave.
_DEAR = "beta", "chi", "chi2", "erlang", "f", "gamma", "invgamma", "t"
_OCTAVE = 22, 28  # coefficients of that polynomial, and the values that it is fitted to
_BEFORE, _AFTER = np.clip(np.arange(_OCTAVE[1]) + [[-1], [1]], 0, _OCTAVE[1] - 1)  # neighbours
_USUAL = 12  # octaves that are fitted together
_MANY = 2**15  # values in one call, from which all the pieces are fitted at once
_KEPT = 256  # tables, of 82 KiB each

_SIDE = (OCTAVES << BITS) + 1
_COUNT, _FITTED = inverse.PIECE_DEGREE + 1, 11
# Chebyshev's zeros, and both ends for the check. They are dyadic, so each probability is exact.
_ZEROS = (1 - np.cos(np.pi * (np.arange(_FITTED) + 0.5) / _FITTED)) / 2
_PLACES = np.round(np.r_[0, _ZEROS, 1] * 2**20) / 2**20


@functools.cache
def _matrices() -> tuple[Floats, Floats]:
    """Return the maps from values to coefficients by least squares, and back to all the places."""
    powers = np.vander(_PLACES, _COUNT, increasing=True)
    return linear.panels_of(np.linalg.pinv(powers[1:-1]).T), linear.panels_of(powers.T)


def _fitted(values: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients for the inner values of each row, and their values at all places."""
    to_coefficients, to_values = _matrices()
    middle = values[:, _FITTED // 2, None]
    pieces, fitted = np.zeros((len(values), _COUNT)), np.zeros((len(values), len(_PLACES)))
    for _ in range(2):  # the powers lose five digits, which the second round restores
        rest = np.ascontiguousarray(values - middle - fitted[:, 1:-1])
        pieces += linear.affine(rest, to_coefficients, np.zeros(_COUNT))
        fitted = linear.affine(pieces, to_values, np.zeros(len(_PLACES)))
    pieces[:, :1] += middle
    return pieces, fitted + middle


@functools.cache
def _octave_matrices() -> tuple[Floats, Floats, Floats]:
    """Return the places in an octave, and the maps from values there to their fit and to that at
    the pieces' places."""
    count, size = _OCTAVE
    places = np.round((1 - np.cos(np.pi * np.arange(size) / (size - 1))) * 2**19) / 2**20
    fine = ((np.arange(1 << BITS)[::-1, None] + _PLACES) / (1 << BITS)).ravel()
    own, at_pieces = (chebyshev.chebvander(2 * x - 1, count - 1) for x in (places, fine))
    fitting = np.linalg.pinv(own)
    return places, linear.panels_of((own @ fitting).T), linear.panels_of((at_pieces @ fitting).T)


class Table:
    """The pieces of a family with given shapes. Threads that race write equal numbers."""

    def __init__(self, name: str, shapes: tuple[float, ...]) -> None:
        from scipy import stats

        self._ppf = lambda y: getattr(stats, name).ppf(y, *shapes)
        self.odd = False
        if getattr(stats, name).a < 0:
            with quietly():
                self.odd = bool(self._ppf(0.5) == 0)
        self._is_dear, self._octaves_tried = name in _DEAR, np.zeros(2 * OCTAVES, bool)
        self.pieces = np.full((2 * _SIDE, _COUNT), np.nan)
        self._tried = np.arange(2 * _SIDE) % _SIDE == _SIDE - 1

    @property
    def is_whole(self) -> bool:
        """Whether every piece has been tried."""
        return bool(self._tried.all())

    def fit(self, y: Floats, everything: bool) -> None:
        """Fit the pieces that hold some probabilities. One that fails its check stays NaN."""
        wanted = np.full(2 * _SIDE, everything)
        place = (0x3FE << BITS) - 1 - (np.minimum(y, 1 - y).view(np.int64) >> 52 - BITS)
        wanted[np.minimum(place.view(np.uint64), _SIDE - 1).view(np.int64) + _SIDE * (y > 0.5)] = 1
        if self._is_dear and (missing := wanted & ~self._tried).any():
            octaves = missing.reshape(2, -1)[:, :-1].reshape(2, OCTAVES, -1).any(axis=2)
            octaves[:, :_USUAL] = True  # each call of SciPy has a fixed cost
            if len(fresh := np.flatnonzero(octaves.ravel() & ~self._octaves_tried)):
                self._fit_octaves(fresh)
                self._octaves_tried[fresh] = True
        if len(new := np.flatnonzero(wanted & ~self._tried)):
            self._fit_pieces(new)

    def _fit_octaves(self, octaves: Array) -> None:
        """Fit all pieces of each octave on which one polynomial meets half the tolerance."""
        upper, octave = np.divmod(octaves, OCTAVES)
        places, to_fit, to_pieces = _octave_matrices()
        width = np.ldexp(1.0, -(octave + 2))[:, None]
        y = np.where(upper[:, None], 1 - (t := width * (1 + places)), t)
        with quietly():
            x = self._ppf(y)
            rest = np.ascontiguousarray(x - (middle := x[:, len(places) // 2, None]))
            misses = np.abs(linear.affine(rest, to_fit, np.zeros(len(places))) - rest)
            slopes = (
                np.abs(x[:, _AFTER] - x[:, _BEFORE]) / (places[_AFTER] - places[_BEFORE]) / width
            )
            good = (misses <= TOLERANCE / 2 * (np.abs(x) + t * slopes)).all(axis=1)
            good &= ~(self.odd & (octave == 0))  # values near 0 need all their own digits
            fine = (
                linear.affine(rest[good], to_pieces, np.zeros(len(_PLACES) << BITS)) + middle[good]
            )
        if good.any():
            new = (upper * _SIDE + (octave << BITS))[good, None] + np.arange(1 << BITS)
            self._fit_pieces(new.ravel(), fine.reshape(new.size, -1))

    def _fit_pieces(self, new: Array, x: Floats | None = None) -> None:
        octave, place = np.divmod(new % _SIDE, 1 << BITS)
        width = np.ldexp(1.0, -(octave + 2 + BITS))[:, None]
        t = width * (((2 << BITS) - 1 - place)[:, None] + _PLACES)
        y = np.where(new[:, None] < _SIDE, t, 1 - t)
        with quietly():
            x, factor = self._ppf(y) if x is None else x, y - 0.5 if self.odd else np.ones(y.shape)
            pieces, fitted = _fitted(x[:, 1:-1] / factor[:, 1:-1])
            allowed = TOLERANCE * (np.abs(x) + t * np.abs(x[:, -1:] - x[:, :1]) / width)
            good = (np.abs(fitted * factor - x) <= allowed).all(axis=1)
        self.pieces[new[good]] = pieces[good]
        self._tried[new] = True


table_of = functools.lru_cache(_KEPT)(Table)


@functools.cache
def fitted_kinds() -> set[type]:
    """Return the types of the families that have pieces."""
    from scipy import stats

    return {type(getattr(stats, name)) for name in _FAMILIES.split()}


class Standard(NamedTuple):
    """A marginal as loc + scale times a member of one of the families."""

    name: str
    shapes: tuple[float, ...]
    loc: float
    scale: float

    @classmethod
    def of(cls, given: Any) -> Standard | None:
        """Take apart one of SciPy's own distributions that nothing has been changed in."""
        from scipy import stats

        if type(given) in (stats.Normal, type(stats.Normal())):
            return cls("norm", (), float(given.mean()), float(given.standard_deviation()))
        return (
            cls(*parameters(given))
            if type(getattr(given, "dist", None)) in fitted_kinds()
            else None
        )

    def table(self) -> Table:
        """Return the pieces."""
        return table_of(self.name, self.shapes)

    def invert(self, y: Floats, table: Table, a: float, b: float) -> Array:
        """Replace probabilities by quantiles; return the places of those that no piece holds."""
        law = table.pieces, BITS, OCTAVES, table.odd, self.loc, self.scale, a, b
        if len(y) >= _MANY and not table.is_whole:
            table.fit(y[:0], everything=True)
        if len(left := inverse.quantiles(y, *law)):
            table.fit(rest := y[left], everything=False)
            still = inverse.quantiles(rest, *law)
            y[left] = rest
            return left[still]
        return left
