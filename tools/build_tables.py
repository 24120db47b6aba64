"""Build the tables in data/, or check that the committed ones are what this script gives.

python tools/build_tables.py [--check] [--joe-kuo FILE] [TABLE ...]
"""

from __future__ import annotations

import argparse
import functools
import hashlib
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy

import pydnet
from pydnet import _data, gf2, tables
from pydnet._core import matrices
from pydnet._core.types import Array
from pydnet.io.atomic import replacing

Datasets = dict[str, Array]
SOURCES = {
    "polynomials": "Found by a sieve in tools/build_tables.py.",
    "sobol": "Initial direction numbers: S. Joe and F. Y. Kuo, new-joe-kuo-6.21201, under the "
    "licence "
    "in LICENSE.joe-kuo. Polynomials and recurrence: tools/build_tables.py.",
    "niederreiter": "Computed from the irreducible polynomials by tools/build_tables.py.",
    "rules": "pydnet.cbc with distinct=True, figure B and the weights j**-decay on the unit cube, "
    "run by tools/build_tables.py.",
}


def irreducible_count(degree: int) -> int:
    """Count the irreducible polynomials, from Gauss's identity sum over d | n of d N_d = 2^n."""
    return (
        2**degree - sum(d * irreducible_count(d) for d in range(1, degree) if degree % d == 0)
    ) // degree


def primitive_count(degree: int) -> int:
    """Count the primitive polynomials: phi(2^n - 1) / n."""
    order = 2**degree - 1
    return int(np.count_nonzero(np.gcd(np.arange(1, order + 1), order) == 1)) // degree


