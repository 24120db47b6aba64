import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

from pydnet import Box, Marginal, ProductMeasure

Y = np.concatenate([np.random.default_rng(0).random(3000), 2.0 ** -np.arange(2, 40), [0.999999]])


def gap_density(x):
    return ((x < 1) | (x > 2)) * np.where(x < 1, 1.0, 3.0)


DENSITIES = {
    "smooth, not normalised": (lambda x: 7 * x * (1 - x) ** 4, 0, 1, stats.beta(2, 5).cdf),
    "poles at both ends": (lambda x: (x * (1 - x)) ** -0.5, 0, 1, stats.beta(0.5, 0.5).cdf),
    "a strong pole": (lambda x: x**-0.9, 0, 1, lambda x: x**0.1),
    "a pole inside": (
        lambda x: np.abs(x) ** -0.5,
        -1,
        4,
        lambda x: (1 + np.sign(x) * np.abs(x) ** 0.5) / 3,
    ),
    "jumps and a gap": (
        gap_density,
        0,
        3,
        lambda x: np.interp(x, [0, 1, 2, 3], [0, 0.25, 0.25, 1]),
    ),
    "a jump off the grid": (
        lambda x: 1.0 + (x > 1 / 3),
        0,
        1,
        lambda x: np.interp(x, [0, 1 / 3, 1], [0, 0.2, 1]),
    ),
    "zeros": (
        lambda x: np.sin(x) ** 2,
        0,
        2 * np.pi,
        lambda x: (x - np.sin(2 * x) / 2) / (2 * np.pi),
    ),
    "for numbers only": (lambda x: math.exp(-x), 0, math.inf, stats.expon.cdf),
    "the whole line": (lambda x: np.exp(-x * x / 2), -math.inf, math.inf, special.ndtr),
}


@pytest.mark.parametrize("name", DENSITIES)
def test_a_density_is_inverted_within_the_error_that_it_claims(name):
    f, a, b, cdf = DENSITIES[name]
    marginal = Marginal.from_pdf(f, a, b)
    x = marginal.ppf(Y)
    slack = 4 * np.spacing(np.abs(x)) + 2.0**-800
    miss = np.maximum(cdf(np.maximum(x - slack, a)) - Y, Y - cdf(np.minimum(x + slack, b)))
    assert miss.max() <= marginal.law.u_error + 1e-15 < 1e-8
    assert np.array_equal(pickle.loads(pickle.dumps(marginal)).ppf(Y), x)


def test_a_narrow_peak_is_found_from_its_place():
    peak = Marginal.from_pdf(
        lambda x: np.exp(-(((x - 0.3001) / 1e-7) ** 2) / 2), 0, 1, points=[0.3001]
    )
    assert peak.ppf(special.ndtr(1.0)) == pytest.approx(0.3001 + 1e-7, abs=1e-12)


def test_from_cdf_and_from_ppf():
    law = stats.gamma(2.5)
    assert law.cdf(Marginal.from_cdf(law.cdf, 0).ppf(Y)) == pytest.approx(Y, abs=1e-14)
    assert Marginal.from_ppf(law.ppf).ppf(Y) == pytest.approx(law.ppf(Y))
    atom = Marginal.from_cdf(lambda x: x / 2 + (x >= 0.5) / 2, 0, 1)
    assert atom.ppf([0.125, 0.3, 0.7, 0.875]) == pytest.approx([0.25, 0.5, 0.5, 0.75], abs=1e-15)
    assert (Marginal.from_ppf(np.square).b, Marginal.from_ppf(law.ppf).b) == (1, math.inf)


def test_histograms_and_samples():
    counts, edges = [1, 0, 3, 2], [0.0, 1, 2, 2.5, 7]
    peer = stats.rv_histogram((counts, edges), density=False)
    assert peer.cdf(Marginal.from_histogram(counts, edges).ppf(Y)) == pytest.approx(Y, abs=1e-14)
    samples = [3, 1, 3, 8, -2]
    expected = np.quantile(samples, Y, method="inverted_cdf")
    assert np.array_equal(Marginal.from_samples(samples).ppf(Y), expected)


class Tent(stats.rv_continuous):
    def _pdf(self, x):
        return 1 - np.abs(x)


