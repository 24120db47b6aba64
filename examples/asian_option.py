"""An Asian call under normal marginals, to a tolerance, beside plain Monte Carlo.

The payoff has a kink, so no proved bound applies, and the error is estimated from replicates. The
path is built from principal components, which puts most of its variance in the first coordinates.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import pydnet

SPOT, STRIKE, RATE, VOLATILITY, STEPS = 100, 100, 0.05, 0.2, 32
TIMES = np.arange(1, STEPS + 1) / STEPS
COVARIANCE = VOLATILITY**2 * np.minimum.outer(TIMES, TIMES)
MEANS = np.log(SPOT) + (RATE - VOLATILITY**2 / 2) * TIMES  # of the log prices
_variances, _vectors = np.linalg.eigh(COVARIANCE)
FACTOR = (_vectors * np.sqrt(_variances))[:, ::-1]
MEASURE = pydnet.ProductMeasure([stats.norm()] * STEPS)


def payoffs(z: NDArray) -> NDArray:
    """The discounted payoffs on the arithmetic and on the geometric mean."""
    logs = MEANS + np.einsum("nj,ij->ni", z, FACTOR)  # unlike BLAS, the same bits in any chunk
    means = np.column_stack([np.exp(logs).mean(axis=1), np.exp(logs.mean(axis=1))])
    return np.exp(-RATE) * np.maximum(means - STRIKE, 0)


def geometric_price() -> float:
    """The geometric mean is lognormal, so its option has a closed form."""
    mean, deviation = MEANS.mean(), np.sqrt(COVARIANCE.mean())
    d = (mean - np.log(STRIKE)) / deviation
    forward = np.exp(mean + deviation**2 / 2)
    return np.exp(-RATE) * (forward * stats.norm.cdf(d + deviation) - STRIKE * stats.norm.cdf(d))


if __name__ == "__main__":
    result = pydnet.integrate(payoffs, MEASURE, atol=1e-3, confidence=0.99, rng=0)
    print(result)
    plain = payoffs(np.random.default_rng(0).standard_normal((result.evaluations, STEPS)))[:, 0]
    error = plain.std() / len(plain) ** 0.5
    print(f"geometric, exact: {geometric_price():.6f}")
    print(f"Monte Carlo with as many points: {plain.mean():.4f}, standard error {error:.2g}")
    print(f"it would need {(error / result.standard_error[0]) ** 2:,.0f} times as many")
    assert abs(result.estimate[1] - geometric_price()) < 1e-3
    assert abs(result.estimate[0] - plain.mean()) < 4 * error
