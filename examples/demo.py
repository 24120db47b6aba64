"""The README's example: a proved integral in 50 coordinates, from plain NumPy code."""

import numpy as np
from scipy import special, stats

import pydnet

beta = 1 / np.arange(1, 51) ** 2
result = pydnet.integrate(
    lambda x: np.exp(x @ beta), [stats.beta(2, 5)] * 50, atol=1e-5, prove=True
)
print(result)

exact = special.hyp1f1(2, 7, beta).prod()
print(f"The integral is {exact:.13f}, so the true error is {abs(result.estimate - exact):.1e}.")
assert result.bound is not None and abs(result.estimate - exact) <= result.bound <= 1e-5
