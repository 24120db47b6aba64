"""An expectation under a rough density, given as a histogram with spikes and empty bins.

The bounds ask for a smooth integrand, and for nothing of the measure: the error falls almost like
1 / N, though the quantile function has jumps.
"""

import numpy as np

import pydnet

rng = np.random.default_rng(1)
counts, edges = rng.poisson(0.8, 40) ** 3, np.linspace(0, 2, 41)
beta = 1 / np.arange(1, 21) ** 3
measure = pydnet.ProductMeasure([pydnet.Marginal.from_histogram(counts, edges)] * len(beta))
weights, norm = pydnet.norms.ridge(beta, 1)  # no derivative of the cosine exceeds 1

# The characteristic function of a histogram has a closed form.
waves = np.diff(np.exp(1j * np.outer(beta, edges))) / (1j * np.outer(beta, np.diff(edges)))
exact = (waves @ counts / counts.sum()).prod().real

print(f"exact {exact:.12f}\n{'N':>8} {'error':>9} {'bound':>9}")
for m in (8, 11, 14, 17):
    rule = pydnet.cbc(m, weights, measure, figure="measure", distinct=True)
    result = pydnet.integrate(lambda x: np.cos(x @ beta), measure, rule, weights=weights, norm=norm)
    error = abs(result.estimate - exact)
    print(f"{rule.n:8} {error:9.1e} {result.bound:9.1e}")
    assert result.bound is not None and error <= result.bound
