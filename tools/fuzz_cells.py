"""Prove random formulas with kinks and jumps, and hold them to values from elsewhere.

    python tools/fuzz_cells.py [--seconds 60] [--seed 0]

Enclosures on boxes must hold mpmath's values. Proved intervals must meet SciPy's estimate, after a
sliver is added whose integral is known and which no node is likely to meet.
"""

from __future__ import annotations

import math
import random
import warnings
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
from fuzz_proofs import UNARY
from scipy import special, stats
from seeds import try_seeds

import pydnet
from pydnet.measures.joint.mixture import strata_of
from pydnet.trace import recording_of
from pydnet.trace.compiled.evaluator import Evaluator

Pair = tuple[Callable[..., Any], Callable[..., Any]]  # with NumPy, and with mpmath
ONE: dict[str, Pair] = {
    name: UNARY[name] for name in ("sin", "cos", "tanh", "atan", "abs", "ndtr", "expit", "softplus")
}
ONE |= {
    "floor": (np.floor, mpmath.floor),
    "ceil": (np.ceil, mpmath.ceil),
    "rint": (np.rint, mpmath.nint),
    "trunc": (np.trunc, lambda x: mpmath.sign(x) * mpmath.floor(abs(x))),
    "sign": (np.sign, mpmath.sign),
    "square": (np.square, lambda x: x * x),
    "cube": (lambda x: x**3, lambda x: x**3),
    "bell": (lambda x: np.exp(-(x**2)), lambda x: mpmath.exp(-(x**2))),
    "root": (lambda x: np.sqrt(abs(x)), lambda x: mpmath.sqrt(abs(x))),
    "cbrt": (np.cbrt, lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x))),
    "log": (lambda x: np.log(0.5 + x * x), lambda x: mpmath.log(0.5 + x * x)),
    "gammaln": (lambda x: special.gammaln(0.25 + abs(x)), lambda x: mpmath.loggamma(0.25 + abs(x))),
    "clip": (lambda x: np.clip(x, -0.3, 0.6), lambda x: min(max(x, -0.3), 0.6)),
    "step": (lambda x: x * (1 - x) * 0.5 + x, lambda x: x * (1 - x) * 0.5 + x),
    "guarded": (
        lambda x: np.where(x > 0.25, np.log(x), x),
        lambda x: mpmath.log(x) if x > 0.25 else x,
    ),
}
TWO: dict[str, Pair] = {
    "+": (np.add, mpmath.fadd),
    "-": (np.subtract, mpmath.fsub),
    "*": (np.multiply, mpmath.fmul),
    "/": (lambda a, b: a / (1 + b * b), lambda a, b: a / (1 + b * b)),
    "max": (np.maximum, max),
    "min": (np.minimum, min),
    ">": (lambda a, b: 1.0 * (a > b), lambda a, b: mpmath.mpf(a > b)),
    "where": (lambda a, b: np.where(a <= b, a * b, b - a), lambda a, b: a * b if a <= b else b - a),
    "concave": (
        lambda a, b: a - np.logaddexp(0, a + b) - np.logaddexp(0, a - b) - b**2,
        lambda a, b: a - mpmath.log((1 + mpmath.exp(a + b)) * (1 + mpmath.exp(a - b))) - b**2,
    ),
}
LAWS = [
    stats.uniform(-1, 3),
    stats.uniform(),
    stats.norm(0.3, 0.7),
    stats.beta(0.6, 2),
    stats.expon(),
    stats.poisson(2),
    stats.logistic(),
]


def expression(rng: random.Random, s: int, depth: int) -> tuple[Any, ...]:
    """Return a random tree."""
    if not depth or rng.random() < 0.1:
        return (
            "line",
            rng.uniform(-1, 1),
            [(i, rng.uniform(-1, 1)) for i in rng.sample(range(s), rng.randint(1, s))],
        )
    name = rng.choice(list(rng.choice([ONE, TWO])))
    return name, *(expression(rng, s, depth - 1) for _ in range(1 + (name in TWO)))


def value(tree: tuple[Any, ...], x: Any, exact: bool) -> Any:
    """Evaluate a tree with NumPy, or with mpmath."""
    name, *parts = tree
    if name == "line":
        return parts[0] + sum(slope * x[i] for i, slope in parts[1])
    with np.errstate(all="ignore"):
        return (ONE | TWO)[name][exact](*(value(part, x, exact) for part in parts))


def _check_enclosures(tree: tuple[Any, ...], measure: pydnet.ProductMeasure, seed: int) -> None:
    recording = recording_of(lambda x: value(tree, x.T, False), strata_of(measure)[0], 1, True)
    rng = np.random.default_rng(seed)
    corner = rng.random((12, measure.s))
    other = corner + (rng.random(corner.shape) - corner) * 10.0 ** -rng.integers(0, 5, (12, 1))
    low, high = np.sort([measure.ppf(corner), measure.ppf(other)], axis=0)
    ends = Evaluator(recording.builder.formula, recording.plain, sharp=True)(low, high)
    with mpmath.workdps(40):
        for k, places in enumerate(rng.choice([0, 1, 0.3, 0.5], (12, 4, measure.s))):
            for point in np.clip(low[k] + places * (high[k] - low[k]), low[k], high[k]):
                exact = value(tree, [mpmath.mpf(x) for x in point], True)
                slack = 1e-14 * (1 + abs(exact))  # NumPy itself computes what does not depend on x
                assert ends.lo[k, 0] - slack <= exact <= ends.hi[k, 0] + slack, (
                    seed,
                    tree,
                    point,
                )


def check(seed: int) -> str:
    """Try one case. A false enclosure or interval raises AssertionError."""
    rng = random.Random(seed)
    s = rng.choice([1, 2, 2, 3, 5, 14])
    laws = [rng.choice(LAWS[:3] if s > 5 else LAWS) for _ in range(s)]
    tree = expression(rng, s, rng.randint(1, 3))
    measure = pydnet.ProductMeasure([*laws, stats.uniform()])
    mass, place = 2.0 ** -rng.choice([10, 20, 30]), rng.randrange(2**9) / 2**9
    height = rng.choice([0, 0, 1, -1]) * rng.choice([1, 0.01]) / mass

    def f(x: Any) -> Any:
        return value(tree, x.T, False) + height * ((x[:, s] > place) & (x[:, s] < place + mass))

    try:
        _check_enclosures(tree, measure, seed)
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", pydnet.ConvergenceWarning)
            result = pydnet.integrate(
                f, measure, prove=True, n=rng.choice([2, 99, 2**12]), confidence=1 - 1e-6, rng=seed
            )
    except pydnet.NotProvableError:
        return "refused"
    points = (stats.qmc.Sobol(s + 1, rng=k).random_base2(12) for k in range(8))
    values = np.array([value(tree, measure.ppf(x).T, False) for x in points])
    exact = values.mean() + height * mass
    # The second term is for a jump that these points miss.
    doubt = 12 * stats.sem(values.mean(axis=1)) + 2.0**-11 * (1 + np.abs(values).max())
    assert result.proved_interval is not None
    low, high = result.proved_interval
    assert low - doubt <= exact <= high + doubt, (seed, tree, exact, result)
    assert abs(result.estimate - exact) <= (result.bound or math.inf) + doubt, (
        seed,
        tree,
        exact,
        result,
    )
    return "proved"


if __name__ == "__main__":
    try_seeds(check, __doc__)
