"""The functions of one variable that a formula is made of, with bounds on their Taylor series.

A new one is an entry in `OPERATIONS`, and its name an entry in `ufuncs.UFUNCS`.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval

PI = Interval(math.pi, math.nextafter(math.pi, 4))
_SPECIAL_ERROR = 2.0**-40  # assumed of SciPy's special functions, relative
_FLUSHED = Interval(-(2.0**-1020), 2.0**-1020)  # and they may return 0 for less than this
_NEAR_ZERO = Interval(-(2.0**-48), 2.0**-48)  # the error assumed of them near a zero
_CRAMER = 1.0865  # |He_n(x)| <= this times sqrt(n!) exp(x^2 / 4)
_WHOLE = Interval(-math.inf, math.inf)


def enclosed(number: Fraction | int) -> Interval:
    """Return the least interval of floats that holds a fraction."""
    return Interval(*ends_of(number))


def ends_of(number: Fraction | int) -> tuple[float, float]:
    """Return the floats next below and above a fraction."""
    try:
        near = float(number)
    except OverflowError:
        return (math.inf, math.inf) if number > 0 else (-math.inf, -math.inf)
    top, bottom = near.as_integer_ratio()
    gap = top * number.denominator - number.numerator * bottom
    return (
        math.nextafter(near, -math.inf) if gap > 0 else near,
        math.nextafter(near, math.inf) if gap < 0 else near,
    )


@functools.cache
def _table(entry: Callable[..., Fraction], count: int, *more: Any) -> Interval:
    return Interval(*np.array([ends_of(entry(k, *more)) for k in range(count + 1)]).T)


def _by_order(entry: Callable[..., Fraction], count: int, x: Interval, *more: Any) -> Interval:
    """Return entry(k) for k = 0 ... count, along a new first axis of x."""
    return _table(entry, count, *more)[(slice(None), *[None] * len(x.shape))]


def _orders(count: int, x: Interval) -> Floats:
    return np.arange(count + 1.0).reshape(-1, *[1] * len(x.shape))


def _over_factorial(k: int, step: int = 1) -> Fraction:
    return Fraction(1, math.factorial(step * k))


def _over_order(k: int) -> Fraction:
    return Fraction(1, max(k, 1))


def _binomial(k: int, p: Fraction) -> Fraction:
    return math.prod((p - j for j in range(k)), start=Fraction(1, math.factorial(k)))


def _where(condition: Array, a: Any, b: Any) -> Interval:
    return Interval.from_ends(np.where(condition, Interval.of(a).ends, Interval.of(b).ends))


def _within(sizes: Interval, *first: Interval) -> Interval:
    """Return coefficients of the given sizes, of which the first are known better."""
    coefficients = Interval(-sizes.hi, sizes.hi)
    for k, known in enumerate(first[: len(coefficients)]):
        coefficients[k] = known if k == 0 else known.meet(coefficients[k])
    return coefficients


class Operation(NamedTuple):
    """A function phi that is analytic inside `domain`."""

    value: Callable[[Interval], Interval]
    # Encloses phi^(k)(x) / k! for k = 0 ... count, along a new first axis.
    taylor: Callable[[Interval, int], Interval]
    # Given x and an order, a factor by which the bounds of later orders fall at least.
    radius: Callable[[Interval, int], Interval] | None = None
    # Or else a bound on all the derivatives at x, of an entire function.
    amplitude: Callable[[Interval], Interval] | None = None
    domain: tuple[float, float] = (-math.inf, math.inf)
    has_poles: bool = False  # at the finite ends of the domain
    degree: float = math.inf
    exponent: float | None = None  # of a power, so that phi(x y) = phi(x) phi(y)
    # Where the radius would say too little: sum_k size_k r^k over k >= 1, for any x.
    total: Callable[[Floats], Floats] | None = None
    # It has kinks or jumps, or no known series; `taylor` is unbounded there, and has no radius.
    rough: bool = False


def _exp(x: Interval, count: int) -> Interval:
    return x.exp() * _by_order(_over_factorial, count, x)


def _log(x: Interval, count: int) -> Interval:
    orders = _orders(count, x)
    coefficients = (x.log() * -orders).exp() * (
        _by_order(_over_order, count, x) * -((-1.0) ** orders)
    )
    coefficients[0] = x.log()
    return coefficients


def _wave(function: Callable[[Floats], Floats], crest: float, x: Interval) -> Interval:
    """Enclose the sine or cosine, which has its crests at crest * pi plus whole turns."""
    finite = np.isfinite(x.ends)
    values, turns = _where(finite, x, 0.0).through(function), x / (2 * PI) - crest / 2
    troughs = turns - 0.5
    lo = np.where(np.floor(troughs.hi) >= troughs.lo, -1, np.maximum(values.lo, -1))
    return Interval(lo, np.where(np.floor(turns.hi) >= turns.lo, 1, np.minimum(values.hi, 1)))


sin, cos = functools.partial(_wave, np.sin, 0.5), functools.partial(_wave, np.cos, 0.0)


def _turning(first: int, x: Interval, count: int) -> Interval:
    sine, cosine = sin(x), cos(x)
    cycle = Interval.stack([sine, cosine, -sine, -cosine])
    return cycle[(np.arange(count + 1) + first) % 4] * _by_order(_over_factorial, count, x)


def _cos_sqrt(x: Interval, count: int) -> Interval:
    """The derivatives of cos(sqrt(x)) for x >= 0 are largest at 0."""
    return _within(_by_order(_over_factorial, count, x, 2) + x * 0, cos(x.sqrt()))


def _special(name: str, x: Interval) -> Interval:
    from scipy import special

    values = x.through(getattr(special, name), _SPECIAL_ERROR) + _FLUSHED
    return values.meet(Interval(0.0, 1.0))


expit, ndtr = functools.partial(_special, "expit"), functools.partial(_special, "ndtr")


def _to_poles(x: Interval, order: int = 0) -> Interval:
    """The distance to the poles of expit, at odd multiples of pi i."""
    return (x**2 + PI**2).sqrt()


def _expit(x: Interval, count: int) -> Interval:
    """From its partial fractions; the first few are polynomials in expit itself."""
    sizes = (_to_poles(x).log() * (1 - _orders(count, x))).exp() * 0.25
    small = expit(-abs(x))
    ends = Interval(np.stack([small.lo, np.minimum(small.hi, 0.5)]))
    ends = ends * (1 - ends)
    bell, tilt = Interval(ends.lo[0], ends.hi[1]), 1 - 2 * expit(x)
    third, fourth = bell * (1 - 6 * bell) / 6, bell * tilt * (1 - 12 * bell) / 24
    return _within(sizes, expit(x), bell, bell * tilt / 2, third, fourth)


def softplus(x: Interval) -> Interval:
    """Enclose log(1 + exp(x))."""
    return x.through(lambda ends: np.logaddexp(0, ends)).maximum(0.0)


def _softplus(x: Interval, count: int) -> Interval:
    slopes = _expit(x, max(count - 1, 0))[np.maximum(np.arange(count + 1) - 1, 0)]
    coefficients = slopes * _by_order(_over_order, count, x)
    coefficients[0] = softplus(x)
    return coefficients


def _hermite(k: int) -> Fraction:
    return Fraction(1, max(k, 1) * math.factorial(k))


def _ndtr(x: Interval, count: int) -> Interval:
    root = (x**2 * -0.25).exp()
    peak = root / (2 * PI).sqrt()
    sizes = peak * _CRAMER * _by_order(_hermite, count, x).sqrt()
    return _within(sizes, ndtr(x), peak * root, -0.5 * x * peak * root)


def _inverse(
    function: Callable[[Floats], Floats],
    distance: Callable[[Interval], Interval],
    slope: Callable[[Interval], Interval],
    domain: tuple[float, float] = (-math.inf, math.inf),
) -> Operation:
    """An increasing function whose derivative is majorised by 1 / (distance - z)."""

    def value(x: Interval) -> Interval:
        return x.meet(Interval(*domain)).through(function)

    def taylor(x: Interval, count: int) -> Interval:
        sizes = (distance(x).log() * -_orders(count, x)).exp() * _by_order(_over_order, count, x)
        return _within(sizes, value(x), slope(x))

    return Operation(value, taylor, lambda x, _: distance(x), domain=domain)


@functools.lru_cache(2**10)
def power(p: Fraction) -> Operation:
    """Return x^p."""
    whole = p.denominator == 1

    def value(x: Interval) -> Interval:
        return x ** int(p) if whole else x.sqrt() if 2 * p == 1 else x ** enclosed(p)

    def taylor(x: Interval, count: int) -> Interval:
        factors = _by_order(_binomial, count, x, p)
        if whole and p >= 0:
            return Interval.stack([x ** max(int(p) - k, 0) for k in range(count + 1)]) * factors
        orders = _orders(count, x)
        coefficients = ((abs(x) if whole else x).log() * (enclosed(p) - orders)).exp()
        if whole:
            signed = coefficients * np.where(x.hi <= 0, (-1.0) ** (int(p) % 2 + orders), 1)
            coefficients = _where((x.lo < 0) & (x.hi > 0), _WHOLE, signed)
        coefficients[0] = value(x)
        return coefficients * factors

    def radius(x: Interval, order: int) -> Interval:
        return abs(x) / enclosed(max(abs(p - order) / (order + 1), Fraction(1)))

    degree = int(p) if whole and p >= 0 else math.inf
    return Operation(value, taylor, radius, None, (0, math.inf), p < 0, degree, ends_of(p)[0])


def _broken(
    value: Callable[[Interval], Interval],
    slope: Callable[[Interval], Interval],
    is_straight: Callable[[Interval], Array],
    **facts: Any,
) -> Operation:
    """A function that is a line on some intervals.

    Elsewhere its higher derivatives have no bound.
    """

    def taylor(x: Interval, count: int) -> Interval:
        bends = _where(is_straight(x), 0.0, _WHOLE)
        return Interval.stack([value(x), slope(x), *[bends] * (count - 1)][: count + 1])

    return Operation(value, taylor, rough=True, **facts)


def _step(x: Interval) -> Interval:
    return Interval(1.0 * (x.lo > 0), 1.0 * (x.hi > 0))


def _floor(x: Interval) -> Interval:
    return Interval(np.floor(x.lo), np.floor(x.hi))


def _jumping(value: Callable[[Interval], Interval]) -> Operation:
    def is_flat(x: Interval) -> Array:
        return (ends := value(x)).lo == ends.hi

    return _broken(value, lambda x: _where(is_flat(x), 0.0, Interval(0.0, math.inf)), is_flat)


def _keeps_sign(x: Interval) -> Array:
    return (x.lo > 0) | (x.hi <= 0)


def _ndtri(x: Interval) -> Interval:
    from scipy import special

    return x.meet(Interval(0.0, 1.0)).through(special.ndtri, _SPECIAL_ERROR) + _NEAR_ZERO


def _gammaln(x: Interval) -> Interval:
    """It is convex, and least near 1.4616."""
    from scipy import special

    ends = x.maximum(1e-300).through(special.gammaln, _SPECIAL_ERROR) + _NEAR_ZERO
    ends = Interval(ends.lo, np.where(x.lo < 1e-300, math.inf, ends.hi))
    return _where((x.lo < 1.4617) & (x.hi > 1.4616), Interval(-0.121486290535851, ends.hi), ends)


def _by_values(value: Callable[[Interval], Interval], domain: tuple[float, float]) -> Operation:
    def never(x: Interval) -> Array:
        return np.zeros(x.shape, bool)

    return _broken(
        value, lambda x: _where(never(x), 0.0, _WHOLE), never, domain=domain, has_poles=True
    )


def _to_i(x: Interval) -> Interval:
    return (x**2 + 1).sqrt()


OPERATIONS: dict[str, Operation] = {
    "exp": Operation(Interval.exp, _exp, amplitude=Interval.exp),
    "log": Operation(Interval.log, _log, lambda x, _: abs(x), None, (0, math.inf), True),
    "sin": Operation(sin, functools.partial(_turning, 0), amplitude=lambda _: Interval(1.0)),
    "cos": Operation(cos, functools.partial(_turning, 1), amplitude=lambda _: Interval(1.0)),
    "cos_sqrt": Operation(
        lambda x: cos(x.sqrt()), _cos_sqrt, total=lambda r: 2 * np.sinh(np.sqrt(r) / 2) ** 2
    ),
    "expit": Operation(expit, _expit, _to_poles),
    "softplus": Operation(softplus, _softplus, _to_poles),
    "ndtr": Operation(ndtr, _ndtr, lambda _, order: Interval(order).sqrt()),
    "arctan": _inverse(np.arctan, _to_i, lambda x: 1 / (x**2 + 1)),
    "arcsinh": _inverse(np.arcsinh, _to_i, lambda x: 1 / _to_i(x)),
    "arcsin": _inverse(
        np.arcsin, lambda x: (1 - abs(x)).maximum(0.0), lambda x: 1 / (1 - x**2).sqrt(), (-1, 1)
    ),
    "abs": _broken(abs, lambda x: 2 * _step(x) - 1, _keeps_sign),
    "relu": _broken(lambda x: x.maximum(0.0), _step, _keeps_sign),  # max(x, 0)
    "step": _jumping(_step),  # 1 where x > 0, and else 0
    "floor": _jumping(_floor),
    "ndtri": _by_values(_ndtri, (0, 1)),
    "gammaln": _by_values(_gammaln, (0, math.inf)),
}
