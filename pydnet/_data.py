"""The reader of the HDF5 tables in data/, whose layout is in docs/tables.md."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ._core import matrices
from ._core.types import Array, Words
from ._support import checks
from ._support.interrupts import uninterrupted

T = TypeVar("T")
FORMAT_VERSION = 1
FILES = ("polynomials", "sobol", "niederreiter", "rules")
BLOCK_ROWS = 256  # rows under one checksum
MAX_DEGREE = 20
SOBOL_COORDINATES = 21201
NIEDERREITER_STORED = 4096
NIEDERREITER_COORDINATES = 111013

_HERE = os.path.dirname(os.path.abspath(__file__))
FOLDER = os.path.join(_HERE, "data")
if not os.path.isdir(FOLDER) and os.path.exists(os.path.join(_HERE, os.pardir, "setup.py")):
    FOLDER = os.path.join(os.path.dirname(_HERE), "data")  # a checkout

# Checked blocks of rows. Threads that race store equal values, so a fork finds no lock held.
_blocks: dict[tuple[str, str, int], Array] = {}


class TableError(OSError):
    """A table is missing or damaged."""


def path_of(file: str) -> str:
    """Return the path of a table."""
    return os.path.join(FOLDER, f"{file}.h5")


def block_checksum(file: str, dataset: str, index: int, rows: Array) -> int:
    """Return the CRC-32 of a block, which also covers its place and its shape."""
    label = f"{file}/{dataset}/{index}/{rows.dtype.str}/{'x'.join(map(str, rows.shape))}"
    return zlib.crc32(np.ascontiguousarray(rows).data, zlib.crc32(label.encode()))


@uninterrupted()
def consult(file: str, look: Callable[[Any], T]) -> T:
    """Return what `look` finds in a table. Any failure says how to restore the table."""
    import h5py

    try:
        # Read through a Python file: no HDF5 lock, and no clash with a user's handle on the table.
        with open(path_of(file), "rb") as stream, h5py.File(stream, "r") as table:
            version = table.attrs["format_version"]
            if version != FORMAT_VERSION:
                raise ValueError(f"its format version is {version}, not {FORMAT_VERSION}")
            return look(table)
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, OverflowError) as e:
        raise TableError(
            f"the table {path_of(file)} is missing or damaged ({e}). Reinstall pydnet to restore "
            f"it; in a checkout, run `git checkout data` or `python tools/build_tables.py {file}`."
        ) from e


def read(file: str, dataset: str, start: int, stop: int) -> Array:
    """Return a new array of rows, reading and checking only the blocks that hold them."""
    indices = range(start // BLOCK_ROWS, (stop - 1) // BLOCK_ROWS + 1)
    missing = [k for k in indices if (file, dataset, k) not in _blocks]

    def fetch(table: Any) -> None:
        rows = table[dataset][missing[0] * BLOCK_ROWS : (missing[-1] + 1) * BLOCK_ROWS]
        checksums = table[f"crc32/{dataset}"][missing[0] : missing[-1] + 1]
        for k in missing:
            block = rows[(k - missing[0]) * BLOCK_ROWS :][:BLOCK_ROWS]
            if block_checksum(file, dataset, k, block) != checksums[k - missing[0]]:
                raise ValueError(f"block {k} of {dataset} fails its checksum")
            _blocks[file, dataset, k] = block.astype(block.dtype.newbyteorder("="), copy=False)

    if missing:
        consult(file, fetch)
    return np.concatenate(
        [
            _blocks[file, dataset, k][max(start - k * BLOCK_ROWS, 0) : stop - k * BLOCK_ROWS]
            for k in indices
        ]
    )


def polynomials(degree: int, primitive: bool) -> Words:
    """Return the irreducible, or only the primitive, polynomials of a degree."""
    hint = "past that use tables.modulus or gf2.is_irreducible"
    degree = checks.integer("degree", degree, 1, MAX_DEGREE, hint)
    start, stop = read("polynomials", "degree_start", degree, degree + 2).tolist()
    stored = read("polynomials", "irreducible", start, stop).astype(np.uint64)
    return stored[read("polynomials", "is_primitive", start, stop) == 1] if primitive else stored


def modulus(m: int) -> int:
    """Return the default modulus of degree m, 1 <= m <= 63: the least primitive polynomial.

    Examples
    --------
    >>> modulus(10)
    1033
    """
    m = checks.integer("m", m, 1, 63)
    return int(read("polynomials", "modulus", m, m + 1)[0])


def sobol_columns(s: int) -> Words:
    """Return the (s, 64) columns, of 64 digits, of the Sobol' sequence; s is at most 21,201."""
    hint = f"niederreiter has {NIEDERREITER_COORDINATES} coordinates"
    return read("sobol", "columns", 0, checks.integer("s", s, 1, SOBOL_COORDINATES, hint))


def sobol_polynomials(s: int) -> Words:
    """Return the polynomials of the first s Sobol' coordinates; the first is 1."""
    return read("sobol", "polynomial", 0, s).astype(np.uint64)


def niederreiter_polynomials(s: int) -> Words:
    """Return the first s irreducible polynomials."""
    return read("polynomials", "irreducible", 0, s).astype(np.uint64)


def niederreiter_columns(s: int) -> Words:
    """Return the (s, 64) columns, of 64 digits, of Niederreiter's sequence; s <= 111,013."""
    s = checks.integer("s", s, 1, NIEDERREITER_COORDINATES, "a polynomial lattice can have more")
    stored = read("niederreiter", "columns", 0, min(s, NIEDERREITER_STORED))
    if s <= NIEDERREITER_STORED:
        return stored
    later = niederreiter_polynomials(s)[NIEDERREITER_STORED:]
    return np.concatenate([stored, matrices.niederreiter_columns(later)])
