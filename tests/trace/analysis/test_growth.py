"""An integral that does not exist gets no proof, however far out it diverges."""

import math

import numpy as np
import pytest
from scipy import stats

from pydnet import NotProvableError, ProductMeasure, integrate, norms

NORMAL, UNIFORM = stats.norm(), stats.uniform()


@pytest.mark.parametrize("u_error", [None, 1e-10])
@pytest.mark.parametrize(
    ("f", "marginals"),
    [
        (lambda x: np.exp(x.sum(axis=1)), [stats.lognorm(0.05), UNIFORM]),
        (
            lambda x: np.exp(x.sum(axis=1) / 9),
            [NORMAL] * 20 + [stats.exp(stats.Normal(sigma=0.05))],
        ),
        (lambda x: np.exp(-x[:, 0] / 10), [stats.t(1000)]),
        (lambda x: np.cosh(x / 100), [stats.weibull_min(0.9), stats.expon()]),
        (lambda x: np.exp(1e-4 * x.prod(axis=1)), [NORMAL] * 3),
        (lambda x: np.exp(np.exp(x.sum(axis=1) / 1000)), [NORMAL] * 3),
        (lambda x: np.exp(1e-6 * x[:, 0] ** 2), [stats.poisson(3, loc=0.5)]),
    ],
)
def test_a_mean_that_does_not_exist_is_refused(f, marginals, u_error):
    with pytest.raises(NotProvableError, match=r"does not exist.*Truncate"):
        norms.derive(f, ProductMeasure(marginals, u_error=u_error))


def test_squares_that_cancel_are_not_taken_for_growth():
    def bounded(x):
        a, b = x.T
        return np.exp(-(a * a - 2 * a * b + b * b) / 7)

    with pytest.raises(NotProvableError, match="derivative that could not be bounded"):
        norms.derive(bounded, [stats.lognorm(1)] * 2)


@pytest.mark.parametrize(
    ("f", "marginals", "exact"),
    [
        (lambda x: np.exp(x[:, 0] ** 2 / 50), [NORMAL], 0.96**-0.5),
        (lambda x: np.exp(x[:, 0] / 50), [stats.gamma(3)], 0.98**-3),
        (lambda x: np.exp(x[:, 0] / 9), [stats.poisson(3)], math.exp(3 * math.expm1(1 / 9))),
        (lambda x: np.exp(x.prod(axis=1) / 50), [NORMAL] * 2, (1 - 50**-2) ** -0.5),
        (lambda x: 1 / (2 + np.exp(x[:, 0] / 9) + np.exp(-x[:, 0] / 9)), [NORMAL], None),
        (lambda x: np.exp(-x[:, 0]), [stats.lognorm(0.05)], None),
    ],
)
def test_one_that_exists_is_proved(f, marginals, exact):
    if exact is None:
        exact = marginals[0].expect(lambda t: f(np.array([[t]]))[0], lb=-9, ub=9, points=[1])
    result = integrate(f, marginals, n=1024, prove="deterministic")
    assert abs(result.estimate - exact) <= result.bound < exact / 10
