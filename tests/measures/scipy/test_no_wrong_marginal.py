"""Marginals as users bring them give the right mean, or a bound or an error that owns up."""

import copy
import math
import multiprocessing
import pickle
import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import sweep_scipy
from scipy import special, stats
from scipy.stats import sampling

import pydnet
from pydnet import Marginal, ProductMeasure, bounds, integrate

ONE = pydnet.ProductWeights([1])
F32 = np.float32


def mean_of(marginal, n=2**12, **options):
    """The result for f(x) = x, and the error that it allows."""
    measure = ProductMeasure([marginal], **options)
    result = integrate(np.ravel, measure, n=n, replicates=2, rng=0, weights=ONE, norm=1)
    return result, min(result.bound or math.inf, 4 * (result.rmse_bound or math.inf))


class discretely_sampled(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x


class WrongQuantiles(discretely_sampled):
    def _cdf(self, x):
        return x * x

    def _ppf(self, y):
        return y


class OnlyQuantiles(stats.rv_continuous):
    def _ppf(self, y):
        return np.sqrt(y)


def bells(place, width):
    return lambda x: np.exp(-(x**2) / 2) + np.exp(-(((x - place) / width) ** 2) / 2) / width


def with_atom(x):
    return np.where((x >= 0.4) & (x < 0.401), 0.401, x)


WHOLE = -math.inf, math.inf
MEANS = {
    "binom, fractional loc": (lambda: stats.binom(10, 0.5, loc=0.1), 5.1),
    "poisson, fractional loc": (lambda: stats.poisson(3, 0.1), 3.1),
    "zipf, fractional loc": (lambda: stats.zipfian(1, 3, loc=-0.7), 18 / 11 - 0.7),
    "listed atoms, float32": (
        lambda: stats.rv_discrete(values=(F32([0.25, 0.5]), [0.5, 0.5]))(loc=F32(1e7)),
        1e7 + 0.375,
    ),
    "uniform, float32": (lambda: stats.uniform(F32(1e6), F32(0.1)), 1e6 + float(F32(0.1)) / 2),
    "beta, float32": (lambda: stats.beta(F32(2), np.int8(5), F32(1e6), F32(0.1)), 1e6 + 0.2 / 7),
    "new kind, float32": (lambda: stats.Uniform(a=0, b=1) * F32(0.1) + F32(1e6), 1e6 + 0.05),
    "a misleading name": (lambda: discretely_sampled(a=0, b=1, name="levy_stable"), 2 / 3),
    "a wrong ppf": (lambda: WrongQuantiles(a=0, b=1)(), 2 / 3),
    "only a ppf": (lambda: OnlyQuantiles(a=0, b=1)(), 2 / 3),
    "icdf is inf": (lambda: stats.truncate(stats.Normal(), 10, 12), stats.truncnorm(10, 12).mean()),
    "icdf is coarse": (
        lambda: stats.truncate(stats.Normal(), 7.5, 9),
        stats.truncnorm(7.5, 9).mean(),
    ),
    "a far peak": (lambda: Marginal.from_pdf(bells(3000, 1), *WHOLE), 1500),
    "a farther one": (lambda: Marginal.from_pdf(bells(-123456.7, 1), *WHOLE), -123456.7 / 2),
    "a narrow one": (lambda: Marginal.from_pdf(bells(77.7, 1e-3), *WHOLE), 77.7 / 2),
    "one in a box": (lambda: Marginal.from_pdf(bells(333.3, 1e-2), -50, 1000), 333.3 / 2),
    "for numbers only": (
        lambda: Marginal.from_pdf(
            lambda x: math.exp(-x) + math.exp(-abs(x - 5e3)) / 2, 0, math.inf
        ),
        2500.5,
    ),
    "a pole that levels off": (
        lambda: Marginal.from_pdf(lambda x: (1 - x + 1e-16) ** -0.9, 0, 1),
        1 - 1 / 1.1 / (10 - 10 * 1e-16**0.1),
    ),
    "a pole with a logarithm": (
        lambda: Marginal.from_pdf(lambda x: 1 / (x * np.log(x) ** 2), 0, 0.5),
        0.5 + math.log(2) * special.expi(-math.log(2)),
    ),
    "nearly one atom": (lambda: stats.poisson(1e-17), 1e-17),
    "a sampler": (lambda: sampling.FastGeneratorInversion(stats.norm(loc=3)), 3),
}


@pytest.mark.filterwarnings("ignore::pydnet.ConvergenceWarning")
@pytest.mark.parametrize("name", MEANS)
def test_the_mean_lies_within_the_bound(name):
    build, exact = MEANS[name]
    result, allowed = mean_of(build())
    assert abs(result.estimate - exact) <= allowed < 0.05 * max(1, abs(exact) / 10)
    assert result.estimate == pytest.approx(exact, abs=1e-3, rel=1e-3 * (abs(exact) < 1e5))


@pytest.mark.parametrize("name", ["a pole that levels off", "a pole with a logarithm"])
def test_a_bound_counts_the_doubt_about_a_pole(name):
    build, exact = MEANS[name]
    measure = ProductMeasure([build()])
    result = integrate(np.ravel, measure, pydnet.sobol(1).net(18), weights=ONE, norm=1, center=True)
    assert abs(result.estimate - exact) <= min(result.bound, 1e-4)


@pytest.mark.parametrize(
    "case",
    random.Random(0).sample(
        [x for x in sweep_scipy.cases() if x.family not in sweep_scipy.SLOW], 24
    ),
    ids=str,
)
def test_a_sample_of_scipy(case):
    assert sweep_scipy.fault(case) is None


def test_a_distribution_that_contradicts_itself_is_refused():
    class WrongMean(WrongQuantiles):
        def _ppf(self, y):
            return np.sqrt(y)

        def _stats(self):
            return 0.5, 1 / 18, None, None

    class HalfSteps(stats.rv_discrete):
        def _pmf(self, k):
            return np.full(np.shape(k), 0.25)

        def _cdf(self, k):
            return (np.floor(k) + 1) ** 2 / 16

    with pytest.raises(ValueError, match=r"marginals\[0\].*states the mean 0.5"):
        ProductMeasure([WrongMean(a=0, b=1)()])
    with pytest.raises(ValueError, match="disagree"):
        ProductMeasure([HalfSteps(a=0, b=3)()])


def test_only_marginals_that_are_surely_the_same_are_merged():
    first, second = stats.levy_stable(1.5, 0.9), stats.levy_stable(1.5, 0.9)
    second.parameterization = "S0"
    found = ProductMeasure([first, second]).ppf([0.5, 0.5])
    assert found == pytest.approx([-0.648, 0.252], abs=1e-3)
    half = type(stats.expon)(a=0.0, name="expon")()
    half.dist._ppf, half.dist._cdf = (lambda y: -np.log1p(-y) / 2), (lambda x: -np.expm1(-2 * x))
    half.dist._stats = lambda: (0.5, 0.25, 2, 6)
    assert ProductMeasure([stats.expon(), half]).ppf([0.5, 0.5]) == pytest.approx(
        [math.log(2), math.log(2) / 2]
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda: Marginal.from_cdf(with_atom, 0, 1),
        lambda: Marginal.from_ppf(lambda y: np.where((y > 0.4) & (y < 0.401), 0.4, y)),
        lambda: Marginal.from_ppf(lambda y: np.where((y > 0.9) & (y < 0.9001), 0.9, y)),
        lambda: stats.rv_histogram(
            ([0.4, 0.001, 0, 0.599], [0, 0.4, 0.40001, 0.401, 1]), density=False
        ),
    ],
)
def test_a_fast_inverse_loses_no_atom(build):
    y = np.random.default_rng(0).random((10**5, 1))
    fast, exact = ProductMeasure([build()], u_error=1e-12), ProductMeasure([build()])
    assert np.abs(fast.ppf(y) - exact.ppf(y)).max() < 1e-11


