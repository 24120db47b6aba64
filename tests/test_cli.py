import io
import json
import re
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy import stats

import pydnet
from pydnet.cli import specs

GAMMA = np.arange(1.0, 5) ** -2


@pytest.mark.parametrize("command", ["", "construct", "points", "bound", "info", "convert", "run"])
def test_the_examples_in_the_help_run(run, command):
    examples = re.findall(r"^  pydnet (.*)$", run(f"{command} --help"), re.MULTILINE)
    assert len(examples) >= 2
    for example in examples:
        run(example)


def test_construct_bound_info_and_convert(run, tmp_path):
    weights, measure = pydnet.ProductWeights(GAMMA), pydnet.ProductMeasure([stats.beta(2, 5)] * 4)
    rule = pydnet.cbc(8, weights)
    built = json.loads(run("construct -m 8 -s 4 -w product:j^-2 -o rule.h5 --json"))
    assert pydnet.load("rule.h5") == rule and built["merit"] == pydnet.merit(rule, weights)
    (tmp_path / "w.json").write_text(json.dumps(built["weights"]))
    found = json.loads(run("bound rule.h5 -w w.json --measure beta:2,5 --norm 2 --json"))
    assert found["bound"] == pytest.approx(2 * pydnet.error_bound(rule, weights, measure).value)
    assert found["rmse_bound"] == pytest.approx(
        2 * pydnet.bounds.rmse(rule, weights, measure), rel=0.04
    )
    assert json.loads(run("info rule.h5 --t-value --json"))["t_value"] == rule.t_value()
    assert run("convert rule.h5 -") == run("construct -m 8 -s 4 -w product:j^-2")
    run("convert rule.h5 rule.dnet")
    assert np.array_equal(pydnet.load("rule.dnet").points(), rule.points())


def read_hdf5(name):
    with h5py.File(name) as file:
        return file["points"][()]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("x.txt", np.loadtxt),
        ("x.csv", lambda name: np.loadtxt(name, delimiter=",")),
        ("x.npy", np.load),
        ("x.h5", read_hdf5),
    ],
)
def test_points_in_several_blocks(run, name, read):
    run(f"points sobol:40 -n 4000 --start 2^20 --order gray --randomize owen --seed 3 -o {name}")
    assert np.array_equal(
        read(name), pydnet.sobol(40).randomize(rng=3).points(4000, start=2**20, order="gray")
    )


def test_points_on_standard_output(run):
    assert json.loads(run("points sobol:2 -m 1 --integers --json")) == [[0, 0], [1, 1]]
    nodes = np.loadtxt(io.StringIO(run("points sobol:1 -n 2 --measure norm")))
    assert nodes == pytest.approx(stats.norm.ppf([0.25, 0.75]))


@pytest.mark.parametrize("format", ["text", "npy"])
def test_a_closed_pipe_ends_it_quietly(format):
    command = [
        sys.executable,
        "-m",
        "pydnet",
        "points",
        "sobol:5",
        "-n",
        "2^50",
        "--format",
        format,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(1000)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("product:j^-2", pydnet.ProductWeights(GAMMA)),
        ("PRODUCT:3*0.5^j", pydnet.ProductWeights([1.5, 0.75, 0.375, 0.1875])),
        ("product:0.1", pydnet.ProductWeights([0.1] * 4)),
        ("order:1,0.5", pydnet.OrderWeights([1, 0.5], 4)),
        ("pod:factorial^2:j**-2", pydnet.PODWeights.factorial(GAMMA, 2)),
        ("pod:1,2:4,3,2,1", pydnet.PODWeights([1, 2], [4, 3, 2, 1])),
    ],
)
def test_weights(text, weights):
    assert (
        specs.weights_of(text, 4)
        == weights
        == specs.weights_in("w", json.dumps(weights.describe()), 4)
    )


def test_a_decimal_comma_is_not_taken_for_two_weights():
    assert specs.weights_in("w", "1\n0,5\n0,25\n", 3) == pydnet.ProductWeights([1, 0.5, 0.25])
    with pytest.raises(ValueError, match="line 1: 0,5 may be one number with a decimal comma"):
        specs.weights_in("w", "0,5\n0,25\n", 2)
    assert specs.weights_in("w", "1,0.5,2", 3) == pydnet.ProductWeights([1, 0.5, 2])


def test_a_file_of_weights(tmp_path):
    (tmp_path / "w").write_text("# gamma\r\n1\t0.5\r\n\r\n2.5E-1 # last\r\n", "utf-16")
    assert specs.weights_of(str(tmp_path / "w"), None) == pydnet.ProductWeights([1, 0.5, 0.25])


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("points missing.txt", 1, "missing.txt: No such file"),
        ("points sobol:2", 1, "give -n or -m"),
        ("points sobol:2 -n x", 2, "-n"),
        ("points sobol:30000 -n 1", 1, "niederreiter"),
        ("construct -m 8 -s 2 -w \"product:__import__('os')\"", 1, "must be numbers"),
        ("construct -m 8 -w product:j^-2", 1, "give -s"),
        ("construct -m 40 -s 2 -w product:1", 1, "m must be"),
        ("construct -m 8 -s 2 -w product:1 -o no/rule.txt", 1, "folder does not exist"),
        ("bound sobol:2 -m 4 -w product:1 --measure beta", 1, "takes the arguments a, b"),
        ("bound sobol:2 -m 4 -w product:1 --measure cauchy", 1, "infinite variance"),
        ("convert sobol:2 x.txt --randomize owen", 1, "use HDF5"),
        ("", 2, "COMMAND"),
    ],
)
def test_errors_take_one_line(run, line, status, message):
    error = run(line, status)
    assert error.startswith("pydnet: error: ") and error.count("\n") == 1 and message in error
