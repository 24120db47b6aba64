"""`converged=True` without a warning means that the tolerance is met, for the values f gave."""

import math
import tracemalloc
import warnings
from decimal import Decimal
from fractions import Fraction

import coverage_table
import numpy as np
import pytest
from scipy import stats

import pydnet
from pydnet import ConvergenceWarning, ProductMeasure, integrate

UNIT, Z = ProductMeasure.uniform(0, 1), ProductMeasure([stats.norm()])


def first(x):
    return x[:, 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", coverage_table.HARD)
def test_hard_integrands_seldom_miss_in_silence(name):
    assert coverage_table.outcomes(coverage_table.HARD[name], 30).silent_misses <= 3


@pytest.mark.parametrize("name", coverage_table.SMOOTH)
def test_smooth_integrands_get_no_warning(name):
    found = coverage_table.outcomes(coverage_table.SMOOTH[name], 20)
    assert found.warned == 0 and found.silent_misses <= 3


def test_smooth_integrands_stop_at_the_first_narrow_student_interval():
    def f(x):
        return np.exp(x[:, 0] / 2)

    n = integrate(f, Z, rtol=1e-4, replicates=16, rng=0).n
    means = integrate(f, Z, n=n // 2, rng=0).replicate_means
    assert stats.t.ppf(0.975, 15) * stats.sem(means) > 1e-4 * means.mean()


@pytest.mark.parametrize("rtol", [1e-2, 1e-6])
def test_replicates_that_agree_give_no_interval_of_width_zero(rtol):
    with pytest.warns(ConvergenceWarning):
        found = integrate(lambda x: x[:, 0] > 4, Z, rtol=rtol, rng=0, max_n=2**15, adapt=False)
    assert np.ptp(found.replicate_means) == 0 and not found.converged
    assert found.interval[0] < stats.norm.sf(4) < found.interval[1] and found.standard_error > 0


def test_values_that_are_all_equal():
    with pytest.warns(ConvergenceWarning, match="too few to rule out a rare event"):
        early = integrate(lambda x: x[:, 0] > 5, Z, rtol=1e-2, rng=0, max_n=1024, adapt=False)
    assert not early.converged and f"below about {3 / early.evaluations:.2g}" in str(early)
    late = integrate(lambda x: np.stack([x[:, 0], 0 * x[:, 0] + 2], 1), UNIT, rtol=1e-2, rng=0)
    assert (
        late.converged
        and late.evaluations >= 2**18
        and "output [1] had the same value" in str(late)
    )


@pytest.mark.parametrize(
    ("law", "goal"), [(stats.pareto(0.9), {"rtol": 0.5}), (stats.cauchy(), {"atol": 1})]
)
def test_a_mean_that_does_not_exist_ends_without_converging(law, goal):
    with pytest.warns(ConvergenceWarning, match="no mean"):
        found = integrate(first, ProductMeasure([law]), rng=0, **goal)
    assert not found.converged and found.evaluations <= 1.3 * 2**24


def test_a_heavy_tail_is_named_at_the_line_of_the_call():
    with pytest.warns(ConvergenceWarning, match=r"output \[1\] has a tail too heavy") as caught:
        integrate(lambda x: np.hstack([x, -np.exp(3 * x)]), Z, rng=0)
    assert [warning.filename for warning in caught] == [__file__]


def test_rtol_on_zero_ends_and_names_atol():
    line = ProductMeasure.uniform(-1, 1)
    with pytest.warns(ConvergenceWarning, match=r"output \[0\] cannot be told from zero.*atol"):
        found = integrate(lambda x: np.hstack([np.sin(x), np.cos(x)]), line, rtol=1e-3, rng=0)
    assert not found.converged and found.evaluations <= 2**24 + 2**13  # and the pilot runs
    assert integrate(np.sin, line, rtol=1e-3, atol=1e-6, rng=0).converged
    assert integrate(lambda x: np.sin(x) + 1e-7, line, rtol=1e-2, rng=0).converged


def test_an_array_that_f_fills_again_is_copied():
    out = np.empty(2)

    def f(x):
        out[:] = x[0], x[0] ** 2
        return out

    found = integrate(f, UNIT, n=256, vectorized=False, rng=0).estimate
    assert found == pytest.approx([1 / 2, 1 / 3], abs=1e-3)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.ma.masked_less(x, 0.3),
        lambda x: np.ma.log(x[..., 0] - 0.3),
        lambda x: [np.ma.masked_less(x, 0.3)],
    ],
)
def test_masked_values_are_refused(f, vectorized):
    with pytest.raises(ValueError, match="masked"):
        integrate(f, UNIT, n=64, vectorized=vectorized)


