"""`pydnet run`, and the sheets that the command reads."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import pydnet
from pydnet.cli import specs, value_files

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
        ("nan\n1\n", "line 1, cell 1"),
        ("nan\n1\n2\n", "3 rows"),
        ("1.5,2\n3\n", "line 2, cell 2"),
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
        "1;0,5;2,5E-01",
        "1\n5,0E-01\n2,5E-01\n",
        "gamma,j\n1,1\n0.5,2\n0.25,3\n",
        "j,gamma\n3,0.25\n1,1\n2,0.5\n",
        "input,j,gamma\nload,1,1\nwidth,2,0.5\nheight,3,0.25\n",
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
        ("1;0,5;0.25", "decimal mark"),
        ("j,gamma\n1,\n2,\n3,\n", "weights is empty"),
        ("5,1.0\n7,0.5\n", "two columns"),
        ("gamma\n", "no numbers"),
        ('{"type": "factorial", "Power": 2, "gamma": [1]}', "'Power' means nothing"),
        ('{"type": "product", "Gamma": [2], "gamma": [1]}', "'Gamma' means nothing"),
        ('{"type": "product", "gamma": [2], "gamma": [1]}', "appears twice"),
    ],
)
def test_no_cell_or_key_is_dropped(text, message):
    with pytest.raises(ValueError, match=message):
        specs.weights_in("w", text, None)


NODES, VALUES = np.arange(8).reshape(4, 2) / 7 + 0.1, [0.1234, 0.2345, 1.4e-105, 1]


def values(text, **known):
    expected = value_files.Expected(NODES, ["a", "b"], None, False)._replace(**known)
    return value_files.values_in(text, expected)


@pytest.mark.parametrize(
    "text",
    [
        ",0\n0,0.1234\n1,0.2345\n2,1.4e-105\n3,1.0\n",
        "0\n0.1234\n0.2345\n1.4e-105\n1.0\n",
        '"","x"\n"1",0.1234\n"2",0.2345\n"3",1.4e-105\n"4",1\n',
        '"x"\n"1" 0.1234\n"2" 0.2345\n"3" 1.4e-105\n"4" 1\n',
        "y,id\n1,4\n0.1234,1\n1.4e-105,3\n0.2345,2\n",
        "2 0.2345\n4 1\n1 0.1234\n3 1.4-105\n",
        "job;y\nrun_10;1,4E-105\nrun_8;0,1234\nrun_9;0,2345\nrun_11;1\n",
        "error\n0,1234\n0,2345\n1,4E-105\nTrue\n",
        "Results of 3 May\n\ny\n12.34%\n2.345D-01\n1.4-105\nTRUE\n\n",
        "%eval_id interface x1 x2 response_fn_1\n"
        + "".join(
            f"{k + 5} NO_ID {x[0]:.6g} {x[1]:.6g} {y}\n"
            for k, (x, y) in enumerate(zip(NODES, VALUES))
        ),
        "b,y,a\n"
        + "".join(f"{x[1]:.5f},{y},{x[0]:.5f}\n" for x, y in zip(NODES[::-1], VALUES[::-1])),
    ],
)
def test_values_as_people_save_them(text):
    assert values(text).values.tolist() == pytest.approx(VALUES, rel=1e-15, abs=0)


def test_what_a_header_or_an_earlier_batch_settles():
    text = "0,1234\n0,2345\n0,3456\n0,4567\n"
    with pytest.raises(ValueError, match="line 1: 0,1234 may be one number"):
        values(text)
    for known in ({"width": 1}, {"decimal": ","}):
        assert values(text, **known).values.mean() == pytest.approx(0.29005)
    assert values(f"y\n{text}").values.mean() == pytest.approx(0.29005)
    both = values(f"mean,error\n{text}")
    assert both.values[0].tolist() == [0, 1234] and both.names == ("mean", "error")
    assert values(f"mean,error\n{text}", columns=["error"]).values[0] == 1234
    assert values("0,1\n1,1\n0,0\n1,0\n").values.shape == (4, 2)
    assert np.isnan(values('y\n1\n""\n#N/A\nfailed\n', lenient=True).values).tolist() == [
        0,
        1,
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,y\n1,0.5\n2,0.5\n2,0.5\n4,0.5\n", "each once"),
        ("a,b,y\n" + "9.0,9.0,1\n" * 4, "not the nodes of this batch"),
        ("y\n1\n2\nNA\n4\n", "line 4, cell 1.*--keep-good"),
        ("1\n2\n3\n4\n5\n", "5 rows of values for 4 nodes"),
        ("1\n2\n3 kg\n4\n", "line 3"),
    ],
)
def test_values_that_cannot_be_read(text, message):
    with pytest.raises(ValueError, match=message):
        values(text)


def test_names_head_the_nodes_and_align_the_outputs(run, tmp_path):
    run("run start run.h5 --measure load=norm --measure=-cmd=uniform -n 4 --replicates 2 --seed 1")
    for text in ("a,b\n" + "0.5,2\n1.5,3\n" * 2, "b,a\n" + "2,0.5\n3,1.5\n" * 2):
        name = run("run ask run.h5 -n 4 -o x.csv --ids").strip()
        (tmp_path / "y.csv").write_text(text)
        run(f"run tell run.h5 {name} y.csv")
    assert (tmp_path / "x.csv").read_text().startswith("id,load,'-cmd\n1,")
    result = json.loads(run("run status run.h5 --json"))
    assert (result["estimate"], result["outputs"]) == ([1, 2.5], ["a", "b"])


def test_quantiles_and_indices_through_files(run, tmp_path):
    run(
        "run start run.h5 --measure norm --measure beta:2,5 --quantile 0.1,0.5 --atol 0.02 --seed 1"
    )
    expected = pydnet.quantile(f, MEASURE, [0.1, 0.5], atol=0.02, rng=1)
    assert work(run, "csv")["estimate"] == expected.estimate.tolist()
    (tmp_path / "run.h5").unlink()
    run("run start run.h5 --measure norm --measure beta:2,5 --sensitivity --second -n 256 --seed 1")
    expected = pydnet.sensitivity(f, MEASURE, n=256, second=True, rng=1)
    assert work(run, "csv")["second"] == expected.second.tolist()


def test_estimated_weights_give_no_bound_in_the_command(run, tmp_path):
    (tmp_path / "w").write_text(json.dumps(pydnet.ProductWeights([1]).as_estimate().describe()))
    found = json.loads(run("bound sobol:1 -n 8 -w w --json"))
    assert found["bound"] is None and found["estimated_bound"] > 0


def test_a_promised_range_gives_a_proved_interval(run, tmp_path):
    run("run start p.h5 --measure norm -s 2 --within 0,1 --atol 0.02 --seed 1")
    while name := run("run ask p.h5 -o x.npy").strip():
        np.savetxt(tmp_path / "y", np.load(tmp_path / "x.npy").min(axis=1) > 0, "%d")
        run(f"run tell p.h5 {name} y")
    low, high = json.loads(run("run status p.h5 --json"))["proved_interval"]
    assert high - 0.04 <= low <= 0.25 <= high
