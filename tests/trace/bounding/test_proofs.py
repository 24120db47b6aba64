"""Proofs from code hold, and are sharp."""

import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction

import fuzz_proofs
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import PROBLEMS, ishigami
from scipy import special, stats

import pydnet
from pydnet import NotProvableError, ProductMeasure, integrate, norms
from pydnet._support.interval import Interval
from pydnet.trace.formula.operations import OPERATIONS, power

UNIT, SQUARE = ProductMeasure.uniform(0, 1), ProductMeasure.uniform(0, [1, 1])
EXACT = {
    **{name: getattr(mpmath, name) for name in ("exp", "log", "sin", "cos")},
    **{f"arc{name}": getattr(mpmath, f"a{name}") for name in ("tan", "sinh", "sin")},
    "cos_sqrt": lambda x: mpmath.hyp0f1(0.5, -x / 4),
    "expit": mpmath.sigmoid,
    "softplus": lambda x: mpmath.log1p(mpmath.exp(x)),
    "ndtr": mpmath.ncdf,
}


@pytest.mark.parametrize("name", [*EXACT, *map(Fraction, (3, -2, 0.5, -0.3, 7.5))])
@given(start=st.floats(-9, 9), length=st.sampled_from([0, 0.01, 1, 7]), share=st.floats(0, 1))
def test_each_operation_encloses_its_taylor_series(name, start, length, share):
    operation = OPERATIONS.get(name) or power(name)
    if name == "arcsin":
        start, length = start / 20, length / 20
    elif name == "cos_sqrt" or (operation.domain[0] == 0 and name != 3):
        start = (abs(start) + 0.1) if name != -2 or start > 0 else start - length - 0.1
    x = Interval(start, start + length)
    with mpmath.workdps(30):
        function = EXACT.get(name) or (
            lambda t: t ** (mpmath.mpf(name.numerator) / name.denominator)
        )
        exact = mpmath.taylor(function, min(start + share * length, start + length), 9)
    found = operation.taylor(x, 9)
    assert all(lo - 1e-22 <= c <= hi + 1e-22 for lo, c, hi in zip(found.lo, exact, found.hi))
    assert operation.value(x).lo - 1e-22 <= exact[0] <= operation.value(x).hi + 1e-22
    if operation.amplitude:
        assert abs(exact[9]) * math.factorial(9) <= operation.amplitude(x).upper
    elif operation.total:
        assert sum(abs(c) * 9.0**k for k, c in enumerate(exact) if k) <= operation.total(9.0)
    elif operation.degree > 9:
        assert abs(exact[9]) <= found[6].magnitude / operation.radius(x, 6).lo ** 3 + 1e-22


@pytest.mark.parametrize("name", [name for name in OPERATIONS if name not in EXACT])
def test_a_rough_operation_claims_no_bend_across_its_kink_or_jump(name):
    operation = OPERATIONS[name]
    assert operation.rough and operation.taylor(Interval(-0.1, 0.1), 2)[2].magnitude == math.inf
    t = np.array([0.2, 0.3])
    rise = np.diff(operation.value(Interval(t)).lo)[0] / 0.1
    slope = operation.taylor(Interval(*t), 2)[1]
    assert slope.lo - 1e-9 <= rise <= slope.hi + 1e-9


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (30, 60, 90))]
)
def test_random_formulas(first):
    assert [fuzz_proofs.check(seed) for seed in range(first, first + 30)].count("proved") >= 12


