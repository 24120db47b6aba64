import numpy as np
import pytest
from problems import CONTINUOUS_CALL, continuous_call, halving_paths

from pydnet import Box, ConvergenceWarning, multilevel


def cube(level):
    return Box(0, 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_continuous_asian_call_has_its_closed_form(seed):
    found = multilevel(continuous_call, halving_paths, atol=5e-3, rng=seed)
    assert found.converged and found.interval[0] < CONTINUOUS_CALL < found.interval[1]
    assert np.ptp(found.interval) <= 1e-2 and found.evaluations < 655_000
    assert found.levels[0].evaluations > found.levels[-1].evaluations
    assert f"{found.evaluations:,}" in repr(found)


@pytest.mark.parametrize("ratio", [0.65, 0.5, 0.1, -0.5])
def test_the_bias_of_a_geometric_series_is_covered(ratio):
    found = multilevel(lambda k, x: 2 * x * ratio**k, cube, atol=1e-3, max_level=30, rng=0)
    assert found.converged and abs(found.estimate.item() - 1 / (1 - ratio)) <= 1.05e-3


def test_differences_that_do_not_fall_never_converge():
    with pytest.warns(ConvergenceWarning, match="max_level"):
        assert not multilevel(lambda k, x: 1e-6 * x[:, 0], cube, atol=1e-3, rng=0).converged


def test_a_dear_level_gets_fewer_points():
    def f(level, x):
        return np.sin(99 * x.sum(axis=1)) * (level < 2)

    found = multilevel(f, [Box(0, [1] * 8)] * 4, atol=1e-2, cost=[1, 256, 1, 1], rng=0)
    assert found.levels[0].evaluations >= 8 * found.levels[1].evaluations


def test_levels_must_agree_in_shape():
    with pytest.raises(ValueError, match="level 1"):
        multilevel(lambda k, x: x, lambda k: Box(0, [1] * 2**k), atol=1e-2)


def test_tiny_values_at_the_foot_of_a_peak_are_not_trusted():
    def f(level, x):
        return 1e-40 * np.exp(-5000 * x[:, 0]) * (x[:, 0] < 2**-8) * 4.0**-level

    with pytest.warns(ConvergenceWarning, match="at level 0, .* slope of a peak"):
        assert not multilevel(f, lambda _: Box(0, [1]), atol=1e-2, max_n=128, rng=0).converged
