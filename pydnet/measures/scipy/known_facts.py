"""What a proof may take as known of a SciPy distribution: its true ends, its tails, its atoms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..._support.interval import Interval
from ..core.law import Law
from ..core.quiet import quietly
from . import tail_formulas
from .adapter import Adapter, parameters
from .polynomial_inverse import Standard

_NO_ATOM = 2.0**-45  # a probability within one float of an end that rounding can explain


def _is_short(x: float) -> bool:
    """Tell whether a number has so few digits that it is not a rounded one."""
    return (math.frexp(x)[0] * 2**32).is_integer()


def _end_error(end: float, standard: float, loc: float, scale: float, exact: bool) -> float:
    """Bound the distance of a computed end from loc + scale times that of the standard member."""
    if not math.isfinite(end):
        return 0.0
    gap = abs(Fraction(loc) + Fraction(scale) * Fraction(standard) - Fraction(end))
    error = float(gap) + (0 if exact else 2 * scale * math.ulp(standard))
    return math.nextafter(error, math.inf) if error else 0.0


def _end_errors(law: Law, source: Adapter, identified: bool) -> tuple[float, ...]:
    ends = law.a, law.b
    if source.lists_atoms:
        atoms = Interval(np.asarray(source.family.xk, float)) + source.loc
        return (float((atoms.hi - atoms.lo).max()),) * 2
    if not identified:
        moved = source.loc or hasattr(source.distribution, "scale")
        rounded = [moved and math.isfinite(x) and not _is_short(x) for x in ends]
        return tuple(2 * math.ulp(x) if inexact else 0.0 for x, inexact in zip(ends, rounded))
    _, shapes, loc, scale = parameters(source.distribution)
    standard = [float(x) for x in source.family.support(*shapes)]
    if math.isinf(standard[0]) != math.isinf(law.a):  # von Mises', which is kept to one turn
        return tuple(2 * math.ulp(max(map(abs, ends))) for _ in ends)
    return moved_end_errors(law, standard, shapes, loc, scale)


def moved_end_errors(
    law: Law, standard: Sequence[float], shapes: Sequence[float], loc: float, scale: float
) -> tuple[float, ...]:
    """Bound the rounding of the ends of a law, given those of its standard member."""
    exact = [x in shapes or _is_short(x) for x in standard]
    return tuple(
        _end_error(x, y, loc, scale, z) for x, y, z in zip((law.a, law.b), standard, exact)
    )


def _has_no_atom_at_an_end(law: Law, source: Adapter) -> bool:
    """Only an atom there can decide a comparison that the support leaves open."""
    if law.discrete or source.lists_atoms or not source.has_cdf():
        return False
    if source.is_builtin:
        return True
    with quietly():
        below, above = source.cdf([math.nextafter(law.a, law.b), math.nextafter(law.b, law.a)])
    return bool(
        (below <= _NO_ATOM or law.a == -math.inf) and (1 - above <= _NO_ATOM or law.b == math.inf)
    )


def of(law: Law, source: Adapter, identified: bool) -> dict[str, Any]:
    """Return attributes of a law. `identified` says that it is one of SciPy's own, unchanged."""
    facts: dict[str, Any] = {
        "atomless": _has_no_atom_at_an_end(law, source),
        "end_errors": _end_errors(law, source, identified),
    }
    given = source.distribution
    member = parameters(given) if identified else not hasattr(given, "ppf") and Standard.of(given)
    if member and not law.bounded:
        facts["proved_tails"] = tail_formulas.envelopes(*member)
    return facts
