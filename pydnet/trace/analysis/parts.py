"""Cutting a formula into pieces whose errors add."""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Hashable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._support.frozen import cached
from ..._support.interval import Interval
from ...measures import ProductMeasure
from ...measures.moments.location_scale import at_means
from ...measures.moments.variables import Variable
from ..formula.graph import UNIT, Formula
from .features import Feature
from .growth import log_past_quantiles
from .ranges import Ranges, ranges_of
from .simplify import Simplifier

_SEPARATE = 4, 16  # the most terms that are bounded one by one: others, and plain products
_SPLIT_EXPONENTIAL = 64  # coordinates, up to which exp of a sum joins a product as its factors
_NARROWED = 3  # sums whose range is refined by boxes

Terms = list[tuple[int, Fraction]]


class Piece(NamedTuple):
    """A term of a formula."""

    root: int
    # If it is a number times a product of functions of one coordinate: those two.
    product: tuple[int, Fraction] | None = None


class Analysis:
    """One formula under one measure, with what the ways to bound it share."""

    def __init__(self, formula: Formula, measure: ProductMeasure, effort: float) -> None:
        self.formula, self.measure, self.effort = formula, measure, effort
        self.ranges = ranges_of(formula, measure, effort)
        self.plain, self.factored = Simplifier(self.ranges), Simplifier(self.ranges, factoring=True)
        self.derivatives: dict[tuple[int, ...], Floats | None] = {}  # of some roots, by boxes
        self._features: dict[Hashable, Variable] = {}

    @property
    def coordinates(self) -> list[Variable]:
        """Each coordinate, less about its mean."""
        return list(at_means(self.measure.laws))

    @cached
    def typical(self) -> Ranges:
        """The ranges where most of the mass is, for guesses."""
        middles, widths = np.array([(x.center, x.scale * x.width) for x in self.coordinates]).T
        most = Interval(middles - widths, middles + widths).meet(self.ranges.box)
        return Ranges(self.formula, most, self.ranges.scales)

    def _is_single(self, place: int) -> bool:
        return len(self.formula.supports[place]) <= 1

    def is_rough(self, roots: Sequence[int], leaves: Container[int] = ()) -> bool:
        """Tell whether there is a kink or a jump above some leaves. No series reaches past one."""
        return any(map(self.formula.is_rough, self.formula.live(roots, leaves)))

    def pairs(self, place: int, kind: str) -> Terms:
        """Return the terms of a sum, or the factors of a product; any other node is the one."""
        node = self.formula.nodes[place]
        return node.pairs if node.kind == kind else [(place, UNIT)]

    def by_coordinate(self, pairs: Terms) -> tuple[list[Terms], Terms]:
        """Return the pairs of each single coordinate, and the others."""
        groups: dict[frozenset[int], Terms] = {}
        for pair in pairs:
            if self._is_single(pair[0]):
                groups.setdefault(self.formula.supports[pair[0]], []).append(pair)
        return list(groups.values()), [pair for pair in pairs if not self._is_single(pair[0])]

    def _splits(self, exponent: int, beside_others: bool) -> bool:
        """Whether exp of a sum is better read as a product: if it is a factor of one, or if its
        series might diverge, as that of exp(-x^2) does for a normal x."""
        is_curved = any(k > self.formula.s for k, _ in self.pairs(exponent, "sum"))
        may_diverge = is_curved and not np.isfinite(self.ranges[exponent].magnitude)
        few = len(self.formula.supports[exponent]) <= _SPLIT_EXPONENTIAL
        return few and (beside_others or may_diverge)

    def _products(self, place: int, most: float) -> Terms | None:
        """Write a node as a sum of at most so many products of functions of one coordinate."""
        formula, choices = self.formula, []
        for child, p in self.pairs(place, "product"):
            node, several = formula.nodes[child], len(self.pairs(place, "product")) > 1
            if self._is_single(child):
                choices.append([(formula.product([(child, p)]), UNIT)])
            elif node.kind == "sum" and p == 1 and len(node.children) < most:
                inner = [self._products(k, most) for k in node.children]
                if None in inner:
                    return None
                terms = [
                    (k, x * y)
                    for expanded, y in zip(inner, node.numbers)
                    for k, x in expanded or []
                ]
                choices.append([*terms, (formula.constant(1), node.constant)])
            elif node.kind == "exp" and self._splits(node.children[0], several):
                exponent = formula.nodes[node.children[0]]
                groups, others = self.by_coordinate(self.pairs(node.children[0], "sum"))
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
                formula.product(pair for k, _ in chosen for pair in self.pairs(k, "product")),
                math.prod((x for _, x in chosen), start=UNIT),
            )
            for chosen in itertools.product(*choices)
        ]

    def pieces(self, root: int) -> Iterator[Piece]:
        """Yield pieces that add up to a node, but for a constant."""
        formula, (few, many) = self.formula, (int(x * self.effort) for x in _SEPARATE)
        singles: Terms = []
        products: Terms = []
        others: Terms = []
        for term, factor in self.pairs(self.plain(root), "sum"):
            expanded = (
                self._products(term, many - len(products))
                if not self._is_single(term)
                else [(term, UNIT)]
            )
            if expanded is None:
                others.append((term, factor))
            for k, x in expanded or []:
                if formula.supports[k]:
                    (singles if self._is_single(k) else products).append((k, x * factor))
        groups = [[pair] for pair in others] if len(others) <= few else [others]
        for group in filter(None, [singles, *groups]):
            if formula.supports[place := formula.sum(group)]:
                yield Piece(place)
        for place, factor in products:
            yield Piece(formula.sum([(place, factor)]), (place, factor))

    def variable(self, place: int) -> Variable:
        """Return the variable of a node of one coordinate. Like ones share their tables."""
        (i,) = self.formula.supports[place]
        if place == i + 1:
            return at_means(self.measure.laws)[i]
        law = at_means(self.measure.laws)[i].law
        key = id(law), repr(self.formula.describe([place], {i + 1: 1}))
        if key not in self._features:
            self._features[key] = Feature(law, self.formula, place)
        return self._features[key]

    def past_quantiles(self, place: int, variable: Variable) -> float:
        """Return `log_past_quantiles` of a node of one coordinate, from where its variable ends."""
        return variable.kept(
            "past quantiles",
            lambda: log_past_quantiles(self.ranges, place, [variable] * self.formula.s),
        )

    def _grouped(self, root: int) -> tuple[int, set[int]]:
        """Gather what each sum and product has of one coordinate. Return the root, and those."""
        formula, singles = self.formula, set()
        moved: dict[int, int] = {}
        for place in [k for k in formula.live([root]) if k == root or not self._is_single(k)]:
            node = formula.nodes[place]
            if node.kind not in ("sum", "product"):
                moved[place] = (
                    place
                    if self._is_single(place)
                    else formula.rebuilt(place, [moved.get(k, k) for k in node.children])
                )
                singles |= (
                    {place}
                    if self._is_single(place)
                    else {k for k in node.children if self._is_single(k)}
                )
                continue
            groups, others = self.by_coordinate(node.pairs)
            pairs = [(moved[k], x) for k, x in others]
            for group in groups:
                alone = len(group) == 1 and node.kind == "sum"
                pairs.append(group[0] if alone else (getattr(formula, node.kind)(group), UNIT))
                singles.add(pairs[-1][0])
            moved[place] = (
                formula.sum(pairs, node.constant) if node.kind == "sum" else formula.product(pairs)
            )
        return moved[root], singles

    def in_variables(self, root: int) -> tuple[int, dict[int, int]]:
        """Write a node in one function of each coordinate. Return it, and those by coordinate."""
        formula, (root, singles) = self.formula, self._grouped(root)
        chosen: dict[int, int] = {}
        for place in singles:
            while formula.nodes[place].kind == "sum" and len(formula.nodes[place].children) == 1:
                place = formula.nodes[place].children[0]
            for i in formula.supports[place]:  # with two different ones, the coordinate itself
                chosen[i] = place if chosen.get(i, place) == place else i + 1
        return root, dict(sorted(chosen.items()))

    def used(self, roots: Sequence[int]) -> list[int]:
        """Return the coordinates that some nodes depend on."""
        return sorted(frozenset().union(*(self.formula.supports[root] for root in roots)))

    def narrow(self, roots: Sequence[int]) -> None:
        """Narrow the ranges that are near poles, and the outermost sums whose terms share
        coordinates: plain intervals lose there."""
        formula, tangled = self.formula, []
        for place in formula.live(roots):
            for child, operation in formula.operations(place):
                if operation.has_poles:
                    self.ranges.sign(child)
            node = formula.nodes[place]
            counts = [len(formula.supports[k]) for k in formula.nodes[place].children]
            if (
                node.kind == "sum"
                and sum(counts) > len(formula.supports[place])
                and place not in roots
            ):
                tangled.append(place)
        for place in tangled[-math.ceil(_NARROWED * self.effort) :]:
            self.ranges.narrow(place)
