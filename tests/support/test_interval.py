"""Intervals and wide numbers against exact fractions and mpmath."""

import math
import operator
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import seeds

from pydnet._support.interval import Interval
from pydnet._support.rounding import Wide

FLOATS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-3, 3).map(float)
PAIRS = st.tuples(FLOATS, FLOATS).map(sorted)


def holds(interval, exact):
    return interval.lo.item() <= exact <= interval.hi.item()


@settings(max_examples=1500)
@given(PAIRS, PAIRS, st.sampled_from([operator.add, operator.sub, operator.mul, operator.truediv]))
def test_arithmetic_encloses_closely(x, y, operation):
    found = operation(Interval(*x), Interval(*y))
    corners = [(a, b) for a in x for b in y if b or operation is not operator.truediv]
    exact = [operation(Fraction(a), Fraction(b)) for a, b in corners]
    assert all(holds(found, value) for value in exact)
    if operation is not operator.truediv or not y[0] <= 0 <= y[1]:
        size = max(map(abs, exact))
        if 1e-290 < size < 1e290:
            width = Fraction(found.hi.item()) - Fraction(found.lo.item())
            assert width <= max(exact) - min(exact) + size / 2**49
    elif y[0] < 0 < y[1]:
        assert (found.lo, found.hi) == (-math.inf, math.inf)


@settings(max_examples=300)
@given(PAIRS, st.integers(-4, 9), st.floats(0, 1))
def test_functions_enclose(x, power, share):
    with mpmath.workprec(2300):
        point = x[0] + (mpmath.mpf(x[1]) - x[0]) * share
        assert holds(abs(Interval(*x)), abs(point))
        assert not point or holds(Interval(*x) ** power, point**power)
        assert abs(point) > 1e6 or holds(Interval(*x).exp(), mpmath.exp(point))
        if point > 0:
            assert holds(Interval(*x).log(), mpmath.log(point))
            assert holds(Interval(*x).sqrt(), mpmath.sqrt(point))
            assert holds(Interval(*x) ** (power / 7), point ** (power / 7))


@given(seeds)
def test_sums_that_cancel(rng):
    x = rng.normal(size=(3, 50)) * 10.0 ** rng.integers(-20, 20, (3, 50))
    x = np.hstack([x, -x[:, :45]])
    found = Interval(x).sum(axis=1)
    for k, row in enumerate(x):
        exact = sum(map(Fraction, row))
        assert holds(found[k], exact)
        assert found.hi[k] - found.lo[k] <= 2**-50 * abs(exact) + 2**-90 * np.abs(row).max()


def test_edges():
    whole = Interval(-math.inf, math.inf)
    assert (0 * whole).magnitude == 0 and (Interval(1.5) - 1.5).magnitude == 0
    assert (Interval(1e308) * 10).lo > 1e308 and (Interval([1e308] * 3).sum()).hi == math.inf
    assert (Interval(1e-200) * 1e-200).hi > 0 and (1 / Interval(0, 2)).lo == pytest.approx(0.5)
    assert holds(Interval(2**60 + 1), 2**60 + 1) and Interval(np.empty(0)).sum().upper == 0
    assert (np.ones((2, 1)) + Interval(np.arange(3.0))).hi.tolist() == [[1, 2, 3]] * 2


@given(seeds, st.sampled_from([1, 2, 0.5, 7.3, 2.0**20]))
def test_wide_numbers_count_their_roundings(rng, q):
    values, exponents = rng.random(200) + 0.1, rng.integers(-40, 40, 200)
    x = Wide(values, 1.0 * exponents)
    products = x.running_products()
    found = ((products / products[-1] + x) * x).norm(q) / (x * products / products[-1]).total()
    with mpmath.workprec(300):
        exact = [mpmath.ldexp(v, int(e)) for v, e in zip(values, exponents)]
        ratios = [mpmath.fprod(exact[k + 1 :]) ** -1 for k in range(200)]
        top = mpmath.fsum(((r + v) * v) ** q for r, v in zip(ratios, exact)) ** (1 / mpmath.mpf(q))
        assert holds(found.interval(), top / mpmath.fdot(exact, ratios))
    assert found.error < 1e-11
