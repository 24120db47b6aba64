"""Proved envelopes of the tails of SciPy's usual families, for loc = 0 and scale = 1.

Each gives an x with P(X > x) <= exp(-T), or the same for -X. The tests hold them to mpmath.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ..core.envelope import Envelope

Tails = tuple[Envelope | None, Envelope | None]  # the lower and the upper, or None if it is bounded


def _sum(*terms: tuple[float, float]) -> Envelope:
    return Envelope(0.0, terms)


def _normal(shift: float = 0, scale: float = 1) -> Envelope:
    """P(|Z| > x) <= exp(-x^2 / 2)."""
    return _sum((shift, 0), (scale * math.sqrt(2), 0.5))


def _linear(slope: float = 1, shift: float = 0) -> Envelope:
    return _sum((shift, 0), (slope, 1))


def _bernstein(mean: float, slope: float, scale: float = 1) -> Envelope:
    """Chernoff's bound where the variance equals the mean: gamma with slope 1, Poisson with 1/3."""
    return _sum((scale * mean, 0), (scale * math.sqrt(2 * mean), 0.5), (scale * slope, 1))


def _power_law(index: float, log_factor: float = 0) -> Envelope:
    """P(X > x) <= (x / factor)^-index."""
    return Envelope(0.0, ((log_factor, 0), (1 / index, 1)), exponential=True)


def _upper(envelope: Envelope) -> Tails:
    return None, envelope


def _both(envelope: Envelope) -> Tails:
    return envelope, envelope


_LOGARITHM = _sum((4 / math.e, 0.25))  # ln T <= 4 T^(1/4) / e


def _extreme_value(c: float) -> Tails:
    """The quantile is (1 - (-ln y)^c) / c, and -ln y >= 1 - y."""
    if c > 0:
        return _sum((1 / c, c)), None
    return _upper(_power_law(-1 / c, -math.log(-c))) if c else (_LOGARITHM, _linear())


def _ratio_of_gammas(a: float, b: float) -> Envelope:
    """P(G_b < y) <= y^b / Gamma(b + 1), and E G_a^b = Gamma(a + b) / Gamma(a) <= (a + b)^b."""
    return _power_law(b, math.log(b / a * (a + b)) - math.lgamma(b + 1) / b)


def _geometric(ratio_log: float, shift: float = 1) -> Envelope:
    """P(X > x) <= exp(-ratio_log (x - shift))."""
    return _linear(1 / ratio_log, shift)


FORMULAS: dict[str, Callable[..., Tails]] = {
    "cauchy": lambda: _both(_power_law(1)),
    # The norm of k normals is concentrated as one normal is; for other k, by the gamma's bound.
    "chi": lambda k: _upper(_normal(math.sqrt(k))),
    "chi2": lambda k: _upper(_bernstein(k / 2, 1, 2)),
    "dgamma": lambda k: _both(_bernstein(k, 1)),
    "dweibull": lambda c: _both(_sum((1, 1 / c))),
    "erlang": lambda k: _upper(_bernstein(k, 1)),
    "expon": lambda: _upper(_linear()),
    # Z + k E, where each may pass the depth T + 1.
    "exponnorm": lambda k: (_normal(), _sum((k + math.sqrt(2), 0), (math.sqrt(2), 0.5), (k, 1))),
    "f": lambda n, d: _upper(_ratio_of_gammas(n / 2, d / 2)),
    "fisk": lambda c: _upper(_power_law(c)),
    "foldnorm": lambda c: _upper(_normal(c)),
    "gamma": lambda k: _upper(_bernstein(k, 1)),
    "genextreme": _extreme_value,
    "genpareto": lambda c: _upper(_power_law(1 / c, -math.log(c)) if c > 0 else _linear()),
    "gumbel_l": lambda: (_linear(), _LOGARITHM),
    "gumbel_r": lambda: (_LOGARITHM, _linear()),
    "halfcauchy": lambda: _upper(_power_law(1)),
    "halflogistic": lambda: _upper(_linear(1, 1)),
    "halfnorm": lambda: _upper(_normal()),
    "hypsecant": lambda: _both(_linear()),
    "invgamma": lambda k: _upper(_power_law(k, -math.lgamma(k + 1) / k)),
    "invgauss": lambda mu: _upper(_linear(2 * mu**2, 2 * mu)),  # E exp(X / (2 mu^2)) = exp(1 / mu)
    "laplace": lambda: _both(_linear()),
    "logistic": lambda: _both(_linear()),
    "lognorm": lambda s: _upper(_normal(0, s)._replace(exponential=True)),
    "lomax": lambda c: _upper(_power_law(c)),
    "maxwell": lambda: _upper(_normal(math.sqrt(3))),
    "nakagami": lambda nu: _upper(_normal(1, 1 / math.sqrt(2 * nu))),
    "norm": lambda: _both(_normal()),
    "pareto": lambda b: _upper(_power_law(b)),
    "rayleigh": lambda: _upper(_normal()),
    "rice": lambda b: _upper(_normal(b)),
    "skewnorm": lambda a: _both(_normal()),  # its density is at most twice the normal one
    # Student's density is at most nu^(nu / 2 + 1) x^-(nu + 1) / 2.
    "t": lambda nu: _both(_power_law(nu, math.log(nu) / 2) if nu < math.inf else _normal()),
    "truncnorm": lambda a, b: (_normal(max(-b, 0)), _normal(max(a, 0))),
    "wald": lambda: _upper(_linear(2, 2)),
    "weibull_max": lambda c: (_sum((1, 1 / c)), None),
    "weibull_min": lambda c: _upper(_sum((1, 1 / c))),
    # Discrete ones.
    "dlaplace": lambda a: _both(_geometric(a)),
    "geom": lambda p: _upper(_geometric(-math.log1p(-p))),
    "logser": lambda p: _upper(_geometric(-math.log(p))),  # each mass is at most p times the last
    # E (1 - p)^(-X / 2) = (1 + sqrt(1 - p))^n <= 2^n.
    "nbinom": lambda n, p: _upper(_geometric(-math.log1p(-p) / 2, -n * 1.4 / math.log1p(-p))),
    "planck": lambda rate: _upper(_geometric(rate)),
    "poisson": lambda mu: _upper(_bernstein(mu, 1 / 3)),
    "skellam": lambda first, second: (_bernstein(second, 1 / 3), _bernstein(first, 1 / 3)),
    # P(X > k) <= Gamma(a + 1) k^-a, and the whole part of x is at least x / 2.
    "yulesimon": lambda a: _upper(_power_law(a, math.log(2) + max(math.lgamma(a + 1), 0) / a)),
    "zipf": lambda a: _upper(_power_law(a - 1, math.log(2))),
}


def envelopes(name: str, shapes: tuple[float, ...], loc: float, scale: float) -> Tails:
    """Return those of a member of a family, if they are known."""
    try:
        lower, upper = FORMULAS[name](*shapes) if name in FORMULAS else (None, None)
    except (ArithmeticError, ValueError):  # a degenerate member, such as geom(1)
        return None, None
    return lower and lower.moved(loc, scale), upper and upper.moved(loc, scale)
