"""A diffusion equation on ever finer meshes, with most of the points on the coarse ones.

-(a u')' = 1 on (0, 1), with u(0) = u(1) = 0 and log a(t) = sum_j z_j sin(j pi t) / j^2 for standard
normals z_j. We want the mean of the integral of u, without the error of any mesh.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import pydnet

j = np.arange(1, 9)[:, None]


def solved(cells: int, z: NDArray) -> NDArray:
    """The integral of u for linear elements: the flux a u' is a constant less t."""
    t = (np.arange(cells) + 0.5) / cells
    resistance = np.exp(-z @ (np.sin(np.pi * j * t) / j**2))
    m0, m1, m2 = (resistance @ np.vander(t, 3, increasing=True) / cells).T
    return m2 - m1**2 / m0


def correction(level: int, z: NDArray) -> NDArray:
    return solved(4 << level, z) - (solved(2 << level, z) if level else 0)


result = pydnet.multilevel(correction, lambda level: [stats.norm()] * 8, atol=1e-5, rng=0)
print(result)

# An independent check: one fine mesh, and SciPy's points.
z = stats.norm.ppf(stats.qmc.Sobol(8, rng=0).random_base2(17))
assert abs(result.estimate - np.mean([solved(512, part) for part in np.split(z, 16)])) < 2e-5
