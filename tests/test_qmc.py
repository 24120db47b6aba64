import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats import qmc

import pydnet
from pydnet.qmc import Engine


def test_it_draws_scipys_points():
    ours, theirs = Engine(7, scramble=False), qmc.Sobol(7, scramble=False)
    assert isinstance(ours, qmc.QMCEngine)
    assert np.array_equal(ours.random_base2(3), theirs.random_base2(3))
    assert np.array_equal(ours.fast_forward(100).random(20), theirs.fast_forward(100).random(20))


@pytest.mark.parametrize(
    "options", [{}, {"scramble": "linear"}, {"rule": pydnet.tables.rule(10, 2, 2)}]
)
def test_qmc_quad(options):
    results = [
        integrate.qmc_quad(
            lambda x: x[0] * x[1], [0, 0], [1, 2], qrng=Engine(2, rng=seed, **options)
        )
        for seed in (0, 0, 1)
    ]
    assert results[0] == results[1] != results[2]
    assert abs(results[0].integral - 1) < 5 * results[0].standard_error < 5e-3


def test_multivariate_normal():
    covariance = [[2, 1], [1, 1]]
    x = qmc.MultivariateNormalQMC([1, -1], covariance, engine=Engine(2, rng=0)).random(2**14)
    assert x.mean(axis=0) == pytest.approx([1, -1], abs=1e-3)
    assert np.cov(x.T) == pytest.approx(np.array(covariance), abs=5e-3)


def test_integers():
    assert sorted(Engine(1, rng=0).integers(0, u_bounds=8, n=8)[:, 0]) == list(range(8))


def test_scipy_samples_its_new_distributions_with_it():
    x = stats.Normal().sample((8, 3), rng=Engine(1, rng=0))
    assert np.array_equal(np.sort(np.floor(8 * stats.norm.cdf(x)), axis=0).T, [np.arange(8)] * 3)
