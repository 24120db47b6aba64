"""The bounds of higher order, against dual sums in exact fractions and against closed forms."""

import functools
import itertools
import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import seeds
from scipy import special, stats

import pydnet
from pydnet import AnalyticWeights, Marginal, ProductMeasure, bounds, integrate
from pydnet.cli import specs

J = np.arange(1.0, 51)


def cube(s):
    return ProductMeasure.uniform(0, np.ones(s))


def dual_vectors(net):
    """All k whose digits, as many as the net has, select rows that sum to zero."""
    rows = net.integers().tolist()
    for k in itertools.product(range(2**net.digits), repeat=net.s):
        if any(k) and reference.walsh_mean(rows, net.digits, range(net.s), k):
            yield k


GAMMAS = [lambda _: 2, math.factorial, lambda order: Fraction(3, order), lambda order: order < 3]


@given(seeds, st.integers(1, 3), st.integers(1, 3), st.booleans(), st.integers(0, 3))
def test_the_digit_figure_is_the_dual_sum(rng, s, m, regular, kind):
    net = reference.random_net(rng, s, m, regular, digits=m + int(rng.integers(2 if s < 3 else 1)))
    b, box, Gamma = rng.integers(1, 9, s) / 8, reference.random_box(rng, s), GAMMAS[kind]
    lengths = [Fraction(x) for x in b * box.lengths]
    exact = sum(
        Gamma(sum(entry.bit_count() for entry in k))
        * math.prod(
            lengths[i] / 2 ** (j + 2) for i in range(s) for j in range(net.digits) if k[i] >> j & 1
        )
        for k in dual_vectors(net)
    )
    weights = AnalyticWeights((lambda order: float(Gamma(order))) if kind else 2, b)
    found = pydnet.merit(net, weights, box, figure="digit")
    assert exact <= found
    # Another Gamma is covered by a mixture, which is above it.
    assert found <= (exact * (1 + 1e-12) + 1e-13 if not kind else 3 * exact + 0.2)


@given(seeds, st.integers(1, 3), st.integers(1, 3), st.booleans())
def test_the_walsh_majorant_is_the_dual_sum(rng, s, m, regular):
    """In fractions, for nodes that are dyadic, and the powers up to 24."""
    net, b = reference.random_net(rng, s, m, regular), rng.integers(1, 9, s) / 8
    nodes, n, center = net.points(center=True), net.n, Fraction(3, 8)
    spectra, gaps = [], []
    for i in range(s):
        spectrum, gap = [Fraction(k == 0) for k in range(n)], 0
        for v in range(1, 25):
            share = Fraction(b[i]) ** v / math.factorial(v)
            powers = [(Fraction(x) - center) ** v for x in nodes[:, i]]
            for k in range(n):
                signs = [(-1) ** (k & index).bit_count() for index in range(n)]
                spectrum[k] += share * abs(np.dot(signs, powers)) / n
            moment = ((1 - center) ** (v + 1) - (-center) ** (v + 1)) / (v + 1)
            gap += share * abs(moment - sum(powers) / n)
        spectra.append(spectrum)
        gaps.append(gap)
    dual = sum(
        math.prod(spectrum[entry] for spectrum, entry in zip(spectra, k))
        for k in itertools.product(range(n), repeat=s)
        if not functools.reduce(int.__xor__, k)
    )
    means = [spectrum[0] for spectrum in spectra]
    exact = dual - 2 * math.prod(means) + math.prod(a + d for a, d in zip(means, gaps))
    found = bounds.walsh_majorant(net, AnalyticWeights(1, b, at=0.375), cube(s))
    assert exact <= found <= exact + 1e-12


def atoms(values):
    return lambda t: np.exp(t * np.array(values)).mean()


LAWS = [  # a marginal, and E exp(t X) for complex t
    (stats.uniform(-1, 1.5), lambda t: np.exp(-t / 4) * np.sinc(0.75j * t / np.pi)),
    (stats.beta(2, 5), lambda t: special.hyp1f1(2, 7, complex(t))),
    (Marginal.from_pdf(lambda x: x**-0.5, 0, 1), lambda t: special.hyp1f1(0.5, 1.5, complex(t))),
    (Marginal.from_samples([0, 0, 0.3, 1]), atoms([0, 0, 0.3, 1])),
    (
        Marginal.from_histogram([1, 0, 3], [0, 0.5, 1, 1.5]),
        lambda t: (np.exp(t / 4) + 3 * np.exp(1.25 * t)) / 4 * np.sinc(0.25j * t / np.pi),
    ),
    (stats.binom(3, 0.3), lambda t: (0.7 + 0.3 * np.exp(t)) ** 3),
    (stats.norm(0.5, 0.7), lambda t: np.exp(t / 2 + (0.7 * t) ** 2 / 2)),
    (stats.gamma(2, scale=0.2), lambda t: (1 - 0.2 * t) ** -2),
    (stats.poisson(0.5), lambda t: np.exp(0.5 * (np.exp(t) - 1))),
]
BOUNDED = 6


