"""Adapted nodes, against values that pydnet did not compute."""

import warnings

import numpy as np
import pytest
from hard_problems import OTHERS, TARGETS, UNHELPED, Z, bump, rare_margin
from scipy import special, stats

import pydnet
from pydnet import Box, ConvergenceWarning, Mixture, integrate
from pydnet.adaptation.proposal import Component, Proposal

RARE = Z.sf(4.5)


def beyond(z):
    return z[:, 0] + z[:, 1] > 4.5 * np.sqrt(2)


class Counted:
    def __init__(self, f):
        self.f, self.nodes = f, []

    def __call__(self, x):
        self.nodes.append(x.copy())
        return self.f(x)

    @property
    def x(self):
        return np.vstack(self.nodes)


def solved(task, seeds):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return [task.solve(seed) for seed in range(seeds)]


@pytest.mark.parametrize("name", TARGETS)
def test_each_problem_meets_its_target(name):
    task, target = TARGETS[name]
    results = solved(task, 3)
    assert all(x.converged for x in results)
    assert np.median([x.evaluations for x in results]) <= target
    assert sum(task.missed(x.estimate) for x in results) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["from increments", "rare", "two regions", "evidence", "two peaks"]
)
def test_few_seeds_miss(name):
    task = TARGETS[name][0]
    assert sum(task.missed(x.estimate) for x in solved(task, 60)) <= 3


@pytest.mark.parametrize("name", OTHERS)
def test_problems_of_other_shapes(name):
    task = OTHERS[name]
    (result,) = solved(task, 1)
    assert result.converged and not task.missed((result.estimate + np.asarray(task.value)) / 2)


@pytest.mark.parametrize("name", UNHELPED)
def test_little_is_lost_where_nothing_helps(name):
    task = UNHELPED[name]
    for atol in (0.3, 0.1, 0.03):
        plain, adapted = (
            integrate(task.f, task.measure(), atol=atol, rng=0, adapt=x) for x in (False, None)
        )
        assert adapted.evaluations <= 1.3 * plain.evaluations and adapted.estimate == plain.estimate


def test_weights_are_the_ratio_of_densities():
    generator = np.random.default_rng(0)
    axes = np.linalg.qr(generator.normal(size=(4, 2)))[0]
    moved = Component(np.array([1, -2, 0.5, 0]), axes, np.array([0.3, 2]))
    law = stats.multivariate_normal(moved.mean, np.eye(4) + axes * [0.09 - 1, 3] @ axes.T)
    standard = stats.multivariate_normal(np.zeros(4))
    proposal = Proposal([moved, Component.standard(4)], np.array([48, 16]))
    z, logs = proposal.draw(pydnet.sobol(5).randomize(rng=0).points(2**14))
    assert np.exp(logs) == pytest.approx(
        standard.pdf(z) / (0.75 * law.pdf(z) + standard.pdf(z) / 4)
    )
    assert z.mean(axis=0) == pytest.approx(0.75 * moved.mean, abs=0.01)
    assert (z * z[:, :1]).T @ np.exp(logs) / len(z) == pytest.approx([1, 0, 0, 0], abs=0.03)


def test_every_value_is_counted_and_lies_in_the_support():
    f = Counted(lambda x: x[:, 0] * x[:, 1] + x[:, 2] > 22)
    result = integrate(f, [stats.beta(2, 5), stats.gamma(2), stats.poisson(4)], rtol=0.1, rng=0)
    assert result.evaluations == len(f.x) and "reweighed" in result.method
    assert f.x.min() >= 0 and f.x[:, 0].max() <= 1 and np.all(f.x[:, 2] % 1 == 0)
    assert any("would be missed" in note for note in result.notes)


@pytest.mark.parametrize(
    "law", [stats.expon(), stats.gumbel_r(), stats.t(4), stats.lognorm(1), stats.weibull_min(1.5)]
)
def test_an_event_too_rare_for_a_float_near_one(law):
    limit = law.isf(1e-20)
    result = integrate(lambda x: x[:, 0] > limit, [law, Z], rtol=0.05, rng=0)
    assert result.converged and result.estimate == pytest.approx(1e-20, rel=0.08, abs=0)


def test_the_complement_of_a_rare_event():
    result = integrate(lambda z: ~beyond(z), [Z] * 3, atol=RARE / 20, rng=0)
    assert 1 - result.estimate == pytest.approx(RARE, rel=0.08) and result.evaluations < 2**15


@pytest.mark.parametrize("failure", ["nan", "inf", "raise", "overflow"])
def test_a_pilot_draws_back_where_f_fails(failure):
    def f(z):
        far = np.abs(z).max(axis=1) > 8
        if failure == "raise" and far.any():
            raise OverflowError
        if failure == "overflow":
            return beyond(z) * np.exp(1e3 * far) / np.exp(1e3 * far)
        return np.where(far, float(failure) if failure != "raise" else 0, beyond(z))

    result = integrate(f, [Z] * 3, rtol=0.05, rng=0)
    assert result.converged and result.estimate == pytest.approx(RARE, rel=0.08)


def test_failures_where_the_integral_lies_are_not_hidden():
    def f(z):
        return np.where(z[:, 0] > 6.1, np.nan, z[:, 0] > 6)

    with pytest.warns(ConvergenceWarning):
        result = integrate(f, [Z] * 2, rtol=0.05, rng=0, max_n=2**12)
    assert not result.converged