TARGETS = {
    "exponential": 1e-7,
    "oscillatory": 5e-5,
    "corner peak": 1e-6,
    "product peak": 1e-6,
    "diffusion": 2e-6,
    "wing weight": 1e-4,
    "Ishigami": 1e-3,
    "borehole": 2,
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.slow
def test_the_well_known_problems(name):
    f, measure, mean = PROBLEMS[name].f, PROBLEMS[name].measure, PROBLEMS[name].mean
    digit = 10.0 ** -len(mean.partition(".")[2])
    sure = integrate(f, measure, n=2**14, prove="deterministic")
    assert (
        abs(sure.estimate - float(mean)) - digit <= sure.bound <= TARGETS[name] * abs(float(mean))
    )
    many = integrate(f, measure, n=2**14, prove="probabilistic", replicates=48, rng=0)
    assert 0.7 < many.rmse_bound / many.standard_error < (1000 if name == "borehole" else 10)


def circuit(x):
    first, second, feedback, load, emitter, gain = x.T
    base, total = 12 * second / (first + second), gain * (emitter + 9) + feedback
    return ((base + 0.74 + 0.74 * feedback / load) * (total - feedback) + 11.35 * feedback) / total


def root_of_a_path(z):
    return np.sqrt(np.exp(np.cumsum(0.05 * z, axis=1)).mean(axis=1))


@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (circuit, [50, 25, 0.5, 1.2, 0.25, 50], [150, 70, 3, 2.5, 1.2, 300]),
        (root_of_a_path, -3, np.full(12, 3)),
    ],
)
def test_other_models_get_a_bound_worth_having(f, a, b):
    found = integrate(f, ProductMeasure.uniform(a, b), n=2**10, prove=True, replicates=32, rng=0)
    assert 1 < found.rmse_bound / found.standard_error < 1000


def test_a_bell_under_normal_laws():
    def bell(z):
        return np.exp(-(z**2).sum(axis=1))

    found = integrate(bell, [stats.norm()] * 3, n=2**12, prove="deterministic")
    assert abs(found.estimate - 3**-1.5) <= found.bound < 0.01


def test_the_first_example():
    beta = 1 / np.arange(1, 51) ** 2
    found = integrate(lambda x: np.exp(x @ beta), [stats.beta(2, 5)] * 50, atol=1e-5, prove=True)
    assert abs(found.estimate - special.hyp1f1(2, 7, beta).prod()) <= found.bound <= 1e-5
    assert found.evaluations <= 2**17 and found.guarantee == "deterministic"


@pytest.mark.parametrize("s", [1, 2])
@pytest.mark.parametrize("width", [1e-4, 1e-9, 1e-15])
def test_a_spike_that_no_node_sees(s, width):
    def f(x):
        return x[:, 0] + np.exp(-(((x.mean(axis=1) - 0.500123) / width) ** 2)) / width

    try:
        found = integrate(f, ProductMeasure.uniform(0, np.ones(s)), n=64, prove="deterministic")
    except NotProvableError:
        return
    assert found.bound >= abs(found.estimate - 0.5 - math.sqrt(math.pi) * s) > 1


def test_an_oscillation_that_the_nodes_alias():
    found = integrate(
        lambda x: np.cos(2 * np.pi * 2**21 * x[:, 0]), UNIT, pydnet.sobol(1).net(10), prove=True
    )
    assert found.bound >= found.estimate > 0.99


def test_the_rounding_of_f_is_counted():
    found = integrate(lambda x: (1e7 + 0.25 + x[:, 0] * 1e-10) - 1e7, UNIT, n=2**10, prove=True)
    assert 4e-11 < abs(found.estimate - (0.25 + 5e-11)) <= found.bound < 1e-9


def test_values_of_another_function_are_refused():
    weights, norm = norms.derive(lambda x: x[:, 0] ** 2, UNIT)
    with pytest.raises(NotProvableError, match="recorded formula gives"):
        integrate(lambda x: x[:, 0] ** 2 + (x[:, 0] > 0.999), UNIT, weights=weights, norm=norm)
    run = pydnet.Run(UNIT, n=8, weights=weights, norm=norm)
    with pytest.raises(NotProvableError):
        run.tell(batch := run.ask(), batch.x[:, 0])
    with pytest.raises(ValueError, match="derived for"):
        pydnet.error_bound(pydnet.sobol(1), weights, ProductMeasure.uniform(0, 2), n=8)


def keister(z):
    return np.pi**3 * np.cos(np.linalg.norm(z, axis=1) / np.sqrt(2))


ROWS = np.array([[1, 0.5], [-0.3, 1], [0.7, -0.2], [0.1, 0.4]])


def likelihood(z):
    eta = z @ ROWS.T
    return np.exp((np.array([1, 0, 1, 1]) * eta - np.logaddexp(0, eta)).sum(axis=1))


def hermite(f):
    t, shares = special.roots_hermitenorm(100)
    z = np.stack(np.meshgrid(t, t), -1).reshape(-1, 2)
    return np.outer(shares, shares).ravel() @ f(z) / (2 * np.pi)


