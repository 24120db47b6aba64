"""Quantiles and the means of tails, against closed forms."""

import concurrent.futures

import numpy as np
import pytest
from hard_problems import PORTFOLIO, portfolio_quantile
from scipy import stats

import pydnet
from pydnet import Box, ConvergenceWarning, Mixture, QuantileRun, quantile

Z = stats.norm()


def total(x):
    return x.sum(axis=1)


def test_a_portfolio_in_few_evaluations():
    exact = portfolio_quantile(0.99)
    results = [quantile(total, PORTFOLIO, 0.99, rtol=2e-3, rng=seed) for seed in range(5)]
    assert max(x.evaluations for x in results) <= 65536
    assert [x.estimate for x in results] == pytest.approx([exact] * 5, rel=2e-3)


@pytest.mark.parametrize("q", [0.5, [0.001, 0.3, 0.999], 1 - 1e-7, 1e-9, [0.99, 0.999999]])
def test_a_sum_of_normals(q):
    result, z = quantile(total, [Z] * 4, q, atol=0.02, rng=0), Z.ppf(q)
    assert result.converged and result.evaluations < 2**18
    assert result.estimate == pytest.approx(2 * z, abs=0.03) and np.shape(
        result.estimate
    ) == np.shape(q)
    assert result.upper_mean == pytest.approx(2 * Z.pdf(z) / (1 - np.array(q)), abs=0.1)
    assert result.lower_mean == pytest.approx(-2 * Z.pdf(z) / q, abs=0.1)


@pytest.mark.parametrize("goal", [{"n": 64}, {"rtol": 0.01}])
def test_intervals_hold_over_many_seeds(goal):
    law, q = stats.gamma(3), np.array([0.1, 0.5, 0.95])
    results = [quantile(total, [stats.expon()] * 3, q, rng=seed, **goal) for seed in range(40)]
    for name, exact in (
        ("", law.ppf(q)),
        ("upper_mean_", 3 * stats.gamma(4).sf(law.ppf(q)) / (1 - q)),
    ):
        low, high = np.swapaxes([getattr(x, f"{name}interval") for x in results], 0, 1)
        assert np.mean((low <= exact) & (exact <= high)) >= 0.92


def test_atoms_and_ties():
    law, q = stats.poisson(3), np.array([0.03, 0.5, 0.9, 0.99999])
    result = quantile(total, [stats.poisson(1)] * 3, q, atol=0.1, rng=0)
    assert result.estimate.tolist() == law.ppf(q).tolist() == result.interval[1].tolist()
    k = np.arange(60)[:, None]
    shortfall = law.ppf(q) + law.pmf(k[:, 0]) @ np.maximum(k - law.ppf(q), 0) / (1 - q)
    assert result.upper_mean == pytest.approx(shortfall, rel=0.02)
    payoff = quantile(
        lambda z: np.maximum(total(z) - 5, 0), [Z] * 2, [0.5, 0.99999], atol=0.02, rng=0
    )
    assert payoff.estimate == pytest.approx([0, np.sqrt(2) * Z.ppf(0.99999) - 5], abs=0.03)


def test_a_jump_at_q_is_named():
    with pytest.warns(ConvergenceWarning, match="jump"):
        result = quantile(total, [stats.bernoulli(0.5)], 0.5, atol=0.1, rng=0)
    assert result.interval == (0, 1) and not result.converged


def test_too_few_values_past_the_quantile():
    with pytest.warns(ConvergenceWarning, match="too few values"):
        assert quantile(total, [Z], 1 - 1e-6, n=64, rng=0).interval[1] == np.inf


def test_a_tail_without_a_mean_is_named():
    with pytest.warns(ConvergenceWarning, match="mean may not exist"):
        result = quantile(total, [stats.cauchy()], 0.9, rng=0)
    assert result.estimate == pytest.approx(stats.cauchy.ppf(0.9), rel=1e-2)


def test_other_measures_and_outputs():
    mixed = Mixture([Z, stats.norm(10)], [0.999, 0.001])
    assert quantile(total, mixed, 0.9995, atol=0.01, rng=0).estimate == pytest.approx(10, abs=0.02)
    box = quantile(lambda x: {"a": x[:, 0], "b": -x[:, 1]}, Box(0, [2, 4]), [0.25, 0.5], rng=0)
    assert box.estimate == pytest.approx(np.array([[0.5, -3], [1, -2]]), abs=2e-3)
    assert "0.25 of b" in repr(box) and "converged" not in repr(box)
    posterior = pydnet.Posterior([Z] * 3, lambda x: -1e4 - 399 * ((x - 1) ** 2).sum(axis=1) / 2)
    credible = quantile(lambda x: x, posterior, [0.025, 0.975], atol=2e-3, rng=0)
    exact = stats.norm(399 / 400, 0.05).ppf([[0.025] * 3, [0.975] * 3])
    assert credible.estimate == pytest.approx(exact, abs=3e-3) and credible.evaluations < 2**17


def test_failed_runs_are_left_out():
    with pytest.warns(ConvergenceWarning, match="left out"):
        result = quantile(
            lambda z: np.where(z > 0, z, np.nan)[:, 0],
            [Z],
            0.5,
            atol=1e-2,
            nan_policy="omit",
            rng=0,
        )
    assert (
        result.estimate == pytest.approx(Z.ppf(0.75), abs=1e-2)
        and result.failed == result.evaluations / 2
    )


def test_the_same_bits_however_the_batches_come(tmp_path):
    options, measure = {"atol": 0.05, "rng": 0}, [Z] * 3
    expected = quantile(total, measure, 0.999, **options)
    run = QuantileRun(measure, 0.999, **options)
    while not run.done:
        run.ask(900), run.ask(77)
        run.save(tmp_path / "run.h5")
        run = QuantileRun.load(tmp_path / "run.h5", measure)
        for batch in run.pending[::-1]:
            run.tell(batch, total(batch.x))
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        pooled = quantile(total, measure, 0.999, executor=pool, chunk_size=50, **options)
    for result in (run.result(), pooled):
        assert (result.interval, result.upper_mean) == (expected.interval, expected.upper_mean)
    with pytest.raises(ValueError, match="quantiles"):
        pydnet.Run.load(tmp_path / "run.h5", measure)


@pytest.mark.parametrize("q", [0, 1, 99, [], np.nan])
def test_bad_probabilities(q):
    with pytest.raises(ValueError, match="q"):
        quantile(total, [Z], q)
