"""Print the tables of docs/bounds.md: how far each bound lies above what it bounds."""

from __future__ import annotations

import math

import numpy as np
from scipy import special, stats

import pydnet
from pydnet import bounds
from pydnet._support.rounding import Wide


def over_error(shape: tuple[int, int], s: int, m: int) -> str:
    """Return a row for exp(sum x_j / j^2) on a Sobol' net, under a beta distribution."""
    beta, net = 1 / np.arange(1, s + 1) ** 2, pydnet.sobol(s).net(m)
    name, law = (
        (f"Beta{shape}", stats.beta(*shape)) if shape != (1, 1) else ("uniform", stats.uniform())
    )
    measure = pydnet.ProductMeasure([law] * s, u_error=1e-13)
    weights, norm = pydnet.norms.ridge(beta, math.exp(beta.sum()))
    exact = special.hyp1f1(shape[0], sum(shape), beta).prod()
    error = abs(np.exp(measure.ppf(net.points()) @ beta).mean() - exact)
    scrambles = pydnet.integrate(lambda x: np.exp(x @ beta), measure, net, replicates=1000, rng=0)
    rmse = scrambles.standard_error * math.sqrt(1000)
    chain = (bounds.dual_net, bounds.measure_free, bounds.measure_aware)
    ratios = " | ".join(f"{norm * bound(net, weights, measure) / error:.0f}" for bound in chain)
    last = norm * bounds.rmse(net, weights, measure) / rmse
    return f"| {name} | {s} | {m} | {error:.1e} | {ratios} | {rmse:.1e} | {last:.1f} |"


def over_formula(name: str, weights: pydnet.Weights) -> str:
    """Return a row for Theorem 1 with p < inf. Its heaviest terms give a lower bound."""
    net, cells = pydnet.sobol(weights.s).net(12), []
    subsets = weights.structure.heaviest(Wide(np.full(weights.s, 8.0)), 2**16)[0].tuples()
    heaviest = pydnet.GeneralWeights({u: weights[u] for u in subsets}, weights.s)
    for p in (1, 2, 8):
        upper = bounds.dual_net(net, weights, p=p)
        cells.append(f"{upper / bounds.dual_net(net, heaviest, p=p):.3g}")
    return f"| {name} | {' | '.join(cells)} |"


if __name__ == "__main__":
    for shape in [(1, 1), (2, 5)]:
        for size in [(10, 10), (10, 14), (50, 12)]:
            print(over_error(shape, *size))
    j = np.arange(1.0, 301)
    print(over_formula("product, j^−3", pydnet.ProductWeights(j**-3)))
    print(over_formula("product, j^−2", pydnet.ProductWeights(j**-2)))
    print(over_formula("POD, l! j^−3", pydnet.PODWeights.factorial(j**-3)))
