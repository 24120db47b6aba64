"""Which inputs of Ishigami's function matter: Sobol' indices with intervals, and their chart."""

import numpy as np
from matplotlib import pyplot
from numpy.typing import NDArray

import pydnet
from pydnet import plot


def ishigami(x: NDArray) -> NDArray:
    a, b, c = x.T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


found = pydnet.sensitivity(ishigami, pydnet.Box(-np.pi, [np.pi] * 3), atol=1e-3, rng=0)
print(found)
plot.sensitivity(found, names=["a", "b", "c"])
pyplot.show()

# An independent check: the variances of the terms in a alone, b alone, and a with c.
alone, second, both = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500
total = np.array([alone + both, second, both]) / (alone + second + both)
assert np.abs(found.total - total).max() < 2e-3