def test_an_error_of_f_that_no_node_explains_is_raised():
    calls = Counted(beyond)

    def f(z):
        if len(calls(z)) and len(calls.x) == 4096:  # the first round of the pilot
            raise OSError("the licence server is down")
        return beyond(z)

    with pytest.raises(OSError, match="licence"):
        integrate(f, [Z] * 3, rtol=0.05, rng=0)


def test_an_integral_that_is_not_found_is_not_claimed():
    with pytest.warns(ConvergenceWarning):
        result = integrate(
            lambda x: np.abs(x - 0.123).max(axis=1) < 1e-3, Box(0, [1] * 6), rtol=0.1, rng=0
        )
    assert not result.converged


def test_a_small_island_is_used_once_a_plain_node_hits_it():
    result = integrate(
        lambda x: np.abs(x - 0.3).max(axis=1) < 0.003, Box(0, [1, 1]), rtol=0.02, rng=1
    )
    assert result.estimate == pytest.approx(0.006**2, rel=0.03) and result.evaluations < 2**19


def test_each_part_of_a_mixture_adapts():
    measure = Mixture([[Z] * 2, pydnet.Gaussian([-1, -1], 1.5)], [0.3, 0.7])
    exact = 0.3 * RARE + 0.7 * Z.sf((4.5 * np.sqrt(2) + 2) / np.sqrt(3))
    result = integrate(beyond, measure, rtol=0.02, rng=0)
    assert result.estimate == pytest.approx(exact, rel=0.03) and result.evaluations < 2**16


def test_with_controls_complex_values_and_many_outputs():
    far = integrate(beyond, [Z] * 2, rtol=0.02, rng=0, controls=(lambda z: z[:, 0] ** 2, 1))
    assert far.estimate == pytest.approx(RARE, rel=0.03) and "reweighed" in far.method
    turned = integrate(lambda z: beyond(z) * (1 - 2j), [Z] * 2, rtol=0.02, rng=0)
    assert turned.estimate == pytest.approx(RARE * (1 - 2j), rel=0.03)
    limits = np.linspace(0, 5, 40)
    curve = integrate(lambda z: z[:, :1] > limits, [Z] * 2, rtol=0.05, rng=0)
    assert curve.estimate == pytest.approx(Z.sf(limits), rel=0.08) and curve.evaluations < 2**17


def test_student_vectors_and_copulas():
    student = stats.multivariate_t(np.zeros(3), np.eye(3), df=10)
    result = integrate(lambda x: x.sum(axis=1) > 9 * np.sqrt(3), student, rtol=0.05, rng=0)
    assert result.estimate == pytest.approx(stats.t(10).sf(9), rel=0.08)
    loads = pydnet.Copula([stats.expon(), stats.gumbel_r()], 0.5)
    for limit in (14, 45):
        result = integrate(lambda x, t: x[:, 0] > t, loads, args=limit, rtol=0.05, rng=0)
        assert result.estimate == pytest.approx(np.exp(-limit), rel=0.08, abs=0)


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(1, 2),
        stats.norm(1, 0.3),
        stats.gamma(9, scale=0.1),
        stats.beta(2, 3),
        stats.binom(5, 0.3),
    ],
)
def test_a_fitted_polynomial_is_a_control_under_any_marginal(law):
    b = np.array([0.3, 0.2, 0.1, 0.1])
    exact = np.prod(
        [
            law.expect(
                lambda x, c=c: np.exp(c * x), **({"ub": 50} if law.support()[1] > 50 else {})
            )
            for c in b
        ]
    )
    fitted, plain = (
        integrate(lambda x: np.exp(x @ b), [law] * 4, n=256, rng=0, adapt=x) for x in (True, False)
    )
    assert "polynomial" in fitted.method and fitted.standard_error < plain.standard_error / 10
    assert abs(fitted.estimate - exact) < 5 * fitted.standard_error + 1e-9
    assert fitted.n == 256 and fitted.evaluations <= 1.7 * plain.evaluations


def test_adapt_true_with_n_finds_a_peak_and_leaves_a_rough_f_alone():
    peak = integrate(lambda x: bump(x, 0.4, 0.03), Box(0, [1] * 4), n=512, rng=0, adapt=True)
    assert peak.n == 512 and peak.estimate == pytest.approx(1, abs=0.01)
    rough, plain = (
        integrate(
            lambda x: np.sin(300 * x.prod(axis=1)) + 2, Box(0.5, [1] * 4), n=1000, rng=0, adapt=x
        )
        for x in (True, False)
    )
    assert rough.estimate == plain.estimate and rough.n == 1000


@pytest.mark.parametrize("n", [1, 2, 3, 17])
def test_adapt_true_with_very_few_points(n):
    result = integrate(lambda x: special.expit(x.sum(axis=1)), [Z] * 2, n=n, rng=0, adapt=True)
    assert result.n == n and abs(result.estimate - 0.5) < 5 * result.standard_error


def test_adapt_false_keeps_the_plain_nodes():
    with pytest.warns(ConvergenceWarning):
        result = integrate(
            lambda z: rare_margin(z) < 0, [Z] * 10, rtol=0.1, max_n=2**10, rng=0, adapt=False
        )
    assert result.evaluations == 8 * 2**10 and result.method == "8 Owen scrambles of Sobol' points"


@pytest.mark.parametrize(
    "given",
    [
        {"rule": pydnet.sobol(1)},
        {"prove": True},
        {"replicates": 1},
        {"weights": pydnet.ProductWeights([1]), "norm": 1},
    ],
)
def test_what_cannot_go_with_adapt_true(given):
    with pytest.raises(ValueError, match="adapt=True"):
        integrate(np.exp, Box(0, [1]), n=64, adapt=True, **given)
