"""The probability that a steel rod breaks: a few in a million, from about ten thousand runs."""

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

import pydnet

inputs = {
    "load": stats.gumbel_r(40e3, 4e3),  # N
    "strength": stats.lognorm(0.08, scale=350),  # N / mm^2
    "diameter": stats.uniform(19.5, 1),  # mm
}


def breaks(x: NDArray) -> NDArray:
    """Whether the load is more than the rod can bear."""
    load, strength, diameter = x.T
    return load > strength * np.pi * diameter**2 / 4


result = pydnet.integrate(breaks, inputs, rtol=0.05, rng=0)
print(result)

# An independent check: the load's tail in closed form, and Gauss quadrature in the other two.
(z, z_weights), (t, t_weights) = special.roots_hermitenorm(60), special.roots_legendre(20)
capacity = 350 * np.exp(0.08 * z[:, None]) * np.pi * (20 + t / 2) ** 2 / 4
exact = z_weights @ inputs["load"].sf(capacity) @ t_weights / (2 * np.sqrt(2 * np.pi))
assert abs(result.estimate / exact - 1) < 0.08 and result.evaluations < 20_000
