"""Code as people write it is read, and its proved interval holds a value from elsewhere."""

import math
from math import exp

import numpy as np
import pytest
from scipy import special, stats

import pydnet
from pydnet import NotProvableError, ProductMeasure

U1, U2, U3 = (ProductMeasure.uniform(0, [1] * s) for s in (1, 2, 3))
Z, LOGNORMAL = stats.norm(), stats.lognorm(0.5)
PHI = stats.norm.cdf


def filled(x):
    y = np.zeros((len(x), 2))
    y[:, 0], y[:, 1] = x[:, 0], x[:, 1] ** 2
    return y.sum(axis=1)


def emptied(x):
    y = np.empty(len(x))
    y[:] = np.asarray(x, dtype=float)[:, 0]
    return y * x[:, 1]


def masked(x):
    y = np.zeros(len(x))
    above = x[:, 0] > x[:, 1]
    y[above] = np.sqrt(x[above, 0] - x[above][:, 1])
    y[~above] += 1
    return y


def barrier(z):
    level, alive = np.zeros(len(z)), np.ones(len(z), bool)
    for k in range(3):
        level += z[:, k]
        alive &= level < 0
    return alive


def solved(x):
    a = np.zeros((len(x), 2, 2))
    a[:, 0, 0], a[:, 1, 1], a[:, 0, 1], a[:, 1, 0] = 2 + x[:, 0], 2 + x[:, 1], 1, 1
    return np.linalg.solve(a, np.ones(2))[:, 0]


def tridiagonal(x):
    diagonal, right = 2 + x[:, [0, 1, 2] * 4], np.ones((len(x), 12))
    for k in range(1, 12):
        factor = -1 / diagonal[:, k - 1]
        diagonal[:, k] += factor
        right[:, k] -= factor * right[:, k - 1]
    return right[:, -1] / diagonal[:, -1]


def checked(z):
    if np.any(np.abs(z) > 8):
        raise ValueError(f"out of range: {np.abs(z).max():.2f}")
    assert z.min() > -9
    return np.maximum(z[:, 0], z[:, 1])


def logistic_growth(x):
    y = 0.05 + 0.1 * x[:, 0]
    for _ in range(200):
        y = y + 0.02 * (1 + x[:, 1]) * y * (1 - y)
    return y


def stable_softmax(z):
    weights = np.exp(z - z.max(axis=1, keepdims=True))
    return weights[:, 0] / weights.sum(axis=1)


def branching(x):
    if x[0] > x[1]:
        return max(math.sin(x[0]), 0.5)
    return exp(x[1]) if x[0] < 0.3 else math.erf(x[0])


def constant_matrix(z):
    covariance = np.full((2, 2), 0.5)
    np.fill_diagonal(covariance, 1)
    y = z @ np.linalg.cholesky(covariance).T
    return np.all(y > 0, axis=1)


