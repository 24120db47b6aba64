"""Writers of the text formats. Each refuses a rule that its format cannot hold."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import _data
from .._core import matrices
from ..nets import DigitalSequence, PolynomialLattice, Rule


def _text(lines: list[str]) -> str:
    """Join the lines. The header repeats the last number, since no format shows a cut inside it."""
    if not lines[-1].startswith("#"):
        lines.insert(1, f"# last number: {lines[-1].split()[-1]}")
    return "".join(f"{line}\n" for line in lines)


def _row(values: Iterable[int]) -> str:
    return " ".join(map(str, values))


def _dnet(rule: Rule) -> str:
    if not rule.m:
        raise ValueError("format 'dnet' cannot hold a rule of one point; use HDF5")
    header = ["# dnet", "2 # base", f"{rule.s} # dimensions", f"{rule.n} # points, 2^{rule.m}"]
    return _text([*header, f"{rule.digits} # digits", *map(_row, rule.columns.tolist())])


def _plattice(rule: Rule) -> str:
    if not isinstance(rule, PolynomialLattice):
        raise ValueError(f"format 'plattice' needs a PolynomialLattice, not {rule!r}; use 'dnet'")
    header = ["# plattice", "2 # base", f"{rule.s} # dimensions", f"{rule.m} # degree"]
    return _text([*header, f"{rule.modulus} # modulus", *map(str, rule.vector.tolist())])


def _initial_numbers(rule: Rule) -> list[tuple[int, list[int]]] | None:
    """Return the polynomials and initial numbers from coordinate 2 on, if they give the rule."""
    columns, polynomials = rule.parts.columns, rule.parts.polynomials
    if not isinstance(rule, DigitalSequence) or rule.m != 64 or polynomials is None:
        return None
    initial = columns >> np.arange(64, dtype=np.uint64)[::-1]
    if polynomials[0] != 1 or not np.array_equal(
        matrices.sobol_columns(polynomials, initial), columns
    ):
        return None
    return [
        (f, row[: f.bit_length() - 1].tolist()) for f, row in zip(polynomials.tolist(), initial)
    ][1:]


def _directions(rule: Rule, format: str) -> str:
    rows = _initial_numbers(rule)
    if rows is None:
        raise ValueError(
            f"format {format!r} needs a Sobol' sequence from its first coordinate on, not "
            f"{rule!r}; "
            "use 'dnet' or HDF5"
        )
    header = [f"# {format}", f"# coordinates: {rule.s}"]
    if format == "soboljk":
        starts = (
            (i, f.bit_length() - 1, f >> 1 ^ 1 << f.bit_length() - 2)
            for i, (f, _) in enumerate(rows, 2)
        )
        return _text([*header, *(_row([*start, *row[1]]) for start, row in zip(starts, rows))])
    standard = _data.sobol_polynomials(min(rule.s, _data.SOBOL_COORDINATES)).tolist()
    if [f for f, _ in rows] != standard[1:]:
        raise ValueError("format 'sobol' needs the primitive polynomials in order; use 'soboljk'")
    return _text([*header, *(_row(numbers) for _, numbers in rows)])


def write_text(rule: Rule, format: str | None) -> str:
    """Return the text of a rule; by default in the shortest format that holds it."""
    if rule.randomization is not None:
        raise ValueError(
            "a text format cannot hold the randomisation of rule; use HDF5, as in 'rule.h5'"
        )
    if format is None and isinstance(rule, PolynomialLattice):
        format = "plattice"
    if format is None:
        format = "dnet" if _initial_numbers(rule) is None else "soboljk"
    if format in ("sobol", "soboljk"):
        return _directions(rule, format)
    return _dnet(rule) if format == "dnet" else _plattice(rule)
