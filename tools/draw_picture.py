"""Draw the pictures of the README and the manual."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from numpy.typing import NDArray
from scipy import special, stats

import pydnet
from pydnet import plot

DOCS = Path(__file__).resolve().parent.parent / "docs"

figure, axes = pyplot.subplots(
    1, 3, figsize=(12, 3.9), layout="constrained", width_ratios=(1, 1, 1.4)
)
rough = pydnet.Marginal.from_histogram([3, 1, 0, 4], [0, 1, 2, 3, 4])
pair = pydnet.ProductMeasure([stats.beta(2, 5), rough])
plot.projections(pydnet.sobol(2).net(7), measure=pair, intervals=(3, 3), ax=axes[:2])

beta = 1 / np.arange(1, 51) ** 2
measure = pydnet.ProductMeasure([stats.beta(2, 5)] * 50)
weights, norm = pydnet.norms.derive(lambda x: np.exp(x @ beta), measure)
plot.convergence(
    lambda x: np.exp(x @ beta),
    measure,
    lambda m: pydnet.cbc(m, weights, distinct=True),
    m=range(8, 19),
    exact=special.hyp1f1(2, 7, beta).prod(),
    weights=weights,
    norm=norm,
    ax=axes[2],
).set_title("the example, in 50 dimensions")
figure.savefig(DOCS / "overview.png", dpi=90)

thickness, layers = 1 / np.arange(1, 21) ** 2, [stats.uniform(0.5, 1)] * 20


def flow(x: NDArray) -> NDArray:
    """The tutorial's integrand."""
    return 1 / (1 + (x * thickness).sum(axis=1))


plot.sensitivity(pydnet.sensitivity(flow, layers, atol=1e-3, rng=0))
pyplot.savefig(DOCS / "indices.png", dpi=80)
weights, norm = pydnet.norms.derive(flow, layers)
sequence = pydnet.sequence_search(14, weights, figure="digit", rng=0)
exact = pydnet.integrate(flow, layers, atol=1e-9, prove=True).estimate
plot.convergence(flow, layers, sequence, m=range(8, 15), exact=exact, weights=weights, norm=norm)
pyplot.savefig(DOCS / "convergence.png", dpi=80)

inputs = {"load": stats.gumbel_r(30, 4), "strength": stats.lognorm(0.1, scale=100)}
plot.nodes(lambda x: x[:, 0] > x[:, 1], inputs, rtol=0.05, rng=0)
pyplot.savefig(DOCS / "nodes.png", dpi=80)
assets = pydnet.Gaussian(0, 0.02 + 0.02 * np.eye(10)).map(np.exp)
plot.distribution(pydnet.quantile(lambda p: p.sum(axis=1), assets, [0.5, 0.99], rtol=2e-3, rng=0))
pyplot.savefig(DOCS / "distribution.png", dpi=80)