@functools.cache
def marginals():
    return ProductMeasure([law for law, _ in LAWS]).marginals


def random_case(rng, kinds):
    """An integrand, its integral, and a promise that it nearly attains."""
    s = len(kinds)
    measure = ProductMeasure([marginals()[k] for k in kinds])
    beta = (
        rng.uniform(-1, 1, s)
        * 10 ** rng.uniform(-2, 0)
        * rng.choice([1, 1, 0], s, p=[0.5, 0.4, 0.1])
    )
    family, point = rng.integers(4 if measure.is_bounded else 2), rng.integers(-1, 3) / 4

    def transform(t):
        return math.prod(LAWS[k][1](t * slope) for k, slope in zip(kinds, beta))

    if family == 0:
        weights = AnalyticWeights(math.exp(point * beta.sum()), np.abs(beta), at=point)
        return measure, lambda x: np.exp(x @ beta), transform(1).real, weights
    if family == 1:
        exact = (np.exp(1j * point) * transform(1j)).real
        return measure, lambda x: np.cos(point + x @ beta), exact, AnalyticWeights(1, np.abs(beta))
    ends = beta * [measure.box.a, measure.box.b]
    if family == 2:
        weights = AnalyticWeights(math.exp(ends.max(axis=0).sum()), np.abs(beta))
        return measure, lambda x: np.exp(x @ beta), transform(1).real, weights
    least, size = ends.min(axis=0).sum(), 2 * np.abs(ends).sum() + 0.1
    t, shares = special.roots_laguerre(60)  # 1 / y is the integral of exp(-t y)
    exact = sum(
        w * (transform(-x / size) * np.exp(x * least / size)).real for x, w in zip(t, shares)
    )
    weights = AnalyticWeights(math.factorial, np.abs(beta) / size)
    return measure, lambda x: 1 / (1 + (x @ beta - least) / size), exact, weights


def random_rule(rng, s):
    alpha, m = int(rng.choice([1, 1, 2, 3])), int(rng.integers(0, 9))
    if rng.random() < 0.4 or not m:
        return pydnet.sobol(s * alpha).net(m).interlace(alpha)
    net = reference.random_net(rng, s * alpha, m, rng.random() < 0.8, m + int(rng.integers(3)))
    return net.interlace(alpha)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 8))]
)
def test_no_bound_lies_below_the_error(seed):
    """Each of the 2,000 cases has its own net, shift, marginals and integrand."""
    rng, ratios = np.random.default_rng(seed), []
    for _ in range(250):
        s = int(rng.integers(1, 4))
        kinds = rng.integers([1, BOUNDED, len(LAWS)][rng.integers(3)], size=s)
        measure, f, exact, weights = random_case(rng, kinds)
        rule, center = random_rule(rng, s), bool(rng.integers(2)) or not measure.is_bounded
        if kind := rng.choice(["", "", "shift", "linear"]):
            rule = rule.randomize(str(kind), rng=rng)
        n = rule.n if rng.random() < 0.8 else int(rng.integers(1, rule.n + 1))
        error = abs(f(measure.ppf(rule.points(n, center=center))).mean() - exact)
        found = pydnet.error_bound(rule, weights, measure, n=n, center=center)
        assert error <= found.value + 1e-14 * max(abs(exact), 1), (found, kinds, weights)
        ratios.append(error / max(found.value, 1e-12))
    assert np.quantile(ratios, 0.9) > 0.8  # so a bound that is a fifth too small would be seen


@pytest.mark.parametrize("bound", [bounds.digit, bounds.walsh_majorant])
@pytest.mark.parametrize("alpha", [1, 2])
def test_each_bound_is_nearly_attained(bound, alpha):
    beta, net = np.array([0.02, 0.01]), pydnet.sobol(2 * alpha).net(4).interlace(alpha)
    net = pydnet.DigitalNet(net.columns[[0, 0]], net.digits)  # on the diagonal, all terms add
    error = np.exp(net.points(center=True) @ beta).mean() - special.exprel(beta).prod()
    assert error <= bound(net, AnalyticWeights(math.exp(0.03), beta), cube(2)) <= 1.03 * error


@pytest.mark.parametrize("seed", range(16))
def test_no_rmse_bound_lies_below_the_rmse(seed):
    rng = np.random.default_rng(seed)
    s = int(rng.integers(1, 4))
    measure, f, exact, weights = random_case(
        rng, rng.integers(len(LAWS) if seed % 2 else 1, size=s)
    )
    net, kind = random_rule(rng, s), str(rng.choice(["owen", "linear"], p=[0.8, 0.2]))
    points = np.array([net.randomize(kind, rng=rng).points(center=True) for _ in range(1500)])
    squares = (f(measure.ppf(points)).mean(axis=1) - exact) ** 2
    least = squares.mean() - 4 * squares.std() / len(squares) ** 0.5
    assert least <= (bounds.rmse(net, weights, measure) + 1e-14) ** 2


