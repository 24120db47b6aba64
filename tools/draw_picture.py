"""Draw docs/overview.png, the picture in the README."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from scipy import special, stats

import pydnet
from pydnet import plot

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
figure.savefig(Path(__file__).resolve().parent.parent / "docs/overview.png", dpi=90)
