"""Marginals from a density."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import inverse
from .._core.types import Floats
from .._support import checks
from .._support.rounding import EPS
from .functions import Elementwise, spread
from .marginal import Marginal, support
from .panels import integrate_density


class Density(Marginal):
    """The exact inverse of the distribution function that quadrature gives. It does not keep f."""

    _knots: Floats
    _left: Floats
    _right: Floats
    _series: Floats  # each rises from 0 to 1 over its panel

    def __init__(self, f: Callable[..., Any], a: float, b: float, points: Any) -> None:
        function = Elementwise("f", f, "from_pdf")
        a, b = support(function.name, a, b)
        marks = checks.reals("points", points, 1, a, b)
        panels = integrate_density(function, _edges(function, a, b, marks))
        knots = np.append(0, np.cumsum(panels.masses))
        if not 0 < knots[-1] < math.inf:
            raise ValueError(
                f"the density of the marginal {function.name} has the integral {knots[-1]} as "
                "sampled; if its peaks are narrow, give their places as `points`"
            )
        error = float(2 * panels.errors.sum() / knots[-1]) + EPS * len(knots)
        if error > 1e-3:
            raise ValueError(
                f"the density of the marginal {function.name} is too rough to integrate, or not "
                "integrable; use from_cdf or from_histogram"
            )
        knots /= knots[-1]
        kept = np.diff(knots) > 0
        self._set(
            a=a,
            b=b,
            _name=function.name,
            _u_error=error,
            _knots=np.append(0, knots[1:][kept]),
            _left=panels.left[kept],
            _right=panels.right[kept],
            _series=np.ascontiguousarray(panels.integrals[kept] / panels.masses[kept, None]),
        )

    def _quantiles(self, y: Floats) -> Floats:
        k = np.searchsorted(self._knots[1:], y)
        t = (y - self._knots[k]) / (self._knots[k + 1] - self._knots[k])
        inverse.solve_series(t, k, self._series)
        left, right = self._left[k], self._right[k]
        return np.minimum(left + (right - left) * ((t + 1) / 2), right)

    def _cdf(self, x: Floats) -> Floats:
        k = np.minimum(np.searchsorted(self._right, x), len(self._right) - 1)
        width = np.maximum(self._right[k] - self._left[k], math.ulp(0))
        t = 2 * np.clip(x - self._left[k], 0, width) / width - 1
        inverse.evaluate_series(t, k, self._series)
        return self._knots[k] + t * (self._knots[k + 1] - self._knots[k])


def _edges(f: Elementwise, a: float, b: float, marks: Floats) -> Floats:
    """Return the first panels. An infinite end is cut where less than about 2^-80 lies beyond."""
    edges = np.union1d(spread(a, b, 1 if math.isfinite(b - a) else 4), marks)
    if not math.isfinite(b - a):
        x = np.union1d(spread(a, b, 64), marks)
        mass = np.abs(np.nan_to_num(f(x), posinf=0, neginf=0)) * np.gradient(x)
        first, last = x[np.flatnonzero(mass >= 2.0**-80 * mass.max())[[0, -1]]]
        if max(mass[0] * (a == -math.inf), mass[-1] * (b == math.inf)) > 2.0**-60 * mass.max():
            raise ValueError(
                f"the density of the marginal {f.name} is not integrable, or falls too slowly; "
                "use from_cdf or from_ppf"
            )
        start = max(np.searchsorted(edges, first) - 2, 0) if a == -math.inf else 0
        edges = edges[start : np.searchsorted(edges, last) + 2 if b == math.inf else None]
    if edges[0] < 0 < edges[-1]:  # a pole is often there; no edge should nearly meet it
        edges = np.union1d(edges, [0.0])
    return edges
