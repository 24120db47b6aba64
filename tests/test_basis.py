import itertools

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pydnet
from pydnet import basis

GRID = np.arange(64) / 64


@given(
    st.lists(
        st.tuples(st.integers(0, 2**64 - 1), st.integers(0, 2**53 - 1)), min_size=1, max_size=3
    )
)
def test_walsh_and_mu_by_definition(pairs):
    k, y = zip(*pairs)
    assert basis.walsh(k, np.array(y) / 2**53) == np.prod(
        [reference.walsh(*pair, 53) for pair in pairs]
    )
    assert basis.mu(k) == reference.mu(k)


def test_haar_functions_are_orthonormal():
    indices = [(-1, 0)] + [(j, m) for j in range(6) for m in range(2**j)]
    values = np.array([basis.haar(j, m, GRID) for j, m in indices])
    np.testing.assert_allclose(values @ values.T / 64, np.eye(64), atol=1e-14)


@pytest.mark.parametrize(("j", "m"), [(0, 0), (2, 1), (4, 11)])
def test_lemma_3(j, m):
    shifted = (np.arange(64) ^ m * 64 // 2**j) / 64
    walsh = sum(basis.walsh(k + 2**j, shifted) for k in range(2**j))
    np.testing.assert_allclose(basis.haar(j, m, GRID), walsh / 2 ** (j / 2), atol=1e-14)


def test_haar_under_a_measure_is_haar_of_the_cdf():
    laws = [stats.beta(2, 5), stats.norm(1, 2)]
    y = np.random.default_rng(0).random((500, 2))
    x = np.column_stack([law.ppf(column) for law, column in zip(laws, y.T)])
    for j, m in [([1, 2], [0, 3]), ([-1, 0], [0, 0])]:
        np.testing.assert_array_equal(
            basis.haar(j, m, x, pydnet.ProductMeasure(laws)), basis.haar(j, m, y)
        )


def test_lemmas_1_and_2():
    law = stats.beta(0.5, 2, 1, 3)
    y = (np.arange(2**14) + 0.5) / 2**14
    for j in range(5):
        bounds = [basis.haar_coefficient_bound(law, j, m) for m in range(2**j)]
        assert sum(bounds) * 2 ** (j / 2) == pytest.approx(3 / 2)
        for m in range(2**j):
            coefficient = abs(np.mean(law.ppf(y) * basis.haar(j, m, y)))  # of F(x) = x
            assert bounds[m] / 4 <= coefficient <= bounds[m]


def test_lemma_1_factorises():
    measure = pydnet.ProductMeasure([stats.beta(2, 5), stats.norm()])
    for j, m in itertools.product(range(2, 4), range(1, 3)):
        parts = [basis.haar_coefficient_bound(marginal, j, m) for marginal in measure.marginals]
        assert basis.haar_coefficient_bound(measure, [j, j], [m, m]) == pytest.approx(
            np.prod(parts)
        )
    assert basis.haar_coefficient_bound(measure, [1, 1], [0, 0]) == np.inf
