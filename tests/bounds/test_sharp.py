"""The bounds beyond the paper, against the quantities that they bound."""

import functools
import math

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import seeds, subsets
from scipy import special, stats

import pydnet
from pydnet import Marginal, ProductMeasure, bounds

ATOMS = np.array([0, 0, 0, 0.1, 0.9, 2, 2])
HUMPS = [5, 0.01, 0, 3], [-1, -0.8, 0, 1.5, 1.6]
LAWS = [  # a marginal, and its distribution function
    (Marginal.from_pdf(lambda x: x * (1 - x) ** 8, 0, 1), stats.beta(2, 9).cdf),
    (Marginal.from_ppf(lambda y: y**6), lambda x: x ** (1 / 6)),
    (Marginal.from_histogram(*HUMPS), stats.rv_histogram(HUMPS, density=False).cdf),
    (Marginal.from_samples(ATOMS), lambda x: (x[:, None] >= ATOMS).mean(axis=1)),
    (ProductMeasure([stats.binom(3, 0.2)]).marginals[0], stats.binom(3, 0.2).cdf),
    (ProductMeasure.uniform(2, 5).marginals[0], lambda x: (x - 2) / 3),
]


def worst_case(points, laws, u):
    """W_u: the integral of the size of the mean of the kernels K(y, t) = t - [y <= t]."""
    steps, kernels = {1: 20000, 2: 400, 3: 60}[len(u)], []
    for i in u:
        marginal, cdf = laws[i]
        length = marginal.b - marginal.a
        t = cdf(marginal.a + length * (np.arange(steps) + 0.5) / steps)
        kernels.append((t - (points[:, [i]] <= t)) * length / steps)
    letters = "abc"[: len(u)]
    total = np.einsum(",".join(f"n{c}" for c in letters) + "->" + letters, *kernels, optimize=True)
    return np.abs(total).sum() / len(points)


@given(
    seeds,
    st.integers(1, 3),
    st.integers(1, 6),
    st.booleans(),
    st.sampled_from([None, "shift", "linear", "owen"]),
    st.sampled_from([1, 2, math.inf]),
)
def test_no_bound_lies_below_the_worst_case(rng, s, m, regular, kind, p):
    net = reference.random_net(rng, s, m, regular, digits=m + int(rng.integers(3)))
    net = net.randomize(kind, rng=rng) if kind else net
    laws = [LAWS[k] for k in rng.integers(len(LAWS), size=s)]
    weights = reference.random_weights(rng, s)
    measure = ProductMeasure([law[0] for law in laws])
    points = net.points(center=bool(rng.integers(2)))
    sizes = {u: worst_case(points, laws, u) for u in subsets(s)}
    for u, size in sizes.items():
        assert size <= bounds.measure_aware(net, pydnet.GeneralWeights({u: 1}, s), measure)
    worst = reference.norm([weights[u] * size for u, size in sizes.items()], p)
    aware, free = (
        f(net, weights, measure, p=p) for f in (bounds.measure_aware, bounds.measure_free)
    )
    best = pydnet.error_bound(net, weights, measure, p=p)
    assert (
        worst <= best.value <= min(aware, free, bounds.trivial(weights, measure, p=p)) * (1 + 1e-3)
    )
    assert best.value == getattr(bounds, best.method)(
        *[net] * (best.method != "trivial"), weights, measure, p=p
    )


@given(seeds, st.integers(1, 100))
def test_any_number_of_points_of_any_net(rng, n):
    net = reference.random_net(rng, 2, 7, regular=False)
    laws = [LAWS[k] for k in rng.integers(6, size=2)]
    measure = ProductMeasure([law[0] for law in laws])
    for u in subsets(2):
        found = pydnet.error_bound(net, pydnet.GeneralWeights({u: 1}, 2), measure, n=n)
        assert worst_case(net.points(n), laws, u) <= found.value


def test_the_bound_is_near_the_worst_case_in_one_coordinate():
    """So the tests above would see a bound that is half of what it should be."""
    net, uniform = pydnet.sobol(1).net(5), LAWS[-1]
    bound = bounds.measure_aware(net, pydnet.ProductWeights([1]), ProductMeasure([uniform[0]]))
    assert worst_case(net.points(), [uniform], (0,)) == pytest.approx(bound / 2, rel=1e-3)


