import codecs
import os

import fuzz
import numpy as np
import pytest
import qmcpy
import reference
from hypothesis import given
from hypothesis import strategies as st

import pydnet
from pydnet import FormatError, load, save

LATTICE = pydnet.PolynomialLattice(19, [1, 7, 12, 5])
WOVEN = LATTICE.interlace(2)
NET = pydnet.DigitalNet([[4, 2], [4, 6]], 3)
TEXTS = {
    "# dnet\n2 # base\n2\n4\n3\n4 2\n4 6\n": NET,
    "# dnet\n2\n2\n2\n3\n4 2\n4 6\n": NET,
    "# plattice\n2\n4\n4\n19\n1\n7\n12\n5\n": LATTICE,
    "# sobol\n1\n1 3\n1 3 1\n": pydnet.sobol(4),
    "# soboljk\n2 1 0 1\n3 2 1 1 3\n4 3 1 1 3 1\n": pydnet.sobol(4),
    "d s a m_i\n2 1 0 1\n3 2 1 1 3\n": pydnet.sobol(3),
    # The shapes that LatNet Builder writes.
    "# Parameters for a digital net\n2 # s\n2 # k\n3 # r\n# columns\n4 2\n4 6": NET,
    "# Parameters for a polynomial lattice\n4\n4\n19\n1\n7\n12\n5": LATTICE,
    "# Parameters for a polynomial lattice\n2\n2 # Interlacing\n4\n4\n19\n1\n7\n12\n5": WOVEN,
    "# Initial direction numbers\n3\n10\n1\n1 3": pydnet.sobol(3),
    "# In JK format\n3\n10\n2 1 0 1\n3 2 1 1 3": pydnet.sobol(3),
    "4\n4\n19\n1\n7\n12\n5\n": LATTICE,
}
SAVINGS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
    "comments": lambda text: text.replace("\n", " # é\n").encode("latin-1"),
    "upper case": lambda text: text.upper().encode(),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rule.txt"


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_dialect_as_people_save_it(path, saving):
    for text, rule in TEXTS.items():
        path.write_bytes(SAVINGS[saving](text))
        assert load(path) == rule, text


def test_the_published_files(shared):
    rules = {path.stem.partition(".")[2]: load(path) for path in (shared / "formats").iterdir()}
    lattice, cells = rules["polynomial_lattice"], 2**10
    assert lattice == pydnet.PolynomialLattice(1033, [1, 800, 839, 753, 479])
    assert np.array_equal(np.floor(rules["polynomial_net"].points() * cells), lattice.integers())
    assert np.array_equal(rules["sobol_net"].points(), pydnet.sobol(5).points(cells))
    assert rules["sobol_sobol"] == rules["sobol_soboljk"] == pydnet.sobol(5)
    shapes = {name: (rule.s, rule.m, rule.digits) for name, rule in rules.items()}
    assert shapes["polynomial_interlaced_lattice"] == (3, 10, 20) and shapes["nx_b2_m30_s4_Cs"] == (
        4,
        30,
        30,
    )
    assert shapes["nx_s5_alpha2_m32"] == (5, 32, 32) and shapes["nxs09m32"] == (9, 32, 32)


@given(reference.seeds, st.integers(1, 5), st.integers(1, 64), st.integers(1, 64))
def test_a_net_comes_back(tmp_path_factory, rng, s, m, digits):
    path = tmp_path_factory.getbasetemp() / "net"
    net = reference.random_net(rng, s, m, False, digits)
    save(net, path)
    assert load(path) == net


@pytest.mark.parametrize("s", [1, 40])
@pytest.mark.parametrize("format", ["sobol", "soboljk", None])
def test_a_sequence_comes_back(path, format, s):
    save(pydnet.sobol(s), path, format=format)
    assert load(path) == pydnet.sobol(s)


@pytest.mark.filterwarnings("ignore")
def test_dnet_is_written_for_qmcpy(path):
    net = pydnet.tables.rule(10, 4, 2)
    save(net, path, format="dnet")
    lines = [
        line.split("#")[0].strip() for line in path.read_text().split("\n")[:-1] if line[0] != "#"
    ]
    assert lines[:4] == ["2", "4", "1024", "10"]
    columns = np.array([line.split(" ") for line in lines[4:]], np.uint64)
    peer = qmcpy.DigitalNetB2(4, randomize=False, generating_matrices=columns, msb=True)
    assert np.array_equal(peer.gen_samples(1024), net.points())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file is empty"),
        ("# dnet\n3\n2\n4\n3\n4 2\n4 6\n", "line 2: the base must be 2"),
        ("# dnet\n2\n2\n4\n3\n4 2\n", "line 6: the file ends before matrix 2 of 2"),
        ("# dnet\n2\n2\n4\n3\n4 2\n4\n", "line 7: the matrix has 1 columns"),
        ("# dnet\n2\n2\n4\n3\n4 2\n4 8\n", "line 7: the column 8 has more"),
        ("# dnet\n2\n1\n4\n3\n4 2\n4 6\n", "line 7: there are more lines"),
        ("# dnet\n2\n2\n4\n3\n4 2\n4 1.5\n", "line 7: '1.5' is not"),
        ("# dnet\n2\n999999999999\n4\n3\n", "line 3: the dimension must be"),
        ("# dnet\n2\n1000000\n64\n64\n", "line 5: the file ends"),
        ("# plattice\n2\n1\n5\n19\n1\n", "line 5: the modulus 19 has the degree 4"),
        ("# plattice\n2\n1\n4\n19\n16\n", "line 6: component 1 of 1 must be"),
        ("# sobol\n1\n1 2\n", "line 3: direction number 2 must be odd"),
        ("# sobol\n# coordinates: 4\n1\n1 3\n", "line 4: the file ends before coordinate 4"),
        ("# soboljk\n2 1 0 1\n3 2 0 1 3\n", "line 3: the polynomial 5 is reducible"),
    ],
)
def test_errors_give_the_file_the_line_and_the_cause(path, text, message):
    path.write_text(text)
    with pytest.raises(FormatError, match=f"rule.txt, {message}"):
        load(path)


@pytest.mark.parametrize("format", ["dnet", "plattice", "sobol", "soboljk"])
def test_a_written_file_that_is_cut_anywhere_is_refused(path, format):
    rule = pydnet.sobol(9) if "sobol" in format else LATTICE.project([0, 1, 2])
    save(rule, path, format=format)
    text = path.read_text()
    for size in range(len(text) - 1):
        path.write_text(text[:size])
        with pytest.raises(FormatError):
            load(path)
    path.write_text(text[:-1])
    assert np.array_equal(load(path).columns, rule.columns)


def test_a_file_past_the_limit_is_not_read(path):
    path.touch()
    os.truncate(path, 2**28 + 1)
    with pytest.raises(FormatError, match="past the limit"):
        load(path)


def test_mutants_are_refused_or_work():
    count, accepted = fuzz.fuzz(0, lambda count: count < 2000)
    assert 0 < accepted < count


def test_an_ordinary_lattice_is_named(tmp_path):
    (tmp_path / "rule").write_text("# lattice\n3\n8\n1\n3\n5\n")
    with pytest.raises(pydnet.FormatError, match="not digital nets"):
        pydnet.load(tmp_path / "rule")
