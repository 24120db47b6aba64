"""NumPy's and SciPy's elementwise functions, each written with the nodes of a formula."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from fractions import Fraction

from ..formula.graph import UNIT, ZERO
from .branches import (
    absolute,
    both,
    complement,
    differs,
    either,
    floor,
    greater,
    is_positive,
    maximum,
    minimum,
    negated,
    where,
)
from .builder import Builder

Rule = Callable[..., int]  # of a builder and the nodes of the arguments
_MOST_DEGREE = 32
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
    if b.formula.number(x) == -1 and b.is_whole(y):
        return _line(b, _left_over(floor)(b, y, b.formula.constant(2)), -2, 1)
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
    if b.side(x, strictly=True) > 0:
        return b.formula.apply("arctan", _divide(b, y, x))
    if side := b.side(y, strictly=True):
        return _of("arctan", 1, -1, side * _PI / 2)(b, _divide(b, x, y))
    if not b.has_no_atom(b.plain(y)):
        raise b.formula.origin.refusal("may be taken on its cut", "write it with arctan and where")
    turn = _line(b, is_positive(b, y), _PI, -_PI / 2)
    return b.difference(turn, b.formula.apply("arctan", _divide(b, x, y)))


def _sign(b: Builder, x: int) -> int:
    return b.difference(is_positive(b, x), is_positive(b, negated(b, x)))


def _cbrt(b: Builder, x: int) -> int:
    root = _to(Fraction(1, 3))(b, absolute(b, x))
    return _line(b, root, side) if (side := b.side(x)) else multiply(b, root, _sign(b, x))


def _ceil(b: Builder, x: int) -> int:
    return negated(b, floor(b, negated(b, x)))


def _rint(b: Builder, x: int) -> int:
    """A half goes to the even neighbour: one less than rounding up where x + 1/2 is odd."""
    up = floor(b, _line(b, x, 1, HALF))
    if b.has_no_atom(b.plain(x)):
        return up
    half = _line(b, x, HALF, Fraction(-1, 4))
    return _line(b, add(b, up, b.difference(_ceil(b, half), floor(b, half))), 1, -1)


def _trunc(b: Builder, x: int) -> int:
    return (
        x
        if b.is_whole(x)
        else b.difference(
            floor(b, maximum(b, x, b.formula.constant(0))),
            floor(b, maximum(b, negated(b, x), b.formula.constant(0))),
        )
    )


def _left_over(rounded: Rule) -> Rule:
    return lambda b, x, y: b.difference(x, multiply(b, y, rounded(b, _divide(b, x, y))))


def _times_log(logarithm: Rule) -> Rule:
    """SciPy's xlogy, which is 0 wherever its first argument is."""
    return lambda b, x, y: x if b.formula.number(x) == 0 else multiply(b, x, logarithm(b, y))


def _orthogonal(factors: Callable[[int], tuple[Fraction | int, Fraction | int]]) -> Rule:
    """The polynomials with P(k + 1) = a x P(k) - c P(k - 1), where a and c depend on k."""

    def rule(b: Builder, degree: int, x: int) -> int:
        count = b.formula.number(degree)
        if count is None or count.denominator > 1 or not 0 <= count <= _MOST_DEGREE:
            raise b.formula.origin.refusal(f"needs a fixed, whole degree from 0 to {_MOST_DEGREE}")
        before, now = list[Fraction](), [UNIT]
        for a, c in map(factors, range(int(count))):
            pairs = itertools.zip_longest([ZERO, *now], before, fillvalue=ZERO)
            before, now = now, [Fraction(a * p - c * q) for p, q in pairs]
        return b.formula.sum((_to(k)(b, x), c) for k, c in enumerate(now) if c)

    return rule


def _betaln(b: Builder, x: int, y: int) -> int:
    gammaln = _of("gammaln")
    return b.difference(add(b, gammaln(b, x), gammaln(b, y)), gammaln(b, add(b, x, y)))


def truth(b: Builder, x: int) -> int:
    """Return x != 0."""
    return differs(b, x, b.formula.constant(0))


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
    "cbrt": _cbrt,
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
    **dict.fromkeys(["absolute", "fabs"], absolute),
    **dict.fromkeys(["maximum", "fmax"], maximum),
    **dict.fromkeys(["minimum", "fmin"], minimum),
    "sign": _sign,
    "heaviside": lambda b, x, at_zero: where(b, truth(b, x), is_positive(b, x), at_zero),
    "floor": floor,
    "ceil": _ceil,
    "rint": _rint,
    "trunc": _trunc,
    "floor_divide": lambda b, x, y: floor(b, _divide(b, x, y)),
    "remainder": _left_over(floor),
    "fmod": _left_over(_trunc),
    # scipy.special
    "erf": _of("ndtr", _ROOT2, 2, -1),
    "erfc": _of("ndtr", -_ROOT2, 2),
    "ndtr": _of("ndtr"),
    "ndtri": _of("ndtri"),
    "erfinv": lambda b, x: _line(b, b.formula.apply("ndtri", _line(b, x, HALF, HALF)), 1 / _ROOT2),
    "log_ndtr": lambda b, x: b.formula.apply("log", b.formula.apply("ndtr", x)),
    "gammaln": _of("gammaln"),
    "gamma": lambda b, x: b.formula.apply("exp", b.formula.apply("gammaln", x)),
    "betaln": _betaln,
    "xlogy": _times_log(_of("log")),
    "xlog1py": _times_log(_log1p),
    "eval_chebyt": _orthogonal(lambda k: (2 if k else 1, 1)),
    "eval_chebyu": _orthogonal(lambda k: (2, 1)),
    "eval_legendre": _orthogonal(lambda k: (Fraction(2 * k + 1, k + 1), Fraction(k, k + 1))),
    "eval_hermite": _orthogonal(lambda k: (2, 2 * k)),
    "eval_hermitenorm": _orthogonal(lambda k: (1, k)),
    "expit": _of("expit"),
    "log_expit": _of("softplus", -1, -1),
    "logit": lambda b, x: b.difference(_of("log")(b, x), _log1p(b, _line(b, x, -1))),
}


def _if_defined(answer: bool) -> Rule:
    def test(b: Builder, x: int) -> int:
        b.deciding.add(x)
        return b.formula.constant(int(answer))

    return test


# These give truth values.
TESTS: dict[str, Rule] = {
    "greater": greater,
    "less": lambda b, x, y: greater(b, y, x),
    "greater_equal": lambda b, x, y: complement(b, greater(b, y, x)),
    "less_equal": lambda b, x, y: complement(b, greater(b, x, y)),
    "not_equal": differs,
    "equal": lambda b, x, y: complement(b, differs(b, x, y)),
    "isfinite": _if_defined(True),
    **dict.fromkeys(["isnan", "isinf"], _if_defined(False)),
}
# These take truth values too.
LOGIC: dict[str, Rule] = {
    "logical_and": both,
    "logical_or": either,
    "logical_not": complement,
    "logical_xor": lambda b, x, y: either(
        b, both(b, x, complement(b, y)), both(b, y, complement(b, x))
    ),
}
UFUNCS |= TESTS | LOGIC
# What NumPy makes of a function whose arguments are all truth values.
ON_TRUTH = {
    **dict.fromkeys(["multiply", "minimum", "fmin", "bitwise_and"], "logical_and"),
    **dict.fromkeys(["add", "maximum", "fmax", "bitwise_or"], "logical_or"),
    "invert": "logical_not",
    "bitwise_xor": "logical_xor",
}
