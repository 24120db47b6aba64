"""Narrower enclosures where a value occurs several times, as x does in x + h x (1 - x).

Take a node as a function g of the values that recur below it. On their box, for any point c in it,
g lies within g(c) + gradient(box) . (box - c). Where a slope keeps its sign, c is an end, and the
enclosure is exact in that value. Being local, this keeps a long chain of steps from blowing up.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Container, Mapping, Sequence

from ..formula.graph import Formula
from ..formula.operations import ends_of
from .program import Op
from .translate import Translator, applied, power

_SMOOTH = {"sum", "product", "exp", "log", "sin", "cos", "expit", "softplus"}
_MOST_OPENED = 48  # nodes of a region, up to which values that others use too are looked into
_COMMON = 8  # uses, from which a value is a parameter of many steps
_MOST_VARIABLES = 12


class MeanValueForms:
    """Chooses a region below each node, and writes its form. Any region would be right."""

    def __init__(
        self,
        translator: Translator,
        live: Sequence[int],
        roots: Sequence[int],
        inputs: Container[int],
    ) -> None:
        self.translator, self.formula = translator, translator.formula
        nodes = self.formula.nodes
        self.uses = collections.Counter(
            [*roots, *(k for place in live for k in nodes[place].children)]
        )
        self.smooth = {k for k in live if nodes[k].kind in _SMOOTH and k not in inputs}
        # A term of one polynomial is part of that polynomial's region.
        self.inner = {
            k
            for place in self.smooth
            if nodes[place].kind in ("sum", "product") and len(nodes[place].children) > 1
            for k, number in nodes[place].pairs
            if self.uses[k] == 1 and (number == 1 or nodes[place].kind == "sum")
        }

    def _tree(self, top: int) -> tuple[list[int], list[int]]:
        """Return the nodes that only `top` uses, and the leaves below them, with repeats."""
        region, leaves = [top], []
        for place in region:
            for k in self.formula.nodes[place].children:
                if self.formula.supports[k] and self.uses[k] == 1 and k in self.smooth:
                    region.append(k)
                else:
                    leaves.append(k)
        return region, leaves

    def _region(self, top: int) -> tuple[list[int], list[int]]:
        """Return the nodes of a region in order, and the leaves that recur in it."""
        formula: Formula = self.formula
        region, leaves = self._tree(top)
        for leaf in sorted(set(leaves), reverse=True) * 2:
            if leaf in self.smooth and leaf in leaves and len(region) < _MOST_OPENED:
                more, below = self._tree(leaf)
                shared = any(
                    k in leaves and self.uses[k] < _COMMON and formula.supports[k] for k in below
                )
                if shared and len(more) < _MOST_OPENED:
                    region += more
                    leaves = [k for k in leaves if k != leaf] + below * min(leaves.count(leaf), 2)
        counts = collections.Counter(k for k in leaves if formula.supports[k] and k not in region)
        return sorted(set(region)), [
            k for k, count in counts.most_common(_MOST_VARIABLES) if count > 1
        ]

    def _through(self, region: Sequence[int], leaves: Mapping[int, int]) -> Mapping[int, int]:
        values = collections.ChainMap[int, int]({}, leaves)  # type: ignore[arg-type]
        for place in region:
            values[place] = self.translator.node(place, values)
        return values

    def _slopes(self, place: int, values: Mapping[int, int], outer: int) -> list[int]:
        """Return `outer` times the derivative of a node by each child; at a pole, the whole
        line."""
        emit = self.translator.emit
        node = self.formula.nodes[place]
        product = self.translator.product
        x, own = values[node.children[0]], values[place]
        if node.kind == "sum":
            return [emit.scaled(outer, *ends) for ends in self.translator.ends(place)]
        if node.kind == "product":
            powers = [power(emit, values[k], p) for k, p in node.pairs]
            before, after, slopes = [outer], [emit.constant(1)], []
            for first, last in zip(powers[:-1], powers[::-1]):
                before.append(product([before[-1], first]))
                after.append(product([after[-1], last]))
            for (k, p), left, right in zip(node.pairs, before, after[::-1]):
                slope = emit.scaled(power(emit, values[k], p - 1), *ends_of(p))
                if p.denominator > 1 or p < 0:
                    size = values[k] if p.denominator > 1 else emit(Op.ABS, values[k])
                    slope = emit(Op.GUARD, slope, size, lo=math.ulp(0))
                slopes.append(product([left, right] + [slope] * (p != 1)))
            return slopes
        match node.kind:
            case "exp":
                slope = own
            case "log":
                slope = emit(Op.GUARD, emit(Op.RECIPROCAL, x), x, lo=math.ulp(0))
            case "sin":
                slope = emit(Op.COS, x)
            case "cos":
                slope = emit.scaled(emit(Op.SIN, x), -1)
            case "expit":
                slope = emit.scaled(
                    emit(Op.SQUARE, emit(Op.ADD, own, emit.constant(-0.5))),
                    -1,
                    plus=emit.constant(0.25),
                )
            case _:
                slope = applied(emit, "expit", x)
        return [product([outer, slope])]

    def narrowed(self, top: int, known: Mapping[int, int]) -> int:
        """Return a narrower value of a node, given the plain one and those of earlier nodes."""
        emit, nodes = self.translator.emit, self.formula.nodes
        if top not in self.smooth or top in self.inner or len(nodes[top].children) < 2:
            return known[top]
        region, variables = self._region(top)
        if not variables:
            return known[top]
        # The slopes must hold on the whole box of the leaves, so no narrowed inner value may be
        # used.
        slopes, forms = self._gradient(region, self._through(region, known)), []
        for side in (-1, 1):
            # A concave function lies below its tangent, and a convex one above it.
            by_tangent = self._curvature(region, variables) == -side
            centers = {
                k: emit(Op.CENTER, known[k], slopes[k], lo=0 if by_tangent else side)
                for k in variables
            }
            values = self._through(region, collections.ChainMap(centers, known))  # type: ignore[arg-type]
            form, own = values[top], self._gradient(region, values) if by_tangent else slopes
            for k, center in centers.items():
                form = emit(
                    Op.ADD, form, emit(Op.MULTIPLY, own[k], emit.scaled(center, -1, plus=known[k]))
                )
            forms.append(form)
        return emit(Op.MEET, emit(Op.ENDS, *forms), known[top])

    def _gradient(self, region: Sequence[int], values: Mapping[int, int]) -> dict[int, int]:
        emit, nodes = self.translator.emit, self.formula.nodes
        slopes = {region[-1]: emit.constant(1)}
        for place in (k for k in reversed(region) if nodes[k].children):
            for k, slope in zip(nodes[place].children, self._slopes(place, values, slopes[place])):
                slopes[k] = emit(Op.ADD, slopes[k], slope) if k in slopes else slope
        return slopes

    def _curvature(self, region: Sequence[int], variables: Sequence[int]) -> float:
        """Return 1 if a region is convex in its variables, -1 if concave, 0 if linear, and else
        NaN."""
        bends: dict[int, float] = dict.fromkeys(
            variables, 0.0
        )  # what is absent is constant in them
        for place in region:
            node = self.formula.nodes[place]
            if not (inner := [bends[k] for k in node.children if k in bends]):
                continue
            bend = math.nan
            if node.kind == "sum":
                signs = {bends[k] * (1 if x > 0 else -1) for k, x in node.pairs if bends.get(k)}
                bend = math.nan if len(signs) > 1 else sum(signs)
            elif node.kind in ("exp", "softplus") and inner[0] >= 0:
                bend = 1
            elif node.kind == "log" and inner[0] <= 0:
                bend = -1
            elif node.kind == "product" and node.numbers == (2,) and inner[0] == 0:
                bend = 1
            bends[place] = bend
        return bends.get(region[-1], 0)
