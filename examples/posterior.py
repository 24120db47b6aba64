"""The posterior mean and the evidence of a logistic regression."""

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

import pydnet

dose = np.linspace(-1, 1, 12)
response = np.array([0, 0, 0, 1, 0, 0, 1, 1, 0, 1, 1, 1])


def log_likelihood(theta: NDArray) -> NDArray:
    """That of each row, which holds an intercept and a slope."""
    scores = theta[:, :1] + theta[:, 1:] * dose
    return special.log_expit(np.where(response, scores, -scores)).sum(axis=1)


posterior = pydnet.Posterior([stats.norm(0, 2)] * 2, log_likelihood)
result = pydnet.integrate(lambda theta: theta, posterior, atol=1e-4, rng=0)
print(result)

# An independent check: Gauss-Hermite quadrature.
z, w = special.roots_hermitenorm(120)
grid = 2 * np.dstack(np.meshgrid(z, z)).reshape(-1, 2)
masses = np.outer(w, w).ravel() * np.exp(log_likelihood(grid)) / (2 * np.pi)
assert np.abs(result.estimate - masses @ grid / masses.sum()).max() < 2e-4
assert abs(result.log_evidence - np.log(masses.sum())) < 1e-3