@pytest.mark.parametrize(
    ("law", "ppf"),
    [
        (stats.beta(2, 5), None),
        (stats.lognorm(0.5, scale=2), None),
        (stats.uniform(-1, 3), None),
        (stats.poisson(3.5), None),
        (stats.binom(10, 0.3), None),
        (stats.rv_discrete(values=([1, 4], [0.3, 0.7])), None),
        (stats.rv_discrete(values=([1, 4], [0.3, 0.7]))(loc=2), None),
        (stats.hypergeom(30, 12, 6), None),  # its cdf is NaN between the atoms
        (stats.yulesimon(11), None),  # its cdf is smooth between them
        (stats.skellam(15, 8, loc=0.5), None),
        (stats.poisson(1e4), None),
        (stats.geom(1e-7), None),  # more atoms than the table holds
        (stats.randint(3, 4), None),
        (stats.halfnorm(), None),  # its ppf overflows before 1
        (stats.powernorm(4.4), None),  # and before 0
        (stats.norm, None),
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2).ppf),
        (stats.Uniform(a=1, b=2), stats.uniform(1, 1).ppf),
        (stats.truncate(stats.Normal(), -1, 2), stats.truncnorm(-1, 2).ppf),
        (stats.make_distribution(stats.gamma)(a=2.0), stats.gamma(2).ppf),
        (Tent(a=-1, b=1)(), stats.triang(0.5, -1, 2).ppf),
    ],
    ids=lambda value: type(value).__name__,
)
def test_distributions_of_scipy(law, ppf):
    measure = ProductMeasure([law])
    y = Y[Y > 1e-6]
    assert measure.ppf(y[:, None])[:, 0] == pytest.approx((ppf or law.ppf)(y), rel=1e-9, abs=1e-11)
    assert np.isfinite(measure.ppf([[0.0], [1.0]])).all()
    assert measure.ppf([[0.0]]) >= law.support()[0]


@pytest.mark.parametrize(
    "law",
    [
        stats.vonmises(4, 1),
        stats.genhyperbolic(0.5, 1.5, -0.5),
        stats.irwinhall(5),
        stats.exponnorm(1.5, 1e5, 0.01),
    ],
    ids=lambda law: law.dist.name,
)
def test_families_without_a_quantile_function(law):
    assert law.cdf(ProductMeasure([law]).marginals[0].ppf(Y[:20])) == pytest.approx(
        Y[:20], abs=1e-8
    )


@pytest.mark.parametrize("u_error", [1e-4, 1e-8, 1e-12, 1e-14])
@pytest.mark.parametrize(
    "law",
    [
        stats.beta(2, 5),
        stats.norm(),
        stats.lognorm(1),
        stats.t(3),
        stats.triang(0.3),
        stats.laplace(),
    ],
    ids=lambda law: law.dist.name,
)
def test_the_fast_inverse_keeps_its_tolerance(law, u_error):
    y = np.concatenate([np.random.default_rng(1).random(30000), Y, 1 - Y, [0.5, 0.25]])
    measure = ProductMeasure([law], u_error=u_error)
    x, exact = measure.ppf(y[:, None])[:, 0], law.ppf(y)
    assert np.all(np.abs(law.cdf(x) - y) <= np.maximum(u_error, np.abs(law.cdf(exact) - y)))
    assert np.abs(x - exact).max() <= measure.marginals[0].law.x_error()
    assert u_error < 1e-12 or np.mean(x != exact) > 0.1  # the pieces are in use


def test_the_fast_inverse_does_not_bridge_a_gap():
    f, a, b, cdf = DENSITIES["jumps and a gap"]
    x = ProductMeasure([Marginal.from_pdf(f, a, b)], u_error=1e-10).ppf(Y[:, None])[:, 0]
    assert np.abs(cdf(x) - Y).max() <= 1e-10 and not np.any((x > 1 + 1e-9) & (x < 2 - 1e-9))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Marginal.from_pdf(np.cos, 0, 3), r"from_pdf\(cos\) is negative"),
        (lambda: Marginal.from_pdf(np.reciprocal, 0, 1), "not integrable"),
        (lambda: Marginal.from_pdf(np.zeros_like, 0, 1), "zeros_like.*integral 0"),
        (lambda: Marginal.from_pdf(np.ones_like, 0, math.inf), "not integrable"),
        (lambda: Marginal.from_pdf(np.exp, 1, 1), "exp.*a < b"),
        (lambda: Marginal.from_cdf(np.sin, 0, 2.5), r"from_cdf\(sin\) is decreasing"),
        (lambda: Marginal.from_cdf(np.sqrt, 0, 0.5), "from 0 to 1"),
        (lambda: Marginal.from_ppf(np.negative), "negative.*decreasing"),
        (lambda: Marginal.from_histogram([1, -1], [0, 1, 2]), "counts"),
        (lambda: Marginal.from_histogram([1, 1], [0, 2, 1]), "edges must increase"),
        (lambda: Marginal.from_samples([]), "empty"),
        (lambda: ProductMeasure([stats.norm(), stats.beta(-1, 2)]), r"marginals\[1\].*beta"),
        (lambda: ProductMeasure([stats.zipf(1.5)]), r"zipf.*past its first"),
        (lambda: ProductMeasure([stats.norm([0, 1])]), "array of distributions"),
        (lambda: ProductMeasure.uniform([0, 2], [1, 2]), "marginal 1"),
        (lambda: Box([0, 0, 0], [1, 1]), "one length"),
    ],
)
def test_faults_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_equal_marginals_are_one():
    measure = ProductMeasure([stats.beta(2, 5), stats.norm(), stats.beta(2, 5), stats.beta(2, 6)])
    first, _, third, last = measure.marginals
    assert first is third is not last
    assert measure.box.b.tolist() == [1, math.inf, 1, 1] and not measure.is_bounded
