"""Inputs on which other QMC libraries have failed their users."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import pydnet
from pydnet import ProductWeights, cbc, integrate, sobol
from pydnet.qmc import Engine

KINDS = ["owen", "linear", "shift"]
CUBE = pydnet.ProductMeasure.uniform(0, [1, 1, 1, 1])


def test_the_origin_is_not_dropped():
    assert sobol(2).points(4, order="gray").tolist() == [
        [0, 0],
        [0.5, 0.5],
        [0.75, 0.25],
        [0.25, 0.75],
    ]


@pytest.mark.parametrize("kind", [None, *KINDS])
def test_fewer_points_are_a_prefix(kind):
    sequence = sobol(3).randomize(kind, rng=0) if kind else sobol(3)
    assert np.array_equal(sequence.points(4), sequence.points(8)[:4])


def test_a_jump():
    assert sobol(2).points(2, start=4, order="gray").tolist() == [[0.375, 0.375], [0.875, 0.875]]
    assert sobol(1).integers(1, start=2**63).item() == 1


def test_out():
    out = np.full((8, 2), np.nan)
    assert sobol(2).points(8, out=out) is out and np.array_equal(out, sobol(2).points(8))
    out.flags.writeable = False
    for wrong in (out, np.empty((8, 3)), np.empty((8, 2), np.float32)):
        with pytest.raises(ValueError, match="out must be"):
            sobol(2).points(8, out=wrong)


def test_point_17_of_16():
    engine = Engine(2, rule=sobol(2).net(4)).fast_forward(10)
    for call in (
        lambda: sobol(2).net(4).points(17),
        lambda: engine.random(7),
        lambda: engine.fast_forward(7),
    ):
        with pytest.raises(ValueError, match="16 points"):
            call()
    assert engine.num_generated == 10


def test_normal_nodes_are_finite():
    seen = []
    integrate(
        lambda x: seen.extend(x[:, 0]) or x, pydnet.ProductMeasure([stats.norm()]), sobol(1).net(1)
    )
    assert seen == pytest.approx([-0.6745, 0.6745], abs=1e-4)


def test_fast_forward():
    engine = Engine(2, rng=0)
    assert np.array_equal(engine.fast_forward(0).random(1), Engine(2, rng=0).random(1))
    assert np.array_equal(
        engine.fast_forward(2**40).random(1), engine.rule.points(1, start=2**40 + 1, order="gray")
    )


def test_pickling_an_engine():
    engine, eight = Engine(2, rng=0), Engine(2, rng=0).random(8)
    first = engine.random(3)
    copy = pickle.loads(pickle.dumps(engine))
    assert np.array_equal(np.vstack([first, copy.random(5)]), eight)
    assert np.array_equal(copy.reset().random(8), eight)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: sobol(2).randomize(rng=rng).points(1)[0, 0],
        lambda rng: Engine(1, rng=rng).random(1).item(),
        lambda rng: integrate(np.exp, CUBE, n=8, rng=rng).estimate[0],
    ],
)
def test_seeds(draw):
    assert draw(None) != draw(None) and draw(0) == draw(0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_randomised_net_is_a_net(kind):
    points = sobol(2).net(4).randomize(kind, rng=1).points()
    assert all(
        len(np.unique(np.floor(points * [2**k, 2 ** (4 - k)]), axis=0)) == 16 for k in range(5)
    )


def test_no_standard_error_without_randomisation():
    assert integrate(np.exp, CUBE, sobol(4).net(5)).standard_error is None


def test_past_the_last_sobol_coordinate():
    with pytest.raises(ValueError, match="21201.*niederreiter"):
        sobol(21202)


def test_two_identity_matrices():
    assert pydnet.DigitalNet.from_matrices([np.eye(4)] * 2).t_value() == 3


def test_three_integrals_at_once():
    result = integrate(lambda x: x[:, :3] * [1, 2, 4], CUBE, rng=0)
    assert result.estimate == pytest.approx(
        [0.5, 1, 2], abs=1e-5
    ) and result.standard_error.shape == (3,)


@pytest.mark.parametrize("n", [4, 64])
@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x: x.sum(axis=0), r"returned the shape \(4,\)"),
        (lambda x: x.sum(), "returned a scalar"),
        (lambda x: np.where(x[:, 0] == 0.25, np.nan, 1), r"nan at point 2, x = \[0.25 0.75"),
        (lambda x: np.where(x[:, 0] >= 0.5, np.inf, 1), r"inf at point 1, x = \[0.5 0.5"),
    ],
)
def test_a_faulty_integrand(f, message, n):
    with pytest.raises(ValueError, match=message):
        integrate(f, CUBE, sobol(4), n=n)


def test_components_that_repeat():
    weights = ProductWeights(0.5 ** np.arange(1, 201))
    with pytest.warns(pydnet.RepeatedComponentsWarning, match="distinct=True") as caught:
        cbc(14, weights)
    assert len(caught) == 1 and len(set(cbc(14, weights, distinct=True).vector.tolist())) == 200


@pytest.mark.filterwarnings("ignore::pydnet.RepeatedComponentsWarning")
def test_weights_that_overflow():
    weights = ProductWeights(np.ones(400))
    rule = cbc(16, weights)
    assert len(set(rule.vector.tolist())) > 200 and pydnet.merit(rule, weights) == math.inf


@pytest.mark.parametrize("modulus", [283, 256, 0b100010001])
def test_moduli_that_are_not_primitive(modulus):
    weights = ProductWeights([1, 0.5])
    units = [g for g in range(1, 256) if pydnet.gf2.gcd(g, modulus) == 1]
    best = min(pydnet.merit(pydnet.PolynomialLattice(modulus, [1, g]), weights) for g in units)
    rule = cbc(8, weights, modulus=modulus)
    assert rule.is_projection_regular and pydnet.merit(rule, weights) == pytest.approx(best)


def test_a_large_reducible_modulus():
    with pytest.raises(ValueError, match="reducible.*hours"):
        cbc(22, ProductWeights([1, 0.5]), modulus=2**22)


def test_factorial_weights_of_a_thousand_coordinates():
    """With gamma_j = 1/1000 the subsets of order l add 1000! / (1000 - l)! / 1000^l."""
    exact = (
        sum(math.perm(1000, order) * 1000 ** (1000 - order) for order in range(1, 1001))
        / 1000**1000
    )
    weights = pydnet.PODWeights.factorial(np.full(1000, 1e-3))
    assert pydnet.bounds.trivial(weights) == pytest.approx(exact, rel=1e-9)
    assert pydnet.bounds.average_merit(2, weights) == pytest.approx(exact / 4, rel=1e-9)
    diagonal = pydnet.PolynomialLattice(7, [1] * 1000)  # its kernel has the values 1, 0, -1/2, -1/2
    half = (
        sum(math.perm(1000, order) * (-2000) ** (1000 - order) for order in range(1, 1001))
        / 2000**1000
    )
    assert pydnet.merit(diagonal, weights) == pytest.approx((exact + 2 * half) / 4, rel=1e-9)


def test_theorem_1_of_an_irregular_net():
    with pytest.raises(ValueError, match="coordinate 1 is not.*error_bound"):
        pydnet.bounds.dual_net(pydnet.DigitalNet([[2, 1], [2, 2]], 2), ProductWeights([1, 1]))