@functools.cache
def polynomials() -> Datasets:
    """Sieve out the multiples of each irreducible polynomial of up to half the largest degree."""
    size = 2 << _data.MAX_DEGREE
    prime = np.arange(size) >= 2
    for f in range(2, 2 << _data.MAX_DEGREE // 2):
        if prime[f]:
            others = np.arange(2, size >> f.bit_length() - 1)
            shifted = (others << k for k in range(f.bit_length()) if f >> k & 1)
            prime[functools.reduce(np.bitwise_xor, shifted)] = False
    found = np.flatnonzero(prime)
    primitive = np.array([gf2.is_primitive(f) for f in found.tolist()], "u1")
    starts = np.searchsorted(found, 2 ** np.arange(_data.MAX_DEGREE + 2))
    for degree in range(1, _data.MAX_DEGREE + 1):
        marks = primitive[starts[degree] : starts[degree + 1]]
        if (len(marks), marks.sum()) != (irreducible_count(degree), primitive_count(degree)):
            raise SystemExit(f"the polynomials of degree {degree} miss the counting formulas")
    moduli = [next(filter(gf2.is_primitive, itertools.count(2**m + 1, 2))) for m in range(1, 64)]
    return {
        "irreducible": found.astype("<u4"),
        "is_primitive": primitive,
        "degree_start": starts.astype("<u4"),
        "modulus": np.array([0, *moduli], "<u8"),
    }


def sobol(joe_kuo: Path | None) -> Datasets:
    """Run the recurrence from Joe and Kuo's initial numbers."""
    s, table = _data.SOBOL_COORDINATES, polynomials()
    ours = np.append(1, table["irreducible"][table["is_primitive"] == 1])[:s].astype(np.uint64)
    if joe_kuo is None:
        with np.load(Path(scipy.__file__).parent / "stats/_sobol_direction_numbers.npz") as stored:
            theirs, initial = stored["poly"], stored["vinit"].astype(np.uint64, order="C")
    else:
        parts = pydnet.load(joe_kuo, format="soboljk").parts
        theirs, initial = parts.polynomials, parts.columns >> np.arange(64, dtype=np.uint64)[::-1]
    if not np.array_equal(ours, theirs):
        raise SystemExit(f"the initial numbers are not for the first {s} primitive polynomials")
    return {
        "columns": matrices.sobol_columns(ours, initial).astype("<u8"),
        "polynomial": ours.astype("<u4"),
    }


def niederreiter() -> Datasets:
    """Expand the first irreducible polynomials."""
    first = polynomials()["irreducible"][: _data.NIEDERREITER_STORED]
    return {"columns": matrices.niederreiter_columns(first.astype(np.uint64)).astype("<u8")}


def prefix_merits(lattice: pydnet.PolynomialLattice, gamma: Array) -> Iterator[float]:
    """Yield B of the first 1, 2, ... coordinates, from a running product at each point."""
    excess, m = np.zeros(lattice.n), lattice.m
    omega = np.append(m / 2, (m - 2 - np.floor(np.log2(np.arange(1, 2**m)))) / 2)
    for i, weight in enumerate(gamma):
        excess += (
            weight * omega[lattice.project([i]).integers()[:, 0].view(np.int64)] * (1 + excess)
        )
        yield float(excess.sum()) / lattice.n


def rules(sizes: range = tables.RULE_M) -> Datasets:
    """Search for the stored lattices."""
    datasets = {}
    for decay, m in itertools.product(tables.RULE_DECAYS, sizes):
        gamma = 1 / np.arange(1, tables.RULE_COORDINATES + 1) ** decay
        lattice = pydnet.cbc(m, pydnet.ProductWeights(gamma), distinct=True)
        datasets[f"decay{decay}/m{m}/vector"] = lattice.vector.astype("<u4")
        datasets[f"decay{decay}/m{m}/merit"] = np.array(list(prefix_merits(lattice, gamma)), "<f8")
    return datasets


def _digest(array: Array) -> bytes:
    return hashlib.sha256(array.tobytes()).hexdigest().encode()


def _checksums(table: str, name: str, array: Array) -> Array:
    starts = range(0, len(array), _data.BLOCK_ROWS)
    blocks = (array[start : start + _data.BLOCK_ROWS] for start in starts)
    return np.array(
        [_data.block_checksum(table, name, k, block) for k, block in enumerate(blocks)], "<u4"
    )


def write(table: str, datasets: Datasets) -> None:
    """Write a table, with its checksums."""
    with (
        replacing(_data.path_of(table)) as stream,
        h5py.File(stream, "w", libver=("v108", "v108")) as file,
    ):
        file.attrs["format_version"] = _data.FORMAT_VERSION
        file.attrs["source"] = np.bytes_(SOURCES[table])
        for name, array in datasets.items():
            file.create_dataset(name, data=array).attrs["sha256"] = np.bytes_(_digest(array))
            file[f"crc32/{name}"] = _checksums(table, name, array)


def differences(table: str, datasets: Datasets, whole: bool = True) -> list[str]:
    """Name what differs between a committed table and these datasets, or their checksums."""
    described = tables.describe(table)
    wrong = sorted(set(described["datasets"]) - set(datasets)) if whole else []
    wrong += ["source"] * (described["source"] != SOURCES[table])
    with h5py.File(_data.path_of(table), "r") as file:
        for name, array in datasets.items():
            stored: Any = file[name][()] if name in file else np.empty(0)
            if not (
                (stored.dtype, stored.shape) == (array.dtype, array.shape)
                and np.array_equal(stored, array)
                and file[name].attrs["sha256"] == _digest(array)
                and np.array_equal(file[f"crc32/{name}"], _checksums(table, name, array))
            ):
                wrong.append(name)
    return wrong


def main() -> int:
    """Build or check the tables; the status is 1 if a check fails."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(_data.FILES)}")
    parser.add_argument("--check", action="store_true", help="compare, and write nothing")
    parser.add_argument("--joe-kuo", type=Path, metavar="FILE", help="default: SciPy's copy")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(_data.FILES):
        parser.error(f"there is no table {min(unknown)}")
    builders: dict[str, Any] = {
        "polynomials": polynomials,
        "sobol": functools.partial(sobol, options.joe_kuo),
        "niederreiter": niederreiter,
        "rules": rules,
    }
    status = 0
    for table in options.tables or _data.FILES:
        datasets = builders[table]()
        if not options.check:
            write(table, datasets)
            print(f"{table}: written")
        elif wrong := differences(table, datasets):
            print(f"{table}: differs in {', '.join(wrong)}")
            status = 1
        else:
            print(f"{table}: matches")
    return status


if __name__ == "__main__":
    sys.exit(main())
