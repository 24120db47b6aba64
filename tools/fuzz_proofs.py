"""Prove bounds for random formulas, and hold them to derivatives and integrals from elsewhere.

    python tools/fuzz_proofs.py [--seconds 60] [--seed 0]

Derivatives come from mpmath. Integrals come from mpmath in one coordinate, and else from two Gauss
rules that must agree.
"""

from __future__ import annotations

import itertools
import random
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import mpmath
import numpy as np
from scipy import special, stats
from seeds import try_seeds

import pydnet

Expression = tuple[Any, ...]
UNARY: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    **{
        name: (getattr(np, name), getattr(mpmath, name)) for name in ("exp", "log", "sqrt", "log1p")
    },
    **{name: (getattr(np, name), getattr(mpmath, name)) for name in ("sin", "cos", "tan", "expm1")},
    **{name: (getattr(np, name), getattr(mpmath, name)) for name in ("sinh", "cosh", "tanh")},
    **{
        name: (getattr(np, f"arc{name[1:]}"), getattr(mpmath, name))
        for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
    },
    "abs": (abs, abs),
    "erf": (special.erf, mpmath.erf),
    "ndtr": (special.ndtr, mpmath.ncdf),
    "expit": (special.expit, mpmath.sigmoid),
    "softplus": (lambda x: np.logaddexp(0, x), lambda x: mpmath.log1p(mpmath.exp(x))),
}


def expression(rng: random.Random, s: int, depth: int) -> Expression:
    """Return a random tree."""
    kind = rng.choice(
        ["line"] if not depth else ["line", "+", "*", "/", "**", *["call"] * 3, "twice"]
    )
    if kind == "line":
        used = rng.sample(range(s), rng.randint(1, s))
        slopes = [(i, rng.uniform(-1, 1) * rng.choice([0.2, 1])) for i in used]
        return kind, rng.choice([0, 0, 1, 2.5]), slopes
    inner = expression(rng, s, depth - 1)
    if kind == "call":
        return kind, rng.choice(list(UNARY)), inner
    if kind == "**":
        inner = ("*", ("line", rng.choice([1, 3]), []), inner)
        return kind, inner, rng.choice([2, 3, -1, -2, 0.5, 1.7, -0.3])
    if kind == "twice":  # one subexpression in two places, which the simplifier may cancel
        return "/", inner, ("+", inner, ("call", "exp", expression(rng, s, depth - 1)))
    return kind, inner, expression(rng, s, depth - 1)


def value(tree: Expression, x: Any, exact: bool) -> Any:
    """Evaluate a tree with NumPy, or with mpmath."""
    kind, first, second = tree
    if kind == "line":
        return first + sum(slope * x[i] for i, slope in second)
    if kind == "call":
        return UNARY[first][exact](value(second, x, exact))
    if kind == "**":
        return value(first, x, exact) ** second
    a, b = value(first, x, exact), value(second, x, exact)
    return a + b if kind == "+" else a * b if kind == "*" else a / b


class Side(NamedTuple):
    """A beta distribution on [a, a + length]; shapes of 1 make it uniform."""

    a: float
    length: float
    shapes: tuple[int, int]

    @property
    def law(self) -> Any:
        """SciPy's."""
        uniform = self.shapes == (1, 1)
        return (
            stats.uniform(self.a, self.length) if uniform else stats.beta(*self.shapes, *self[:2])
        )

    def gauss(self, count: int) -> tuple[Any, Any]:
        """Return nodes and weights."""
        t, shares = special.roots_jacobi(count, self.shapes[1] - 1, self.shapes[0] - 1)
        return self.a + self.length * (t + 1) / 2, shares / shares.sum()


def integral(tree: Expression, sides: list[Side]) -> tuple[float, float]:
    """Return the integral, and how far it may be off."""
    found = []
    for count in (40, 60):
        nodes, shares = zip(*(side.gauss(count) for side in sides))
        total = value(tree, np.meshgrid(*nodes, indexing="ij"), False)
        for weights in shares:
            total = np.tensordot(weights, total, 1)
        found.append(float(total))
    if len(sides) == 1:
        ((a, length, (p, q)),) = sides
        weighted = lambda t: value(tree, [a + length * t], True) * t ** (p - 1) * (1 - t) ** (q - 1)  # noqa: E731
        found[1] = float(mpmath.re(mpmath.quad(weighted, [0, 0.5, 1]) / mpmath.beta(p, q)))
    return found[1], 10 * abs(found[1] - found[0]) + 1e-14 * abs(found[1])


def check(seed: int) -> str:
    """Try one formula. A bound that is too small raises AssertionError."""
    rng = random.Random(seed)
    s, shapes = rng.randint(1, 3), rng.choice([(1, 1), (1, 1), (1, 1), (2, 3)])
    sides = [Side(rng.choice([0, 0.5, -0.5, 1]), rng.choice([0.25, 1]), shapes) for _ in range(s)]
    tree = expression(rng, s, rng.randint(1, 3))
    measure = pydnet.ProductMeasure([x.law for x in sides])

    def f(x: Any) -> Any:
        return value(tree, x.T, False)

    try:
        weights, norm = pydnet.norms.derive(f, measure, effort=0.1)
    except pydnet.NotProvableError:
        return "refused"
    with mpmath.workdps(40):
        for _ in range(4):
            point = [x.a + x.length * rng.choice([1e-3, 0.999, rng.random()]) for x in sides]
            for orders in list(itertools.product((0, 1), repeat=s))[1:]:
                slope = mpmath.diff(lambda *x: value(tree, x, True), point, orders)
                assert abs(slope) <= norm * weights[np.flatnonzero(orders)] + 1e-20, (
                    seed,
                    tree,
                    orders,
                )
        exact, doubt = integral(tree, sides)
    alpha, center = rng.choice([1, 1, 2]), rng.random() < 0.8
    net = pydnet.sobol(s * alpha).net(rng.choice([1, 4, 8])).interlace(alpha)
    with warnings.catch_warnings(action="ignore", category=pydnet.ConvergenceWarning):
        result = pydnet.integrate(f, measure, net, weights=weights, norm=norm, center=center)
    if result.bound is not None:
        assert abs(result.estimate - exact) <= result.bound + doubt, (seed, tree, result)
    if seed % 4 == 0 and result.bound is not None:
        scrambles = np.array([net.randomize(rng=k).points() for k in range(200)])
        squares = (
            f(measure.ppf(scrambles).reshape(-1, s)).reshape(200, -1).mean(axis=1) - exact
        ) ** 2
        least = squares.mean() - 4 * squares.std() / 200**0.5
        assert least <= (pydnet.bounds.rmse(net, weights, measure) + doubt + 1e-14) ** 2, (
            seed,
            tree,
        )
    return "proved"


if __name__ == "__main__":
    try_seeds(check, __doc__)
