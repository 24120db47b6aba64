"""NumPy's and SciPy's elementwise functions, each written with the nodes of a formula."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from ..formula.graph import UNIT
from .builder import Builder

Rule = Callable[..., int]  # of a builder and the nodes of the arguments
HALF = Fraction(1, 2)
# To 50 digits, which is far past all that is rounded.
_PI = Fraction("3.14159265358979323846264338327950288419716939937511")
LN2 = Fraction("0.69314718055994530941723212145817656807550013436026")
_LN10 = Fraction("2.30258509299404568401799145468436420760110148862877")
_ROOT2 = Fraction("1.41421356237309504880168872420969807856967187537695")


def _line(b: Builder, x: int, slope: Fraction | int, constant: Fraction | int = 0) -> int:
    return b.formula.sum([(x, Fraction(slope))], Fraction(constant))


def _of(
    name: str, inner: Fraction | int = 1, outer: Fraction | int = 1, plus: Fraction | int = 0
) -> Rule:
    """Return the rule for outer * name(inner * x) + plus."""
    return lambda b, x: _line(b, b.formula.apply(name, _line(b, x, inner)), outer, plus)


def _to(p: Fraction | int) -> Rule:
    return lambda b, x: b.formula.product([(x, Fraction(p))])


def add(b: Builder, x: int, y: int) -> int:
    """Return x + y."""
    return b.formula.sum([(x, UNIT), (y, UNIT)])


def multiply(b: Builder, x: int, y: int) -> int:
    """Return x y."""
    for factor, other in ((x, y), (y, x)):
        if (number := b.formula.number(factor)) is not None:
            return _line(b, other, number)
    return b.formula.product([(x, UNIT), (y, UNIT)])


def _divide(b: Builder, x: int, y: int) -> int:
    if number := b.formula.number(y):
        return _line(b, x, 1 / number)
    return multiply(b, x, _to(-1)(b, y))  # the divisor keeps its node, so its zeros are looked for


def _power(b: Builder, x: int, y: int) -> int:
    if (p := b.formula.number(y)) is not None:
        return _to(p)(b, x)
    return b.formula.apply("exp", multiply(b, y, b.formula.apply("log", x)))


def _hyperbolic(sign: int) -> Rule:
    return lambda b, x: add(b, _of("exp", 1, HALF)(b, x), _of("exp", -1, sign * HALF)(b, x))


def _log1p(b: Builder, x: int) -> int:
    return b.formula.apply("log", _line(b, x, 1, 1))


def _arctanh(b: Builder, x: int) -> int:
    return _line(b, b.difference(_log1p(b, x), _log1p(b, _line(b, x, -1))), HALF)


def _arccosh(b: Builder, x: int) -> int:
    root = multiply(b, _to(HALF)(b, _line(b, x, 1, -1)), _to(HALF)(b, _line(b, x, 1, 1)))
    return b.formula.apply("log", add(b, x, root))


def _logaddexp(b: Builder, x: int, y: int) -> int:
    x, y = (y, x) if b.formula.number(y) is not None else (x, y)
    return add(b, x, b.formula.apply("softplus", b.difference(y, x)))


def _arctan2(b: Builder, y: int, x: int) -> int:
    if b.ranges.sign(b.simplified(x)) > 0:
        return b.formula.apply("arctan", _divide(b, y, x))
    return _of("arctan", 1, -1, b.strict_sign(y) * _PI / 2)(b, _divide(b, x, y))


def _absolute(b: Builder, x: int) -> int:
    return _line(b, x, b.side(x))


def _extreme(sign: int) -> Rule:
    return lambda b, x, y: x if b.side(b.difference(x, y)) == sign else y


UFUNCS: dict[str, Rule] = {
    "add": add,
    "subtract": Builder.difference,
    "multiply": multiply,
    "divide": _divide,
    "negative": lambda b, x: _line(b, x, -1),
    "positive": lambda b, x: x,
    "conjugate": lambda b, x: x,
    "power": _power,
    "float_power": _power,
    "square": _to(2),
    "reciprocal": _to(-1),
    "sqrt": _to(HALF),
    "cbrt": lambda b, x: _line(b, _to(Fraction(1, 3))(b, _absolute(b, x)), b.side(x)),
    "hypot": lambda b, x, y: _to(HALF)(b, add(b, _to(2)(b, x), _to(2)(b, y))),
    "exp": _of("exp"),
    "exp2": _of("exp", LN2),
    "expm1": _of("exp", plus=-1),
    "log": _of("log"),
    "log2": _of("log", outer=1 / LN2),
    "log10": _of("log", outer=1 / _LN10),
    "log1p": _log1p,
    "logaddexp": _logaddexp,
    "sin": _of("sin"),
    "cos": _of("cos"),
    "tan": lambda b, x: _divide(b, _of("sin")(b, x), _of("cos")(b, x)),
    "arcsin": _of("arcsin"),
    "arccos": _of("arcsin", 1, -1, _PI / 2),
    "arctan": _of("arctan"),
    "arctan2": _arctan2,
    "sinh": _hyperbolic(-1),
    "cosh": _hyperbolic(1),
    "tanh": _of("expit", 2, 2, -1),
    "arcsinh": _of("arcsinh"),
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    **dict.fromkeys(["deg2rad", "radians"], lambda b, x: _line(b, x, _PI / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda b, x: _line(b, x, 180 / _PI)),
    **dict.fromkeys(["absolute", "fabs"], _absolute),
    **dict.fromkeys(["maximum", "fmax"], _extreme(1)),
    **dict.fromkeys(["minimum", "fmin"], _extreme(-1)),
    "sign": lambda b, x: b.formula.constant(b.strict_sign(x)),
    # scipy.special
    "erf": _of("ndtr", _ROOT2, 2, -1),
    "erfc": _of("ndtr", -_ROOT2, 2),
    "ndtr": _of("ndtr"),
    "expit": _of("expit"),
    "log_expit": _of("softplus", -1, -1),
    "logit": lambda b, x: b.difference(_of("log")(b, x), _log1p(b, _line(b, x, -1))),
}


def _always(b: Builder, x: int, y: int, sign: int) -> bool:
    """Tell whether sign (x - y) >= 0, given that it holds everywhere or almost nowhere."""
    difference = b.deciding(b.difference(x, y))
    return b.ranges.avoids(difference, 0.0, sign, False) or b.strict_sign(difference) == sign


def _if_defined(answer: bool) -> Callable[[Builder, int], bool]:
    def test(b: Builder, x: int) -> bool:
        b.deciding(x)
        return answer

    return test


TESTS: dict[str, Callable[..., bool]] = {  # each gives one answer on the whole support
    "greater_equal": lambda b, x, y: _always(b, x, y, 1),
    "less_equal": lambda b, x, y: _always(b, x, y, -1),
    "less": lambda b, x, y: not _always(b, x, y, 1),
    "greater": lambda b, x, y: not _always(b, x, y, -1),
    "equal": lambda b, x, y: not b.strict_sign(b.difference(x, y)),
    "not_equal": lambda b, x, y: bool(b.strict_sign(b.difference(x, y))),
    "isfinite": _if_defined(True),
    **dict.fromkeys(["isnan", "isinf"], _if_defined(False)),
}
