import os
from pathlib import Path

import h5py
import numpy as np
import pytest

import pydnet
from pydnet import FormatError, load, save

LATTICE = pydnet.cbc(6, pydnet.PODWeights.factorial([1, 0.5, 0.25, 0.1]), figure="P2")
RULES = [
    LATTICE,
    LATTICE.interlace(2).randomize("linear", rng=1),
    pydnet.sobol(4).net(0),
    pydnet.sobol(4).randomize("shift", rng=2),
    pydnet.niederreiter(4).interlace(2).randomize(rng=3).randomize("shift", rng=4),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rule.h5"


@pytest.mark.parametrize("rule", RULES, ids=repr)
def test_everything_is_kept(path, rule):
    save(rule, path)
    back = load(path)
    assert (back, type(back), back.construction) == (rule, type(rule), rule.construction)
    assert np.array_equal(back.points(min(rule.n, 64)), rule.points(min(rule.n, 64)))
    with h5py.File(path) as file:
        assert all(dataset.dtype.kind == "u" for dataset in file.values())


@pytest.mark.parametrize("name", ["lattice", "linear", "owen"])
def test_files_of_format_version_1_give_the_points_that_they_gave(name):
    """These files must never be written again: they stand for what users have stored."""
    folder = Path(__file__).parent / "stored"
    rule = load(folder / f"v1-{name}.h5")
    expected = np.loadtxt(folder / f"v1-{name}.txt", np.uint64)
    assert np.array_equal(rule.integers(8, start=rule.n - 8), expected) and rule.construction


def test_a_newer_version_is_refused_by_name(path):
    save(LATTICE, path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(FormatError, match="format version is 2.*upgrade"):
        load(path)


def test_damage_never_gives_another_rule(path):
    save(RULES[1], path)
    data, refused = path.read_bytes(), 0
    for place in range(0, len(data), 11):
        path.write_bytes(data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :])
        try:
            assert load(path) == RULES[1]
        except FormatError:
            refused += 1
    assert refused > 100


def test_a_huge_claim_allocates_nothing(path):
    save(LATTICE, path)
    with h5py.File(path, "r+") as file:
        del file["columns"]
        file.create_dataset("columns", (2**34, 64), "<u8", chunks=(1, 64))
    with pytest.raises(FormatError, match="columns claims"):
        load(path)


@pytest.mark.parametrize("name", ["rule.h5", "rule.txt"])
def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch, name):
    def full(_):
        raise OSError("the disk is full")

    save(LATTICE, tmp_path / name)
    with pytest.raises(ValueError, match="randomisation"):
        save(RULES[1], tmp_path / name, format="dnet")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="full"):
        save(pydnet.sobol(3), tmp_path / name)
    assert load(tmp_path / name) == LATTICE and os.listdir(tmp_path) == [name]


def test_a_file_with_a_user_block(tmp_path):
    rule = pydnet.sobol(3).randomize(rng=0)
    pydnet.save(rule, tmp_path / "plain.h5")
    with (
        h5py.File(tmp_path / "plain.h5") as plain,
        h5py.File(tmp_path / "block", "w", userblock_size=2048) as file,
    ):
        file.attrs.update(plain.attrs)
        for name in plain:
            plain.copy(name, file)
    with open(tmp_path / "block", "r+b") as stream:
        stream.write(b"# dnet, says my note\n")
    assert pydnet.load(tmp_path / "block") == rule
