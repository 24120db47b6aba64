"""`pydnet run`, and the sheets that the command reads."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import pydnet
from pydnet.cli import sheets, specs

MEASURE = pydnet.ProductMeasure([stats.norm(), stats.beta(2, 5)])
START = "run start run.h5 --measure norm --measure beta:2,5 --replicates 4 --seed 1"


def f(x):
    return np.stack([np.cos(x[:, 0]), x[:, 0] * x[:, 1] + 1], axis=1)


def work(run, suffix):
    while names := list(iter(lambda: run(f"run ask run.h5 -n 700 -o x{{}}.{suffix}").strip(), "")):
        for name in reversed(names):
            if suffix == "npy":
                np.save("y.npy", f(np.load(f"x{name}.npy")))
            else:
                x = np.loadtxt(f"x{name}.csv", delimiter=",", ndmin=2)
                np.savetxt("y.csv", f(x), delimiter=";", header="a;b", comments="")
            run(f"run tell run.h5 {name} y.{suffix}")
    return json.loads(run("run status run.h5 --json"))


@pytest.mark.parametrize("suffix", ["csv", "npy"])
def test_files_give_the_bits_of_integrate(run, suffix):
    run(f"{START} --rtol 1e-2")
    for rtol in (1e-2, 1e-3):
        run(f"run refine run.h5 --rtol {rtol}")
        found = work(run, suffix)
        expected = pydnet.integrate(f, MEASURE, rtol=rtol, replicates=4, rng=1)
        assert found["estimate"] == expected.estimate.tolist() and found["converged"]
        assert found["told"] == expected.evaluations


def test_mistakes_lose_nothing(run, tmp_path):
    run(f"{START} -n 4")
    name = run("run ask run.h5 -n 2 -o x.csv").strip()
    before = (tmp_path / "run.h5").read_bytes()
    for text, message in [
        ("1\n", "for 2 nodes"),
        ("1\n#N/A\n", "line 2, cell 1"),
        ("nan\n1\n2\n", "line 1, cell 1"),
        ("1,2\n3\n", "line 2, cell 2"),
        ("0,123456\n0,05\n", "decimal"),
    ]:
        (tmp_path / "y").write_text(text)
        assert message in run(f"run tell run.h5 {name} y", 1)
    assert "not pending" in run("run tell run.h5 0-2-2 x.csv", 1)
    assert "exists" in run(f"{START} -n 4", 1)
    assert "of their own" in run("run ask run.h5 -o run.h5", 1)
    assert (tmp_path / "run.h5").read_bytes() == before
    run(f"run ask run.h5 --again {name} -o again.csv")
    assert (tmp_path / "again.csv").read_text() == (tmp_path / "x.csv").read_text()


def test_jobs_may_tell_at_once(run, tmp_path):
    run(f"{START} -n 2")
    (tmp_path / "y").write_text("1\n2\n")
    names = [run("run ask run.h5 -n 2 -o x").strip() for _ in range(4)]
    command = [sys.executable, "-m", "pydnet", "run", "tell", "run.h5"]
    jobs = [subprocess.Popen([*command, name, "y"]) for name in names]
    assert [job.wait() for job in jobs] == [0] * 4
    assert json.loads(run("run status run.h5 --json"))["estimate"] == 1.5


@pytest.mark.parametrize(
    "text",
    [
        "1,1.0\n2,0.5\n3,0.25\n",
        "j\tgamma\r\n0\t1\r\n1\t0.5\r\n2\t0.25\r\n",
        "1;0.5;0.25;;\n",
        '"1","0.5","0.25"',
        'Weights of the model\n\n"gamma"\n"1"\n\n,,\n"0.5"\n"2.5E-1"\n,\n',
        "sep=;\n;1\n;0.5\n;0.25\n",
        "1,2,3\n1,0.5,0.25\n",
        "### my weights\n1 0.5 # the first two!\n2.5d-1\n",
        "1, 0.5,\n0.25",
    ],
)
def test_sheets_of_weights(text):
    assert specs.weights_in("w", text, None) == pydnet.ProductWeights([1, 0.5, 0.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n#DIV/0!\n0.25\n", "line 2, cell 1: '#DIV/0!'"),
        ("#N/A\n1\n0.25\n", "line 1, cell 1"),
        ("1,#NAME?\n", "line 1, cell 2"),
        ("1\n#####\n2\n", "line 2, cell 1"),
        ("1,,0.25", "line 1, cell 2: it is empty"),
        ("1,1.0\n2,\n3,0.25", "line 2, cell 2"),
        ("NaN\n1\n2", "line 1, cell 1"),
        ("0.5x\n1\n2", "line 1, cell 1"),
        ("1\nhalf\n2", "line 2, cell 1"),
        ("1;0,5;0,25", "cell 2: 0,5 has a comma"),
        ("5,1.0\n7,0.5\n", "two columns"),
        ("gamma\n", "no numbers"),
        ('{"type": "factorial", "Power": 2, "gamma": [1]}', "'Power' means nothing"),
        ('{"type": "product", "Gamma": [2], "gamma": [1]}', "'Gamma' means nothing"),
        ('{"type": "product", "gamma": [2], "gamma": [1]}', "stands twice"),
    ],
)
def test_no_cell_or_key_is_dropped(text, message):
    with pytest.raises(ValueError, match=message):
        specs.weights_in("w", text, None)


def test_whole_numbers_in_two_columns_are_values():
    assert sheets.number_table("0,1\n1,12\n") == [[0, 1], [1, 12]]


def test_estimated_weights_give_no_bound_in_the_command(run, tmp_path):
    (tmp_path / "w").write_text(json.dumps(pydnet.ProductWeights([1]).as_estimate().describe()))
    found = json.loads(run("bound sobol:1 -n 8 -w w --json"))
    assert found["bound"] is None and found["estimated_bound"] > 0
