"""Look-ups in the tables that are installed with pydnet.

A look-up reads only the blocks of rows that it needs, checks them, and is safe from many threads.
"""

from __future__ import annotations

import os
from typing import Any

from . import _data
from ._core.types import Words
from ._data import TableError, modulus, niederreiter_columns, sobol_columns
from ._support import checks
from .nets import PolynomialLattice

__all__ = [
    "TableError",
    "info",
    "irreducible",
    "modulus",
    "niederreiter_columns",
    "primitive",
    "rule",
    "sobol_columns",
]

RULE_M = range(10, 21)
RULE_DECAYS = (2, 3, 4)
RULE_COORDINATES = 1000


def irreducible(degree: int) -> Words:
    """Return the irreducible polynomials of a degree from 1 to 20, in increasing order.

    Examples
    --------
    >>> irreducible(4).tolist()
    [19, 25, 31]
    """
    return _data.polynomials(degree, primitive=False)


def primitive(degree: int) -> Words:
    """Return the primitive polynomials of a degree from 1 to 20, in increasing order."""
    return _data.polynomials(degree, primitive=True)


def rule(m: int, s: int, decay: float) -> PolynomialLattice:
    """Return a stored polynomial lattice for the product weights j**-decay on the unit cube.

    Parameters
    ----------
    m : int
        It has 2**m points, 10 <= m <= 20.
    s : int
        The dimension, at most 1,000.
    decay : {2, 3, 4}

    Returns
    -------
    PolynomialLattice
        What `cbc` builds with ``distinct=True``. ``construction["merit"]`` is its figure B.

    Examples
    --------
    >>> rule(10, 3, 2).vector.tolist()
    [1, 800, 839]
    """
    hint = "build other rules with pydnet.cbc"
    m = checks.integer("m", m, RULE_M[0], RULE_M[-1], hint)
    s = checks.integer("s", s, 1, RULE_COORDINATES, hint)
    if checks.real("decay", decay) not in RULE_DECAYS:
        raise ValueError(f"decay must be 2, 3 or 4, not {decay}; {hint}")
    name = f"decay{int(decay)}/m{m}"
    merit = float(_data.read("rules", f"{name}/merit", s - 1, s)[0])
    lattice = PolynomialLattice(modulus(m), _data.read("rules", f"{name}/vector", 0, s))
    return lattice.noting(search="table", figure="B", decay=int(decay), merit=merit)


def info() -> dict[str, dict[str, Any]]:
    """Describe the tables.

    Returns
    -------
    dict
        For each table its ``path``, ``bytes``, ``format_version``, ``source``, and ``datasets``
        with the ``shape`` and ``sha256`` of each.
    """
    return {file: describe(file) for file in _data.FILES}


def describe(file: str) -> dict[str, Any]:
    """Return one table's entry of `info`."""
    datasets = {}

    def visit(name: str, item: Any) -> None:
        if "sha256" in item.attrs:
            datasets[name] = {"shape": item.shape, "sha256": item.attrs["sha256"].decode()}

    def entry(table: Any) -> dict[str, Any]:
        table.visititems(visit)
        return {
            "path": _data.path_of(file),
            "bytes": os.path.getsize(_data.path_of(file)),
            "format_version": int(table.attrs["format_version"]),
            "source": table.attrs["source"].decode(),
            "datasets": datasets,
        }

    return _data.consult(file, entry)
