"""The sides of cells: intervals of probability, and the values that a marginal has on them.

A side is measured from the nearer end of [0, 1], so that a far tail keeps its digits. With a
`floor`, an unbounded coordinate stays at the quantile of that probability once it is past it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ...measures.core.law import Law
from ...measures.core.marginal_set import MarginalSet
from ...trace.formula.operations import OPERATIONS

LEAST_MASS = 2.0**-900  # of a side or a cell
_FINEST = 2.0**-44  # width of a side, over its distance from the end
SIDE = np.dtype(
    [("law", "<i4"), ("upper", "<i4"), ("start", "<f8"), ("stop", "<f8"), ("child", "<i8")]
    + [(name, "<f8") for name in ("low", "high", "core")]
)


def is_normal(law: Law) -> bool:
    """Tell whether a law is a whole normal one, whose quantiles are known at any depth."""
    return not law.bounded and law.normal_scale() is not None


def values_between(law: Law, start: Floats, stop: Floats, upper: Any, floor: float) -> Interval:
    """Enclose the quantiles whose probability, counted from the upper or the lower end, lies
    between two others."""
    if is_normal(law):
        ndtri = OPERATIONS["ndtri"].value
        edge = ndtri(Interval(floor)) if floor else Interval(-math.inf, -1e300)
        z = ndtri(Interval(start, stop)).maximum(edge).minimum(-edge)
        return Interval.from_ends(
            np.where(upper, (-z).ends, z.ends)
        ) * law.normal_scale() + law.of_normal(0.0)
    y = np.where(upper, [1 - stop, 1 - start], [start, stop])
    y = np.clip(y, floor * (law.a == -math.inf), 1 - floor * (law.b == math.inf))
    y[0] -= law.u_slack()
    y[1] += law.u_slack()
    x, support = law.ppf(np.clip(y, 0, 1)), law.support
    ends = Interval(x.min(axis=0), x.max(axis=0))
    ends = ends if law.exact_nodes else law.enclose(ends)
    return Interval(
        np.where(y[0] > 0, ends.lo, support.lo), np.where(y[1] < 1, ends.hi, support.hi)
    )


class Sides:
    """A tree for each distinct law. Row k is the whole of law k; a cut adds two rows in a row."""

    def __init__(self, laws: MarginalSet, floor: float, rows: Array | None = None) -> None:
        self.laws, self.floor = laws.distinct, floor
        if rows is None:
            rows = np.zeros(len(self.laws), SIDE)
            rows["law"], rows["stop"] = np.arange(len(rows)), 1
            self._complete(rows)
        self.rows = rows

    def _complete(self, rows: Array) -> None:
        """Fill in the values.

        `core` is the length over which most of the mass lies; 0 if it cannot be cut.
        """
        for k in np.unique(rows["law"]).tolist():
            law, own = self.laws[k], rows["law"] == k
            start, stop, upper = rows["start"][own], rows["stop"][own], rows["upper"][own]
            ends, width = values_between(law, start, stop, upper, self.floor), stop - start
            inner = values_between(law, start + width / 16, stop - width / 16, upper, 0.0)
            least = np.maximum(_FINEST * stop, LEAST_MASS if is_normal(law) else 16 * law.u_slack())
            can_cut = (
                (width > least) & (stop > 2 * self.floor * (not law.bounded)) & (ends.lo < ends.hi)
            )
            rows["low"][own], rows["high"][own] = ends.lo, ends.hi
            # An atom may take nearly all of a side, and the rest still matters.
            rest = np.nan_to_num(ends.hi - ends.lo, posinf=1.0) / 64 * law.discrete
            rows["core"][own] = np.where(
                can_cut, np.maximum(np.nan_to_num(inner.hi - inner.lo), rest), 0
            )

    def children(self, sides: Array) -> Array:
        """Return the first of the two parts of each side. Any cut would be right."""
        fresh = np.unique(sides[self.rows["child"][sides] == 0])
        if len(fresh):
            old = self.rows[fresh]
            start, stop, whole = old["start"], old["stop"], old["stop"] == 1
            ends = np.array([(law.a, law.b) for law in self.laws])[old["law"], old["upper"]]
            deep = np.array([is_normal(law) for law in self.laws])[old["law"]]
            outward = np.maximum(
                np.minimum(stop / 4, stop**1.3), np.where(deep, LEAST_MASS / 4, 2.0**-47)
            )
            middle = np.where(
                stop > 4 * start, np.sqrt(start) * np.sqrt(stop), start / 2 + stop / 2
            )
            middle = np.where(
                start > 0, middle, np.where(np.isinf(ends) & ~whole, outward, stop / 2)
            )
            rows = np.repeat(old, 2)
            rows["stop"][::2] = rows["start"][1::2] = np.clip(middle, start, stop)
            rows[1::2][whole] = rows[::2][whole]
            rows["upper"][1::2] |= whole
            self._complete(rows)
            rows = np.concatenate([self.rows, rows])
            rows["child"][fresh] = len(self.rows) + 2 * np.arange(len(fresh))
            self.rows = rows
        return self.rows["child"][sides]

    def widths(self, sides: Array) -> Floats:
        """Return their probabilities, each with one rounding."""
        return (self.rows["stop"] - self.rows["start"])[sides]
