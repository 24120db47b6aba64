"""Theorems 1 to 5 against their printed formulas, and against true errors."""

import itertools
import math

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import seeds, subsets
from scipy import special, stats

import pydnet
from pydnet import bounds
from pydnet.bounds import norms

exponents = st.sampled_from([1, 1.5, 2, 7, math.inf])


def above(found, formula, rel=1e-8):
    return formula * (1 - 1e-14) <= found <= formula * (1 + rel) + 1e-290


def volume(box, u):
    return box.lengths[list(u)].prod()


@given(seeds, st.integers(1, 3), st.integers(1, 3))
def test_three_ways_to_the_dual_sum(rng, s, m):
    net, u = reference.random_net(rng, s, m), tuple(range(s))
    definition = reference.dual_sum(net.integers().tolist(), m, u)
    enumerated = sum(2.0 ** -reference.mu(k) for k in net.dual() if all(k))
    shifted = net.randomize("shift", rng=rng)
    assert definition == enumerated == bounds.dual_sum(net, u) == bounds.dual_sum(net.points(), u)
    assert definition == bounds.dual_sum(shifted, u) == bounds.dual_sum(shifted.points(), u)
    assert definition <= bounds.dual_sum_bound(net, u)


@given(seeds, exponents)
def test_theorem_1_for_a_latin_hypercube(rng, p):
    cells = np.column_stack([rng.permutation(8) for _ in range(3)])
    points, weights = (cells + rng.random((8, 3))) / 8, reference.random_weights(rng, 3)
    sums = {u: reference.dual_sum(cells.tolist(), 3, u) for u in subsets(3)}
    assert all(bounds.dual_sum(points, u) == value for u, value in sums.items())
    terms = [weights[u] * (2 ** len(u) / 8 + value) for u, value in sums.items()]
    assert above(bounds.dual_net(points, weights, p=p), reference.norm(terms, p))


@given(seeds, st.integers(1, 5), st.integers(1, 8), exponents)
def test_the_printed_formulas(rng, s, m, p):
    net, weights = reference.random_net(rng, s, m), reference.random_weights(rng, s)
    box, n = reference.random_box(rng, s), 2**m

    def norm(term):
        return reference.norm([weights[u] * volume(box, u) * term(u) for u in subsets(s)], p)

    first = norm(lambda u: 2 ** len(u) / n + bounds.dual_sum(net, u))
    second = 3 / n * norm(lambda u: 2 ** (len(u) + net.t_value(u)) * m ** len(u))
    free = norm(lambda u: len(u) / n + bounds.dual_sum(net, u))
    assert above(bounds.dual_net(net, weights, box, p=p), first)
    assert above(bounds.quality(net, weights, box, p=p), second)
    assert above(bounds.measure_free(net, weights, box, p=p), free)
    assert above(bounds.trivial(weights, box, p=p), norm(lambda u: 1))
    assert bounds.quality(net, weights, box, p=p, exact=False) >= second * (1 - 1e-14)


def exponential_case(rng, s):
    """exp(beta x) under smooth, singular and discontinuous densities on a random box."""
    box, beta = reference.random_box(rng, s), rng.uniform(-1, 1, s)
    laws, integral = [], 1.0
    for a, length, rate in zip(box.a, box.lengths, beta):
        if (kind := rng.integers(3)) < 2:
            shape = [(2, 5), (0.3, 0.5)][kind]
            laws.append(stats.beta(*shape, a, length))
            integral *= math.exp(rate * a) * special.hyp1f1(shape[0], sum(shape), rate * length)
        else:
            edges, shares = a + length * np.array([0, 0.1, 0.7, 1]), np.array([0.6, 0, 0.4])
            laws.append(pydnet.Marginal.from_histogram(shares, edges))
            integral *= shares @ (np.diff(np.exp(rate * edges)) / (rate * np.diff(edges)))
    largest = math.exp(np.maximum(beta * box.a, beta * box.b).sum())
    return pydnet.ProductMeasure(laws), beta, integral, largest


@given(seeds, st.integers(1, 4), st.integers(1, 9), exponents)
def test_error_below_theorem_1_below_theorem_2(rng, s, m, p):
    net, weights = reference.random_net(rng, s, m), reference.random_weights(rng, s, kind=0)
    measure, beta, integral, largest = exponential_case(rng, s)
    ratios = [largest * np.abs(beta[list(u)]).prod() / weights[u] for u in subsets(s)]
    error = abs(np.exp(measure.ppf(net.points()) @ beta).mean() - integral) / np.linalg.norm(
        ratios, p
    )
    chain = [bounds.measure_free, bounds.dual_net, bounds.quality]
    values = [error, *(bound(net, weights, measure, p=p) for bound in chain)]
    assert values == sorted(values)


