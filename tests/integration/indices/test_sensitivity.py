from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import pydnet
from pydnet import Box, plot, sensitivity

BOX = Box(-np.pi, [np.pi] * 3)
FIRST, TOTAL = [0.313905, 0.442411, 0], [0.557589, 0.442411, 0.243684]


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1e8, 1), (0, 1e-150)])
def test_ishigami_has_its_closed_form(shift, scale):
    calls = []

    def f(x):
        calls.append(len(x))
        return shift + scale * ishigami(x)

    found = sensitivity(f, BOX, atol=1e-3, rng=0)
    assert found.converged and found.evaluations == sum(calls) < 2**20
    assert np.allclose([found.first, found.total], [FIRST, TOTAL], 0, 1.5e-3)
    assert np.ptp(found.first_interval, axis=0).max() <= 2e-3
    assert found.variance / scale**2 == pytest.approx(13.8446, 1e-2)


def test_scipy_agrees_for_several_outputs():
    laws = [stats.norm(), stats.beta(2, 5), stats.expon()]

    def f(x):
        return np.column_stack([x[:, 0] * x[:, 1] + np.sqrt(x[:, 2]), np.sin(x.sum(axis=1))])

    peer = stats.sobol_indices(func=lambda x: f(x.T).T, n=2**15, dists=laws, rng=0)
    found = sensitivity(f, laws, atol=2e-3, rng=0)
    assert np.allclose([found.first, found.total], [peer.first_order, peer.total_order], 0, 8e-3)


def test_the_intervals_cover():
    results = [sensitivity(ishigami, BOX, n=128, rng=k) for k in range(40)]
    hits = [(x.total_interval[0] < TOTAL) & (x.total_interval[1] > TOTAL) for x in results]
    assert 0.88 < np.mean(hits) < 1


def test_an_unused_input_and_a_constant_do_not_stall():
    found = sensitivity(lambda x: x[:, 0], Box(0, [1, 1]), atol=1e-3, rng=0)
    assert found.total[1] == found.first[1] == 0 and found.evaluations < 2**16
    flat = sensitivity(lambda x: np.ones(len(x)), BOX, rng=0)
    assert not flat.total.any() and "same value" in flat.notes[-1]


def test_an_executor_and_a_checkpoint_change_no_bit(tmp_path):
    direct = sensitivity(ishigami, BOX, atol=5e-3, rng=0)
    with ThreadPoolExecutor(2) as pool:
        for atol in (5e-2, 5e-3):
            options = {"executor": pool, "checkpoint": tmp_path / "run.h5"}
            found = sensitivity(ishigami, BOX, atol=atol, rng=0, **options)
    assert found.first.tolist() == direct.first.tolist()


def test_dependent_inputs_are_refused():
    with pytest.raises(ValueError, match="independent"):
        sensitivity(ishigami, pydnet.BrownianMotion([1, 2, 3]))


def test_the_chart_shows_the_indices():
    found = sensitivity(ishigami, BOX, n=256, rng=0)
    ax = plot.sensitivity(found, names=["a", "$b", "c"])
    assert [bar.get_height() for bar in ax.patches] == [*found.first, *found.total]
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "$b", "c"]
