import json
import math
from fractions import Fraction

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import exact_kernel_mean, geometric_kernel, seeds
from scipy import stats

import pydnet
from pydnet.figures import evaluate, kernels


def latnet_weights(case):
    kind, gamma, Gamma = (case["weights"][key] for key in ("type", "gamma", "Gamma"))
    if kind == "product":
        return pydnet.ProductWeights(gamma)
    return pydnet.PODWeights(Gamma, gamma or np.ones(case["s"]))


def test_results_of_latnet_builder(shared):
    cases = [
        c for c in json.loads((shared / "reference/latnetbuilder.json").read_text()) if "merit" in c
    ]
    assert cases
    for case in cases:
        weights = latnet_weights(case)
        lattice = "vector" in case and pydnet.PolynomialLattice(case["modulus"], case["vector"])
        net = lattice or pydnet.sobol(case["s"]).net(case["m"])
        assert pydnet.merit(net, weights, figure=case["figure"]) == pytest.approx(
            case["merit"], rel=1e-9, abs=0
        )
        assert pydnet.merit(net, weights) == pytest.approx(case["B"], rel=1e-9, abs=0)


def test_one_result_of_latnet_builder():
    net = pydnet.PolynomialLattice(67, [1, 41, 47, 48, 30])
    weights = pydnet.ProductWeights(1 / np.arange(1, 6) ** 2)
    assert pydnet.merit(net, weights, figure="R") == pytest.approx(2.1961211140950523, rel=1e-12)


@given(seeds, st.sampled_from([(1, 3), (2, 4), (3, 3), (4, 2)]), st.booleans())
def test_b_is_its_sum_over_the_dual_net(rng, shape, regular):
    s, m = shape
    net = reference.random_net(rng, s, m, regular, digits=m + 2)
    weights, box = reference.random_weights(rng, s), reference.random_box(rng, s)
    exact = 0
    for k in net.dual():
        u = np.flatnonzero(k)
        exact += Fraction(weights[u] * box.lengths[u].prod()) / 2 ** reference.mu(k)
    assert pydnet.merit(net, weights, box) == exact
    for kind in ("owen", "linear", "shift"):
        assert pydnet.merit(net.randomize(kind, rng=rng), weights, box) == exact


@given(seeds, st.integers(1, 4), st.integers(1, 9), st.sampled_from([2, 3, 6]))
def test_p_alpha_in_fractions(rng, s, m, alpha):
    net, gamma = reference.random_net(rng, s, m, False, digits=m + 3), rng.integers(1, 9, s) / 8
    exact = exact_kernel_mean(
        net, geometric_kernel(1, Fraction(2, 2**alpha)), list(map(Fraction, gamma))
    )
    found = pydnet.merit(net, pydnet.ProductWeights(gamma), figure=f"P{alpha}")
    assert found == pytest.approx(float(exact), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("s", "m", "figure"), [(1, 22, "mse"), (3, 22, "mse"), (2, 20, "P4"), (2, 18, "P8")]
)
def test_tiny_figures_keep_their_digits(s, m, figure):
    net, gamma = pydnet.sobol(s).net(m), [Fraction(1, 4**i) for i in range(s)]
    if figure == "mse":
        exact = exact_kernel_mean(
            net, geometric_kernel(Fraction(1, 16), Fraction(1, 4)), [g * g for g in gamma]
        )
    else:
        exact = exact_kernel_mean(
            net, geometric_kernel(1, Fraction(2, 2 ** int(figure[1:]))), gamma
        )
    weights = pydnet.ProductWeights(gamma)
    assert pydnet.merit(net, weights, figure=figure) == pytest.approx(float(exact), rel=1e-8, abs=0)
    if figure == "mse":
        bound = Fraction(
            pydnet.bounds.rmse(net, weights, pydnet.ProductMeasure.uniform(0, [1] * s))
        )
        assert exact <= bound**2 <= exact * (1 + Fraction(1, 10**7))


@given(
    seeds, st.integers(1, 5), st.integers(1, 9), st.sampled_from(["B", "R", "P2", "P1.5", "mse"])
)
def test_the_three_evaluations_enclose_one_value(rng, s, m, figure):
    words = reference.random_net(rng, s, m, False, m + 1).words
    weights = reference.random_weights(rng, s)
    kernel = kernels.kernel_of(
        figure, evaluate.setting_of(words, pydnet.Box(0, rng.random(s) + 0.5), 1)
    )
    structure = weights.structure**kernel.power
    peak = structure.sum(kernel.peaks()).upper
    passes = evaluate._Passes(words, kernel, structure, peak, 1)
    dual = evaluate._dual_side(words, kernel, structure, peak)
    for found in (passes(), passes()):
        assert abs(found.value - dual.value) <= found.error + dual.error <= 1e-12 * peak + 1e-300


def test_pod_weights_with_many_orders():
    """Gamma_l = l! is the integral of t^l e^-t, so the figure is one of product weights too."""
    net, gamma = pydnet.sobol(1000).net(6), 0.2 / np.arange(1, 1001) ** 2
    nodes, masses = np.polynomial.laguerre.laggauss(40)
    expected = masses @ [pydnet.merit(net, pydnet.ProductWeights(t * gamma)) for t in nodes]
    assert pydnet.merit(net, pydnet.PODWeights.factorial(gamma)) == pytest.approx(
        expected, rel=1e-9
    )


def test_workers_change_no_bit():
    net, weights = pydnet.sobol(30).net(19), pydnet.ProductWeights(0.9 ** np.arange(30))
    assert len({pydnet.merit(net, weights, figure="P2", workers=k) for k in (1, 2, 5)}) == 1


def test_extreme_weights():
    net = pydnet.sobol(3).net(8)
    assert pydnet.merit(net, pydnet.ProductWeights([0, 0, 0])) == 0
    assert pydnet.merit(net, pydnet.ProductWeights([1e200] * 3)) == math.inf
    pairs = pydnet.merit(net, pydnet.OrderWeights([0, 1], 3))
    assert pydnet.merit(net, pydnet.ProductWeights([1e-30] * 3)) == pytest.approx(
        1e-60 * pairs, rel=1e-9, abs=0
    )


def test_measure_figure_of_the_uniform_measure_is_b_of_half_the_box():
    net, weights = pydnet.sobol(3).net(8), pydnet.ProductWeights([1, 0.5, 0.2])
    halved = pydnet.merit(net, weights, pydnet.Box(0, [1.5] * 3))
    for law in (stats.uniform(1, 3), pydnet.Marginal.from_histogram([1, 2], [1, 2, 4])):
        assert pydnet.merit(
            net, weights, pydnet.ProductMeasure([law] * 3), figure="measure"
        ) == pytest.approx(halved)
