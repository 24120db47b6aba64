"""Whether a formula is defined on the support: no root or logarithm of a negative number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ..compiled.evaluator import Floor
from ..formula.errors import NotProvableError, Origin
from ..formula.graph import UNIT
from ..formula.operations import Operation
from .builder import Builder


class Fault(NamedTuple):
    """A function whose argument could not be kept from an end of its domain."""

    origin: Origin
    argument: int
    ends: tuple[float, float]  # of that argument
    is_pole: bool
    has_tails: bool  # it depends on an unbounded coordinate

    def refusal(self) -> NotProvableError:
        """Return the error that names it."""
        what = "have a pole" if self.is_pole else "leave its domain"
        remedy = "narrow the range of the marginals to keep clear of it"
        error = self.origin.refusal(
            f"may {what} on the support: its argument lies in [{self.ends[0]:.3g}, "
            f"{self.ends[1]:.3g}]",
            f"use measure.truncate() if only the far tails reach it, or {remedy}"
            if self.has_tails
            else remedy,
        )
        error.is_about_domain = True
        return error


class Domains(NamedTuple):
    """What is left open after a look at the whole support. Cells may settle it."""

    faults: list[Fault]
    floors: list[Floor]  # that must be shown on each cell


def _is_positive(b: Builder, place: int) -> bool:
    """Tell whether a node is positive by its form, however near to 0 it comes."""
    node = b.formula.nodes[place]
    if b.ranges[place].lo > 0 or node.kind in ("exp", "expit", "softplus", "ndtr"):
        return True
    if node.kind == "product":
        return all(_is_positive(b, k) for k in node.children)
    if node.kind != "sum" or node.constant < 0 or b.formula.depths[place] > 8:
        return False
    never_negative = all(x > 0 and b.ranges[k].lo >= 0 for k, x in node.pairs)
    return never_negative and any(_is_positive(b, k) for k in node.children)


def _edges(operation: Operation) -> list[tuple[float, int]]:
    """Return the finite ends of a domain, each with the side on which the domain lies."""
    whole = operation.exponent is not None and operation.exponent % 1 == 0
    return (
        []
        if whole
        else [(x, side) for x, side in zip(operation.domain, (1, -1)) if math.isfinite(x)]
    )


def _stays(b: Builder, argument: int, end: float, side: int, strictly: bool) -> bool:
    margin = ((b.ranges[argument] - end) * side).lo
    if (
        margin > 0
        or (margin == 0 and not strictly)
        or (not end and side > 0 and _is_positive(b, argument))
    ):
        return True
    plain = b.plain(argument)
    if (end, side) == (1, -1) and b.formula.nodes[plain].kind in ("ndtr", "expit"):
        return True
    return (not end and side > 0 and _is_positive(b, plain)) or b.ranges.avoids(
        plain, end, side, strictly
    )


def domains(b: Builder, roots: Sequence[int]) -> Domains:
    """Refuse a function whose argument leaves its domain, and list what stays in doubt."""
    formula, laws, faults, floors = b.formula, b.measure.laws, [], []
    shown = set(formula.live(roots))
    for place in formula.live([*roots, *b.deciding, *(formula.cancelled if b.deciding else ())]):
        for argument, operation in formula.operations(place):
            formula.origin = origin = formula.origins.get(place, b.definition)
            edges = _edges(operation)
            outside = [
                (end, side) for end, side in edges if not _stays(b, argument, end, side, False)
            ]
            pole = (
                operation.has_poles
                and not outside
                and (
                    not all(_stays(b, argument, *x, True) for x in edges)
                    if edges
                    else not _stays(b, argument, 0, 1, True)
                    and not _stays(b, argument, 0, -1, True)
                )
            )
            if not outside and not pole:
                continue
            values = b.ranges[b.plain(argument)]
            tails = not all(
                laws.distinct[laws.index[i]].bounded for i in formula.supports[argument]
            )
            faults.append(
                fault := Fault(
                    origin,
                    argument,
                    (float(values.lo), float(values.hi)),
                    operation.has_poles,
                    tails,
                )
            )
            # Cells do not reach the far tails, or a value that only decided a branch.
            if (outside and tails) or (pole and place not in shown):
                raise fault.refusal()
            for end, side in outside:
                floors.append(
                    Floor(formula.sum([(argument, UNIT * side)], -side * Fraction(end)), 0.0)
                )
    return Domains(faults, floors)