@pytest.mark.parametrize("alpha", [2, 3])
def test_the_rmse_bound_of_an_interlaced_scramble_has_its_order(alpha):
    weights, found = AnalyticWeights(math.e, [1]), []
    for m in (4, 8):
        net = pydnet.sobol(alpha).net(m).interlace(alpha)
        rmse = integrate(np.exp, cube(1), net, replicates=400, rng=0).standard_error.item() * 20
        found.append(bounds.rmse(net, weights, cube(1)))
        assert rmse < found[-1] < 2.2 * rmse
        assert rmse < math.e * bounds.rmse(net, pydnet.ProductWeights([1]), cube(1))
    assert math.log2(found[0] / found[1]) / 4 > alpha - 0.3


def exponential(power, law, promise, **options):
    beta, measure = J**-power, ProductMeasure([law] * 50)
    weights = promise(beta)
    rule = pydnet.cbc(16, weights, measure, **options)
    return integrate(lambda x: np.exp(x @ beta), measure, rule, weights=weights, norm=1), rule


@pytest.mark.parametrize(("power", "alpha", "most"), [(2, 1, 1e-8), (3, 3, 1e-11)])
def test_nine_digits_under_uniform_marginals(power, alpha, most):
    found = exponential(
        power, stats.uniform(), lambda b: AnalyticWeights(np.exp(b.sum()), b), interlacing=alpha
    )[0]
    assert abs(found.estimate - special.exprel(J**-power).prod()) <= found.bound <= most


def test_five_digits_under_beta_marginals():
    found = exponential(
        2, stats.beta(2, 5), lambda b: AnalyticWeights(np.exp(b.sum() * 2 / 7), b, at=2 / 7)
    )[0]
    assert abs(found.estimate - special.hyp1f1(2, 7, J**-2).prod()) <= found.bound <= 6e-6
    assert found.bound_method == "walsh_majorant"


def test_both_bounds_under_normal_marginals():
    found, rule = exponential(2, stats.norm(), lambda b: AnalyticWeights(1, b, at=0))
    assert abs(found.estimate - math.exp((J**-4).sum() / 2)) <= found.bound <= 3e-2
    beta, measure = J**-2, ProductMeasure([stats.norm()] * 50)
    net = pydnet.sobol(50).net(9)
    rmse = integrate(lambda x: np.exp(x @ beta), measure, net, replicates=400, rng=0).standard_error
    assert 1 < bounds.rmse(net, AnalyticWeights(1, beta, at=0), measure) / (20 * rmse) < 4


def test_factorial_growth():
    beta = J[:20] ** -3 / 2
    weights, (t, shares) = AnalyticWeights(math.factorial, beta), special.roots_laguerre(60)
    rule = pydnet.cbc(14, weights, interlacing=2)
    found = integrate(lambda x: 1 / (1 + x @ beta), cube(20), rule, weights=weights, norm=1)
    exact = shares @ special.exprel(-np.outer(t, beta)).prod(axis=1)
    assert abs(found.estimate - exact) <= found.bound <= 1e-8


def test_a_series_that_diverges_gets_the_bounds_that_still_hold():
    net, beta = pydnet.sobol(2).net(8), ProductMeasure([stats.beta(2, 2)] * 2)
    weights = AnalyticWeights(math.factorial, [2, 1])
    found = integrate(lambda x: 1 / (1 + x @ [2, 1]), beta, net, weights=weights, norm=1)
    assert found.bound_method == "measure_aware" and "does not converge" in str(found)
    assert pydnet.error_bound(net, weights, cube(2)).method == "digit"
    for law in (stats.lognorm(1), stats.t(5), stats.expon(scale=1.01)):
        measure, at_zero = ProductMeasure([law] * 2), AnalyticWeights(1, [1, 1], at=0)
        found = integrate(np.sin, measure, net.randomize(rng=0), weights=at_zero, norm=1)
        assert found.bound is found.rmse_bound is None and "does not converge" in str(found)
    with pytest.raises(ValueError, match="does not converge"):
        bounds.trivial(AnalyticWeights(math.factorial, [2, 1], at=0))


def test_a_polynomial_needs_only_its_own_moments():
    measure, net = ProductMeasure([stats.t(9)]), pydnet.sobol(1).net(12)
    found = integrate(np.square, measure, net, weights=AnalyticWeights([0, 2], [1], at=0), norm=1)
    assert abs(found.estimate - 9 / 7) <= found.bound < 0.02


