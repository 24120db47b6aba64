"""How far an unbounded tail reaches, and the mean of what grows on it; see docs/bounds.md.

A place in a tail is named by its depth T: the probability beyond it is exp(-T).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._support.logs import log, log_product, log_sum, raised

SHELLS = 2.0 ** (np.arange(16 * 16) / 16)  # the depths at which a tail is cut, over the first one
_FITTED_OCTAVES = 8  # of probability, to which an assumed tail is fitted
_MARGIN = 1.02  # on the slope of that fit
_LEAST_SLOPE = 2.0**-10  # so that no assumed tail is lighter than a power


class Rate(NamedTuple):
    """For each depth T0 in an array: ln of a number is at most a + b ln r + c r^q at depths T0 r.

    That holds for all r >= 1, and at r = 1 for all lesser depths too. b, c and q are not negative.
    """

    a: Floats | float
    b: float = 0.0
    c: Floats | float = 0.0
    q: float = 0.0

    def times(self, other: Rate) -> Rate:
        """Bound a product."""
        a = raised(log_product(self.a, other.a))
        return Rate(a, self.b + other.b, self.c + other.c, max(self.q, other.q))

    def power(self, p: float) -> Rate:
        """Bound a positive power."""
        return Rate(raised(self.a * p), self.b * p, self.c * p, self.q)

    def exp(self) -> Rate:
        """Bound the exponential. That of one which is exponential already has no bound here."""
        if self.q:
            return UNBOUNDED
        with np.errstate(over="ignore"):
            size = np.exp(raised(self.a))
        return Rate(0.0, 0.0, size, self.b) if self.b else Rate(size)

    def log(self) -> Rate:
        """Bound the positive part of the logarithm, by ln r <= 8 r^(1/8)."""
        size = np.maximum(self.a, 0) + 8 * self.b + self.c
        return Rate(raised(log(size)), max(self.q, 1 / 8 if self.b else 0))

    @staticmethod
    def sum(rates: Sequence[Rate], factors: Sequence[float] | Floats) -> Rate:
        """Bound a sum with non-negative factors."""
        a, c = (np.broadcast_arrays(*(x[k] for x in rates), SHELLS)[:-1] for k in (0, 2))
        total = log_sum(log_product(np.array(a), log(np.asarray(factors))[:, None]), axis=0)
        b, q = max(x.b for x in rates), max(x.q for x in rates)
        return Rate(raised(total), b, np.max(c, axis=0), q)


UNBOUNDED = Rate(math.inf)


class Envelope(NamedTuple):
    """With probability at most exp(-T), a tail lies further from `origin` than the sum of c T^p
    over the terms, or than the exponential of that sum. It holds from the depth `start` on."""

    origin: float
    terms: tuple[tuple[float, float], ...]
    exponential: bool = False
    start: float = 1.0
    assumption: str | None = None  # if it is not proved

    def distance(self, depths: Floats) -> Rate:
        """Bound the distance from the origin."""
        depths = np.maximum(depths, self.start)
        fixed = math.fsum(c for c, p in self.terms if not p)
        growing = sum(c * depths**p for c, p in self.terms if p) * (1 + 2.0**-40)
        power = max(p for _, p in self.terms)
        if self.exponential:
            return Rate(raised(fixed), 0.0, growing, power)
        return Rate(raised(log(fixed + growing)), power)

    def distance_from(self, point: float, upper: bool, depths: Floats) -> Rate:
        """Bound how far the tail lies beyond a point."""
        gap = max(self.origin - point if upper else point - self.origin, 0) * (1 + 2.0**-40)
        return Rate.sum([self.distance(depths), Rate(0.0)], [1, gap])

    def moved(self, loc: float, scale: float) -> Envelope:
        """Return that of loc + scale X, where this one has the origin 0."""
        if self.exponential:
            return self._replace(origin=loc, terms=(*self.terms, (math.log(scale), 0)))
        return self._replace(origin=loc, terms=tuple((c * scale, p) for c, p in self.terms))


def assumed(median: float, t: Floats, x: Floats, steps: int, spacing: float) -> Envelope:
    """Continue the quantiles x at the falling probabilities t, `steps` an octave, as a power law.

    No finite number of quantiles can show that a tail is lighter than that. `spacing` is the gap
    between atoms, by which the last quantile may fall short.
    """
    before, last = np.abs(x[[max(len(x) - 1 - _FITTED_OCTAVES * steps, 0), -1]] - median).tolist()
    last, depth = max(last + spacing, math.ulp(median)), -math.log(t[-1])
    slope = math.log(last / (before or last)) / (_FITTED_OCTAVES * math.log(2))
    slope = max(slope * _MARGIN, _LEAST_SLOPE)
    assumption = (
        f"the probability beyond x = {x[-1]:.3g} is assumed to fall at least like the distance "
        f"from the median to the power -{1 / slope:.3g}"
    )
    terms = (math.log(last) - slope * depth, 0.0), (slope, 1.0)
    return Envelope(median, terms, True, depth, assumption)


def log_tail_mean(rate: Rate, depths: Floats, tails: int) -> float:
    """Bound ln E[g; T > depths[0]], where `rate` bounds g and T is the deepest of so many tails.

    Between two of the depths, g is at most its bound at the deeper one, and the probability is at
    most tails exp(-T) at the other. From any depth on, ln g - T lies below its tangent there, since
    it is concave for q <= 1; the tangent's integral ends the sum.
    """
    if rate.q > 1:
        return math.inf
    with np.errstate(all="ignore"):
        sizes = np.broadcast_to(log_product(rate.a, rate.c), depths.shape)
        shells = np.logaddexp.accumulate(np.append(-math.inf, sizes[1:] - depths[:-1]))
        slopes = (rate.b + rate.c * rate.q) / depths * (1 + 2.0**-30)
        ends = np.where(slopes < 1, sizes - depths - np.log1p(-slopes), math.inf)
        return float(raised(np.logaddexp(shells, ends).min() + math.log(tails)))
