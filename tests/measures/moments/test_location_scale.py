"""Shifted and stretched marginals share their tables, and their bounds still hold."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import pydnet
from pydnet import ProductMeasure, integrate, norms
from pydnet.measures.moments.location_scale import LocationScale, at_means

LOC, SCALE = np.array([0.3, -2.0, 7.1, 0.01]), np.array([0.7, 1.3, 0.11, 2.9])
SLOPES = np.array([0.2, -0.1, 0.5, 0.05])
# A family, and its moment generating function.
FAMILIES = [
    (stats.uniform, (), lambda t: np.expm1(t) / t),
    (stats.norm, (), lambda t: np.exp(t * t / 2)),
    (stats.gamma, (3,), lambda t: (1 - t) ** -3),
    (stats.beta, (2, 5), lambda t: special.hyp1f1(2, 7, t)),
]
sides = st.tuples(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3)).map(lambda x: (x[0], x[0] + x[1]))


def ridge(x):
    return np.exp(x @ SLOPES)


@given(st.lists(sides, min_size=2, max_size=2, unique=True))
def test_a_variable_is_its_models_in_exact_arithmetic(ends):
    variables = at_means(ProductMeasure.uniform(*zip(*ends)).laws)
    (u,) = [x for x in variables if isinstance(x, LocationScale)]
    a, b, c, d = map(Fraction, (u.law.a, u.law.b, u.model.law.a, u.model.law.b))

    def exact(x):
        image = c + (Fraction(x) - a) / (b - a) * (d - c)
        return (image - Fraction(u.model.center)) / Fraction(u.model.scale)

    x = u.law.ppf(np.linspace(0, 1, 9))
    values, error = u.at(x)
    assert all(abs(Fraction(y) - exact(t)) <= error < 1e-6 for t, y in zip(x, values))
    assert max(abs(exact(a)), abs(exact(b))) <= u.reach
    assert exact(float(u.exact_center.lo)) <= 0 <= exact(u.exact_center.upper)
    assert (exact(b) - exact(a)) * Fraction(u.scale) >= b - a


def test_a_variable_counts_the_rounding_of_its_own_nodes():
    a = 2.0**40
    _, u = at_means(ProductMeasure.uniform([0, a], [1, a + 1]).laws)
    assert isinstance(u, LocationScale)
    y = np.random.default_rng(0).random(200)
    moves = [abs(Fraction(x) - Fraction(a) - Fraction(t)) for x, t in zip(u.law.ppf(y), y)]
    assert 1e-5 < sum(moves) / len(y) / u.scale <= u.drift


@pytest.mark.parametrize(("family", "shapes", "mgf"), FAMILIES)
def test_bounds_hold_and_are_those_of_the_stretched_integrand(family, shapes, mgf):
    measure = ProductMeasure(family(*shapes, LOC, SCALE))
    assert sum(isinstance(x, LocationScale) for x in at_means(measure.laws)) == 3
    exact = math.exp(LOC @ SLOPES) * mgf(SLOPES * SCALE).prod()
    standard, net = ProductMeasure([family(*shapes)] * 4), pydnet.sobol(4).net(8)
    weights = norms.derive(ridge, measure).weights
    same = norms.derive(lambda z: ridge(LOC + SCALE * z), standard).weights

    result = integrate(ridge, measure, net, weights=weights, norm=1)
    assert abs(result.estimate - exact) <= result.bound
    assert result.bound == pytest.approx(pydnet.error_bound(net, same, standard).value, rel=0.02)

    rmse = pydnet.bounds.rmse(net, weights, measure)
    means = [ridge(measure.ppf(net.randomize(rng=k).points())).mean() for k in range(100)]
    assert 0.8 * np.sqrt(np.mean((np.array(means) - exact) ** 2)) <= rmse
    assert rmse == pytest.approx(pydnet.bounds.rmse(net, same, standard), rel=0.02)


def test_other_shapes_and_extreme_scales_share_nothing():
    marginals = [stats.gamma(2), stats.gamma(3), stats.erlang(4), stats.norm(), stats.laplace()]
    marginals += [stats.uniform(0, 1e-200), stats.uniform(0, 1e200)]
    assert not any(isinstance(x, LocationScale) for x in at_means(ProductMeasure(marginals).laws))


def test_a_marginal_far_from_zero_counts_its_own_rounding_and_spoils_no_other():
    measure = ProductMeasure([stats.norm(2.0**50, 1), stats.norm(0.5, 1)])
    near = integrate(lambda x: x[:, 1], measure, n=4096, prove=True)
    assert abs(near.estimate - 0.5) <= near.bound < 1e-3
    # These nodes are multiples of 1/8 or 1/4, which biases the mean however many there are.
    far = integrate(
        lambda x: (x[:, 0] - 2.0**50) ** 2, measure, n=2**14, prove="probabilistic", rng=0
    )
    assert 1e-3 < abs(far.estimate - 1) <= far.rmse_bound
