"""Readers of the text formats, which docs/formats.md describes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _data
from .._core import matrices, poly
from .._support import limits
from ..nets import DigitalNet, DigitalSequence, PolynomialLattice, Rule
from ..nets.parts import Parts
from .lines import FormatError, Lines


def _dimensions(lines: Lines, based: bool, interlaced: bool) -> tuple[int, int]:
    """Read the start of a header; return s and the interlacing factor."""
    if based:
        lines.one("the base", 2, 2)
    s = lines.one("the dimension", 1, limits.COORDINATES)
    if based or not (interlaced or (lines.next and "interlacing" in lines.next.comment)):
        return s, 1
    alpha = lines.one("the interlacing factor", 1, min(64, limits.COORDINATES // s))
    lines.one("the number of components", s * alpha, s * alpha)
    return s, alpha


def _dnet(lines: Lines, based: bool, interlaced: bool = False) -> Rule:
    s, alpha = _dimensions(lines, based, interlaced)
    size = lines.one("the number of columns or of points", 1, 2**64)
    digits = lines.one("the number of digits", 1, 64)
    rows: list[list[int]] = []
    while len(rows) < s * alpha and (lines.next or len(rows) != s):
        row = lines.take(f"matrix {len(rows) + 1} of {s * alpha}")
        if size not in (len(row), 2 ** len(row)) or len(row) > 64:
            lines.fail(f"the matrix has {len(row)} columns, but the header gives the size {size}")
        if rows and len(row) != len(rows[0]):
            lines.fail(f"the matrix has {len(row)} columns, but the first has {len(rows[0])}")
        if max(row) >> digits:
            lines.fail(f"the column {max(row)} has more than the header's {digits} digits")
        rows.append(row)
    lines.finish()
    return DigitalNet(np.array(rows, np.uint64), digits).interlace(len(rows) // s)


def _plattice(lines: Lines, based: bool, interlaced: bool = False) -> Rule:
    s, alpha = _dimensions(lines, based, interlaced)
    size = lines.one("the degree", 1, 2**63)
    modulus = lines.one("the modulus", 2, 2**64 - 1)
    m = modulus.bit_length() - 1
    if size not in (m, 2**m):
        lines.fail(f"the modulus {modulus} has the degree {m}, but the header says {size}")
    vector = [lines.one(f"component {i + 1} of {s * alpha}", 0, 2**m - 1) for i in range(s * alpha)]
    lines.finish()
    return PolynomialLattice(modulus, vector).interlace(alpha)


def _polynomial(lines: Lines, row: list[int], coordinate: int, seen: set[int]) -> int:
    """Read the start of a line of Joe and Kuo."""
    if len(row) < 4 or row[0] != coordinate:
        lines.fail(
            f"expected coordinate {coordinate}, its degree, polynomial and direction numbers"
        )
    degree, inner = row[1:3]
    if not 1 <= degree <= 63 or inner >> degree - 1:
        lines.fail(
            f"{inner} is not the inner part of a polynomial of degree {degree}, from 1 to 63"
        )
    polynomial = 1 << degree | inner << 1 | 1
    # The bounds from the degrees hold only for such polynomials.
    if polynomial in seen or not poly.is_irreducible(polynomial):
        lines.fail(f"the polynomial {polynomial} is reducible, or is used twice")
    return polynomial


def _directions(lines: Lines, explicit: bool, headed: bool, interlaced: bool = False) -> Rule:
    s, alpha = 0, 1
    if headed:
        s, alpha = _dimensions(lines, False, interlaced)
        lines.one("the number of columns or of points", 0, 2**64)
    else:
        s = int(lines.noted("coordinates") or 0)
    most = limits.COORDINATES if explicit else _data.SOBOL_COORDINATES
    standard = [] if explicit else _data.sobol_polynomials(most).tolist()
    polynomials, seen, initial = [1], {1}, [[1]]
    while len(initial) < s * alpha if s else lines.next or len(initial) == 1:
        coordinate = len(initial) + 1
        row = lines.take(f"coordinate {coordinate}")
        if coordinate > most:
            lines.fail(f"this format has at most {most} coordinates")
        polynomial = (
            _polynomial(lines, row, coordinate, seen) if explicit else standard[coordinate - 1]
        )
        numbers, degree = row[3 * explicit :], polynomial.bit_length() - 1
        if len(numbers) != degree:
            lines.fail(
                f"coordinate {coordinate} needs {degree} direction numbers, not {len(numbers)}"
            )
        for k, number in enumerate(numbers, 1):
            if number % 2 == 0 or number >> k:
                lines.fail(f"direction number {k} must be odd and below 2**{k}, not {number}")
        polynomials.append(polynomial)
        seen.add(polynomial)
        initial.append(numbers)
    lines.finish()
    padded, words = np.zeros((len(initial), 64), np.uint64), np.array(polynomials, np.uint64)
    for target, numbers in zip(padded, initial):
        target[: len(numbers)] = numbers
    parts = Parts(matrices.sobol_columns(words, padded), 64, polynomials=words)
    return DigitalSequence.from_parts(parts, {"family": "sobol"}).interlace(alpha)


class Dialect(NamedTuple):
    """A way to write a format. LatNet Builder's are known by a phrase in their comments."""

    format: str
    phrase: str | None
    read: Callable[..., Rule]


