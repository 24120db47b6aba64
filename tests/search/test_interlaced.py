"""The searches for figures of higher order, and for interlaced lattices."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import random_net, random_weights, seeds, subsets
from scipy import stats

import pydnet
from pydnet import AnalyticWeights, PolynomialLattice, ProductMeasure, cbc, merit

pytestmark = pytest.mark.filterwarnings("ignore::pydnet.RepeatedComponentsWarning")


def test_latnet_builders_interlaced_lattice():
    """From LatNet Builder, for fast CBC with the figure CU:IA2 and the weights 0.5."""
    weights = pydnet.ProductWeights([0.5] * 3)
    rule = cbc(10, weights, figure="P2", interlacing=2)
    assert rule.construction["vector"] == [1, 800, 839, 979, 683, 73]
    assert merit(rule, weights, figure="P2", interlaced=True) == pytest.approx(0.00571163, abs=1e-8)


@given(seeds, st.integers(1, 3), st.integers(2, 3), st.integers(1, 5))
def test_an_interlaced_figure_is_its_mean_over_the_points(rng, s, alpha, m):
    net, weights = random_net(rng, s * alpha, m), random_weights(rng, s)
    zeros = np.minimum(-np.frexp(net.points())[1] + m * (net.points() == 0), m)
    omega = (zeros - (zeros < m)) / 2 / 2.0 ** (np.arange(s * alpha) % alpha)
    kernels = (1 + omega).reshape(-1, s, alpha).prod(axis=2) - 1
    expected = sum(weights[u] * kernels[:, list(u)].prod(axis=1).mean() for u in subsets(s))
    assert merit(net.interlace(alpha), weights, interlaced=True) == pytest.approx(
        expected, abs=1e-9
    )


def last_is_best(rule, alpha, value):
    vector = rule.construction["vector"] if alpha > 1 else rule.vector.tolist()
    modulus = rule.construction["modulus"] if alpha > 1 else rule.modulus
    rivals = (PolynomialLattice(modulus, [*vector[:-1], g]) for g in range(1, rule.n))
    values = [value(rival.interlace(alpha)) for rival in rivals]
    assert value(rule) <= min(values) * (1 + 1e-9) + 1e-15


@settings(max_examples=25)
@given(seeds, st.integers(1, 3), st.integers(2, 4), st.sampled_from(["B", "R", "P3", "mse"]))
def test_the_last_component_is_the_best_for_every_figure_and_structure(rng, s, alpha, figure):
    weights = random_weights(rng, s)
    rule = cbc(4, weights, figure=figure, interlacing=alpha)
    last_is_best(rule, alpha, lambda net: merit(net, weights, figure=figure, interlaced=True))


@pytest.mark.parametrize("Gamma", [2, math.factorial])
@pytest.mark.parametrize(
    ("law", "alpha"), [*((stats.uniform(), k) for k in (1, 2, 3, 4)), (stats.beta(2, 5), 1)]
)
def test_the_last_component_is_the_best_for_analytic_weights(Gamma, law, alpha):
    weights, measure = AnalyticWeights(Gamma, [0.5, 0.3, 0.2]), ProductMeasure([law] * 3)
    rule = cbc(5, weights, measure, interlacing=alpha)
    assert (rule.s, rule.m, rule.interlacing) == (3, 5, alpha)
    assert rule == cbc(5, weights, measure, interlacing=alpha, method="direct")
    last_is_best(rule, alpha, lambda net: merit(net, weights, measure, figure="auto"))


def test_prefix_distinct_and_a_reducible_modulus():
    weights = AnalyticWeights(1, 4.0 ** -np.arange(6))
    rule = cbc(6, weights, interlacing=2, prefix=[5, 9], distinct=True, modulus=2**6 + 1)
    vector = rule.construction["vector"]
    assert vector[:2] == [5, 9] and len(set(vector)) == 12


@pytest.mark.parametrize(
    "weights",
    [
        AnalyticWeights(1, np.full(300, 50.0)),
        AnalyticWeights(lambda order: math.factorial(order) ** 4, np.ones(30)),
        AnalyticWeights(0, [1, 1]),
        AnalyticWeights(math.factorial, [0, 0]),
        AnalyticWeights(lambda order: 1 if order < 3 else math.inf, [1, 1]),
        AnalyticWeights(1e300, [1e-300, 1e300]),
    ],
)
@pytest.mark.parametrize("law", [stats.uniform(), stats.beta(2, 5)])
def test_extreme_weights_give_a_rule_and_no_nan(weights, law):
    measure = ProductMeasure([law] * weights.s)
    rule = cbc(6, weights, measure)
    assert rule.is_projection_regular and pydnet.error_bound(rule, weights, measure).value >= 0
    assert pydnet.bounds.rmse(rule, weights, measure) >= 0
