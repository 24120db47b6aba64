"""The level sums must lie above their true values, and not far above."""

import math

import numpy as np
import pytest
from scipy import special, stats

from pydnet import Marginal, ProductMeasure


def half_cell_differences(partial_mean, j):
    """From the integral of the quantile function up to y."""
    means = np.diff(partial_mean(np.arange(2 ** (j + 1) + 1) / 2 ** (j + 1))) * 2 ** (j + 1)
    return means[1::2] - means[::2]


def beta_mean(a, b):
    return lambda y: a / (a + b) * special.betainc(a + 1, b, special.betaincinv(a, b, y))


CASES = {
    "uniform": (stats.uniform(1, 3), lambda y: y + 1.5 * y**2, 0.75),
    "beta": (stats.beta(2, 5), beta_mean(2, 5), stats.beta(2, 5).var()),
    "two humps": (stats.beta(0.4, 0.6), beta_mean(0.4, 0.6), stats.beta(0.4, 0.6).var()),
    "density": (Marginal.from_pdf(lambda x: x, 0, 1), lambda y: y**1.5 / 1.5, 1 / 18),
    "atoms": (stats.bernoulli(0.3), lambda y: np.maximum(y - 0.7, 0), 0.21),
    "samples": (Marginal.from_samples([0, 0, 3]), lambda y: 3 * np.maximum(y - 2 / 3, 0), 2),
    "histogram": (
        Marginal.from_histogram([1, 0, 1], [0, 1, 2, 3]),
        lambda y: y**2 + np.maximum(y - 0.5, 0),
        13 / 12,
    ),
    "normal": (stats.norm(), lambda y: -stats.norm.pdf(special.ndtri(y)), 1),
    "lognormal": (
        stats.lognorm(1),
        lambda y: math.exp(0.5) * special.ndtr(special.ndtri(y) - 1),
        stats.lognorm(1).var(),
    ),
    "pareto": (stats.pareto(2.5), lambda y: (1 - (1 - y) ** 0.6) / 0.6, stats.pareto(2.5).var()),
    "own tail": (
        Marginal.from_ppf(lambda y: -np.log1p(-y)),
        lambda y: y + special.xlogy(1 - y, 1 - y),
        1,
    ),
}


@pytest.mark.parametrize("u_error", [None, 1e-12])
@pytest.mark.parametrize("name", CASES)
def test_levels_enclose_the_closed_forms(name, u_error):
    law, partial_mean, variance = CASES[name]
    marginal = ProductMeasure([law], u_error=u_error).marginals[0]
    levels, left = marginal.law.level_sums(16), variance
    for j in range(13):
        differences = half_cell_differences(partial_mean, j)
        span, square = differences.sum(), (differences**2).sum() / 2 ** (j + 2)
        assert left * (1 - 1e-6) - 1e-13 <= levels.beyond[j] * levels.scale**2
        assert square * (1 - 1e-7) <= levels.squares[j] * levels.scale**2
        assert span * (1 - 1e-7) <= levels.spans[j] * levels.scale
        if j < 8:
            assert levels.squares[j] * levels.scale**2 <= 1.1 * square + 1e-7
            assert levels.spans[j] * levels.scale <= 1.05 * span + 1e-2
        left -= square
    mean = partial_mean(np.array(1.0)) - partial_mean(np.array(0.0))
    assert levels.reach * levels.scale >= max(marginal.b - mean, mean - marginal.a) * (1 - 1e-12)


@pytest.mark.parametrize(
    "law",
    [
        stats.cauchy(),
        stats.skewcauchy(0.5),
        stats.zipf(2.9),
        stats.t(2),
        stats.pareto(1.9),
        Marginal.from_ppf(lambda y: (1 - y) ** -0.5),
    ],
)
def test_an_infinite_variance_is_refused(law):
    with pytest.raises(ValueError, match=r"marginals\[1\].*infinite variance"):
        ProductMeasure([stats.norm(), law]).laws.level_sums(10, 1)


@pytest.mark.parametrize(
    "law",
    [
        stats.wald(),
        stats.halfnorm(),
        stats.burr(10.5, 4.3),
        stats.yulesimon(11),
        stats.zipf(6.6),
        stats.poisson(2),
        stats.t(2.5),
    ],
    ids=lambda law: law.dist.name,
)
def test_the_levels_add_up_to_the_variance(law):
    levels = ProductMeasure([law]).laws.level_sums(10, 1)[0]
    assert law.var() <= levels.beyond[0] * levels.scale**2 <= 1.05 * law.var()