@given(seeds, st.integers(2, 700), exponents, st.sampled_from([pydnet.sobol, pydnet.niederreiter]))
def test_theorem_3_and_the_sum_over_blocks(rng, n, p, family):
    sequence, weights = family(3), reference.random_weights(rng, 3, kind=0)
    measure, beta, integral, largest = exponential_case(rng, 3)
    terms = []
    for u in subsets(3):
        t = max(sequence.net(m).t_value(u) for m in range(1, n.bit_length()))
        terms.append(weights[u] * volume(measure.box, u) * 2**t * (3 * math.log(n)) ** len(u))
    theorem = bounds.sequence(sequence, n, weights, measure, p=p)
    assert above(theorem, 3 * math.log2(2 * n) / n * reference.norm(terms, p))
    ratios = [largest * np.abs(beta[list(u)]).prod() / weights[u] for u in subsets(3)]
    error = abs(np.exp(measure.ppf(sequence.points(n)) @ beta).mean() - integral)
    blocks = pydnet.error_bound(sequence, weights, measure.box, n=n, p=p).value
    assert error / np.linalg.norm(ratios, p) <= blocks <= theorem


def test_blocks_taken_smallest_first_are_no_nets():
    cells = (pydnet.sobol(2).points(8, start=1) * 8).astype(int)
    assert len(set(cells[:, 0])) < 8 or len(set(cells[:, 1])) < 8


@pytest.mark.parametrize(("m", "s"), [(1, 3), (2, 3), (3, 2), (4, 2)])
@pytest.mark.parametrize("kind", range(4))
def test_theorem_4_is_the_mean_over_all_vectors(m, s, kind):
    rng = np.random.default_rng(kind)
    weights, box = reference.random_weights(rng, s, kind), reference.random_box(rng, s)
    vectors = itertools.product(range(2**m), repeat=s)
    merits = np.array(
        [
            pydnet.merit(pydnet.PolynomialLattice(pydnet.tables.modulus(m), g), weights, box)
            for g in vectors
        ]
    )
    average = bounds.average_merit(m, weights, box)
    assert above(average, merits.mean())
    assert all(np.mean(merits <= c * average) > bounds.good_share(c) for c in (1, 1.5, 4))
    corollary = sum(
        weights[u] * volume(box, u) * (2 ** len(u) + (m / 2) ** len(u)) for u in subsets(s)
    )
    assert above(bounds.cbc(m, weights, box), corollary / 2**m)


@pytest.mark.parametrize("p", [1, 2, 5])
@pytest.mark.parametrize("kind", ["product", "pod"])
def test_with_too_many_subsets_it_is_still_an_upper_bound(monkeypatch, kind, p):
    gamma, net = 1 / np.arange(1, 13) ** 2, pydnet.sobol(12).net(8)
    weights = (
        pydnet.ProductWeights(gamma) if kind == "product" else pydnet.PODWeights.factorial(gamma)
    )
    exact = bounds.dual_net(net, weights, p=p), bounds.quality(net, weights, p=p)
    monkeypatch.setattr(norms, "EXACT_S", 8)
    monkeypatch.setitem(bounds.quality.__globals__, "EXACT_S", 8)
    monkeypatch.setitem(bounds.quality.__globals__, "_SUBSETS", 100)
    ceiling = 3 * exact[0] if kind == "product" else 0.6 * bounds.dual_net(net, weights)
    assert exact[0] * (1 - 1e-9) <= bounds.dual_net(net, weights, p=p) <= ceiling
    assert exact[1] * (1 - 1e-9) <= bounds.quality(net, weights, p=p) < math.inf


def test_sixteen_coordinates_are_exact():
    net, weights = pydnet.sobol(16).net(4), pydnet.ProductWeights(np.full(16, 0.7))
    zeros = 4 - np.frexp(net.integers().astype(float))[1]
    products, sizes = np.ones((1, 16)), np.zeros(1)
    for omega in np.where(zeros == 4, 2, (zeros - 1) / 2).T:
        products, sizes = np.concatenate([products, products * omega]), np.append(sizes, sizes + 1)
    terms = 0.7**sizes * (2**sizes / 16 + products.mean(axis=1))
    assert above(bounds.dual_net(net, weights, p=2), np.linalg.norm(terms[1:]))


@pytest.mark.parametrize("p", [2, math.inf])
def test_a_thousand_coordinates(p):
    net, gamma = pydnet.sobol(1000).net(8), 1 / np.arange(1, 1001) ** 3
    product, factorial = pydnet.ProductWeights(gamma), pydnet.PODWeights.factorial(gamma)
    values = [bounds.dual_net(net, product, p=p), bounds.dual_net(net, factorial, p=p)]
    first = bounds.dual_net(net.project(range(10)), pydnet.ProductWeights(gamma[:10]), p=p)
    assert first <= values[0] <= min(1.2 * first, values[1])
    assert values[1] <= bounds.quality(net, factorial, p=p, exact=False) < math.inf


def test_the_limit_on_arrays():
    with pytest.raises(ValueError, match=r"m len\(u\) <= 26"):
        bounds.dual_sum(pydnet.sobol(3).points(1024), [0, 1, 2])
