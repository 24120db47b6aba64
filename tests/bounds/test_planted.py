"""The bounds of first order and the series' deviation, pinned where a fault would make them too
small."""

import math

import numpy as np
import pytest
from scipy import stats

import pydnet
from pydnet import DigitalNet, ProductMeasure, ProductWeights, bounds
from pydnet._support.interval import Interval
from pydnet.measures.moments.location_scale import at_means


def first_order(columns, sides, reaches, level_sums, gamma):
    """The formula of docs/bounds.md, subset by subset, for two coordinates."""
    net, m = DigitalNet(columns, 3), 3
    zeros = np.array([[3 - int(k).bit_length() for k in row] for row in net.integers()])
    signs = (zeros[..., None] > np.arange(m)) * 1.0 - (zeros[..., None] == np.arange(m))
    omega = (signs * np.reshape(level_sums, (2, 1))).sum(axis=2) / 2
    crowds = [2**m / len(set(x)) for x in net.integers().T.tolist()]
    total = 0
    for u in ([0], [1], [0, 1]):
        later = sum(crowds[i] * sides[i] * math.prod(reaches[j] for j in u if j != i) for i in u)
        total += math.prod(gamma[i] for i in u) * (omega[:, u].prod(axis=1).mean() + later / 2**m)
    return net, total


@pytest.mark.parametrize("columns", [[[4, 2, 1], [4, 6, 5]], [[4, 2, 6], [2, 2, 2]]])
def test_the_bounds_of_first_order_are_those_of_the_manual(columns):
    sides, gamma = np.array([3, 0.5]), [0.7, 2]
    measure, weights = ProductMeasure.uniform(1, 1 + sides), ProductWeights(gamma)
    net, free = first_order(columns, sides, sides, sides, gamma)
    aware = first_order(columns, sides, sides / 2, sides / 2, gamma)[1]
    assert bounds.measure_free(net, weights, measure) == pytest.approx(free, rel=1e-9)
    assert bounds.measure_aware(net, weights, measure) == pytest.approx(aware, rel=1e-9)
    assert bounds.trivial(weights, measure) == pytest.approx(2.1 + 1 + 2.1, rel=1e-9)


def test_the_rmse_of_one_point_is_the_deviation_of_the_product():
    weights, measure = ProductWeights([1, 2]), ProductMeasure.uniform(0, [3, 1])
    expected = math.sqrt((1 + 9 / 12) * (1 + 4 / 12) - 1)
    assert bounds.rmse(pydnet.sobol(2).net(0), weights, measure) == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize(("b", "most"), [([0.2], 1.3), ([0.7], 2.2), ([0.02, 0.9], 2.8)])
def test_the_deviation_of_a_series_holds_that_of_its_exponential(b, most):
    """One point has the variance of f itself, which is known for exp(b z)."""
    weights = pydnet.AnalyticWeights(1, b, at=np.zeros(len(b)))
    bound = bounds.rmse(pydnet.sobol(len(b)).net(0), weights, [stats.norm()] * len(b))
    square = np.dot(b, b)
    assert 1 <= bound / math.sqrt(math.exp(square) * math.expm1(square)) <= most


def test_the_deviation_of_a_series_counts_the_means_of_the_other_coordinates():
    """Many points leave only the finest levels, where the bound is nearly attained."""
    b, net = np.array([0.5, 0.9, 0.9, 0.9]), pydnet.sobol(4).net(0)
    measure = ProductMeasure([stats.uniform(-1, 2)] + [stats.bernoulli(1 - 1e-12)] * 3)
    bound = bounds.rmse(net, pydnet.AnalyticWeights(1, b, at=np.zeros(4)), measure)
    assert 1 <= bound / (math.exp(2.7) * math.sqrt(math.sinh(1) - 4 * math.sinh(0.5) ** 2)) <= 1.5


def test_the_deviation_of_a_series_counts_the_rounding_of_the_nodes():
    measure = ProductMeasure([stats.triang(0.5, 2.0**40, 2.0**-8)])
    weights = pydnet.AnalyticWeights(1, [1], at=[2.0**40 + 2.0**-9])
    assert bounds.rmse(pydnet.sobol(1).net(12), weights, measure) >= 2.0**-13


def test_the_center_of_a_moved_marginal_is_enclosed_though_it_is_no_float():
    measure = ProductMeasure([stats.expon(0, 1), stats.expon(1e9, 1 / 3)])
    model, moved = at_means(measure.laws)
    offset = Interval(model.center) * (1 / 3)
    assert moved.exact_center.lo - 1e9 < offset.lo <= offset.hi < moved.exact_center.hi - 1e9


@pytest.mark.parametrize("product", [True, False])
def test_a_series_is_taken_at_the_whole_enclosure_of_the_center(product, monkeypatch):
    def bound():
        def f(x):
            return x[:, 0] * x[:, 1] if product else np.exp(x[:, 0] * x[:, 1] / 8)

        measure = ProductMeasure([stats.triang(0.5, 1), stats.triang(0.5, 2)])
        return pydnet.integrate(
            f, measure, pydnet.sobol(2).net(8).randomize(rng=0), prove="probabilistic"
        ).rmse_bound

    before, kind = bound(), pydnet.measures.moments.location_scale.LocationScale
    monkeypatch.setattr(pydnet.trace.bounding, "WAYS", [pydnet.trace.bounding.at_mean.promise])
    before = max(before, bound())
    monkeypatch.setattr(kind, "exact_center", property(lambda x: Interval.around(x.center, 4.0)))
    assert bound() > 1.2 * before
