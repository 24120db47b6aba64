"""Laws from a density."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core import inverse
from ..._core.types import Floats
from ..._support import checks
from ..._support.interval import EPS
from ..core.errors import MarginalError
from ..core.law import Law, support
from .functions import Elementwise, spread
from .peak_search import DensitySamples, sample_density
from .quadrature import Panels, integrate_density

_HOPELESS = 0.05  # an error in probability that is refused
_CUT = 2.0**-80  # of the largest sample's mass: an infinite end is cut where less lies beyond
_SLOW = 2.0**-60  # of it: more in the farthest sample, and the tail cannot be cut
_ROUNDS = 4  # of quadrature, each with the places that the one before missed
_MOST_MARKS = 2**12  # added in a round


class Density(Law):
    """The exact inverse of the distribution function that quadrature gives. It does not keep f."""

    _knots: Floats
    _left: Floats
    _right: Floats
    _series: Floats  # each rises from 0 to 1 over its panel

    def __init__(
        self,
        f: Callable[..., Any],
        a: float,
        b: float,
        points: Any,
        name: str | None = None,
        thorough: bool = True,
    ) -> None:
        function = Elementwise("f", f, "from_pdf", name)
        a, b = support(function.name, a, b)
        panels = _checked_panels(function, a, b, checks.reals("points", points, 1, a, b), thorough)
        knots = np.append(0, np.cumsum(panels.masses))
        if not 0 < knots[-1] < math.inf:
            raise MarginalError(
                f"the density of the marginal {function.name} has the integral {knots[-1]} as "
                "sampled; if its peaks are narrow, give their places as `points`"
            )
        # An error in the mass counts twice: where it is, and in the division by the whole.
        error = float(2 * panels.errors.sum() / knots[-1]) + EPS * len(knots)
        if error > _HOPELESS:
            raise MarginalError(
                f"the density of the marginal {function.name} is too rough to integrate, or not "
                "integrable; use from_cdf or from_histogram"
            )
        knots /= knots[-1]
        kept = np.diff(knots) > 0
        self._set(
            a=a,
            b=b,
            name=function.name,
            u_error=error,
            smooth=not thorough,
            _knots=np.append(0, knots[1:][kept]),
            _left=panels.left[kept],
            _right=panels.right[kept],
            _series=np.ascontiguousarray(panels.integrals[kept] / panels.masses[kept, None]),
        )

    def quantiles(self, y: Floats) -> Floats:
        k = np.searchsorted(self._knots[1:], y)
        t = (y - self._knots[k]) / (self._knots[k + 1] - self._knots[k])
        inverse.solve_series(t, k, self._series)
        left, right = self._left[k], self._right[k]
        return np.minimum(left + (right - left) * ((t + 1) / 2), right)

    def cdf(self, x: Floats) -> Floats:
        k = np.minimum(np.searchsorted(self._right, x), len(self._right) - 1)
        width = np.maximum(self._right[k] - self._left[k], math.ulp(0))
        t = 2 * np.clip(x - self._left[k], 0, width) / width - 1
        inverse.evaluate_series(t, k, self._series)
        return self._knots[k] + t * (self._knots[k + 1] - self._knots[k])

    def caveat(self) -> str:
        return "the error of integrating the density (as in from_pdf) is measured at samples"


def _checked_panels(f: Elementwise, a: float, b: float, marks: Floats, thorough: bool) -> Panels:
    """Integrate until the panels agree with samples that the quadrature did not pick."""
    if not thorough and math.isfinite(b - a):
        return integrate_density(f, _edges(f, a, b, marks, None))
    samples = sample_density(f, a, b, marks, thorough)
    for _ in range(_ROUNDS):
        panels = integrate_density(f, _edges(f, a, b, marks, samples))
        missed = panels.missed(samples) if thorough else np.zeros(1)
        if not missed.any():
            return panels
        worst = np.argsort(-missed, kind="stable")[: min(_MOST_MARKS, np.count_nonzero(missed))]
        marks = np.union1d(marks, samples.x[worst])
    return panels._replace(errors=np.append(panels.errors, missed.sum()))


def _edges(
    f: Elementwise, a: float, b: float, marks: Floats, samples: DensitySamples | None
) -> Floats:
    """Return the first panels."""
    edges = np.union1d(spread(a, b, 1 if math.isfinite(b - a) else 4), marks)
    if samples is not None and not math.isfinite(b - a):
        mass = samples.masses
        first, last = samples.x[np.flatnonzero(mass >= _CUT * mass.max())[[0, -1]]]
        if max(mass[0] * (a == -math.inf), mass[-1] * (b == math.inf)) > _SLOW * mass.max():
            raise MarginalError(
                f"the density of the marginal {f.name} is not integrable, or falls too slowly; "
                "use from_cdf or from_ppf"
            )
        # The cut is at the regular edges, which are well clear of a narrow peak.
        regular = spread(a, b, 4)
        if a == -math.inf:
            edges = edges[edges >= regular[max(np.searchsorted(regular, first) - 2, 0)]]
        if b == math.inf:
            edges = edges[edges <= regular.take(np.searchsorted(regular, last) + 1, mode="clip")]
    if edges[0] < 0 < edges[-1]:  # a pole is often there; no edge should nearly meet it
        edges = np.union1d(edges, [0.0])
    return edges
