"""What users stored with a release opens, and what its manual showed still runs."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from released import stored

import pydnet

FOLDER = Path(__file__).parent / "1d1ce83"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.fixture(scope="module")
def objects():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes()), stored.objects()


@pytest.mark.parametrize("name", stored.RUNS)
def test_an_interrupted_run_resumes_without_losing_a_value(name, tmp_path):
    path = shutil.copy(FOLDER / f"run-{name}.h5", tmp_path)
    result, computed = stored.integrate(name, path)
    assert 0 <= result.evaluations - computed - stored.RUNS[name][3] < 256  # a pilot's short round
    if name in (
        "default-early",
        "default-ordered",
    ):  # pilots are still to come, and may choose anew
        tolerance = {"atol": 0, "rtol": 0} | stored.RUNS[name][2]
        expected = pytest.approx(
            EXPECTED[name]["estimate"], rel=tolerance["rtol"], abs=tolerance["atol"]
        )
        assert result.converged and result.estimate == expected
    else:
        assert result.estimate == pytest.approx(EXPECTED[name]["estimate"], rel=1e-13)
        assert (result.evaluations, result.method) == tuple(
            EXPECTED[name][k] for k in ("evaluations", "method")
        )
    assert stored.integrate(name, path)[1] == 0


@pytest.mark.parametrize("name", ["default-searched", "mixture", "proved", "logarithms"])
def test_a_run_file_loads(name):
    _, measure, _, told = stored.RUNS[name]
    assert pydnet.Run.load(FOLDER / f"run-{name}.h5", measure).told == told


def test_rules(objects):
    old, new = (x["rules"] for x in objects)
    for name, rule in new.items():
        assert old[name] == rule == pydnet.load(FOLDER / f"rule-{name}.h5")


def test_weights(objects):
    old, new = (x["weights"] for x in objects)
    rule = pydnet.sobol(2).net(6).randomize(rng=0)
    for name in new:
        before, now = (pydnet.bounds.rmse(rule, *x[name]) for x in (old, new))
        assert before == pytest.approx(now, rel=1e-3)


def test_measures(objects):
    old, new = (x["measures"] for x in objects)
    for name in new:
        before, now = (pydnet.integrate(np.cos, x[name], n=32, rng=0) for x in (old, new))
        assert before.estimate == pytest.approx(now.estimate, rel=1e-12)


def test_results(objects):
    for name, result in objects[0]["results"].items():
        assert type(result) is type(objects[1]["results"][name])
        assert EXPECTED["results"][name].items() <= stored.fields(result).items()
        assert "evaluations" in repr(result)


def test_a_batch(objects):
    batch, run = objects[0]["batch"], pydnet.Run(stored.SQUARE, n=4, rng=0)
    assert np.array_equal(batch.x, run.ask().x)
    run.tell(batch, stored.smooth(batch.x))
    assert run.done


def test_the_recipes_of_the_manual():
    exec((FOLDER / "recipes.txt").read_text(), {})
    assert pydnet.measures.base.Mapped.__mro__[1] is pydnet.measures.base.Measure
