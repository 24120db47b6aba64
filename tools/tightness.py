"""Print the manual's tables of how far each bound lies above what it bounds."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

import numpy as np
from problems import PROBLEMS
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


def higher_order(name: str, law: Any, power: int, at: float | None, alpha: int = 1) -> str:
    """Return a row for exp(sum x_j / j^power) in 50 coordinates, on 2^16 points of `cbc`."""
    beta = np.arange(1.0, 51) ** -power
    measure = pydnet.ProductMeasure([law] * 50, u_error=1e-13 if law.args else None)
    weights = pydnet.AnalyticWeights(math.exp(beta.sum() * (1 if at is None else at)), beta, at=at)
    rule = pydnet.cbc(16, weights, measure, interlacing=alpha)
    result = pydnet.integrate(lambda x: np.exp(x @ beta), measure, rule, weights=weights, norm=1)
    shapes = law.args or (1, 1)
    exact = special.hyp1f1(shapes[0], sum(shapes), beta).prod()
    error = abs(result.estimate - (exact if measure.is_bounded else math.exp(beta @ beta / 2)))
    scrambles = pydnet.integrate(lambda x: np.exp(x @ beta), measure, rule, replicates=100, rng=0)
    ratio = bounds.rmse(rule, weights, measure) / (10 * scrambles.standard_error)
    return f"| {name} | {result.bound:.1e} | `{result.bound_method}` | {error:.0e} | {ratio:.1f} |"


def from_code(name: str) -> str:
    """Return a row for a proof from code, with 2^14 points."""
    f, measure, began = PROBLEMS[name].f, PROBLEMS[name].measure, time.perf_counter()
    pydnet.norms.derive(f, measure)
    seconds = time.perf_counter() - began
    sure = pydnet.integrate(f, measure, n=2**14, prove="deterministic")
    many = pydnet.integrate(f, measure, n=2**14, prove="probabilistic", replicates=100, rng=0)
    assert sure.bound and many.rmse_bound
    cells = f"{many.rmse_bound / many.standard_error:.1f} | {sure.bound / abs(sure.estimate):.1e}"
    return f"| {name} | {measure.s} | {cells} | {seconds:.1f} |"


if __name__ == "__main__":
    for shape in [(1, 1), (2, 5)]:
        for size in [(10, 10), (10, 14), (50, 12)]:
            print(over_error(shape, *size))
    j = np.arange(1.0, 301)
    print(over_formula("product, j^−3", pydnet.ProductWeights(j**-3)))
    print(over_formula("product, j^−2", pydnet.ProductWeights(j**-2)))
    print(over_formula("POD, l! j^−3", pydnet.PODWeights.factorial(j**-3)))
    warnings.simplefilter("ignore", pydnet.RepeatedComponentsWarning)
    print(higher_order("uniform, on the box", stats.uniform(), 2, None))
    print(higher_order("the same with j^−3, interlaced by 3", stats.uniform(), 3, None, 3))
    print(higher_order("Beta(2, 5), at the mean", stats.beta(2, 5), 2, 2 / 7))
    print(higher_order("normal, at 0", stats.norm(), 2, 0))
    for name in PROBLEMS:
        print(from_code(name))
