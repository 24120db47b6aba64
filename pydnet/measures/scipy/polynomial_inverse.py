"""SciPy's common families, inverted at full accuracy by polynomial pieces.

The layout of the pieces is that of `_core/simd/quantile_loops.h`. A piece is fitted when a value
first falls in it, always to the same bits, and serves every shift and scale of its family.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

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
_MANY = 2**15  # values in one call, from which all the pieces are fitted at once
_KEPT = 64  # tables, of 82 KiB each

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


class Table:
    """The pieces of a family with given shapes. Threads that race write equal numbers."""

    def __init__(self, name: str, shapes: tuple[float, ...]) -> None:
        from scipy import stats

        self._ppf = lambda y: getattr(stats, name).ppf(y, *shapes)
        with quietly():
            self.odd = bool(self._ppf(0.5) == 0)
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
        if not len(new := np.flatnonzero(wanted & ~self._tried)):
            return
        octave, place = np.divmod(new % _SIDE, 1 << BITS)
        width = np.ldexp(1.0, -(octave + 2 + BITS))[:, None]
        t = width * (((2 << BITS) - 1 - place)[:, None] + _PLACES)
        y = np.where(new[:, None] < _SIDE, t, 1 - t)
        with quietly():
            x, factor = self._ppf(y), y - 0.5 if self.odd else np.ones(y.shape)
            pieces, fitted = _fitted(x[:, 1:-1] / factor[:, 1:-1])
            allowed = TOLERANCE * (np.abs(x) + t * np.abs(x[:, -1:] - x[:, :1]) / width)
            good = (np.abs(fitted * factor - x) <= allowed).all(axis=1)
        self.pieces[new[good]] = pieces[good]
        self._tried[new] = True


table_of = functools.lru_cache(_KEPT)(Table)


@functools.cache
def _kinds() -> set[type]:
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
        return cls(*parameters(given)) if type(getattr(given, "dist", None)) in _kinds() else None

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
