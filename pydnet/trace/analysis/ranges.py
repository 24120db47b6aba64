"""Enclosures of a formula's values: on boxes, and on the whole support."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import EPS, Interval
from ...measures import ProductMeasure
from .. import heuristics
from ..compiled.evaluator import Evaluator
from ..formula.graph import Formula
from ..formula.operations import Operation

_BOXES = 2**13  # that are tried to find a sign, for each unit of effort
_NODE_BOXES = 2**22  # nodes times boxes, likewise
_ROUND = 2**5  # boxes that a round of halving costs at least
_MOST_SLOPES = 16  # coordinates, up to which boxes get mean value forms
_LONG = 96  # nodes, from which boxes go through compiled code
_LONG_SUM = 8  # terms, from which a sum goes by midpoints and radii


class Intervals:
    """The algebra of arrays of intervals, all of one shape."""

    def sum(
        self, node: int, terms: list[Interval], factors: Interval, constant: Interval
    ) -> Interval:
        if len(terms) < _LONG_SUM:
            return sum((term * factors[k] for k, term in enumerate(terms)), constant)
        ends = np.stack(np.broadcast_arrays(*(term.ends for term in terms)), axis=-1)
        if ends.ndim == 1 or not np.isfinite(ends).all():
            return (Interval.from_ends(ends) * factors).sum(axis=-1) + constant
        return _dot(ends.real, ends.imag, factors, np.maximum(-ends.real, ends.imag)) + constant

    def multiply(self, a: Interval, b: Interval) -> Interval:
        return a * b

    def apply(self, child: int, operation: Operation, a: Interval) -> Interval:
        return operation.value(a)

    def max(self, *values: Interval) -> Interval:
        """Return the largest."""
        return functools.reduce(Interval.maximum, values)

    def where(self, condition: Interval, a: Interval, b: Interval) -> Interval:
        """Return a where the condition is positive, and else b."""
        either = Interval(np.minimum(a.lo, b.lo), np.maximum(a.hi, b.hi)).ends
        return Interval.from_ends(
            np.where(condition.lo > 0, a.ends, np.where(condition.hi > 0, either, b.ends))
        )


def _dot(lo: Floats, hi: Floats, factors: Interval, size: Floats) -> Interval:
    """Enclose sums of products. In any order, k terms err by at most k roundings of their sizes."""
    with np.errstate(over="ignore", invalid="ignore"):
        rounding = np.einsum("...k,k->...", size, factors.magnitude) * ((len(factors) + 4) * EPS)
        middle = lo / 2 + hi / 2
        spread = np.einsum("...k,k->...", hi / 2 - lo / 2, factors.magnitude)
        total = np.einsum("...k,k->...", middle, factors.lo)
    radius = Interval(rounding) + spread + 2.0**-1000
    return Interval.around(np.nan_to_num(total), np.where(np.isfinite(total), radius.hi, math.inf))


class _Columns(dict[int, Interval]):
    """The values of the inputs, made when they are asked for."""

    def __init__(self, formula: Formula, column: Callable[[int], Interval]) -> None:
        self.s, self.column = formula.s, column

    def __contains__(self, place: object) -> bool:
        return super().__contains__(place) or (isinstance(place, int) and 0 < place <= self.s)

    def __missing__(self, place: int) -> Interval:
        return self.setdefault(place, self.column(place - 1))


def on_boxes(formula: Formula, root: int, coordinates: Array, boxes: Interval) -> Interval:
    """Enclose a node on boxes, which have a row for each of the coordinates."""
    values = {i + 1: boxes[k] for k, i in enumerate(coordinates.tolist())}
    return formula.evaluate([root], values, Intervals())[0] + np.zeros(boxes.shape[1:])


class MeanValues:
    """The algebra of mean value forms, on boxes: its excess falls like the square of their size.

    An element has a row for the values on the boxes, one for those at their middles, and then one
    for each partial derivative. `known` has ranges that hold on all the boxes.
    """

    def __init__(self, boxes: Interval, known: Mapping[int, Interval]) -> None:
        with np.errstate(invalid="ignore"):
            middles = np.nan_to_num(boxes.lo / 2 + boxes.hi / 2, posinf=0, neginf=0)
        middles = np.clip(middles, boxes.lo, boxes.hi)
        self.known, self.offsets, count = known, boxes - middles, len(boxes)
        self.leaves = Interval(np.zeros((count, count + 2, boxes.shape[1])))
        self.leaves[:, 0], self.leaves[:, 1], self.leaves[:, 2:] = (
            boxes,
            middles,
            np.eye(count)[..., None],
        )

    def values(
        self, formula: Formula, roots: Sequence[int], coordinates: Array
    ) -> dict[int, Interval]:
        """Enclose every node that the roots need."""
        forms = {i + 1: self.leaves[k] for k, i in enumerate(coordinates.tolist())}
        formula.evaluate(roots, forms, self)
        return {place: self._within(place, rows[0]) for place, rows in forms.items()}

    def _within(self, place: int, values: Interval) -> Interval:
        return values.meet(self.known[place]) if place in self.known else values

    def sum(
        self, node: int, terms: list[Interval], factors: Interval, constant: Interval
    ) -> Interval:
        rows = Intervals().sum(node, terms, factors, Interval(0.0)) + np.zeros(
            self.leaves.shape[1:]
        )
        rows[:2] = rows[:2] + constant
        if len(terms) > 1:
            # g(x) = g(middle) + gradient(somewhere in the box) . (x - middle).
            rows[0] = rows[0].meet(rows[1] + (rows[2:] * self.offsets).sum(axis=0))
        rows[0] = self._within(node, rows[0])
        return rows

    def multiply(self, a: Interval, b: Interval) -> Interval:
        rows = a * b[0]
        rows[1], rows[2:] = a[1] * b[1], rows[2:] + b[2:] * a[0]
        return rows

    def apply(self, child: int, operation: Operation, a: Interval) -> Interval:
        both = Interval.stack([self._within(child, a[0]), a[1]])
        values, slopes = (taylor := operation.taylor(both, 1))[0], taylor[1, 0]
        rows = a * slopes
        rows[:2] = values
        return rows


def halves(boxes: Interval, sides: Array, scales: Floats) -> Interval:
    """Cut each box in one side. An infinite side loses a piece that doubles each time."""
    columns = np.arange(boxes.shape[1])
    lo, hi, step = boxes.lo[sides, columns], boxes.hi[sides, columns], scales[sides]
    with np.errstate(invalid="ignore", over="ignore"):
        outward = np.where(np.isfinite(lo), lo + np.abs(lo) + step, hi - np.abs(hi) - step)
        middle = np.where(
            np.isfinite(hi - lo), lo / 2 + hi / 2, np.nan_to_num(outward, posinf=0, neginf=0)
        )
    middle = np.clip(middle, lo, hi)
    left, right = boxes.ends.copy(), boxes.ends.copy()
    left.imag[sides, columns] = right.real[sides, columns] = middle
    return Interval.from_ends(np.hstack([left, right]))


class Ranges:
    """Encloses the nodes of a formula on a box."""

    def __init__(self, formula: Formula, box: Interval, scales: Floats, effort: float = 1) -> None:
        self.formula, self.box, self.scales, self.effort = formula, box, scales, effort
        self.narrowed: dict[int, Interval] = {}  # what boxes have shown
        self._tried: set[int] = set()
        self._compiled: dict[int, Evaluator] = {}
        self._known: dict[int, Interval] = _Columns(formula, box.__getitem__)

    def __getitem__(self, place: int) -> Interval:
        if place not in self._known:
            self.formula.evaluate([place], self._known, Intervals())
        return self._known[place]

    def fix(self, place: int, values: Interval) -> None:
        """Take a node to have these values, whatever its children have."""
        self._known[place] = values

    def narrow_to(self, place: int, values: Interval) -> None:
        """Take in another enclosure of a node."""
        self.narrowed[place] = self[place].meet(values)
        for later in [k for k in self._known if k > place]:
            del self._known[later]
        self._known.update(self.narrowed)

    def _is_long_or_rough(self, place: int) -> bool:
        live = self.formula.live([place])
        return len(live) > _LONG or any(map(self.formula.is_rough, live))

    def _on(self, place: int, coordinates: Array, boxes: Interval) -> tuple[Interval, Floats]:
        """Enclose a node on boxes, and guess how much halving each side would help."""
        scales = self.scales[coordinates]
        if len(coordinates) > _MOST_SLOPES or self._is_long_or_rough(place):
            if place not in self._compiled:
                self._compiled[place] = Evaluator(self.formula, [place], sharp=True)
            ends = np.zeros((boxes.shape[1], self.formula.s), complex)
            ends[:, coordinates] = boxes.ends.T
            values = self._compiled[place](ends.real, ends.imag)[:, 0]
            return values, heuristics.side_lengths(boxes, scales)
        algebra = MeanValues(boxes, self.narrowed)
        leaves = {i + 1: algebra.leaves[k] for k, i in enumerate(coordinates.tolist())}
        (rows,) = self.formula.evaluate([place], leaves, algebra)
        return rows[0], heuristics.side_gains(boxes, rows[2:], scales)

    def _refined(
        self, place: int, worst: Callable[[Interval], Array], boxes_allowed: int
    ) -> Interval:
        """Halve the boxes that `worst` picks from their values, while the work lasts."""
        coordinates, cost = self.formula.coordinates(place), len(self.formula.live([place]))
        budget = self.effort * min(boxes_allowed, _NODE_BOXES // cost)
        boxes = self.box[coordinates][:, None]
        values, gains = self._on(place, coordinates, boxes)
        while budget > 0 and (cut := worst(values)).any():
            fresh = halves(boxes[:, cut], gains[:, cut].argmax(axis=0), self.scales[coordinates])
            halved, more = self._on(place, coordinates, fresh)
            halved = halved.meet(Interval.from_ends(np.tile(values.ends[cut], 2)))
            boxes = Interval.from_ends(np.hstack([boxes.ends[:, ~cut], fresh.ends]))
            values = Interval.from_ends(np.append(values.ends[~cut], halved.ends))
            gains, budget = np.hstack([gains[:, ~cut], more]), budget - max(len(halved), _ROUND)
        # Whichever were cut, the boxes still cover the whole.
        self.narrow_to(place, Interval(values.lo.min(), values.hi.max()))
        return self[place]

    def narrow(self, place: int) -> None:
        """Bring a node's range nearer to the true one, at both ends."""

        if len(self.formula.supports[place]) <= _MOST_SLOPES and place not in self._tried:
            self._tried.add(place)
            self._refined(place, heuristics.outermost, _BOXES // 4)

    def avoids(self, place: int, level: float, side: int, strictly: bool) -> bool:
        """Tell whether a node surely stays above a level (side 1) or below it (side -1).

        Boxes on which that is in doubt are halved. What is found narrows the node's range.
        """

        def clear(margins: Floats) -> Array:
            return margins > 0 if strictly else margins >= 0

        def in_doubt(values: Interval) -> Array:
            margins = (values - level) * side
            return ~clear(margins.lo) & clear(margins.hi).all()

        node = self.formula.nodes[place]
        if not level and (
            node.kind == "product" or (node.kind == "sum" and len(node.children) == 1)
        ):
            for child in node.children if in_doubt(self[place]) else ():  # its factors tell more
                self.sign(child, strictly)
        enclosure = self[place]
        if self.formula.supports[place] and in_doubt(enclosure):
            enclosure = self._refined(place, in_doubt, _BOXES)
        return bool(clear(((enclosure - level) * side).lo))

    def sign(self, place: int, strictly: bool = True) -> int:
        """Return 1 or -1 if a node surely has that sign, and else 0."""
        known = self[place]
        for side in (1, -1) if known.hi >= -known.lo else (-1, 1):
            if self.avoids(place, 0.0, side, strictly):
                return side
        return 0


def ranges_of(formula: Formula, measure: ProductMeasure, effort: float) -> Ranges:
    """Return the ranges of a formula's nodes on the support of a measure."""
    laws = measure.laws
    scales = np.array([(law.extent[1] - law.extent[0]) or 1.0 for law in laws.distinct])
    scales /= [1 if law.bounded else 8 for law in laws.distinct]  # about a standard deviation
    return Ranges(formula, laws.support, scales[laws.index], effort)
