import math

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import seeds, subsets
from scipy import special

import pydnet
from pydnet import tractability
from pydnet.tractability import DecayWeights

LN2 = math.log(2)
FACTORS = {
    "niederreiter": lambda i: i * np.log2(i + 2),
    "sobol": lambda i: i * np.log2(i + 1) * np.log2(np.log2(i + 3)),
    "polynomial": lambda i: 1 + 0 * i,
}
STEPS = {"niederreiter": 8, "sobol": 2, "polynomial": 0.5}
DIVISORS = {"niederreiter": 16, "sobol": 4, "polynomial": 5}
families = st.sampled_from(sorted(FACTORS))


@given(seeds, families, st.sampled_from([1, 2, math.inf]), st.floats(0.05, 0.95))
def test_the_constant_for_general_weights(rng, family, p, delta):
    weights, box = reference.random_weights(rng, 4), reference.random_box(rng, 4)
    x, terms = FACTORS[family](np.arange(1, 5)) * box.lengths, []
    for u in subsets(4):
        factor = STEPS[family] * len(u) / (math.e * delta * LN2)
        terms.append(
            weights[u]
            * np.prod((max(factor, 2) if family == "polynomial" else factor) * x[list(u)])
        )
    expected = 2 * sum(terms) if family == "polynomial" else 3 * reference.norm(terms, p)
    found = tractability.constant(family, weights, box, delta=delta, p=p, kind="general")
    assert expected <= found <= expected * (1 + 1e-8)


@given(seeds, families, st.floats(0.05, 0.95), st.booleans())
def test_the_constant_for_positive_weights(rng, family, delta, listed):
    gamma, box = 1 / np.arange(1, 6) ** 7, reference.random_box(rng, 5)
    weights = pydnet.PODWeights(rng.uniform(0.5, 2, 5), gamma)
    if listed:
        weights = pydnet.GeneralWeights({u: weights[u] * rng.uniform(1, 2) for u in subsets(5)}, 5)
    growth = [
        max([weights[i], *(weights[(*v, i)] / weights[v] for v in subsets(i))]) for i in range(5)
    ]
    terms = FACTORS[family](np.arange(1, 6)) * box.lengths * growth
    b = next(b for b in range(6) if terms[b:].sum() < delta * LN2 / DIVISORS[family])
    assert tractability.weight_sum(family, weights, box) == pytest.approx(terms.sum(), rel=1e-9)
    assert tractability.cutoff(family, weights, box, delta=delta) == b
    expected = (1 if family == "polynomial" else 3) * (
        DIVISORS[family] * terms.sum() / (delta * LN2)
    ) ** b
    found = tractability.constant(family, weights, box, delta=delta, kind="positive")
    assert found == pytest.approx(expected, rel=1e-8)


@given(seeds, families, st.floats(0.05, 0.95), st.floats(-4, 1))
def test_each_constant_lies_above_the_theorem_that_it_comes_from(rng, family, delta, scale):
    weights = pydnet.ProductWeights(10**scale * rng.uniform(0.2, 1, 4) / np.arange(1, 5) ** 4)
    constant = tractability.constant(family, weights, delta=delta)
    for m in (1, 2, 3, 5, 8, 13, 30):
        if family == "polynomial":
            theorem = pydnet.bounds.cbc(m, weights)
        else:
            theorem = pydnet.bounds.quality(getattr(pydnet, family)(4).net(m), weights, exact=False)
        assert theorem <= constant / 2 ** (m * (1 - delta))


def test_sobol_degrees_satisfy_the_inequality_with_c_zero():
    degrees = np.concatenate(
        [[1], *(np.full(len(pydnet.tables.primitive(d)), d) for d in range(1, 19))]
    )
    assert np.all(2.0 ** (degrees - 1) <= FACTORS["sobol"](np.arange(1, 21202)))


@pytest.mark.parametrize(("a", "power"), [(1.01, 0), (1.5, 0), (2.2, 1), (4, 0.5)])
def test_the_tail_of_a_law_is_bounded_not_cut(a, power):
    law, exact = DecayWeights(3, a, power), 3 * special.zeta(a - power)
    assert exact <= tractability.weight_sum("polynomial", law) <= exact * (1 + 1e-5)
    if a > 1.1:
        b = tractability.cutoff("polynomial", law, delta=0.5)
        assert 3 * special.zeta(a - power, b + 1) < 0.1 * LN2 < 3.001 * special.zeta(a - power, b)


@pytest.mark.parametrize(
    ("family", "a", "power", "holds"),
    [
        ("polynomial", 1, 0, False),
        ("polynomial", 2, 1, False),
        ("polynomial", 2.1, 1, True),
        ("sobol", 2, 0, False),
        ("sobol", 2.1, 0, True),
        ("niederreiter", 3, 1, False),
        ("niederreiter", 3.5, 1, True),
    ],
)
def test_the_condition(family, a, power, holds):
    law = DecayWeights(0.1, a, power)
    assert tractability.condition_holds(family, law) == holds
    assert holds or tractability.constant(family, law, delta=0.5) == math.inf


@pytest.mark.parametrize("family", FACTORS)
@pytest.mark.parametrize(("power", "p"), [(0, math.inf), (1, math.inf), (0, 2), (0, 1)])
def test_a_law_lies_just_above_its_first_thousand_coordinates(family, power, p):
    law = DecayWeights(0.3, 5 + power, power)
    whole, part = (
        tractability.constant(family, weights, delta=0.5, p=p, kind="general")
        for weights in (law, law.truncate(1000))
    )
    assert part * (1 - 1e-9) <= whole <= 1.02 * part < math.inf


@pytest.mark.parametrize("eps", [0.1, 1e-3, 1e-6])
def test_points_needed_is_the_least_power_of_two(eps):
    law = DecayWeights(0.5, 4)
    weights = law.truncate(20)
    m = tractability.points_needed(eps, "polynomial", weights).bit_length() - 1
    assert pydnet.bounds.cbc(m, weights) <= eps < pydnet.bounds.cbc(m - 1, weights)
    for family in ("sobol", "niederreiter"):
        n = tractability.points_needed(eps, family, weights)
        nets = [getattr(pydnet, family)(20).net(n.bit_length() - k) for k in (1, 2)]
        enough, short = (pydnet.bounds.quality(net, weights, exact=False) for net in nets)
        assert enough <= eps < short
        assert n <= tractability.points_needed(eps, family, law)
    lemma = (tractability.constant("polynomial", law, delta=0.25) / eps) ** (4 / 3)
    assert lemma <= tractability.points_needed(eps, "polynomial", law, delta=0.25) < 2 * lemma


def test_slow_decay_gives_no_number():
    with pytest.raises(ValueError, match="decay too slowly"):
        tractability.points_needed(0.1, "sobol", DecayWeights(1, 1.5))
