"""Building a formula for one measure: its branches are decided, and its poles ruled out."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from ...measures import ProductMeasure
from ..analysis.ranges import ranges_of
from ..analysis.simplify import Simplifier
from ..formula.errors import Origin
from ..formula.graph import UNIT, Formula
from ..formula.operations import OPERATIONS, power

_SPLIT = "split the range of a marginal there, or smooth it"


class Builder:
    """What the recorder writes to. `definition` is the place of f itself."""

    def __init__(
        self, formula: Formula, measure: ProductMeasure, effort: float, definition: Origin
    ) -> None:
        self.formula, self.measure, self.definition = formula, measure, definition
        self.ranges = ranges_of(formula, measure, effort)
        self.simplified = Simplifier(self.ranges)
        self._deciding: set[int] = set()

    def deciding(self, node: int) -> int:
        """Simplify a node that a branch depends on. It must be defined, as a NaN decides too."""
        self._deciding.add(node)
        return self.simplified(node)

    def difference(self, a: int, b: int) -> int:
        """Return a - b."""
        return self.formula.sum([(a, UNIT), (b, -UNIT)])

    def _range(self, node: int) -> str:
        values = self.ranges[self.simplified(node)]
        return f"[{values.lo:.3g}, {values.hi:.3g}]"

    def side(self, node: int) -> int:
        """Return 1 if a node is never negative, -1 if it is never positive, or refuse the kink."""
        if sign := self.ranges.sign(self.deciding(node), strictly=False):
            return sign
        raise self.formula.origin.refusal(
            f"may have a kink on the support: what decides its branch lies in {self._range(node)}, "
            "which may change sign",
            _SPLIT,
        )

    def strict_sign(self, node: int) -> int:
        """Return the sign that a node has with probability 1, or refuse the jump."""
        plain = self.deciding(node)
        if (number := self.formula.number(plain)) is not None:
            return (number > 0) - (number < 0)
        if sign := self.ranges.sign(plain, strictly=not self._has_no_atom(plain)):
            return sign
        raise self.formula.origin.refusal(
            f"may jump on the support: what decides it lies in {self._range(node)}, which may "
            "change sign",
            _SPLIT,
        )

    def _has_no_atom(self, place: int) -> bool:
        """Tell whether a node is linear in coordinates that have no atoms."""
        node, laws = self.formula.nodes[place], self.measure.laws
        inputs = node.children if node.kind == "sum" else (place,)
        if max(inputs) > self.formula.s:
            return False
        return all(laws.distinct[laws.index[k - 1]].atomless for k in inputs)

    def check_domains(self, roots: Iterable[int]) -> None:
        """Refuse a function whose argument may leave its domain, or meet a pole."""
        unseen = self._deciding | self.formula.cancelled if self._deciding else ()
        for place in self.formula.live([*roots, *unseen]):
            node = self.formula.nodes[place]
            self.formula.origin = self.formula.origins.get(place, self.definition)
            if node.kind in OPERATIONS:
                self._check(node.children[0], node.kind)
            for child, p in node.pairs if node.kind == "product" else ():
                self._check(child, p)

    def _check(self, child: int, function: str | Fraction) -> None:
        operation = OPERATIONS[function] if isinstance(function, str) else power(function)
        (low, high), pole = operation.domain, operation.has_poles
        if isinstance(function, Fraction) and function.denominator == 1:
            good = not pole or self.ranges.sign(self.simplified(child)) != 0
        else:
            ends = [(end, side) for end, side in ((low, 1), (high, -1)) if np.isfinite(end)]
            good = all(self.ranges.avoids(self.simplified(child), *end, pole) for end in ends)
        if not good:
            raise self.formula.origin.refusal(
                f"may {'have a pole' if pole else 'leave its domain'} on the support: its argument "
                f"lies in {self._range(child)}",
                "narrow the range of the marginals to keep clear of it",
            )