@pytest.mark.parametrize("options", [{}, {"chunk_size": 16}, {"n": 16, "replicates": 1}])
@pytest.mark.parametrize("k", [1, 3, 16])
def test_a_shape_is_not_guessed_from_a_coincidence(k, options):
    with pytest.raises(ValueError, match="points are rows"):
        integrate(lambda x: x[:, 0] ** np.arange(k)[:, None], UNIT, **options)
    cube = ProductMeasure.uniform(0, np.ones(k))
    with pytest.raises(ValueError, match="points are rows"):
        integrate(lambda x: x.sum(axis=0), cube, **options)
    found = integrate(lambda x: x ** np.arange(k), UNIT, rng=0, **options).estimate
    assert found == pytest.approx(1 / np.arange(1, k + 1), abs=0.02)


def test_wide_values_come_in_chunks_that_fit():
    slopes = np.linspace(0, 1, 30000)
    tracemalloc.start()
    found = integrate(lambda x: x * slopes, UNIT, pydnet.sobol(1).net(12), center=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.estimate == pytest.approx(slopes / 2) and peak < 2**27


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("value", [Fraction(1, 3), 10**30, Decimal("0.25")])
def test_exact_numbers_are_taken(value, vectorized):
    f = (lambda x: [value] * len(x)) if vectorized else (lambda x: value)
    found = integrate(f, UNIT, n=1e2, max_n=3e9, vectorized=vectorized)
    assert (found.estimate, found.n) == (pytest.approx(float(value)), 100)


def test_a_size_must_still_be_whole():
    for n in (10.5, math.inf):
        with pytest.raises(TypeError, match="n must be an integer"):
            integrate(first, UNIT, n=n)


def test_marginals_that_are_less_exact_than_the_interval_get_a_warning():
    rough = pydnet.Marginal.from_pdf(lambda x: (1 - x + 1e-16) ** -0.9, 0, 1)
    with pytest.warns(ConvergenceWarning, match="accurate only to"):
        integrate(first, ProductMeasure([rough]), rng=0)
    with warnings.catch_warnings(action="error"):
        integrate(first, ProductMeasure([pydnet.Marginal.from_pdf(np.exp, 0, 1)]), rng=0)


def far_density(x):
    return stats.norm.pdf(x[:, 0] - 100)


# In these seeds four or more nodes are not 0, and all are below 1e-14.
@pytest.mark.parametrize("seed", [12, 15, 116, 164, 241, 314, 339])
def test_tiny_values_at_the_foot_of_a_peak_do_not_meet_an_atol(seed):
    found = integrate(far_density, pydnet.Box([-np.inf], np.inf), atol=1e-3, rng=seed)
    assert found.converged and found.estimate == pytest.approx(1, abs=3e-3)


def test_the_foot_of_a_peak_is_named_if_there_is_no_room_to_look():
    line = pydnet.Box([-np.inf], np.inf)
    with pytest.warns(ConvergenceWarning, match="slope of a peak"):
        assert not integrate(far_density, line, atol=1e-3, max_n=256, rng=15).converged


def test_the_foot_of_a_peak_beside_an_ordinary_output_gets_a_warning():
    def both(x):
        return np.column_stack([x[:, 0], 1e-40 * np.exp(-5000 * x[:, 0]) * (x[:, 0] < 2**-8)])

    cube = pydnet.Box(0, [1])
    with pytest.warns(ConvergenceWarning, match=r"output \[1\] .* foot of a peak"):
        assert integrate(both, cube, atol=1e-2, rng=0).evaluations == 2048
    assert not integrate(both, cube, atol=[1e-2, np.inf], rng=0).notes


def test_a_constant_part_of_a_mixture_is_no_slope():
    parts = pydnet.Mixture([[stats.uniform(0, 1)], [stats.uniform(2, 1)]], [0.5, 0.5])
    found = integrate(
        lambda x: np.where(x[:, 0] < 2, 0, 1 + 1e-9 * x[:, 0]), parts, atol=0.01, rng=0
    )
    assert found.converged and found.evaluations == 4096
