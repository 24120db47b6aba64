"""The compiled enclosures, against mpmath."""

import math
from fractions import Fraction

import fuzz_cells
import mpmath
import numpy as np
import pytest

from pydnet._support.interval import Interval
from pydnet.trace.compiled.evaluator import Evaluator
from pydnet.trace.formula.graph import Formula, Node
from pydnet.trace.formula.operations import OPERATIONS

EXACT = {
    **{name: getattr(mpmath, name) for name in ("exp", "log", "sin", "cos", "floor")},
    **{f"arc{name}": getattr(mpmath, f"a{name}") for name in ("tan", "sinh", "sin")},
    "cos_sqrt": lambda x: mpmath.cos(mpmath.sqrt(x)),
    "expit": mpmath.sigmoid,
    "softplus": lambda x: mpmath.log1p(mpmath.exp(x)),
    "ndtr": mpmath.ncdf,
    "abs": abs,
    "relu": lambda x: max(x, 0),
    "step": lambda x: int(x > 0),
    "ndtri": lambda p: (
        mpmath.findroot(
            lambda z: mpmath.log(mpmath.ncdf(z) / min(p, 1 - p)),
            -mpmath.sqrt(-2 * mpmath.log(min(p, 1 - p))),
        )
        * (1 if p < 0.5 else -1)
    ),
    "gammaln": mpmath.loggamma,
}


def places(low, high):
    """Ordinary numbers, tiny and large ones, and those where a function changes its ways."""
    rng = np.random.default_rng(0)
    special = [
        0,
        0.5,
        1,
        1 - 2**-53,
        1 + 2**-52,
        2**0.5,
        1.4616321,
        709,
        709.9,
        700.1,
        745.2,
        5e-324,
    ]
    sizes = np.r_[
        special,
        np.pi / 2 * np.arange(1, 9),
        10.0 ** rng.uniform(-300, 4, 30),
        rng.uniform(0, 9, 60),
    ]
    x = np.r_[sizes, -sizes, rng.random(40)]
    return np.sort(x[(low < x) & (x < high)])


def check(formula, root, x, exact, tight=True):
    """Points, and boxes between neighbours near and far."""
    with mpmath.workdps(60):
        values = [exact(mpmath.mpf(point)) for point in x.tolist()]
        for gap in (0, 1, 7):
            ends = Evaluator(formula, [root])(x[: len(x) - gap, None], x[gap:, None])
            for k, (low, high) in enumerate(zip(ends.lo[:, 0], ends.hi[:, 0])):
                assert all(low <= y <= high for y in values[k : k + gap + 1]), (x[k], gap)
                if tight and not gap and abs(values[k]) < 1e300 and 1e-300 < abs(x[k]) < 700:
                    assert high - low <= 1e-11 * (1 + abs(values[k])), x[k]


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_holds_its_values_and_little_more(name):
    formula, domain = Formula(1), (0, math.inf) if name == "cos_sqrt" else OPERATIONS[name].domain
    check(formula, formula.apply(name, 1), places(*domain), EXACT[name])


@pytest.mark.parametrize("p", ["2", "3", "7", "-1", "-2", "1/2", "-3/2", "1/3", "-7/4", "2097153"])
def test_each_power(p):
    formula, p = Formula(1), Fraction(p)
    x = places(-math.inf if p.denominator == 1 else 0, math.inf)
    exact = lambda x: x ** (mpmath.mpf(p.numerator) / p.denominator)  # noqa: E731
    check(formula, formula.product([(1, p)]), x[x != 0], exact, tight=abs(p) < 9)


def test_a_choice_ignores_the_branch_that_is_not_taken():
    formula = Formula(3)
    roots = formula.add(Node("where", (1, 2, 3))), formula.add(Node("max", (2, 3)))
    low = np.array([[1, 2, -np.inf], [0, -np.inf, 5], [0, 2, 5]])
    high = np.array([[1, 3, np.inf], [0, np.inf, 6], [1, 3, 6]])
    ends = Evaluator(formula, roots)(low, high)
    assert ends.lo.tolist() == [[2, 2], [5, 5], [2, 5]]
    assert ends.hi.tolist() == [[3, np.inf], [6, np.inf], [6, 6]]


def test_long_sums_hold_their_exact_values_however_they_cancel():
    rng, formula = np.random.default_rng(1), Formula(40)
    factors = [Fraction(int(k), 3) for k in rng.integers(1, 99, 40)]
    x = rng.normal(size=(50, 40)) * 10.0 ** rng.integers(-9, 9, 40)
    x[:, -1] = -(x[:, :-1] @ np.array(factors[:-1], float)) / float(factors[-1])
    evaluator = Evaluator(formula, [formula.sum(enumerate(factors, 1), Fraction(1, 7))])
    assert evaluator.sums is not None
    ends = evaluator(x, x)
    for row, low, high in zip(x.tolist(), ends.lo[:, 0], ends.hi[:, 0]):
        assert low <= sum(a * Fraction(b) for a, b in zip(factors, row)) + Fraction(1, 7) <= high


def test_a_box_has_the_same_bits_on_any_threads_and_beside_any_others():
    formula = Formula(2)
    root = formula.sum(
        [
            (
                formula.apply("exp", formula.product([(1, Fraction(1)), (2, Fraction(2))])),
                Fraction(1),
            ),
            (1, Fraction(-1)),
        ]
    )
    low = np.random.default_rng(2).random((2**17, 2))
    evaluator = Evaluator(formula, [root], sharp=True)
    whole = evaluator(low, low + 0.1, workers=2)
    assert isinstance(whole, Interval)
    assert np.array_equal(whole.ends[-77:], evaluator(low[-77:], low[-77:] + 0.1).ends)


def test_random_formulas_with_kinks_jumps_and_slivers():
    assert [fuzz_cells.check(seed) for seed in range(24)].count("proved") >= 20
