"""Named inputs and outputs, and the measures and models of other libraries."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pydnet
from pydnet import ProductMeasure, integrate

Z, LEVELS = stats.norm(), np.array([[0.01], [0.4], [0.97]])


def test_a_dict_names_the_inputs_and_a_table_the_outputs():
    inputs, turns = {"b": stats.uniform(), "a": stats.norm(3)}, iter(range(10**6))
    for f, vectorized in (
        (lambda x: pd.DataFrame({"first": x[:, 0], "second": x[:, 1]}), True),
        (lambda x: {"first": x[:, 0], "second": x[:, 1]}, True),
        (lambda x: pd.Series({"first": x[0], "second": x[1]}), False),
    ):
        result = integrate(f, inputs, n=64, rng=0, vectorized=vectorized)
        assert (result.names, result.outputs) == (("b", "a"), ("first", "second"))
        assert result.estimate == pytest.approx([0.5, 3], abs=0.02) and "second" in repr(result)
    with pytest.raises(ValueError, match="columns"):
        integrate(lambda x: pd.DataFrame(x, columns=["u", "v"][:: (-1) ** next(turns)]), inputs)


def test_a_single_distribution_is_one_coordinate():
    assert integrate(lambda x: x[:, 0], stats.gamma(3), rtol=1e-3, rng=0).estimate == pytest.approx(
        3, rel=2e-3
    )


def test_names_align_a_correlation_and_must_agree_in_a_mixture():
    matrix = pd.DataFrame([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], [*"cab"], [*"cab"])
    copula = pydnet.Copula(dict.fromkeys("abc", Z), matrix)
    assert copula.names == ("a", "b", "c")
    assert integrate(lambda x: x[:, 0] * x[:, 2], copula, rng=0).estimate == pytest.approx(
        0.8, abs=0.01
    )
    with pytest.raises(ValueError, match="same names"):
        pydnet.Mixture([{"a": Z, "b": Z}, {"b": Z, "a": Z}], [0.5, 0.5])


def test_a_salib_problem_has_the_nodes_that_salib_gives_it():
    util = pytest.importorskip("SALib.util")
    kinds = {
        "unif": [1, 3],
        "norm": [1, 2],
        "lognorm": [1, 0.5],
        "logunif": [1, 9],
        "triang": [1, 5, 0.25],
    }
    kinds |= {"truncnorm": [0, 3, 1, 2], "weibull": [2, 3]}
    problem = {"num_vars": 7, "names": [*"abcdefg"], "bounds": [*kinds.values()], "dists": [*kinds]}
    points = np.tile(LEVELS, 7)
    assert ProductMeasure(problem).ppf(points) == pytest.approx(
        util.scale_samples(points.copy(), dict(problem))
    )


def test_a_salib_problem_brings_its_groups():
    problem = {"num_vars": 3, "names": [*"abc"], "bounds": [[0, 1]] * 3, "groups": ["g", "h", "g"]}
    result = pydnet.sensitivity(lambda x: x.sum(axis=1), problem, rng=0)
    assert result.names == ("g", "h") and result.first == pytest.approx([2 / 3, 1 / 3], abs=0.01)


EXPECTED = np.hstack(
    [stats.norm(1, 2).ppf(LEVELS), stats.uniform(1, 2).ppf(LEVELS), stats.poisson(3).ppf(LEVELS)]
)


def test_openturns():
    ot = pytest.importorskip("openturns")
    parts = [ot.Normal(1, 2), ot.Uniform(1, 3), ot.Poisson(3)]
    joint = ot.JointDistribution(parts)
    joint.setDescription(["E", "F", "L"])
    for given in (joint, parts):
        assert ProductMeasure(given).ppf(np.tile(LEVELS, 3)) == pytest.approx(EXPECTED)
    result = integrate(lambda x: x, joint, n=256, rng=0)
    assert result.names == ("E", "F", "L") and result.estimate == pytest.approx([1, 2, 3], abs=0.02)
    with pytest.raises(ValueError, match="Copula"):
        integrate(abs, ot.Normal([0, 0], ot.CovarianceMatrix([[1, 0.5], [0.5, 1]])))


def test_chaospy():
    cp = pytest.importorskip("chaospy")
    joint = cp.J(first := cp.Normal(1, 2), cp.Uniform(1, 3))
    assert ProductMeasure(joint).ppf(np.tile(LEVELS, 2)) == pytest.approx(EXPECTED[:, :2])
    assert integrate(lambda x: x, joint, n=256, rng=0).estimate == pytest.approx([1, 2], abs=0.02)
    with pytest.raises(ValueError, match="Copula"):
        integrate(abs, cp.J(first, cp.Normal(first, 1)))


class Model:
    """The interface of UM-Bridge."""

    def get_input_sizes(self, config):
        return [2, 1]

    def __call__(self, parameters, config):
        (a, b), (c,) = parameters
        return [[a + b], [c * config.get("factor", 1)]]


def test_a_model_of_um_bridge():
    result = integrate(Model(), pydnet.Box(0, [1, 1, 1]), args=({"factor": 4},), n=32, rng=0)
    assert result.estimate == pytest.approx([1, 2], abs=0.01)
    with pytest.raises(ValueError, match="takes 3 inputs"):
        integrate(Model(), [Z])


@pytest.mark.parametrize(
    "given",
    [
        np.eye(3),
        [0.1, 0.2],
        pd.DataFrame(np.eye(2)),
        {"a": np.ones(4)},
        stats.gaussian_kde([1, 2, 4]),
    ],
)
def test_samples_are_refused_with_the_way_in(given):
    with pytest.raises(TypeError, match=r"from_samples|Mixture\(\[Gaussian"):
        integrate(abs, given)