DIALECTS = [
    Dialect("dnet", None, functools.partial(_dnet, based=True)),
    Dialect("plattice", None, functools.partial(_plattice, based=True)),
    Dialect("sobol", None, functools.partial(_directions, explicit=False, headed=False)),
    Dialect("soboljk", None, functools.partial(_directions, explicit=True, headed=False)),
    Dialect("dnet", "parameters for a digital net", functools.partial(_dnet, based=False)),
    Dialect(
        "plattice", "parameters for a polynomial lattice", functools.partial(_plattice, based=False)
    ),
    Dialect(
        "sobol",
        "initial direction numbers",
        functools.partial(_directions, explicit=False, headed=True),
    ),
    Dialect("soboljk", "in jk format", functools.partial(_directions, explicit=True, headed=True)),
]


def read_text(name: str, text: str, format: str | None) -> Rule:
    """Read a file by the dialect that its comments name, or else by the only one that fits."""
    lines = Lines(name, text)
    if lines.next is None and not lines.preamble:
        lines.fail("the file is empty")
    named = [
        d
        for d in DIALECTS
        if d.phrase is None and any(line.split()[0] == d.format for line in lines.preamble[:1])
    ]
    named = named or [d for d in DIALECTS if d.phrase is None and d.format in lines.preamble]
    hinted = [d for d in DIALECTS if d.phrase and any(d.phrase in line for line in lines.preamble)]
    if format is not None and named and named[0].format != format:
        lines.fail(f"format is {format!r}, but the file says that it is {named[0].format}")
    dialects = [d for d in named + hinted if format in (None, d.format)]
    attempts = [(dialect, False) for dialect in dialects]
    if not attempts:
        fitting = [d for d in DIALECTS if format in (None, d.format)]
        attempts = [(d, False) for d in fitting] + [(d, True) for d in fitting if d.phrase]
    rules, failures = [], []
    for dialect, interlaced in attempts:
        lines = Lines(name, text)
        try:
            rules.append(dialect.read(lines, interlaced=interlaced))
        except FormatError as error:
            failures.append((lines.number, dialect.format, error))
        if rules and dialects:
            break
    if len(set(rules)) > 1:
        lines.fail("the file fits several formats; name it in a first line such as '# dnet'", 1)
    if rules:
        return rules[0]
    if lines.preamble[:1] == ["lattice"] or any(
        "parameters for a lattice" in line for line in lines.preamble
    ):
        lines.fail(
            "this is an ordinary lattice rule, and those are not digital nets; pydnet takes "
            "polynomial lattices (plattice) and other nets in base 2",
            1,
        )
    _, guess, failure = failures[0] if dialects else max(failures, key=lambda entry: entry[0])
    if dialects or format:
        raise failure
    raise FormatError(f"{failure} (no format is named, and {guess} fits best)")
