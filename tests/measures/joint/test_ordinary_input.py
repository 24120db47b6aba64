"""Covariances as people compute them, and pandas objects by their labels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pydnet import Box, Copula, Gaussian, ProductMeasure, integrate


@pytest.mark.parametrize("factor", ["pca", "cholesky"])
def test_a_conditioned_gaussian_process(factor):
    t = np.linspace(0, 1, 51)
    whole = np.exp(-((t - t[:, None]) ** 2) / 0.08)
    cov = whole - whole[::10].T @ np.linalg.solve(whole[::10, ::10], whole[::10])
    result = integrate(lambda x: (x * x).mean(axis=1), Gaussian(0, cov, factor=factor), rng=0)
    assert result.estimate == pytest.approx(np.trace(cov) / 51, rel=2e-3)


def test_large_units_hide_no_fault_in_a_covariance():
    with pytest.raises(ValueError, match="not a covariance"):
        Gaussian(0, [[1e20, 0, 0], [0, 1, 2], [0, 2, 1]])


def test_labels_are_matched():
    mean = pd.Series({"a": 1.0, "b": 2.0})
    cov = pd.DataFrame([[0.5, 4], [1, 0.5]], index=["b", "a"], columns=["a", "b"])
    assert Gaussian(mean, cov).cov.tolist() == [[1, 0.5], [0.5, 4]]
    assert Box(mean, pd.Series({"b": 5, "a": 3})).b.tolist() == [3, 5]
    assert Box(mean, pd.Series([5, 3])).b.tolist() == [5, 3]
    normals = ProductMeasure(stats.norm(mean, pd.Series({"b": 10, "a": 1})))
    assert normals.ppf([stats.norm.cdf(1)] * 2) == pytest.approx([2, 12])
    laws = pd.Series({name: stats.norm() for name in "abc"})
    ties = pd.DataFrame([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]], list("cba"), list("cba"))
    product = integrate(lambda x: x[:, 1] * x[:, 2], Copula(laws, ties), rng=0)
    assert product.estimate == pytest.approx(0.9, abs=0.01)


def test_other_labels_are_refused():
    with pytest.raises(ValueError, match="b has the labels"):
        Box(pd.Series({"a": 0, "b": 0}), pd.Series({"a": 1, "c": 1}))