def test_the_nodes_own_error_is_in_every_bound():
    """The floats there are 1/8 apart, so the mean of x is off by 1/16 or so for any net."""
    net, far = pydnet.sobol(1).net(12), ProductMeasure.uniform(1e15, 1e15 + 1)
    moved = np.abs(far.ppf(net.points()) - 1e15 - net.points()).mean()
    found = [bounds.rmse(net, ONE, far), bounds.measure_aware(net, ONE, far)]
    for domain in (far, far.box):
        found += [pydnet.error_bound(net, ONE, domain).value, bounds.cbc(12, ONE, domain)]
        found += [
            f(net, ONE, domain) for f in (bounds.measure_free, bounds.dual_net, bounds.quality)
        ]
        found += [
            bounds.sequence(net, net.n, ONE, domain),
            bounds.dual_net(net.points(), ONE, domain),
        ]
    assert min(found) >= moved > 0.03


def test_a_result_says_what_its_proof_rests_on():
    def notes(marginal, **options):
        return " ".join(mean_of(marginal, 16, **options)[0].notes)

    assert "from_pdf" in notes(Marginal.from_pdf(np.exp, 0, 1))
    assert "u_error" in notes(stats.beta(2, 5), u_error=1e-10)
    assert "is assumed to fall at least like the distance" in notes(stats.johnsonsu(0, 3))
    for law in (stats.norm(), stats.poisson(3), stats.Normal()):
        assert notes(law) == "no deterministic bound: marginal 0 is unbounded"
    assert notes(stats.beta(2, 5)) == notes(stats.uniform()) == ""
    measure = ProductMeasure([Marginal.from_pdf(np.exp, 0, 1)])
    assert "not proved" in pydnet.error_bound(pydnet.sobol(1), ONE, measure, n=8).notes[0]


