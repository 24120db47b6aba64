"""Tolerances, coverage and rates, against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate as quadrature
from scipy import special, stats

import pydnet
from pydnet import Marginal, ProductMeasure, integrate


def cube(s):
    return ProductMeasure.uniform(0, np.ones(s))


def genz(family, s):
    """One of Genz's six test families, and its integral over the unit cube."""
    a = 1 / np.arange(1, s + 1)
    a, w = 2 * a / a.sum(), np.random.default_rng(s).uniform(0.3, 0.9, s)
    if family == "oscillatory":
        return lambda x: np.cos(w[0] + x @ a), math.cos(w[0] + a.sum() / 2) * np.prod(
            np.sinc(a / 2 / np.pi)
        )
    if family == "product peak":
        exact = np.prod(a * (np.arctan(a * (1 - w)) + np.arctan(a * w)))
        return lambda x: 1 / (a**-2 + (x - w) ** 2).prod(axis=1), exact
    if family == "corner peak":  # y^-(s+1) is a Laplace transform, which factorises
        exact = quadrature.quad(
            lambda t: stats.gamma.pdf(t, s + 1) * special.exprel(-a * t).prod(), 0, 150, epsabs=0
        )
        return lambda x: (1 + x @ a) ** -(s + 1.0), exact[0]
    if family == "gaussian":
        exact = np.prod(np.sqrt(np.pi) / (2 * a) * (special.erf(a * (1 - w)) + special.erf(a * w)))
        return lambda x: np.exp(-((x - w) ** 2) @ a**2), exact
    if family == "continuous":
        return lambda x: np.exp(-np.abs(x - w) @ a), np.prod(
            (2 - np.exp(-a * w) - np.exp(a * (w - 1))) / a
        )
    ends = np.append(w[:2], np.ones(s - 2))
    return lambda x: np.exp(x @ a) * (x <= ends).all(axis=1), np.prod(np.expm1(a * ends) / a)


@pytest.mark.parametrize("s", [5, 20])
@pytest.mark.parametrize(
    ("family", "rtol"),
    [
        ("oscillatory", 1e-5),
        ("product peak", 1e-6),
        ("corner peak", 2e-3),
        ("gaussian", 1e-6),
        ("continuous", 1e-5),
        ("discontinuous", 1e-4),
    ],
)
def test_genz_families_meet_their_tolerance(family, rtol, s):
    f, exact = genz(family, s)
    result = integrate(f, cube(s), rtol=rtol, confidence=0.99, rng=0)
    assert result.converged and abs(result.estimate - exact) <= rtol * abs(exact)


@pytest.mark.parametrize("options", [{"n": 256}, {"rtol": 2e-3}])
@pytest.mark.parametrize("family", ["gaussian", "discontinuous"])
def test_the_interval_covers_the_truth(family, options):
    f, exact = genz(family, 5)
    intervals = [integrate(f, cube(5), rng=seed, **options).interval for seed in range(200)]
    assert 180 <= sum(low <= exact <= high for low, high in intervals) < 200


@pytest.mark.parametrize(
    ("s", "alpha", "rate"), [(1, 1, -1.5), (2, 1, -1.5), (1, 2, -2.5), (2, 2, -2.5)]
)
def test_the_rate_of_the_rmse(s, alpha, rate):
    """In two coordinates a power of log N costs a little."""
    rule, sizes = pydnet.sobol(s * alpha).interlace(alpha), np.arange(7, 15)
    errors = [
        integrate(
            lambda x: np.exp(x.sum(axis=1) / 2), cube(s), rule, n=2**m, replicates=64, rng=m
        ).standard_error
        for m in sizes.tolist()
    ]
    assert rate - 0.1 < np.polyfit(sizes, np.log2(errors), 1)[0] < rate + (0.1 if s == 1 else 0.3)


def test_mixed_marginals():
    laws = [
        stats.norm(1, 2),
        stats.poisson(3),
        Marginal.from_pdf(lambda x: x**-0.5, 0, 1),
        stats.expon(),
    ]
    result = integrate(
        lambda x: x.prod(axis=1), ProductMeasure(laws), atol=2e-3, confidence=0.999, rng=1
    )
    assert result.estimate == pytest.approx(1, abs=2e-3)
    assert result.bound is None and "bound" not in str(result)


def test_the_example_of_the_readme():
    beta, measure = 1 / np.arange(1, 51) ** 2, ProductMeasure([stats.beta(2, 5)] * 50)
    weights, norm = pydnet.ProductWeights(beta), np.exp(beta.sum())
    rule = pydnet.cbc(16, weights, measure)
    result = integrate(lambda x: np.exp(x @ beta), measure, rule, weights=weights, norm=norm)
    assert abs(result.estimate - special.hyp1f1(2, 7, beta).prod()) <= result.bound < 0.0021
    assert pydnet.merit(rule, weights, measure) == pytest.approx(0.004723, rel=0.01)
    assert norm * pydnet.bounds.dual_net(rule, weights, measure) == pytest.approx(0.0246, rel=0.01)
