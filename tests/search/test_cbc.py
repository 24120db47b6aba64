import json
import warnings

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import seeds
from scipy import stats

import pydnet
from pydnet import gf2
from pydnet._core import cbc as core
from pydnet._core import kernel
from pydnet.search import layouts
from pydnet.search.correlation import Correlation

pytestmark = pytest.mark.filterwarnings("ignore::pydnet.RepeatedComponentsWarning")
MIXED = pydnet.ProductMeasure(
    [stats.beta(2, 5), stats.uniform(), stats.bernoulli(0.3), stats.beta(2, 5), stats.arcsine()]
)
figures = st.sampled_from(["B", "R", "P2", "P8", "measure", "mse"])


def restricted(weights, d):
    """The weights of the subsets within the first d coordinates."""
    return pydnet.GeneralWeights({u: weights[u] for u in reference.subsets(d)}, weights.s)


@given(seeds, st.integers(2, 63), figures, st.booleans())
def test_each_step_minimises_the_figure(rng, modulus, figure, distinct):
    m, weights = modulus.bit_length() - 1, reference.random_weights(rng, 5)
    units = [g for g in range(1, 2**m) if gf2.gcd(g, modulus) == 1]
    distinct = distinct and len(units) >= 5
    vector = pydnet.cbc(
        m, weights, MIXED, modulus=modulus, figure=figure, distinct=distinct
    ).vector.tolist()
    d = int(rng.integers(1, 5))
    ending = pydnet.GeneralWeights(
        {u: weights[u] for u in reference.subsets(d + 1) if u[-1] == d}, 5
    )
    merits = {
        g: pydnet.merit(
            pydnet.PolynomialLattice(modulus, [*vector[:d], g, *vector[d + 1 :]]),
            ending,
            MIXED,
            figure=figure,
        )
        for g in units
        if not (distinct and g in vector[:d])
    }
    assert merits[vector[d]] <= min(merits.values()) * (1 + 1e-6)


@given(seeds, st.integers(1, 10), figures, st.booleans())
def test_fast_equals_direct(rng, m, figure, distinct):
    options = {
        "modulus": int(rng.choice(pydnet.tables.irreducible(m))),
        "figure": figure,
        "distinct": distinct and m > 2,
    }
    weights = reference.random_weights(rng, 5)
    assert pydnet.cbc(m, weights, MIXED, method="fast", **options) == pydnet.cbc(
        m, weights, MIXED, method="direct", **options
    )


@pytest.mark.parametrize(
    "gamma", [0.5 ** np.arange(1, 61), np.ones(60), np.full(60, 2.0), 3.0 ** np.arange(-30, 30)]
)
def test_fast_equals_direct_over_many_steps(gamma):
    for weights in (pydnet.ProductWeights(gamma), pydnet.PODWeights.factorial(gamma)):
        assert pydnet.cbc(10, weights) == pydnet.cbc(10, weights, method="direct")


@pytest.mark.parametrize("scale", [1e-120, 0.01, 3.0, 1e40])
def test_pod_weights_that_are_product_weights(scale):
    """Gamma_l = 1 runs the recursion over orders, with all its rescaling."""
    gamma = scale * np.random.default_rng(1).uniform(0.5, 1, 300)
    product = pydnet.cbc(9, pydnet.ProductWeights(gamma))
    by_orders = pydnet.cbc(9, pydnet.PODWeights(np.ones(300), gamma))
    assert by_orders == product


@given(seeds, st.integers(1, 12))
def test_theorem_5_at_each_step(rng, m):
    weights, box = reference.random_weights(rng, 6), reference.random_box(rng, 6)
    rule = pydnet.cbc(m, weights, box)
    c = 1 if isinstance(weights, pydnet.ProductWeights) and m > 2 else 2**m / (2**m - 1)
    for d in range(1, 7):
        first = restricted(weights, d)
        assert pydnet.merit(rule, first, box) <= c * pydnet.bounds.average_merit(m, first, box)
    assert pydnet.bounds.dual_net(rule, weights, box) <= pydnet.bounds.cbc(m, weights, box, c=c) * (
        1 + 1e-9
    )


def test_the_component_zero_can_win():
    """So without it Theorem 5 needs N / (N - 1), which this case reaches."""
    pair = pydnet.GeneralWeights({(0, 1): 1}, 2)
    assert pydnet.merit(pydnet.PolynomialLattice(19, [1, 0]), pair) == 0
    assert pydnet.merit(pydnet.cbc(4, pair), pair) > 0
    assert pydnet.merit(pydnet.cbc(1, pair), pair) == pytest.approx(
        2 * pydnet.bounds.average_merit(1, pair)
    )


def test_steps_of_latnet_builder(shared):
    """Given its earlier components, ours is as good as its own; they may differ at a tie."""
    cases = json.loads((shared / "reference/latnetbuilder.json").read_text())
    for case in [case for case in cases if case["kind"] == "cbc"]:
        gamma, s = case["weights"]["gamma"] or [1] * case["s"], case["s"]
        weights = pydnet.PODWeights(case["weights"]["Gamma"] or [1] * s, gamma)
        options = {
            "modulus": case["modulus"],
            "figure": case["figure"],
            "prefix": case["vector"][:-1],
        }
        found = pydnet.merit(
            pydnet.cbc(case["m"], weights, **options), weights, figure=case["figure"]
        )
        assert found == pytest.approx(case["merit"], rel=1e-9, abs=0)


