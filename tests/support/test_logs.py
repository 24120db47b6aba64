"""Sums in logarithms."""

import math

import mpmath
import numpy as np
import pytest

from pydnet._support.logs import log_power_sums, raised


@pytest.mark.parametrize("spread", [0.1, 5, 60, 3000])
def test_power_sums_are_close_above_the_exact_ones(spread):
    rng = np.random.default_rng(0)
    values = np.sort(rng.normal(0, spread, 12))
    weights = -np.sort(rng.exponential(100 * spread, 12))  # the largest values are the rarest
    weights[3] = -math.inf
    with mpmath.workdps(40):
        exact = [
            float(
                mpmath.log(sum(mpmath.exp(w + v * mpmath.mpf(x)) for w, x in zip(weights, values)))
            )
            for v in range(1, 201)
        ]
    found = log_power_sums(weights, values, 200)
    assert np.all(raised(found) >= exact) and found == pytest.approx(exact, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize(("value", "sums"), [(-math.inf, [2, 4, 8]), (math.inf, [math.inf] * 3)])
def test_power_sums_of_zero_and_infinity(value, sums):
    found = log_power_sums(np.zeros(2), np.array([math.log(2), value]), 3)
    assert np.exp(found) == pytest.approx(sums)
