"""A diffusion equation with a random coefficient, and a lattice built for its analytic weights.

-(a u')' = 1 on (0, 1), with u(0) = u(1) = 0 and a(t, x) = 1 + sum_j x_j sin(j pi t) / (2 j^3). The
x_j are independent and uniform on [-1/2, 1/2]. We want the mean of G, the integral of u over t.

With b_j = 1 / (2 j^3 a_min), differentiating the weak form gives, for each multi-index v,
|d^v u|_V <= |v|! b^v |1|_V* / a_min, where |u|_V is the L2 norm of u'. The functionals of G and of
the right-hand side both have the squared norm 1/12. So Gamma_l = l!, and the norm is
1 / (12 a_min). The same holds for the finite elements below.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

import pydnet

s, cells = 40, 64
j, t = np.arange(1, s + 1), (np.arange(cells) + 0.5) / cells
modes = np.sin(np.pi * np.outer(j, t)) / (2 * j[:, None] ** 3)
a_min = 1 - np.abs(modes).sum(axis=0).max() / 2


def quantity(x: NDArray) -> NDArray:
    """G for linear elements, in closed form: the flux a u' is a constant less t."""
    m0, m1, m2 = (1 / (1 + x @ modes) @ np.vander(t, 3, increasing=True) / cells).T
    return m2 - m1**2 / m0


def by_solving(x: NDArray) -> float:
    """G from the stiffness matrix."""
    a = 1 + x @ modes
    bands = cells * np.array([-a[:-1], a[:-1] + a[1:]])
    return float(linalg.solveh_banded(bands, np.full(cells - 1, 1 / cells)).sum() / cells)


measure = pydnet.ProductMeasure.uniform(np.full(s, -0.5), 0.5)
weights, norm = pydnet.AnalyticWeights(math.factorial, 1 / (2 * j**3 * a_min)), 1 / (12 * a_min)
rule = pydnet.cbc(14, weights, measure, interlacing=2)
result = pydnet.integrate(quantity, measure, rule, weights=weights, norm=norm)
print(result)

# An independent check: another solver, and plain Monte Carlo with antithetic pairs.
samples = np.random.default_rng(0).uniform(-0.5, 0.5, (5000, s))
pairs = np.array([by_solving(x) + by_solving(-x) for x in samples]) / 2
error = pairs.std() / len(pairs) ** 0.5
print(f"Monte Carlo: {pairs.mean():.7f}, standard error {error:.1e}")
assert abs(result.estimate - pairs.mean()) < 4 * error
assert result.bound is not None and result.bound < 1e-8
