"""Functions of means, controls, logarithms, tolerances for each output, and the default method."""

import ctypes
import math

import numpy as np
import pytest
import scipy
from problems import TASKS
from scipy import special, stats

import pydnet
from pydnet import Box, Gaussian, ProductMeasure, integrate

SQUARE = ProductMeasure.uniform(0, [1, 1])


def weighted(x):
    likelihood = 1e-12 * np.exp(x.sum(axis=1))
    return np.column_stack([likelihood, likelihood * x[:, 0]])


def ratio(means):
    return means[1] / means[0]


def test_the_tolerance_is_that_of_the_function():
    result = integrate(weighted, [stats.norm()] * 2, of=ratio, atol=1e-2, rng=0)
    low, high = result.interval
    assert result.estimate == pytest.approx(1, abs=2e-2) and 2e-3 < high - low <= 2e-2
    assert result.replicate_means.shape == (result.replicates, 2)


def test_the_interval_of_a_function_covers():
    options = {"of": ratio, "n": 64}
    found = [integrate(weighted, SQUARE, **options, rng=k).interval for k in range(100)]
    assert 88 <= sum(low < 1 / (math.e - 1) < high for low, high in found) <= 99


@pytest.mark.parametrize("kind", ["deterministic", "probabilistic"])
def test_a_proof_is_carried_through_the_function(kind):
    result = integrate(weighted, SQUARE, of=ratio, atol=1e-5, prove=kind, rng=0)
    reach = result.bound if kind == "deterministic" else np.ptp(result.chebyshev_interval) / 2
    assert abs(result.estimate - 1 / (math.e - 1)) <= reach <= 1e-5
    assert result.guarantee == kind


@pytest.mark.parametrize(
    ("measure", "options", "exact"),
    [
        (Box(0, 1), {"log": True}, math.log(math.sqrt(math.pi) / 2 * math.erf(1))),
        (Gaussian([1], 4), {}, -5),
        (Gaussian([1], 4), {"of": lambda mean: 1 / mean}, -0.2),
        (pydnet.Mixture([Gaussian([1], 4), Box(0, 3)], [0.25, 0.75]), {}, -8),
    ],
)
def test_carried_bounds_hold_where_they_are_almost_attained(measure, options, exact):
    result = integrate(lambda x: -(x[:, 0] ** 2), measure, n=64, prove="deterministic", **options)
    assert 0.9 * result.bound < abs(result.estimate - exact) <= result.bound


def test_a_pole_of_the_function_proves_nothing():
    result = integrate(lambda x: x - 0.5, SQUARE, of=lambda m: 1 / m[0], n=64, prove=True, rng=0)
    assert result.bound in (None, math.inf) and result.notes


def test_controls_are_fitted_to_the_error_that_the_rule_leaves():
    def kink(x):
        return np.abs(x[:, 0] - x[:, 1])

    def f(x):  # plain Monte Carlo would spend the control on the smooth part
        return 2 * kink(x) + 30 * (x[:, 0] - x[:, 1]) ** 2

    def jump(x):
        return x[:, 0] + x[:, 1] < 1

    options = {"n": 2**12, "rng": 0}
    plain = integrate(lambda x: 3 * jump(x) + 9 * x[:, 0], SQUARE, **options)
    result = integrate(lambda x: 3 * jump(x) + 9 * x[:, 0], SQUARE, controls=(jump, 0.5), **options)
    assert result.control_coefficients.item() == pytest.approx(3, 0.02)  # Monte Carlo's is 0
    assert abs(result.estimate - 6) < 4 * result.standard_error < plain.standard_error / 5
    twice = integrate(f, SQUARE, controls=([kink, kink], [1 / 3, 1 / 3]), **options)
    assert twice.estimate == pytest.approx(2 / 3 + 5, abs=1e-3)


def test_a_control_with_a_wrong_mean_is_noticed():
    with pytest.warns(pydnet.ConvergenceWarning, match="control"):
        integrate(np.exp, Box(0, 1), controls=(np.square, 0.34), rng=0)


@pytest.mark.parametrize("level", [-5000, 0, 5000])
def test_logarithms_neither_overflow_nor_underflow(level):
    def f(x, shift):
        return shift + x.sum(axis=1)

    exact = level + 2 * math.log(math.e - 1)
    result = integrate(f, SQUARE, args=(level,), log=True, atol=1e-6, rng=0)
    assert result.converged and result.estimate == pytest.approx(exact, abs=2e-6)
    huge = integrate(f, Box(0, [1, 1] + [1e-100] * 8), args=(level,), log=True, atol=1e-4, rng=0)
    assert huge.estimate == pytest.approx(exact - 800 * math.log(10), abs=2e-4)


