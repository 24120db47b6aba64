"""Indices of groups and pairs, with and without a fit, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from problems import PROBLEMS, ishigami
from scipy import stats

import pydnet
from pydnet import Box, ConvergenceWarning, SensitivityRun, sensitivity

CUBE = {name: stats.uniform(-np.pi, 2 * np.pi) for name in "abc"}
_PARTS = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, np.pi**8 * 8 / 22500])
A, B, AC = _PARTS / _PARTS.sum()
SLOPES = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


def g_function(x):
    return np.prod((np.abs(4 * x - 2) + SLOPES) / (1 + SLOPES), axis=1)


def of_product(ratios):
    """The indices of a product whose factors have these variances over their squared means."""
    whole = np.prod(1 + ratios) - 1
    return ratios / whole, ratios / (1 + ratios) * (whole + 1) / whole


def holds(interval, value):
    return np.all((interval[0] <= value) & (value <= interval[1]))


@pytest.mark.parametrize("adapt", [None, True])
def test_pairs_and_groups(adapt):
    result = sensitivity(ishigami, CUBE, atol=3e-3, second=True, adapt=adapt, rng=0)
    assert result.first == pytest.approx([A, B, 0], abs=4e-3) and result.names == ("a", "b", "c")
    assert result.total == pytest.approx([A + AC, B, AC], abs=4e-3)
    assert result.second == pytest.approx(np.array([[0, 0, AC], [0, 0, 0], [AC, 0, 0]]), abs=4e-3)
    assert result.to_pandas().loc["b", "total"] == result.total[1]
    assert result.to_pandas(second=True).loc[("a", "c"), "second"] == result.second[0, 2]
    assert "a and c" in repr(result)
    groups = {"odd": ["a", 2], "even": "b", "late": ["b", "c"]}
    grouped = sensitivity(ishigami, CUBE, atol=3e-3, groups=groups, adapt=adapt, rng=0)
    assert grouped.names == tuple(groups)
    assert grouped.first == pytest.approx([A + AC, B, B], abs=4e-3)
    assert grouped.total == pytest.approx([A + AC, B, B + AC], abs=4e-3)


@pytest.mark.parametrize("name", ["Ishigami", "wing weight", "borehole"])
def test_a_smooth_model_takes_few_evaluations(name):
    problem, rows = PROBLEMS[name], []
    fitted = sensitivity(
        lambda x: rows.append(len(x)) or problem.f(x), problem.measure, atol=1e-3, adapt=True, rng=0
    )
    plain = sensitivity(problem.f, problem.measure, atol=1e-3, rng=0)
    assert sum(rows) == fitted.evaluations <= 4096 and fitted.converged
    assert fitted.total == pytest.approx(plain.total, abs=2e-3)
    assert fitted.mean == pytest.approx(float(problem.mean), rel=1e-3)
    assert fitted.variance == pytest.approx(plain.variance, rel=1e-2)


def test_a_rough_model_loses_little():
    first, total = of_product(1 / 3 / (1 + SLOPES) ** 2)
    fitted, plain = (
        sensitivity(g_function, Box(0, [1] * 8), atol=2e-3, adapt=x, rng=0) for x in (True, None)
    )
    assert fitted.evaluations <= 1.2 * plain.evaluations
    assert fitted.first == pytest.approx(first, abs=3e-3) and fitted.total == pytest.approx(
        total, abs=3e-3
    )


@pytest.mark.parametrize(
    ("factor", "law", "ratio"),
    [
        (lambda x: x > 0.7, stats.uniform(), 0.7 / 0.3),
        (np.abs, stats.norm(), np.pi / 2 - 1),
        (np.exp, stats.norm(0, 0.5), np.expm1(0.25)),
        (lambda x: x, stats.poisson(2), 0.5),
    ],
)
def test_intervals_hold_however_poor_the_fit(factor, law, ratio):
    first, total = of_product(np.full(3, ratio))
    results = [
        sensitivity(lambda x: factor(x).prod(axis=1), [law] * 3, n=64, adapt=True, rng=k)
        for k in range(10)
    ]
    assert {x.evaluations for x in results} == {512}
    assert (
        sum(holds(x.first_interval, first) and holds(x.total_interval, total) for x in results) >= 9
    )


@pytest.mark.parametrize(
    "options", [{"n": 16, "second": True}, {"atol": 1e-3, "adapt": True}, {"atol": 0.03}]
)
def test_ask_and_tell_give_the_same_bits(options, tmp_path):
    run = SensitivityRun(CUBE, rng=0, **options)
    expected = sensitivity(ishigami, CUBE, rng=0, **options)
    while not run.done:
        run.ask(3000), run.ask(50)
        run.save(tmp_path / "run.h5")
        run = SensitivityRun.load(tmp_path / "run.h5", CUBE)
        for batch in pickle.loads(pickle.dumps(run.pending))[::-1]:
            assert len(batch) == len(batch.x)
            run.tell(batch, ishigami(batch.x))
    assert np.array_equal(run.result().total_interval, expected.total_interval)
    assert run.told == expected.evaluations


@pytest.mark.parametrize("adapt", [None, True])
def test_failed_runs(adapt):
    counts = []

    def f(x):
        failed = (1e4 * x.sum(axis=1)) % 1 < 0.01
        counts.append(failed.sum())
        return np.where(failed, np.nan, ishigami(x))

    with pytest.raises(ValueError, match="f returned nan at .*x = "):
        sensitivity(f, CUBE, adapt=adapt, rng=0)
    counts.clear()
    with pytest.warns(ConvergenceWarning, match="left out"):
        result = sensitivity(f, CUBE, adapt=adapt, atol=0.02, nan_policy="omit", rng=0)
    assert result.failed == sum(counts) > 0 and result.first == pytest.approx([A, B, 0], abs=0.03)


def test_named_outputs_and_a_diagonal_gaussian():
    measure = pydnet.Gaussian(pd.Series({"u": 1.0, "v": 0, "w": 3}), [1, 3, 0])
    result = sensitivity(
        lambda x: pd.DataFrame({"sum": x.sum(axis=1), "v": x[:, 1]}), measure, adapt=True, rng=0
    )
    assert result.to_pandas().loc[("sum", "v"), "first"] == pytest.approx(0.75)
    assert result.total[1] == pytest.approx([0, 1, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"g": ["z"]}}, "names 'z'"),
        ({"groups": {"g": []}}, "at least one"),
        ({"groups": {"g": [3]}}, "groups"),
        ({"groups": {"g": [0, 1], "h": [1]}, "second": True}, "two groups"),
    ],
)
def test_bad_groups(options, message):
    with pytest.raises(ValueError, match=message):
        sensitivity(ishigami, CUBE, **options)