# The value is given where there is a closed form. Scrambled Sobol' points of SciPy give the others.
CASES = {
    "kink": (lambda x: np.abs(x[:, 0] - x[:, 1]), U2, 1 / 3),
    "jump": (lambda x: np.where(x.sum(axis=1) > 1, x[:, 0], -1.0), U2, 1 / 3 - 1 / 2),
    "floor": (lambda x: np.floor(3 * x.sum(axis=1)), U2, 2.5),
    "remainder": (lambda x: x.sum(axis=1) % 1, U2, 0.5),
    "modf": (lambda x: np.modf(3 * x.sum(axis=1) - 3)[0] ** 2 + divmod(x[:, 0], 0.25)[0], U2, None),
    "round": (lambda x: np.round(x.sum(axis=1), 1), U2, 1),
    "astype": (lambda x: (4 * x[:, 0] * x[:, 1]).astype(int), U2, None),
    "indicator": (lambda z: (z[:, 0] > 0) & ~(z[:, 1] > z[:, 0]), [Z] * 2, 3 / 8),
    "count": (lambda x: (x > 0.25).sum(axis=1) >= 2, U3, 27 / 32),
    "sum of truths": (lambda x: (x[:, 0] > 0.5) + (x[:, 1] > 0.5), U2, 0.75),
    "dot of truths": (lambda x: (x > 0.5) @ np.array([True, True]), U2, 0.75),
    "any": (lambda x: (x > 0.5).any(axis=1).astype(float), U3, 7 / 8),
    "select": (lambda x: np.select([x[:, 0] < x[:, 1], x[:, 0] < 0.5], [1, 2], 3), U2, 15 / 8),
    "sort": (lambda x: np.sort(x, axis=1)[:, 0], U3, 0.25),
    "interp": (lambda x: np.interp(x.sum(axis=1), [0.5, 1, 1.2], [0, 2, 1]), U2, None),
    "ratio": (lambda x: x[:, 0] / x[:, 1], [LOGNORMAL] * 2, math.exp(0.25)),
    "log": (lambda x: np.log(x[:, 0]) ** 2, [LOGNORMAL], 0.25),
    "log of a uniform": (lambda x: -np.log(1 - x[:, 0]) * x[:, 1], U2, 0.5),
    "exp over exp": (lambda z: np.exp(z[:, 0]) / np.exp(z[:, 1]), [Z] * 2, math.e),
    "log sigmoid": (lambda z: np.log(1 / (1 + np.exp(-z[:, 0]))), [Z], None),
    "softmax": (lambda z: special.softmax(z, axis=1)[:, 0], [Z] * 3, 1 / 3),
    "stable softmax": (stable_softmax, [Z] * 3, 1 / 3),
    "logsumexp": (lambda z: special.logsumexp(z, axis=1), [Z] * 3, None),
    "guarded": (lambda z: np.where(z < 100, np.log(1 + np.exp(z)), z)[:, 0], [Z], None),
    "norm.cdf": (lambda z: stats.norm.cdf(z[:, 0], loc=z[:, 1] - 1), [Z] * 2, PHI(3**-0.5)),
    "kept method": (lambda z: PHI(z[:, 0]) ** 2, [Z], 1 / 3),
    "norm.pdf": (lambda z: Z.pdf(z[:, 0]), [Z], 0.5 / math.sqrt(math.pi)),
    "norm.ppf": (lambda x: stats.norm.ppf(x[:, 0]) ** 2, U1, 1),
    "gamma.pdf": (lambda x: stats.gamma.pdf(3 * x[:, 0] - 1, 2), U1, stats.gamma.cdf(2, 2) / 3),
    "poisson.pmf": (lambda x: stats.poisson.pmf(3, x[:, 0]), [stats.expon()], 1 / 16),
    "chebyshev": (lambda x: special.eval_chebyt(4, 2 * x[:, 0] - 1), U1, -1 / 15),
    "length": (lambda z: np.sqrt((z**2).sum(1)), [Z] * 3, math.sqrt(8 / math.pi)),
    "flat at 0": (lambda x: np.exp(-2 / x[:, 0] ** 1.75), U1, None),
    "sine of a product": (lambda z: np.sin(z[:, 0] * z[:, 1] + 1), [Z] * 2, math.sin(1) / 2**0.5),
    "zeros": (filled, U2, 5 / 6),
    "empty": (emptied, U2, 0.25),
    "mask": (masked, U2, 4 / 15 + 0.5),
    "barrier": (barrier, [Z] * 3, 5 / 16),
    "solve": (solved, U2, None),
    "tridiagonal": (tridiagonal, U3, None),
    "check of the input": (checked, [Z] * 2, 1 / math.sqrt(math.pi)),
    "Euler steps": (logistic_growth, U2, None),
    "constant matrix": (constant_matrix, [Z] * 2, 1 / 3),
    "exact type": (lambda x: x[:, 0] if type(x) is np.ndarray else None, U2, 0.5),
    "least of a list": (
        lambda x: np.minimum.reduce([x[:, 0], x[:, 1], 1 - x[:, 2], x[:, 0]]),
        U3,
        0.25,
    ),
    "list": (lambda x: [max(a, b) for a, b in x], U2, 2 / 3),
    "counts": (lambda k: np.maximum(k[:, 0] - k[:, 1], 0), [stats.poisson(3)] * 2, None),
}


