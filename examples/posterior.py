"""The posterior mean of a logistic regression: a ratio of integrals under the prior."""

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

import pydnet

dose = np.linspace(-1, 1, 12)
response = np.array([0, 0, 0, 1, 0, 0, 1, 1, 0, 1, 1, 1])


def weighted(theta: NDArray) -> NDArray:
    """The likelihood, and its products with the intercept and the slope."""
    p = special.expit(theta[:, :1] + theta[:, 1:] * dose)
    likelihood = np.where(response, p, 1 - p).prod(axis=1, keepdims=True)
    return np.hstack([likelihood, likelihood * theta])


prior = [stats.norm(0, 2)] * 2
result = pydnet.integrate(weighted, prior, of=lambda m: m[1:] / m[0], atol=1e-4, rng=0)
print(result)

# An independent check: Gauss-Hermite quadrature.
z, w = special.roots_hermitenorm(120)
sums = np.outer(w, w).ravel() @ weighted(2 * np.dstack(np.meshgrid(z, z)).reshape(-1, 2))
assert np.abs(result.estimate - sums[1:] / sums[0]).max() < 2e-4