def test_the_logarithm_of_zero_is_a_value():
    def f(x):
        return np.where(x[:, 0] < 0.25, 0, -np.inf)

    assert integrate(f, SQUARE, log=True, rng=0).estimate == pytest.approx(math.log(0.25))


def test_each_output_has_its_tolerance():
    def f(x):
        return np.column_stack([x.sum(axis=1) < 1, np.exp(x[:, 0])])

    loose = integrate(f, SQUARE, atol=[1e-2, 1e-6], rng=0)
    assert np.all(np.abs(loose.estimate - [0.5, math.e - 1]) <= [2e-2, 2e-6])
    assert loose.evaluations < integrate(f, SQUARE, atol=[1e-4, 1e-2], rng=0).evaluations
    with pytest.raises(ValueError, match="atol"):
        integrate(f, SQUARE, atol=[1e-2] * 3)


@pytest.mark.parametrize("name", TASKS)
def test_the_usual_problems_meet_their_tolerances(name):
    results = [TASKS[name].solve(seed) for seed in range(3)]
    assert all(x.converged for x in results)
    assert sum(TASKS[name].missed(x.estimate) for x in results) <= 1


def test_a_tailored_rule_saves_evaluations_and_survives_a_checkpoint(tmp_path):
    b = 1 / np.arange(12, 0, -1) ** 2
    cube, exact = ProductMeasure.uniform(0, np.ones(12)), np.prod(special.exprel(b))

    def f(x):
        return np.exp((x * b).sum(axis=1))

    result = integrate(f, cube, rtol=1e-8, rng=0)
    assert "pilot" in result.method and result.estimate == pytest.approx(exact, rel=2e-8)
    assert result.evaluations * 100 < 2**24
    for rtol in (1e-3, 1e-6, 1e-8):
        resumed = integrate(f, cube, rtol=rtol, rng=0, checkpoint=tmp_path / "run.h5")
    assert (resumed.estimate, resumed.evaluations) == (result.estimate, result.evaluations)


def test_important_coordinates_are_moved_to_the_front():
    b = 0.7 ** np.arange(200, 0, -1) / 5
    result = integrate(
        lambda x: np.cos(x @ b), [stats.binom(100, 0.5, loc=-50)] * 200, atol=1e-3, rng=0
    )
    assert "order" in result.method
    assert result.estimate == pytest.approx(np.prod(np.cos(b / 2) ** 100), abs=2e-3)


@pytest.mark.parametrize("given", [{"n": 256}, {"replicates": 16}])
def test_a_call_that_gives_a_size_keeps_its_method(given):
    result = integrate(np.exp, SQUARE, rtol=1e-7, rng=0, **given)
    assert result.evaluations == 16 * result.n and result.method.startswith("16 Owen")


def test_a_probabilistic_guarantee_takes_one_large_scramble():
    promise = {"weights": pydnet.ProductWeights([1, 1]), "norm": 1.0, "atol": 1e-5, "rng": 0}
    one = integrate(lambda x: x.prod(axis=1), SQUARE, **promise)
    many = integrate(lambda x: x.prod(axis=1), SQUARE, replicates=16, **promise)
    assert one.guarantee == "probabilistic" and one.evaluations * 4 <= many.evaluations
    assert one.chebyshev_interval[0] < 0.25 < one.chebyshev_interval[1]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_compiled_function_gives_the_bits_of_its_numpy_twin(workers):
    pointer = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, pointer, ctypes.c_void_p)
    def scaled(s, x, data):
        return ctypes.cast(data, pointer)[0] * x[0] * x[s - 1]

    factor = ctypes.c_double(3)
    f = scipy.LowLevelCallable(scaled, ctypes.cast(ctypes.pointer(factor), ctypes.c_void_p))
    options = {"n": 256, "rng": 0, "workers": workers, "chunk_size": 100}
    twin = integrate(lambda x: 3 * x[:, 0] * x[:, 1], SQUARE, **options)
    assert integrate(f, SQUARE, **options).interval == twin.interval
    with pytest.raises(pydnet.NotProvableError, match="compiled"):
        integrate(f, SQUARE, prove=True)
    wrong = scipy.LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(abs))
    with pytest.raises((TypeError, ValueError), match="signature"):
        integrate(wrong, SQUARE)
