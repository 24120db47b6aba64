import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import pydnet
from pydnet import AnalyticWeights, ProductMeasure, ProductWeights, sequence_search

pytestmark = pytest.mark.filterwarnings("ignore::pydnet.RepeatedComponentsWarning")

GAMMA = 1 / np.arange(1, 51) ** 2
CUBE = ProductMeasure.uniform(0, np.ones(50))


def t_by_counting(points, m):
    """The least t for which every elementary interval of area 2^(t - m) has its share of points."""

    def even(a, b):
        cells = (points[:, 0] * 2**a).astype(int) << b | (points[:, 1] * 2**b).astype(int)
        return np.ptp(np.bincount(cells, minlength=2 ** (a + b))) == 0

    return next(t for t in range(m + 1) if all(even(a, m - t - a) for a in range(m - t + 1)))


def test_pairs_have_better_t_values_than_scipys_sobol():
    found = sequence_search(12, ProductWeights(np.ones(20)), figure="t", rng=0).points(2**12)
    ours, theirs = (
        [t_by_counting(x[:, u], 12) for u in itertools.combinations(range(20), 2)]
        for x in (found, stats.qmc.Sobol(20, scramble=False).random_base2(12))
    )
    assert max(ours) < max(theirs) and np.mean(ours) < 0.8 * np.mean(theirs)


def test_listed_projections_get_the_least_t():
    weights = pydnet.GeneralWeights({(0, 5): 1, (2, 3): 1, (1, 4): 1}, 6)
    rule = sequence_search(10, weights, figure="t", m_min=1, rng=0)
    for m, u in itertools.product((3, 10), ([0, 5], [2, 3], [1, 4])):
        assert t_by_counting(rule.points(2**m)[:, u], m) == 0


@pytest.mark.parametrize("figure", ["B", "R", "P2", "mse", "measure"])
@pytest.mark.parametrize("kind", [ProductWeights, pydnet.PODWeights.factorial])
def test_each_size_is_about_as_good_as_its_own_lattice(figure, kind):
    weights, measure = kind(GAMMA[:8]), ProductMeasure([stats.beta(2, 5)] * 8)
    rule = sequence_search(11, weights, measure, m_min=7, figure=figure, rng=0)
    for m in range(7, 12):
        nets = rule.net(m), pydnet.cbc(m, weights, measure, figure=figure)
        ours, best = (pydnet.merit(net, weights, measure, figure=figure) for net in nets)
        assert ours < 1.6 * best


@pytest.mark.parametrize(("law", "at"), [(stats.uniform(), None), (stats.norm(), 0)])
def test_higher_order_bounds_hold_and_are_near_those_of_lattices(law, at):
    b, measure = GAMMA[:12], ProductMeasure([law] * 12)
    weights, norm = AnalyticWeights(1, b, at=at), np.exp(b.sum()) if at is None else 1
    exact = np.prod(special.exprel(b)) if at is None else np.exp(b @ b / 2)
    rule = sequence_search(12, weights, measure, m_min=9, rng=1)
    for m in range(9, 13):
        ours, best = (
            pydnet.integrate(lambda x: np.exp(x @ b), measure, net, weights=weights, norm=norm)
            for net in (rule.net(m), pydnet.cbc(m, weights, measure))
        )
        assert abs(ours.estimate - exact) <= ours.bound <= 2 * best.bound


def test_the_order_of_the_coordinates_does_not_matter():
    weights = ProductWeights(GAMMA[::-1])
    rules = sequence_search(12, weights, figure="mse", rng=0), pydnet.sobol(50)
    ours, sobols = (pydnet.bounds.rmse(x.net(12), weights, CUBE) for x in rules)
    assert ours < 0.15 * sobols


@given(
    st.integers(1, 7),
    st.lists(st.sampled_from([0, 1e-300, 1e-3, 1, 1e200]), min_size=1, max_size=5),
    st.sampled_from(["B", "mse", "t", "P3"]),
    st.integers(0, 99),
)
def test_any_weights_give_a_stratified_sequence_by_the_seed(m, gamma, figure, seed):
    options = {"m_min": 2, "figure": figure, "rng": seed}
    rule = sequence_search(m, ProductWeights(gamma), **options)
    assert rule == sequence_search(m, ProductWeights(gamma), **options, workers=1)
    for n in (2, 2**m, 2**9):
        assert np.all(np.arange(n) == np.sort(rule.points(n) * n // 1, axis=0).T)


@pytest.mark.parametrize("name", ["sequence.txt", "sequence.h5"])
def test_the_command_writes_what_the_call_returns(run, name):
    line = f"construct -m 9 -s 4 -w product:j^-2 --search sequence --figure t --seed 3 -o {name}"
    assert json.loads(run(f"{line} --m-min 5 --json"))["figure"] == "t"
    expected = sequence_search(9, ProductWeights(GAMMA[:4]), m_min=5, figure="t", rng=3)
    assert np.array_equal(pydnet.load(name).points(2000), expected.points(2000))
    assert len(run(f"points {name} -n 8").splitlines()) == 8
    assert "lattices" in run(f"{line} --distinct", 1)


def test_a_guarantee_takes_a_searched_sequence_where_it_saves_points(tmp_path):
    b = GAMMA[::-1]
    promise = {"weights": ProductWeights(b), "norm": np.exp(b.sum()), "rng": 0}

    def solve(*rule, **options):
        return pydnet.integrate(lambda x: np.exp(x @ b), CUBE, *rule, **promise, **options)

    own = solve(atol=1e-4, checkpoint=tmp_path / "run.h5")
    assert "sequence_search" in own.method
    assert 4 * own.evaluations <= solve(pydnet.sobol(50), replicates=1, atol=1e-4).evaluations
    tighter = solve(atol=2e-5, checkpoint=tmp_path / "run.h5")
    low, high = tighter.chebyshev_interval
    assert low < np.prod(special.exprel(b)) < high < low + 4e-5