def test_a_promise_at_a_point_is_not_taken_for_one_on_the_box():
    net, weights = pydnet.sobol(1).net(6), AnalyticWeights(1, [5], at=0)
    error = special.exprel(5) - np.exp(5 * net.points()).mean()
    for bound in (bounds.measure_free, bounds.dual_net, bounds.quality, bounds.measure_aware):
        assert bound(net, weights, cube(1)) >= error > 1
    assert bounds.trivial(AnalyticWeights(1, [1, 1]), p=1) >= 3  # it is a promise for p = inf
    assert bounds.trivial(weights) >= 5 * math.exp(5)
    assert bounds.trivial(AnalyticWeights(math.factorial, [0.5], at=0)) == pytest.approx(
        2, rel=1e-6
    )


def test_owens_scramble_gets_only_the_first_order():
    weights, net = AnalyticWeights(1, [1, 0.5]), pydnet.sobol(2).net(10)
    found = pydnet.error_bound(net.randomize(rng=0), weights, cube(2))
    assert found.method == "measure_aware" and "Owen" in found.notes[0]
    with pytest.raises(ValueError, match="Owen"):
        bounds.digit(net.randomize(rng=0), weights, cube(2))


BETA = J[:6] ** -2
PROMISE = {"weights": AnalyticWeights(1, BETA), "norm": math.exp(BETA.sum())}
EXACT = special.exprel(BETA).prod()


def f(x):
    return np.exp(x @ BETA)


def test_n_is_chosen_beforehand_and_is_the_least():
    found = integrate(f, cube(6), pydnet.sobol(6), atol=1e-7, **PROMISE)
    assert abs(found.estimate - EXACT) <= found.bound <= 1e-7 and found.evaluations == found.n
    half = pydnet.error_bound(pydnet.sobol(6), PROMISE["weights"], cube(6), n=found.n // 2)
    assert PROMISE["norm"] * half.value > 1e-7 and half.center
    with pytest.raises(pydnet.UnreachableToleranceError):
        integrate(None.__eq__, cube(6), pydnet.sobol(6), atol=1e-17, **PROMISE)


@pytest.mark.parametrize(
    ("rule", "kind"),
    [
        (pydnet.sobol(6), "deterministic"),
        (pydnet.sobol(12).interlace(2).randomize("shift", rng=0), "deterministic"),
        (None, "probabilistic"),
    ],
)
def test_rtol_is_met_by_a_proof(rule, kind):
    found = integrate(f, cube(6), rule, rtol=1e-5, rng=0, **PROMISE)
    low, high = found.chebyshev_interval or (0, 2 * found.bound)
    assert (
        found.guarantee == kind and abs(found.estimate - EXACT) <= (high - low) / 2 <= 1e-5 * EXACT
    )


def test_rtol_on_zero_is_not_proved():
    with pytest.warns(pydnet.ConvergenceWarning, match="give atol"):
        found = integrate(lambda x: f(x) - EXACT, cube(6), pydnet.sobol(6), rtol=1e-3, **PROMISE)
    assert not found.converged and found.guarantee is None


@pytest.mark.parametrize(
    "weights",
    [
        AnalyticWeights(2, [1, 0.5], at=0.25),
        AnalyticWeights(lambda order: special.gamma(order + 1), [0.5, 0.25]),
        AnalyticWeights([1, 2], [1, 0.5]),
    ],
)
def test_the_weights_are_stored_whole(weights, tmp_path):
    rule = pydnet.cbc(6, weights, interlacing=2)
    pydnet.save(rule, tmp_path / "rule.h5")
    record = json.dumps(pydnet.load(tmp_path / "rule.h5").construction["weights"])
    assert specs.weights_in("w", record, 2) == weights == pickle.loads(pickle.dumps(weights))
    options = {"weights": weights, "norm": 1, "checkpoint": tmp_path / "run.h5"}
    bound = integrate(np.sin, cube(2), rule, **options).bound
    assert pydnet.Run.load(tmp_path / "run.h5", cube(2)).result().bound == bound


def test_the_command(run):
    spec, weights = "analytic:factorial:0.5*j^-3", AnalyticWeights(math.factorial, J[:4] ** -3 / 2)
    run(f"construct -m 8 -s 4 -w {spec} --interlacing 2 -o rule.h5")
    rule, found = pydnet.load("rule.h5"), run(f"bound rule.h5 -w {spec} --measure uniform --json")
    assert rule == pydnet.cbc(8, weights, interlacing=2)
    assert json.loads(found)["bound"] == pytest.approx(
        pydnet.error_bound(rule, weights, cube(4)).value
    )
    assert specs.weights_of("analytic:2:j^-2:0.5", 3) == AnalyticWeights(2, J[:3] ** -2, at=0.5)