def by_scipy(f, measure):
    """Return an estimate, and six of its standard errors."""
    measure = measure if isinstance(measure, ProductMeasure) else ProductMeasure(measure)
    points = (stats.qmc.Sobol(measure.s, rng=k).random_base2(13) for k in range(8))
    means = [np.mean(f(measure.ppf(x))) for x in points]
    return np.mean(means), 6 * stats.sem(means)


@pytest.mark.parametrize("name", CASES)
def test_it_is_proved_more_narrowly_than_monte_carlo_estimates_it(name):
    f, measure, value = CASES[name]
    value, doubt = by_scipy(f, measure) if value is None else (value, 1e-15)
    result = pydnet.integrate(f, measure, prove=True, rng=0, confidence=0.999)
    low, high = result.proved_interval
    assert low - doubt <= value <= high + doubt
    assert abs(result.estimate - value) <= (result.bound or math.inf) + doubt
    deviation = math.sqrt(by_scipy(lambda x: (np.array(f(x)) - value) ** 2.0, measure)[0])
    assert (high - low) / 2 < stats.norm.isf(0.0005) * deviation / math.sqrt(result.evaluations)


def test_a_function_of_one_point_may_branch_and_use_math():
    value, doubt = by_scipy(lambda x: [branching(row) for row in x], U2)
    result = pydnet.integrate(branching, U2, prove=True, vectorized=False, rng=0)
    low, high = result.proved_interval
    assert high - 1e-3 < low < value + doubt
    assert value - doubt < high


def test_a_check_of_the_input_is_noted_unless_the_measure_passes_it():
    assert "may raise an error" in " ".join(
        pydnet.integrate(checked, [Z] * 2, prove=True, n=2**10).notes
    )
    assert not pydnet.integrate(
        checked, ProductMeasure([Z] * 2).truncate(), prove=True, n=2**10
    ).notes


def test_the_libraries_are_as_they_were_after_a_record_that_fails():
    before = np.zeros, np.asarray, math.exp, exp, special.softmax, stats.rv_continuous.cdf, PHI
    with pytest.raises(NotProvableError):
        pydnet.integrate(lambda x: special.j0(filled(x)), U2, prove=True)
    assert before == (
        np.zeros,
        np.asarray,
        math.exp,
        exp,
        special.softmax,
        stats.rv_continuous.cdf,
        PHI,
    )


def hidden(x):
    """A branch that no trial node takes, with code that cannot be read."""
    return 1e9 * float(str(x[0])) if x[0] < 1e-7 else x[0]


def by_the_batch(x):
    return x[:, 0] + 1e9 if np.any(x < 1e-9) else x[:, 0]


def by_the_first_row(x):
    return x[:, 0] + 1e9 if x[0, 0] < 1e-9 else x[:, 0]


@pytest.mark.parametrize(
    ("f", "vectorized", "words"),
    [
        (hidden, False, "leaves what NumPy can record"),
        (by_the_batch, True, "depend on the other points"),
        (by_the_first_row, True, "depend on the other points"),
        (lambda x: x[:, 0] / x.max(), True, "mixes the rows"),
        (lambda x: x[:, 0] * len(x[x[:, 0] > 0.5]), True, r"np.where\(mask"),
        (lambda x: x.argmax(axis=1), True, r"x.max\(axis=1\)"),
        (lambda x: np.arange(5.0)[(4 * x[:, 0]).astype(int)], True, "cannot be proved"),
        (lambda x: (x[:, 0] > 0.5).astype(np.uint8) * 200 * 2, True, "uint8"),
        (lambda x: stats.rice.cdf(x[:, 0], 1), True, "rice.cdf"),
        (lambda x: 1 / (x[:, 0] - x[:, 1]), True, "pole"),
        (lambda x: np.sqrt(x[:, 0] + x[:, 1] - 1e-9), True, "leave its domain"),
    ],
)
def test_what_cannot_be_read_soundly_is_refused(f, vectorized, words):
    with pytest.raises(NotProvableError, match=words):
        pydnet.integrate(f, U2, prove=True, vectorized=vectorized)