def test_prefix_and_workers():
    weights = pydnet.ProductWeights(1 / np.arange(1, 9) ** 2)
    rule = pydnet.cbc(18, weights, workers=1)
    assert (
        pydnet.cbc(18, weights, prefix=rule.vector[:4], workers=3)
        == rule
        == pydnet.cbc(18, weights, workers=2)
    )
    assert pydnet.cbc(8, weights, prefix=[5, 5, 77]).vector[:3].tolist() == [5, 5, 77]


def exact_pair_merits(m, modulus, candidates, decay):
    """Sum 2^(-decay (deg k + deg k g)) over k != 0: what the second component changes."""
    r = np.append(0, 2.0 ** (-decay * np.floor(np.log2(np.arange(1, 2**m)))))
    for g in candidates:
        multiples = np.zeros(1, np.int64)
        for j in range(m):
            multiples = np.append(multiples, multiples ^ gf2.mulmod(g, 1 << j, modulus))
        yield r @ r[multiples]


@pytest.mark.parametrize(("figure", "decay"), [("mse", 3), ("P4", 4)])
def test_the_best_candidate_is_found_below_rounding(figure, decay):
    """A vector of degree sum below m - 1 outweighs all others, so the best g has none, and its
    pair has t = 0. Random candidates show how far the others lie above."""
    m = 20
    rule = pydnet.cbc(m, pydnet.ProductWeights([1, 1, 1]), figure=figure)
    assert rule.t_value([0, 1]) == 0
    others = np.random.default_rng(0).integers(2, 2**m, 20).tolist()
    ours, *rest = exact_pair_merits(m, rule.modulus, [int(rule.vector[1]), *others], decay)
    assert ours < min(rest)


@pytest.mark.parametrize("kind", range(4))
def test_close_calls_against_every_candidate(kind):
    """At m = 9 the figure P10 is as far below rounding as P4 at m = 22."""
    weights = reference.random_weights(np.random.default_rng(5), 3, kind)
    vector = pydnet.cbc(9, weights, figure="P10").vector.tolist()
    merits = [
        pydnet.merit(pydnet.PolynomialLattice(529, [*vector[:2], g]), weights, figure="P10")
        for g in range(1, 512)
    ]
    assert merits[vector[2] - 1] <= min(merits) * (1 + 1e-6)


@pytest.mark.parametrize("m", [1, 4, 5, 10, 13, 17, 20])
def test_the_transforms_err_within_their_margins(m):
    layout, rng = layouts.Cyclic(pydnet.tables.modulus(m), 1), np.random.default_rng(m)
    for levels in (np.arange(65) < m, 0.25 ** np.arange(65)):
        w = layout.values(kernel.tables(1.0 * levels[None], np.zeros(1))[0, 0], 1)[0]
        for q in (w.copy(), 1 + w / 2, (1 + w) * (1 + np.roll(w, 77) / 4), rng.random(len(w))):
            unit, found = layouts.length(q) * layouts.length(w), {}
            for dtype in (np.float32, np.float64):
                transform = Correlation(len(w), dtype, 2)
                transform.set_kernel(w)
                found[dtype] = transform.scores(q, 1.0)
            assert np.abs(found[np.float32] - found[np.float64]).max() <= layouts._SINGLE / 2 * unit
            for j in [0, *rng.integers(len(w), size=20).tolist()]:
                assert (
                    abs(found[np.float64][j] - core.cyclic_dot(q, w, -j % len(w)))
                    <= layouts.TIE / 4 * unit
                )


def test_a_rule_for_the_measure_is_better_for_it():
    measure = pydnet.ProductMeasure([stats.lognorm(0.5)] * 6)
    weights = pydnet.ProductWeights(1 / np.arange(1, 7))
    own, plain = pydnet.cbc(10, weights, measure, figure="mse"), pydnet.cbc(10, weights)
    assert pydnet.bounds.rmse(own, weights, measure) < pydnet.bounds.rmse(plain, weights, measure)


def test_random_and_korobov_searches():
    weights = pydnet.ProductWeights(1 / np.arange(1, 5) ** 2)
    every = [
        pydnet.merit(
            pydnet.PolynomialLattice(67, [gf2.powmod(g, i, 67) for i in range(4)]), weights
        )
        for g in range(1, 64)
    ]
    assert pydnet.merit(pydnet.korobov_search(6, weights), weights) == pytest.approx(min(every))
    few, many = (pydnet.random_search(12, weights, samples=k, rng=0, modulus=4096) for k in (2, 60))
    assert many.is_projection_regular and many == pydnet.random_search(
        12, weights, samples=60, rng=0, modulus=4096
    )
    assert pydnet.merit(many, weights) == many.construction["merit"] < few.construction["merit"]


def test_a_random_search_goes_past_the_fast_one():
    weights = pydnet.ProductWeights([1, 0.5])
    with pytest.raises(ValueError, match="random_search"):
        pydnet.cbc(27, weights)
    assert pydnet.random_search(27, weights, samples=1, rng=0).construction[
        "merit"
    ] < 8 * pydnet.bounds.average_merit(27, weights)


def test_distinct_needs_enough_components():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sorted(pydnet.cbc(3, pydnet.OrderWeights([1, 1], 7), distinct=True).vector) == list(
            range(1, 8)
        )
    with pytest.raises(ValueError, match="only 7"):
        pydnet.cbc(3, pydnet.OrderWeights([1, 1], 8), distinct=True)
