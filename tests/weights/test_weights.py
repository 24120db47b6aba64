import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import seeds

import pydnet
from pydnet._support.rounding import Wide


def test_values():
    assert pydnet.ProductWeights([2, 3, 5])[0, 2] == 10
    assert pydnet.PODWeights([7, 11], [2, 3, 5])[1, 2] == 165
    assert pydnet.PODWeights([7, 11], [2, 3, 5])[0, 1, 2] == 0
    assert pydnet.OrderWeights([7, 11], 3)[2] == 7
    assert pydnet.PODWeights.factorial([2, 3, 5], 2)[0, 1, 2] == 36 * 30


@given(seeds, st.integers(1, 6), st.sampled_from([1, 1.5, 2, 7, math.inf]))
def test_sums_over_subsets(rng, s, q):
    weights, (x, y) = reference.random_weights(rng, s), rng.random((2, s)) * 3
    terms = {u: weights[u] * x[list(u)].prod() for u in reference.subsets(s)}
    expected = np.linalg.norm(list(terms.values()), q)
    assert (
        expected * (1 - 1e-15) <= weights.structure.norm(Wide(x), q).upper <= expected * (1 + 1e-10)
    )
    marked = sum(term * (y / x)[list(u)].sum() for u, term in terms.items())
    assert weights.structure.marked_sum(Wide(x), Wide(y)).floats() == pytest.approx(marked)
    count, positive = int(rng.integers(1, 2**s)), sorted(filter(None, terms.values()), reverse=True)
    found, complete = weights.structure.heaviest(Wide(x), count)
    assert sorted((terms[u] for u in found.tuples()), reverse=True) == pytest.approx(
        positive[:count]
    )
    assert complete == (count >= len(positive))
    assert pickle.loads(pickle.dumps(weights)) == weights and len(repr(weights)) < 120


def test_factorials_do_not_overflow():
    s = 1000
    found = pydnet.bounds.trivial(pydnet.PODWeights.factorial(np.full(s, 2.0**-9)))
    exact = sum(Fraction(math.perm(s, order), 2 ** (9 * order)) for order in range(1, s + 1))
    assert exact <= found <= exact * (1 + 1e-10)


def test_tiny_weights_never_round_to_zero():
    assert (
        pydnet.bounds.trivial(
            pydnet.GeneralWeights({(0, 1): 1e-300}, 2), pydnet.Box(0, [1e-200] * 2)
        )
        > 0
    )


def test_equal_weights_have_equal_hashes():
    assert len({pydnet.OrderWeights([1, 2], 3), pydnet.PODWeights([1, 2], [1, 1, 1])}) == 1


def test_an_unknown_structure_is_an_error():
    class Odd(pydnet.Weights):
        s, structure = 2, ("product", [1, 1])

    net = pydnet.sobol(2).net(3)
    for call in (lambda w: pydnet.merit(net, w), lambda w: pydnet.cbc(3, w), pydnet.bounds.trivial):
        with pytest.raises(TypeError, match="unknown structure"):
            call(Odd())


@pytest.mark.parametrize("scale", [1e-200, 0.3, 1e200])
def test_sums_by_order_enclose_their_fractions(scale):
    gamma, Gamma = [scale, 0, 0.7, 1 / 3, scale], [1, 0, 5, 0.1]
    structure, ones = pydnet.PODWeights(Gamma, gamma).structure, Wide(np.ones(5))
    for found, marks in ((structure.sum(ones), False), (structure.marked_sum(ones, ones), True)):
        exact = sum(
            Fraction(Gamma[k - 1]) * math.prod(map(Fraction, u)) * (k if marks else 1)
            for k in range(1, 5)
            for u in itertools.combinations(gamma, k)
        )
        kept = Fraction(float(found.mantissa)) * Fraction(2) ** int(found.exponent)
        assert abs(kept / exact - 1) <= found.error < 1e-14
