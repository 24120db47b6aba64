"""Where replicates may agree on a wrong value, a call goes on or warns."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

from pydnet import (
    Box,
    ConvergenceWarning,
    Copula,
    Marginal,
    Mixture,
    integrate,
    multilevel,
    sensitivity,
)

Z, UNIFORM = stats.norm(), stats.uniform()


def silent_misses(call, exact, tolerance, seeds):
    count = 0
    for seed in range(seeds):
        with warnings.catch_warnings(record=True, action="always") as caught:
            estimate = call(seed).estimate
        assert all(x.category is ConvergenceWarning for x in caught)
        count += abs(estimate - exact) > tolerance and not caught
    return count


def plus_rare(x):
    return x[:, 0] + 1e3 * (x[:, 1] == 1)


BLIND = {
    "far payoff": (lambda x: np.maximum(x[:, 0] - 3.8, 0), [Z], 1.65128e-5, 5e-6),
    "atom": (plus_rare, [UNIFORM, stats.bernoulli(1e-4)], 0.6, 2e-2),
    "atom that each replicate meets once": (
        plus_rare,
        [UNIFORM, stats.bernoulli(1.05 / 1024)],
        0.5 + 1050 / 1024,
        2e-2,
    ),
    "atom in the middle": (
        plus_rare,
        [UNIFORM, stats.rv_discrete(values=([0, 1, 2], [0.5, 1e-4, 0.5 - 1e-4]))],
        0.6,
        2e-2,
    ),
    "atom in a copula": (plus_rare, Copula([UNIFORM, stats.bernoulli(1e-4)], 0.3), 0.6, 5e-2),
    "outlier": (np.ravel, [Marginal.from_samples([*np.linspace(0, 1, 49999), 1e4])], 0.69999, 5e-2),
    "slope": (lambda x: Z.pdf(x[:, 0] - 100), Box(-np.inf, np.inf), 1, 1e-2),
    "slope in a large box": (
        lambda x: np.exp(-(x * x).sum(axis=1)),
        Box(-100, [100] * 3),
        math.pi**1.5,
        1e-2,
    ),
    "constant part": (
        lambda x: x[:, 0] > 3.9,
        Mixture([Z, stats.norm(0, 3)], [0.999, 0.001]),
        0.999 * Z.sf(3.9) + 0.001 * Z.sf(1.3),
        2e-5,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"replicates": 16}], ids=["default", "replicates"])
@pytest.mark.parametrize("name", BLIND)
def test_few_seeds_miss_in_silence(name, options):
    f, measure, exact, atol = BLIND[name]

    def call(seed):
        return integrate(f, measure, atol=atol, max_n=2**15, rng=seed, **options)

    assert silent_misses(call, exact, atol, 12) <= 1


def test_no_tolerance_still_warns():
    with pytest.warns(ConvergenceWarning, match="same value at all nodes"):
        integrate(lambda x: x[:, 0] > 6, [Z], rng=0)
    with pytest.warns(ConvergenceWarning, match="a few values"):
        integrate(lambda x: Z.pdf(x[:, 0] - 100), Box(-np.inf, np.inf), n=256, rng=0)
    with pytest.warns(ConvergenceWarning, match="probability 1e-09 at x = 1.*Mixture"):
        integrate(plus_rare, [UNIFORM, stats.bernoulli(1e-9)], rng=0)


def test_ordinary_discrete_marginals_raise_no_doubt():
    laws = [stats.poisson(3), stats.binom(20, 0.3), Marginal.from_samples(np.arange(1e5))]
    with warnings.catch_warnings(action="error"):
        result = integrate(lambda x: x[:, 0] + x[:, 1] + x[:, 2] / 1e5, laws, atol=0.02, rng=0)
    assert result.evaluations <= 8192


@pytest.mark.parametrize("widened", [False, True])
def test_values_of_32_bits(widened):
    def f(x):
        values = np.float32(-3e5 + 0.07 * x[:, 0])
        return values.astype(float) if widened else values

    with pytest.warns(ConvergenceWarning, match="32 bits"):
        result = integrate(f, Box(0, 1), log=True, atol=1e-4, rng=0)
    assert not result.converged and result.interval[0] < -299999.9648 < result.interval[1]
    assert integrate(lambda x: np.float32(x[:, 0]), Box(0, 1), atol=1e-5, rng=0).converged


@pytest.mark.parametrize("goal", [{}, {"atol": 1e-2, "max_n": 2**12}])
def test_a_variance_that_cancels(goal):
    moments = {"of": lambda m: m[1] - m[0] ** 2, "rng": 0}
    with pytest.warns(ConvergenceWarning, match="lost to rounding"):
        result = integrate(lambda x: np.hstack([x, x * x]), [stats.norm(1e8)], **moments | goal)
    assert result.interval[0] < 1 < result.interval[1]


def test_indices_of_a_constant_up_to_rounding():
    result = sensitivity(
        lambda x: np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2, Box(0, [1, 1]), rng=0
    )
    assert not result.first.any() and "up to rounding" in result.notes[-1]


def test_indices_of_discrete_inputs():
    laws = [stats.bernoulli(0.5), stats.randint(0, 3), UNIFORM]
    result = sensitivity(lambda x: x.sum(axis=1), laws, rng=0)
    assert result.converged and result.first == pytest.approx([1 / 4, 2 / 3, 1 / 12], abs=6e-3)
    rare = sensitivity(plus_rare, [UNIFORM, stats.bernoulli(1e-4)], atol=0.2, rng=0)
    assert rare.total == pytest.approx([0.0008, 0.9992], abs=0.2)


def euler(strike):
    def payoff(z):
        return np.maximum(100 * np.prod(1 + 0.2 * z / z.shape[1] ** 0.5, axis=1) - strike, 0)

    return lambda level, z: payoff(z) - (payoff((z[:, ::2] + z[:, 1::2]) / 2**0.5) if level else 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strike", "exact", "atol", "seeds"),
    [(100, 7.9656, 0.02, 20), (150, 0.19248, 0.02, 20), (180, 0.012647, 1e-3, 5)],
)
def test_differences_that_vanish_grow_or_change_sign(strike, exact, atol, seeds):
    def call(seed):
        return multilevel(euler(strike), lambda level: [Z] * 2**level, atol=atol, rng=seed)

    assert silent_misses(call, exact, atol, seeds) <= seeds // 20


@pytest.mark.parametrize(
    "terms",
    [
        [1, 0, 0, 0, *0.5 ** np.arange(20)],
        [1, 1e-6, 1e-5, 1e-4, 1e-2, *0.5 ** np.arange(20)],
        [1, *(4.0**-k - 0.06 * 2.0**-k for k in range(1, 25))],
    ],
)
def test_a_bias_is_not_taken_from_the_first_few_levels(terms):
    result = multilevel(
        lambda k, x: 2 * x[:, 0] * terms[k],
        [Box(0, 1)] * len(terms),
        atol=1e-3,
        max_level=30,
        rng=0,
    )
    assert result.converged and abs(result.estimate - sum(terms)) < 1e-3


def test_an_exact_model_is_named():
    with pytest.warns(ConvergenceWarning, match="bias is taken to be 0"):
        result = multilevel(lambda k, x: x[:, 0] * (k == 0), lambda k: Box(0, 1), atol=1e-2, rng=0)
    assert result.converged and result.estimate == pytest.approx(0.5, abs=1e-2)