NEW_KIND = [
    stats.Normal(mu=10, sigma=2),
    stats.truncate(stats.Normal(mu=10, sigma=2), 9, 15),
    stats.exp(stats.Normal(mu=1, sigma=0.1)) * 2 + 1,
    stats.make_distribution(stats.gamma)(a=2.5),
    stats.Mixture([stats.Normal(mu=1, sigma=2), stats.Normal(mu=5, sigma=1)]),
]


def test_the_new_kind_crosses_a_process_border():
    measure, y = ProductMeasure(NEW_KIND), np.full(5, 0.3)
    expected = [law.icdf(0.3) for law in NEW_KIND]
    for twin in (pickle.loads(pickle.dumps(measure)), copy.deepcopy(measure)):
        assert twin.ppf(y) == pytest.approx(expected, rel=1e-13)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = integrate(np.copy, measure, n=256, replicates=2, rng=0, executor=pool)
    assert found.estimate == pytest.approx([law.mean() for law in NEW_KIND], rel=1e-2)


class Forgetful:
    """A quantile function that loses its parameter in a pickle."""

    scale = 1.0

    def __call__(self, y):
        return self.scale * y

    def __getstate__(self):
        return {}


def test_a_marginal_that_changes_on_its_way_is_refused_on_arrival():
    function = Forgetful()
    function.scale = 2.0
    marginal = Marginal.from_ppf(function)
    measure = ProductMeasure([stats.uniform(), marginal])
    for thing in (marginal, measure):
        with pytest.raises(ValueError, match="changed on its way"):
            pickle.loads(pickle.dumps(thing))
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        with pytest.raises(ValueError, match=r"marginals\[1\].*changed on its way"):
            integrate(np.copy, measure, n=16, executor=pool)
        assert pool.submit(abs, -1).result() == 1


def test_a_fixed_cost_does_not_shrink_the_slices(monkeypatch):
    clock, sizes = [0.0], []
    monkeypatch.setattr(
        "pydnet.measures.core.law.time", type("Clock", (), {"perf_counter": lambda: clock[0]})
    )

    def timed(fixed, each):
        def ppf(y):
            clock[0] += fixed + each * len(y)
            sizes.append(len(y))
            return y

        marginal = Marginal.from_ppf(ppf)
        sizes.clear()
        marginal.ppf(np.linspace(0, 1, 8192))
        return sizes

    assert len(timed(0.3, 1e-6)) <= 4
    assert max(timed(0, 1e-3)[1:]) <= 120
