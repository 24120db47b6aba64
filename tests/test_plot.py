import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import pydnet
from pydnet import plot


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_projections_before_and_after_the_measure():
    net, law = pydnet.sobol(3).net(4), stats.beta(2, 5)
    before, after = plot.projections(net, (1, 0), measure=pydnet.ProductMeasure([law] * 3))
    points = net.points(center=True)[:, [1, 0]]
    assert (
        np.array_equal(before.collections[2].get_offsets(), points)
        and "t = 0" in before.get_title()
    )
    assert np.allclose(after.collections[2].get_offsets(), law.ppf(points))
    assert [line[0, 0] for line in after.collections[0].get_segments()] == pytest.approx(
        law.ppf([0.25, 0.5, 0.75])
    )


def test_convergence_draws_the_error_below_the_bound():
    ax, sizes = pyplot.subplots()[1], 2.0 ** np.arange(2, 8)
    options = {
        "m": range(2, 8),
        "exact": 0.5,
        "weights": pydnet.ProductWeights([1]),
        "norm": 1,
        "ax": ax,
    }
    assert (
        plot.convergence(
            lambda x: x[:, 0], pydnet.ProductMeasure.uniform(0, 1), pydnet.sobol(1), **options
        )
        is ax
    )
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert curves["true error"] == pytest.approx(0.5 / sizes) and curves[
        "bound (proved)"
    ] == pytest.approx(1 / sizes)


def test_the_map_of_t_values():
    net = pydnet.niederreiter(6).net(8)
    expected = [[net.t_value({i, j}) for j in range(6)] for i in range(6)]
    assert plot.t_values(net).images[0].get_array().tolist() == expected


def test_convergence_with_analytic_weights():
    weights = pydnet.AnalyticWeights(np.exp(1.5), [1, 0.5])
    cube = pydnet.ProductMeasure.uniform(0, [1, 1])
    axes = plot.convergence(
        lambda x: np.exp(x @ [1, 0.5]),
        cube,
        lambda m: pydnet.cbc(m, weights, interlacing=2),
        m=[4, 10],
        exact=np.expm1(1) * np.expm1(0.5) * 2,
        weights=weights,
        norm=1,
    )
    bound, error = (line.get_ydata() for line in axes.lines)
    assert np.all(error <= bound) and bound[1] < bound[0] / 2**9