@pytest.mark.parametrize(
    ("f", "laws", "exact", "atol"),
    [
        (lambda z: np.exp(z @ [0.5, 0.25]), [stats.norm()] * 2, math.exp(0.15625), 1e-3),
        (keister, [stats.norm()] * 6, -2.3273037292979386, 0.5),
        (likelihood, [stats.norm()] * 2, hermite(likelihood), 1e-3),
        (lambda z: special.ndtr(z.sum(axis=1)), [stats.t(5)] * 2, 0.5, 1e-2),
        (lambda z: 1 / (1 + z.sum(axis=1)), [stats.expon()] * 2, 1 - np.e * special.exp1(1), 1e-2),
        (lambda z: np.sqrt(z[:, 0]) * z[:, 1] ** 2, [stats.uniform(), stats.poisson(2)], 4, 2e-2),
        (
            lambda z: np.log(z[:, 0] + 1) * np.sin(z[:, 1]),
            [stats.bernoulli(0.3), stats.t(3)],
            0,
            1e-2,
        ),
    ],
)
@pytest.mark.slow
def test_unbounded_and_rough_marginals(f, laws, exact, atol):
    found = integrate(f, ProductMeasure(laws), atol=atol, prove=True, rng=0)
    assert found.converged and found.guarantee and abs(found.estimate - exact) <= atol


@pytest.mark.parametrize(
    ("f", "law"),
    [
        (lambda z: np.exp(z[:, 0] ** 2), stats.norm()),
        (lambda z: np.exp(z[:, 0]), stats.t(30)),
        (lambda z: z[:, 0], stats.cauchy()),
        (lambda z: np.exp(1.01 * z[:, 0]), stats.expon()),
    ],
)
def test_an_integral_that_does_not_exist_is_not_proved(f, law):
    with pytest.raises(NotProvableError):
        integrate(f, ProductMeasure([law]), n=64, prove=True)


def waves(x):
    return np.stack([np.cos(x[:, 0] + x[:, 1]), 10 + np.exp(x[:, 0] * x[:, 1])], axis=1)


WAVES = [2 * math.cos(1) - math.cos(2) - 1, 10 + special.expi(1) - np.euler_gamma]


@pytest.mark.parametrize("kind", ["deterministic", "probabilistic"])
@pytest.mark.parametrize("rule", [None, pydnet.sobol(2)])
@pytest.mark.parametrize("goal", [{"atol": 1e-5}, {"rtol": 1e-4}])
def test_each_kind_meets_each_tolerance(kind, rule, goal):
    found = integrate(waves, SQUARE, rule, prove=kind, rng=0, **goal)
    low, high = found.chebyshev_interval or (
        found.estimate - found.bound,
        found.estimate + found.bound,
    )
    assert np.all((low <= WAVES) & (high >= WAVES)) and found.replicates == 1
    assert found.guarantee == kind or kind == "probabilistic" and found.guarantee
    assert np.all(high - low <= 2 * goal.get("atol", 1e-4 * WAVES[0]))


def test_tolerances_that_cannot_be_proved():
    with pytest.raises(pydnet.UnreachableToleranceError):
        integrate(waves, SQUARE, atol=1e-9, prove=True, max_n=2**6)
    with pytest.raises(ValueError, match="give atol"):
        integrate(lambda x: x[:, 0] - x[:, 1], SQUARE, rtol=1e-3, prove=True)


def test_derived_weights_travel(tmp_path):
    measure = PROBLEMS["Ishigami"].measure
    weights, norm = norms.derive(ishigami, measure)
    rule, twin = pydnet.cbc(8, weights), pickle.loads(pickle.dumps(weights))
    options = {"weights": weights, "norm": norm, "checkpoint": tmp_path / "run.h5"}
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        found = integrate(ishigami, measure, rule, executor=pool, **options)
    assert twin == weights == norms.derive(ishigami, measure).weights
    assert found.bound == pydnet.Run.load(tmp_path / "run.h5", measure).result().bound
    assert pydnet.error_bound(rule, twin).value == pytest.approx(found.bound, abs=1e-12)
    with pytest.raises(ValueError, match="another f"):
        other = norms.derive(np.sin, measure).weights
        integrate(np.sin, measure, rule, **options | {"weights": other})
