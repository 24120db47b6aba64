"""Building a formula for one measure: a branch that never changes on its support is decided."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._core.types import Floats
from ..._support.interval import Interval
from ...measures import ProductMeasure
from ..analysis.ranges import Intervals, ranges_of
from ..analysis.simplify import Simplifier
from ..formula.errors import Origin
from ..formula.graph import DEEP, UNIT, Formula

_TRIAL_POINTS = 61
_SEARCHES = 24  # for a sign by boxes, that may fail before further branches are taken as kinks


def trial_nodes(measure: ProductMeasure) -> Floats:
    """Return a few nodes that are spread over the support; the same every time."""
    return measure.ppf(np.random.default_rng(0).random((_TRIAL_POINTS, measure.s)))


class Builder:
    """What the recorder writes to. `definition` is the place of f itself."""

    def __init__(
        self, formula: Formula, measure: ProductMeasure, effort: float, definition: Origin
    ) -> None:
        self.formula, self.measure, self.definition = formula, measure, definition
        self.ranges = ranges_of(formula, measure, effort)
        self.simplified = Simplifier(self.ranges)
        self.deciding: set[int] = set()  # they must be defined, since a NaN decides a branch too
        self.guards: set[Origin] = set()  # branches on which f raises an error
        x = trial_nodes(measure)
        self._samples = {i + 1: Interval(x[:, i]) for i in range(measure.s)}
        self._searches = _SEARCHES
        self._sides: dict[tuple[int, bool], int] = {}

    def difference(self, a: int, b: int) -> int:
        """Return a - b."""
        return self.formula.sum([(a, UNIT), (b, -UNIT)])

    def samples(self, node: int) -> Interval:
        """Enclose a node at the trial nodes."""
        with np.errstate(all="ignore"):
            return self.formula.evaluate([node], self._samples, Intervals())[0]

    def plain(self, node: int) -> int:
        """Simplify a node, unless it ends a long chain of steps, whose sums would all be written
        out."""
        return self.simplified(node) if self.formula.depths[node] <= DEEP else node

    def side(self, node: int, strictly: bool = False) -> int:
        """Return 1 if a node is never negative, -1 if it is never positive, and 0 if that is not
        known.

        `strictly` asks that it is not 0 either, with probability 1.
        """
        if (node, strictly) not in self._sides:
            self._sides[node, strictly] = self._side(node, strictly)
        return self._sides[node, strictly]

    def _side(self, node: int, strictly: bool) -> int:
        seen = self.samples(node)
        if seen.hi.min() < 0 < seen.lo.max():
            return 0
        plain = self.plain(node)
        strictly = strictly and not self.has_no_atom(plain)
        known = self.ranges[plain]
        sign = int(known.lo > 0) - int(known.hi < 0) or (
            int(known.lo == 0) or -int(known.hi == 0)
        ) * (not strictly)
        if not sign and self._searches:
            sign = self.ranges.sign(plain, strictly)
            self._searches -= not sign
        self.deciding |= {node} if sign else set()
        return sign

    def has_no_atom(self, place: int) -> bool:
        """Tell whether a node is linear in coordinates that have no atoms."""
        node, laws = self.formula.nodes[place], self.measure.laws
        inputs = node.children if node.kind == "sum" else (place,)
        if not inputs or max(inputs) > self.formula.s:
            return False
        return all(laws.distinct[laws.index[k - 1]].atomless for k in inputs)

    def is_whole(self, place: int) -> bool:
        """Tell whether a node is a whole number by its form."""
        nodes = [self.formula.nodes[k] for k in self.formula.live([place], _Whole(self.formula))]
        return all(
            x.kind in ("sum", "product", "abs", "relu", "max")
            and all(
                y.denominator == 1 and (y > 0 or x.kind == "sum")
                for y in (*x.numbers, x.constant or UNIT)
            )
            for x in nodes
        )


class _Whole:
    """The nodes whose own operation gives a whole number."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula

    def __contains__(self, place: Any) -> bool:
        return self.formula.nodes[place].kind in ("step", "floor")
