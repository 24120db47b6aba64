import copy
import math
import pickle

import numpy as np
import pytest
from reference import subsets

import pydnet
from pydnet import norms

BETA = np.array([1, -0.5, 0.25])
CUBE = pydnet.ProductMeasure.uniform(0, [1, 1, 1])


def mixed_difference(f, x, u, step=1e-2):
    if not u:
        return f(x)
    moved = x + step * (np.arange(3) == u[0])
    return (mixed_difference(f, moved, u[1:]) - mixed_difference(f, x, u[1:])) / step


@pytest.mark.parametrize(
    ("f", "found"),
    [
        (lambda x: np.exp(x @ BETA), norms.ridge(BETA, math.exp(1.25))),
        (
            lambda x: 1 / (2 + x @ BETA),
            norms.ridge(BETA, lambda k: math.factorial(k) / 1.5 ** (k + 1)),
        ),
        (lambda x: (x @ BETA) ** 2, norms.ridge(BETA, [2.5, 2], polynomial=True)),
        (lambda x: (2 + BETA * x).prod(axis=1), norms.product([3, 2, 2.25], np.abs(BETA))),
    ],
)
def test_the_helpers_bound_every_mixed_derivative_closely(f, found):
    x = 0.99 * pydnet.sobol(3).points(4096)
    for u in subsets(3):
        largest, claimed = np.abs(mixed_difference(f, x, u)).max(), found.norm * found.weights[u]
        assert 0.7 * claimed <= largest <= claimed + 1e-7


def test_a_short_list_of_derivatives_is_not_taken_for_zeros():
    with pytest.raises(ValueError, match="polynomial=True"):
        norms.ridge(BETA, [1, 1])


def test_an_estimate_is_close_and_never_passes_for_a_proof():
    def f(x):
        return np.exp(x @ BETA)

    weights, norm = norms.estimate(f, CUBE, rng=0)
    assert weights.gamma == pytest.approx(np.abs(BETA), rel=0.1)
    assert norm == pytest.approx(math.exp(1.25), rel=0.2)
    for given in ((weights, norm), (weights, 4.0), (pydnet.ProductWeights(weights.gamma), norm)):
        result = pydnet.integrate(f, CUBE, weights=given[0], norm=given[1], atol=1e-4, rng=0)
        assert result.bound is result.rmse_bound is result.guarantee is None
        assert result.estimated_bound > 0 and "not proved" in repr(result)


@pytest.mark.parametrize(
    "promise",
    [
        lambda w, norm: (pydnet.ProductWeights(w.gamma), 2 * norm),
        lambda w, norm: (pydnet.ProductWeights(BETA**2), np.float64(2) * norm**2 / 3 + 1),
        lambda w, norm: (pydnet.ProductWeights(BETA**2), np.maximum(np.sqrt(norm), 9)),
        lambda w, norm: (pydnet.ProductWeights(np.sort(2 * w.gamma[::-1].copy())), 4.0),
        lambda w, norm: (pydnet.ProductWeights([1.5 * x for x in w.gamma]), 4.0),
        lambda w, norm: (pydnet.PODWeights([1, norm], BETA**2), 4.0),
        lambda w, norm: (pydnet.PODWeights.factorial(w.gamma.tolist()), 4.0),
        lambda w, norm: (pydnet.GeneralWeights({(0, 1): w[0, 1]}, 3), 4.0),
        lambda w, norm: (pydnet.ProductWeights(pickle.loads(pickle.dumps(w.gamma))), 4.0),
        lambda w, norm: (pydnet.ProductWeights(BETA**2), copy.deepcopy(norm)),
        lambda w, norm: (pydnet.ProductWeights(BETA**2), w.gamma.sum()),
        lambda w, norm: norms.ridge(w.gamma, 4),
        lambda w, norm: norms.product([1, 1, norm], BETA**2),
    ],
)
def test_the_mark_of_an_estimate_travels(promise):
    weights, norm = promise(*norms.estimate(lambda x: np.exp(x @ BETA), CUBE, samples=8, rng=0))
    result = pydnet.integrate(np.sin, CUBE, n=8, weights=weights, norm=norm, rng=0)
    assert result.bound is result.rmse_bound is None and result.estimated_bound > 0