@functools.cache
def measure_of(shape, s):
    return ProductMeasure(
        [stats.beta(*shape) if shape != (1, 1) else stats.uniform()] * s, u_error=1e-13
    )


@pytest.mark.parametrize("shape", [(1, 1), (2, 5)])
@pytest.mark.parametrize(("s", "m"), [(10, 10), (10, 14), (50, 12)])
def test_bound_over_error(shape, s, m):
    beta, net, measure = 1 / np.arange(1, s + 1) ** 2, pydnet.sobol(s).net(m), measure_of(shape, s)
    exact, weights = special.hyp1f1(shape[0], sum(shape), beta).prod(), pydnet.ProductWeights(beta)
    options = {"weights": weights, "norm": math.exp(beta.sum())}
    plain = pydnet.integrate(lambda x: np.exp(x @ beta), measure, net, **options)
    assert 1 < plain.bound / abs(plain.estimate - exact) < 45
    scrambled = pydnet.integrate(lambda x: np.exp(x @ beta), measure, net, replicates=200, rng=0)
    true_rmse = scrambled.standard_error * 200**0.5
    assert 1 < options["norm"] * bounds.rmse(net, weights, measure) / true_rmse < 3.5


@pytest.mark.parametrize("kind", ["owen", "linear"])
@pytest.mark.parametrize(
    ("laws", "regular"),
    [
        ([stats.uniform(), stats.uniform(1, 3)], True),
        ([stats.beta(2, 5), stats.bernoulli(0.3), stats.beta(0.5, 0.5)], True),
        ([stats.norm(), stats.lognorm(0.3)], True),
        ([stats.uniform(), stats.beta(2, 5)], False),
    ],
)
def test_the_rmse_is_attained(laws, regular, kind):
    s, rng = len(laws), np.random.default_rng(5)
    net, measure = reference.random_net(rng, s, 4, regular), ProductMeasure(laws)
    assert net.is_projection_regular == regular
    points = np.array([net.randomize(kind, rng=rng).points() for _ in range(4000)])
    squares = (measure.ppf(points) - [law.mean() for law in laws]).prod(axis=2).mean(axis=1) ** 2
    bound = bounds.rmse(net, pydnet.GeneralWeights({tuple(range(s)): 1}, s), measure)
    assert abs(bound**2 - squares.mean()) < 4 * squares.std() / 4000**0.5 < 0.3 * bound**2


def test_what_has_no_bound():
    net, one = pydnet.sobol(1).net(4), pydnet.ProductWeights([1])
    with pytest.raises(ValueError, match="cauchy.*infinite variance"):
        bounds.rmse(net, one, ProductMeasure([stats.cauchy()]))
    with pytest.raises(ValueError, match="must be bounded"):
        pydnet.error_bound(net, one, ProductMeasure([stats.norm()]))


def test_large_weights_give_the_trivial_bound():
    found = pydnet.error_bound(pydnet.sobol(30).net(6), pydnet.ProductWeights(np.ones(30)))
    assert found.method == "trivial" and found.value == pytest.approx(2**30 - 1)


def test_a_lattice_built_for_a_measure_is_better_for_it():
    measure = ProductMeasure([stats.lognorm(0.1 + i / 10) for i in range(6)])
    weights = pydnet.ProductWeights(np.full(6, 0.5))
    own, plain = pydnet.cbc(9, weights, measure, figure="mse"), pydnet.cbc(9, weights)
    assert bounds.rmse(own, weights, measure) < bounds.rmse(plain, weights, measure)


def test_measure_aware_keeps_its_lead_past_the_least_grid():
    weights = pydnet.ProductWeights([1, 0.5])
    measure = pydnet.ProductMeasure([stats.beta(2, 5)] * 2)
    nets = [pydnet.sobol(2).net(m) for m in (12, 16)]
    before, after = (
        bounds.measure_aware(net, weights, measure) / bounds.measure_free(net, weights)
        for net in nets
    )
    assert after < before
