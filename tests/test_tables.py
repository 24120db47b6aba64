import hashlib
import shutil
from concurrent.futures import ThreadPoolExecutor

import build_tables
import h5py
import numpy as np
import pytest

import pydnet
from pydnet import _data, gf2, tables


@pytest.fixture
def own_copy(tmp_path, monkeypatch):
    shutil.copytree(_data.FOLDER, tmp_path / "data")
    monkeypatch.setattr(_data, "FOLDER", str(tmp_path / "data"))
    monkeypatch.setattr(_data, "_blocks", {})
    return tmp_path / "data"


def test_counts_of_polynomials():
    # The sequences A001037 and A011260 of the OEIS.
    assert [len(tables.irreducible(d)) for d in (1, 2, 3, 8, 12, 20)] == [2, 1, 2, 30, 335, 52377]
    assert [len(tables.primitive(d)) for d in (1, 2, 3, 8, 12, 20)] == [1, 1, 2, 16, 144, 24000]
    assert tables.irreducible(11).tolist() == list(filter(gf2.is_irreducible, range(2048, 4096)))


def test_moduli():
    for m in range(1, 64):
        assert tables.modulus(m).bit_length() == m + 1 and gf2.is_primitive(tables.modulus(m))


def test_the_tables_are_what_the_script_gives():
    assert not build_tables.differences("polynomials", build_tables.polynomials())
    assert not build_tables.differences("sobol", build_tables.sobol(None))
    assert not build_tables.differences("niederreiter", build_tables.niederreiter())
    assert not build_tables.differences("rules", build_tables.rules(range(10, 13)), whole=False)
    changed = build_tables.niederreiter()
    changed["columns"][77, 5] ^= np.uint64(1)
    assert build_tables.differences("niederreiter", changed) == ["columns"]


def test_the_script_takes_a_file_of_joe_and_kuo(tmp_path):
    pydnet.save(pydnet.sobol(21201), tmp_path / "numbers", format="soboljk")
    assert not build_tables.differences("sobol", build_tables.sobol(tmp_path / "numbers"))


def test_info_and_size():
    found = tables.info()
    assert sum(table["bytes"] for table in found.values()) < 15e6
    assert "Joe" in found["sobol"]["source"] and found["sobol"]["format_version"] == 1
    digest = hashlib.sha256(tables.sobol_columns(21201).astype("<u8").tobytes()).hexdigest()
    assert found["sobol"]["datasets"]["columns"]["sha256"] == digest


@pytest.mark.parametrize("decay", [2, 3, 4])
@pytest.mark.parametrize("m", range(10, 21))
def test_stored_rules(m, decay):
    assert len(set(tables.rule(m, 1000, decay).vector.tolist())) == 1000
    s = 1000 if m < 15 else 20
    rule, weights = tables.rule(m, s, decay), pydnet.ProductWeights(np.arange(1.0, s + 1) ** -decay)
    assert rule.construction["merit"] == pytest.approx(pydnet.merit(rule, weights), rel=1e-8)
    assert rule.construction["merit"] <= pydnet.bounds.average_merit(m, weights)


def test_a_look_up_reads_only_its_rows_from_any_thread(own_copy):
    tables.sobol_columns(3)
    assert list(_data._blocks) == [("sobol", "columns", 0)]
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(tables.sobol_columns, range(100, 5000, 150)))
    with h5py.File(own_copy / "sobol.h5") as file:
        assert all(np.array_equal(columns, file["columns"][: len(columns)]) for columns in found)


def test_a_result_can_be_changed_without_harm():
    tables.sobol_columns(2)[:] = 0
    assert tables.sobol_columns(2).all()


@pytest.mark.parametrize("damage", ["missing", "empty", "truncated", "bit", "swapped", "version"])
def test_damage_is_reported(own_copy, damage):
    path = own_copy / "sobol.h5"
    if damage == "missing":
        path.unlink()
    elif damage in ("empty", "truncated"):
        path.write_bytes(path.read_bytes()[: 0 if damage == "empty" else 10**6])
    elif damage == "swapped":
        shutil.copy(own_copy / "niederreiter.h5", path)
    else:
        with h5py.File(path, "r+") as file:
            if damage == "bit":
                file["columns"][1, 3] ^= np.uint64(1 << 62)
            else:
                file.attrs["format_version"] = 2
    with pytest.raises(tables.TableError, match=r"sobol\.h5.*Reinstall"):
        pydnet.sobol(5)
    with pytest.raises(tables.TableError):
        tables.sobol_columns(5)
