"""Cutting a formula into parts whose errors add, and finding the promises that each one keeps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._support.frozen import cached
from .._support.interval import Interval
from .._support.rounding import Wide
from ..figures.composite import Part
from ..figures.expansions import Expansion
from ..measures import ProductMeasure
from ..measures.alike import at_means
from ..measures.variables import Variable
from ..weights import AnalyticWeights, GeneralWeights
from ..weights.growth import Growth
from .builder import ranges_of
from .features import Feature
from .formula import UNIT, Formula
from .jets import MOST_COORDINATES, mixed_derivatives
from .ranges import Ranges
from .series import Leaf, majorise
from .simplify import Simplifier

_SEPARATE = 4, 16  # the most terms that are bounded one by one: others, and plain products
_SPLIT_EXPONENTIAL = 64  # coordinates, up to which exp of a sum joins a product as its factors
_NARROWED = 3  # sums whose range is refined by boxes
_NEAR_ZERO = 2.0**-10  # of its scale: a factor's mean counts as at least this

Terms = list[tuple[int, Fraction]]


class Analysis:
    """The ways to bound the nodes of one formula under one measure."""

    def __init__(self, formula: Formula, measure: ProductMeasure, effort: float) -> None:
        self.formula, self.measure, self.effort = formula, measure, effort
        self.ranges = ranges_of(formula, measure, effort)
        self.plain, self.factored = Simplifier(self.ranges), Simplifier(self.ranges, factoring=True)
        self._features: dict[Hashable, Variable] = {}

    @cached
    def _coordinates(self) -> list[Variable]:
        return list(at_means(self.measure.laws))

    @cached
    def _typical(self) -> Ranges:
        """The ranges where most of the mass is, for guesses."""
        middles, widths = np.array([(x.center, x.scale * x.width) for x in self._coordinates]).T
        most = Interval(middles - widths, middles + widths).meet(self.ranges.box)
        return Ranges(self.formula, most, self.ranges.scales)

    def _is_single(self, place: int) -> bool:
        return len(self.formula.supports[place]) <= 1

    def _pairs(self, place: int, kind: str) -> Terms:
        node = self.formula.nodes[place]
        return node.pairs if node.kind == kind else [(place, UNIT)]

    def _by_coordinate(self, pairs: Terms) -> tuple[list[Terms], Terms]:
        """Return the pairs of each single coordinate, and the others."""
        groups: dict[frozenset[int], Terms] = {}
        for pair in pairs:
            if self._is_single(pair[0]):
                groups.setdefault(self.formula.supports[pair[0]], []).append(pair)
        return list(groups.values()), [pair for pair in pairs if not self._is_single(pair[0])]

    def _splits(self, exponent: int, beside_others: bool) -> bool:
        """Whether exp of a sum is better read as a product: if it is a factor of one, or if its
        series might diverge, as that of exp(-x^2) does for a normal x."""
        is_curved = any(k > self.formula.s for k, _ in self._pairs(exponent, "sum"))
        may_diverge = is_curved and not np.isfinite(self.ranges[exponent].magnitude)
        few = len(self.formula.supports[exponent]) <= _SPLIT_EXPONENTIAL
        return few and (beside_others or may_diverge)

    def _products(self, place: int, most: float) -> Terms | None:
        """Write a node as a sum of at most so many products of functions of one coordinate."""
        formula, choices = self.formula, []
        for child, p in self._pairs(place, "product"):
            node, several = formula.nodes[child], len(self._pairs(place, "product")) > 1
            if self._is_single(child):
                choices.append([(formula.product([(child, p)]), UNIT)])
            elif node.kind == "sum" and p == 1 and len(node.children) < most:
                inner = [self._products(k, most) for k in node.children]
                if None in inner:
                    return None
                terms = [
                    (k, x * y) for found, y in zip(inner, node.numbers) for k, x in found or []
                ]
                choices.append([*terms, (formula.constant(1), node.constant)])
            elif node.kind == "exp" and self._splits(node.children[0], several):
                exponent = formula.nodes[node.children[0]]
                groups, others = self._by_coordinate(self._pairs(node.children[0], "sum"))
                if others:
                    return None
                sums = [formula.constant(exponent.constant), *map(formula.sum, groups)]
                choices.append(
                    [(formula.product((formula.apply("exp", k), p) for k in sums), UNIT)]
                )
            else:
                return None
        choices = [[pair for pair in options if pair[1]] for options in choices]
        if math.prod(map(len, choices)) > most:
            return None
        return [
            (
                formula.product(pair for k, _ in chosen for pair in self._pairs(k, "product")),
                math.prod((x for _, x in chosen), start=UNIT),
            )
            for chosen in itertools.product(*choices)
        ]

    def parts(self, root: int) -> list[Part]:
        """Return parts that add up to a node, but for a constant."""
        formula, (few, many) = self.formula, (int(x * self.effort) for x in _SEPARATE)
        singles: Terms = []
        products: Terms = []
        others: Terms = []
        for term, factor in self._pairs(self.plain(root), "sum"):
            found = (
                self._products(term, many - len(products))
                if not self._is_single(term)
                else [(term, UNIT)]
            )
            if found is None:
                others.append((term, factor))
            for k, x in found or []:
                if formula.supports[k]:
                    (singles if self._is_single(k) else products).append((k, x * factor))
        groups = [[pair] for pair in others] if len(others) <= few else [others]
        parts = [self._general(formula.sum(group)) for group in [singles, *groups] if group]
        return [*filter(None, parts), *(self._product(*pair) for pair in products)]

    def _variable(self, place: int) -> Variable:
        """Return the variable of a node of one coordinate. Like ones share their tables."""
        (i,) = self.formula.supports[place]
        if place == i + 1:
            return self._coordinates[i]
        law = self._coordinates[i].law
        key = id(law), repr(self.formula.describe([place], {i + 1: 1}))
        if key not in self._features:
            self._features[key] = Feature(law, self.formula, place)
        return self._features[key]

    def _product(self, place: int, factor: Fraction) -> Part:
        """Each factor is its mean plus a variable, so only first powers appear."""
        formula, variables, slopes = self.formula, list(self._coordinates), np.zeros(self.formula.s)
        sizes: list[Any] = [self.ranges[formula.constant(factor)].magnitude]
        for group in self._by_coordinate(self._pairs(place, "product"))[0]:
            if not formula.supports[node := formula.product(group)]:
                sizes.append(self.ranges[node].magnitude)
                continue
            (i,), variable = formula.supports[node], self._variable(node)
            sizes.append(max(float(variable.exact_center.magnitude), _NEAR_ZERO * variable.scale))
            variables[i], slopes[i] = variable, (Interval(variable.scale) / sizes[-1]).upper
        growth = Growth(Wide(sizes).running_products()[-1:], constant=True)
        return Part(
            Expansion(growth, slopes, variables, 1),
            self.on_box([formula.sum([(place, factor)])]),
            None,
        )

    def _general(self, root: int) -> Part | None:
        if not self.formula.supports[root]:
            return None
        expansion, is_ridge = self._expansion(root)
        return Part(expansion, self.on_box([root]), None if is_ridge else self.listed([root]))

    def _grouped(self, root: int) -> tuple[int, set[int]]:
        """Gather what each sum and product has of one coordinate. Return the root, and those."""
        formula, found = self.formula, set()
        moved: dict[int, int] = {}
        for place in [k for k in formula.live([root]) if k == root or not self._is_single(k)]:
            node = formula.nodes[place]
            if node.kind not in ("sum", "product"):
                moved[place] = (
                    place
                    if self._is_single(place)
                    else formula.apply(node.kind, moved[node.children[0]])
                )
                found |= {place} if self._is_single(place) else set()
                continue
            groups, others = self._by_coordinate(node.pairs)
            pairs = [(moved[k], x) for k, x in others]
            for group in groups:
                alone = len(group) == 1 and node.kind == "sum"
                pairs.append(group[0] if alone else (getattr(formula, node.kind)(group), UNIT))
                found.add(pairs[-1][0])
            moved[place] = (
                formula.sum(pairs, node.constant) if node.kind == "sum" else formula.product(pairs)
            )
        return moved[root], found

    def _expansion(self, root: int) -> tuple[Expansion, bool]:
        """Return the series at the mean of a node in one function of each coordinate, and whether
        the node is a function of one linear form in them."""
        formula, (root, singles) = self.formula, self._grouped(root)
        chosen: dict[int, int] = {}
        for place in singles:
            while formula.nodes[place].kind == "sum" and len(formula.nodes[place].children) == 1:
                place = formula.nodes[place].children[0]
            for i in formula.supports[place]:  # with two different ones, the coordinate itself
                chosen[i] = place if chosen.get(i, place) == place else i + 1
        variables, leaves = list(self._coordinates), {}
        at_mean = Ranges(formula, self.ranges.box, self.ranges.scales)
        for i, place in sorted(chosen.items()):
            variables[i] = variable = self._variable(place)
            leaves[place] = Leaf(i, variable.scale, variable.width)
            at_mean.fix(place, variable.exact_center)
        growth, slopes = majorise(
            formula, [root], leaves, at_mean.__getitem__, self._typical.__getitem__
        )
        joints = [k for k in formula.live([root], leaves) if len(formula.nodes[k].children) > 1]
        is_ridge = len(joints) <= 1 and all(formula.nodes[k].kind == "sum" for k in joints)
        linear = all(place <= formula.s for place in leaves) or joints == [root]
        return Expansion(growth, slopes, variables), is_ridge and linear

    def _narrow(self, roots: Sequence[int]) -> None:
        """Narrow the ranges that are near poles, and the outermost sums whose terms share
        coordinates: plain intervals lose there."""
        formula, tangled = self.formula, []
        for place in formula.live(roots):
            for child, operation in formula.operations(place):
                if operation.has_poles:
                    self.ranges.sign(child)
            node, counts = (
                formula.nodes[place],
                [len(formula.supports[k]) for k in formula.nodes[place].children],
            )
            if (
                node.kind == "sum"
                and sum(counts) > len(formula.supports[place])
                and place not in roots
            ):
                tangled.append(place)
        for place in tangled[-math.ceil(_NARROWED * self.effort) :]:
            self.ranges.narrow(place)

    def on_box(self, roots: Sequence[int]) -> AnalyticWeights | None:
        """Bound the derivatives of all orders on the whole support, if the first are bounded."""
        used = sorted(frozenset().union(*(self.formula.supports[root] for root in roots)))
        if not used:
            return AnalyticWeights(0, np.zeros(self.formula.s))
        self._narrow(roots)
        leaves = {i + 1: Leaf(i, 1.0, (x := self._coordinates[i]).scale * x.width) for i in used}
        growth, b = majorise(
            self.formula, roots, leaves, self.ranges.__getitem__, self._typical.__getitem__, True
        )
        usable = np.isfinite(b).all() and not growth.table.infinite[0]
        return AnalyticWeights(growth, b) if usable else None

    def listed(self, roots: Sequence[int]) -> GeneralWeights | None:
        """Bound each mixed derivative of first order on the whole support, for few coordinates."""
        used = np.array(
            sorted(frozenset().union(*(self.formula.supports[k] for k in roots))), np.intp
        )
        if not 0 < len(used) <= MOST_COORDINATES:
            return None
        self._narrow(roots := [self.factored(root) for root in roots])
        sizes = mixed_derivatives(self.ranges, roots, used)
        if sizes is None or not np.isfinite(sizes.ravel()[1:]).all():
            return None
        subsets = (tuple(used[np.flatnonzero(marks)].tolist()) for marks in np.ndindex(sizes.shape))
        return GeneralWeights(
            {u: size for u, size in zip(subsets, sizes.ravel()) if u}, self.formula.s
        )
