"""A marginal for a SciPy distribution whose atoms lie a whole number apart."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from .._core.types import Floats
from .._support.rounding import EPS
from .marginal import Marginal
from .scipy_marginal import PLACES, SciPyMarginal

_ATOMS = 2**20
_NEGLIGIBLE = 2.0**-30  # a mass that may move to the table's last atom; the bounds count it


class SciPyDiscrete(SciPyMarginal):
    """A table of the distribution function spares SciPy's quantile function most calls.

    Where SciPy has only the masses, it would sum them anew for each value, in memory that grows
    with the value. Then the table is all there is.
    """

    _discrete = True
    _tail_depth = Marginal._tail_depth
    _atoms: Floats
    _sums: Floats  # the distribution function, from just before the first atom
    _cut = 0.0  # the mass that moved to the last atom

    def __init__(self, source: Any, name: str, a: float, b: float) -> None:
        from scipy.stats import rv_discrete

        summed = getattr(type(getattr(source, "dist", source)), "_cdf", None) is rv_discrete._cdf
        self._set(a=a, b=b, _source=source)
        first = a if summed and a > -math.inf else super()._direct(np.array([2.0**-40]))[0]
        for size in (2**6, 2**9, 2**12, 2**16, _ATOMS):
            edges = first + np.arange(-1, min(size, b - first) + 0.5)
            if summed:
                masses = source.pmf(edges[1:])
                sums = np.cumsum(np.append(self._cdf(edges[0]), masses))
                ended = abs(sums[-1] - 1) < _NEGLIGIBLE and masses[size // 2 :].sum() < 2.0**-56
            else:
                sums = np.maximum.accumulate(self._cdf(edges))
                ended = sums[-1] > 1 - 2.0**-40
            if ended := ended or edges[-1] >= b:
                break
        if summed:
            missing = abs(1 - float(sums[-1]))
            if not ended and not missing < _NEGLIGIBLE:
                raise ValueError(
                    f"the marginal {name} has the mass {missing:.1g} past its first {_ATOMS} "
                    "atoms, and no distribution function of its own; give one to from_cdf"
                )
            sums /= sums[-1]
            self._set(_u_error=EPS * len(sums) + missing, _cut=0.0 if ended else missing)
        self._set(_atoms=edges[1:], _sums=sums)
        super().__init__(source, name, a, b)

    def _direct(self, y: Floats) -> Floats:
        k = np.searchsorted(self._sums, y) - 1
        listed = (k >= 0) & (k < len(self._atoms))
        x = np.where(listed, self._atoms.take(k, mode="clip"), self.a)
        if (others := ~listed & (y > 0)).any():
            x[others] = super()._direct(y[others])
        return x

    def _tail(self, t: Floats, upper: bool) -> Floats:
        if upper and self._cut > t[-1]:
            return np.full(len(t), math.nan)
        return self._direct(1 - t if upper else t)

    @functools.cached_property
    def _cache_residual(self) -> float:
        """Four times the largest gap between the table and SciPy's distribution function."""
        k = np.unique(np.searchsorted(self._sums[:-1], PLACES).clip(1))
        return 4 * float(np.abs(self._cdf(self._atoms[k - 1]) - self._sums[k]).max())
