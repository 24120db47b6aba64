"""Enclosures of a formula's values: at points, on boxes, and on the whole support."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._core.types import Array, Floats
from .._support.interval import EPS, Interval
from .formula import Formula
from .operations import Operation

_BOXES = 2**12  # that are tried to find a sign, for each unit of effort
_NODE_BOXES = 2**22  # nodes times boxes, likewise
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
        return _dot(ends.real, ends.imag, factors) + constant

    def multiply(self, a: Interval, b: Interval) -> Interval:
        return a * b

    def apply(self, child: int, operation: Operation, a: Interval) -> Interval:
        return operation.value(a)


def _dot(lo: Floats, hi: Floats | None, factors: Interval) -> Interval:
    """Enclose sums of products. In any order, k terms err by at most k roundings of their sizes."""
    with np.errstate(over="ignore", invalid="ignore"):
        size = np.abs(lo) if hi is None else np.maximum(-lo, hi)
        rounding = np.einsum("...k,k->...", size, factors.magnitude) * ((len(factors) + 4) * EPS)
        middle, spread = lo, 0.0
        if hi is not None:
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


def at_points(formula: Formula, roots: Sequence[int], x: Floats) -> Interval:
    """Enclose the roots at the rows of x: an array of shape (n, roots)."""
    live = [k for k in formula.live(roots) if k > formula.s]
    found = Interval(np.zeros((len(x), len(roots))))
    step = max(_NODE_BOXES // (len(live) + 1), 16)
    for start in range(0, len(x), step):
        part = x[start : start + step]
        values = _Columns(formula, lambda i, part=part: Interval(part[:, i]))  # type: ignore[misc]
        for place in live:  # a long sum of coordinates is one product of arrays
            node = formula.nodes[place]
            if (
                node.kind == "sum"
                and len(node.children) >= _LONG_SUM
                and node.children[-1] <= formula.s
            ):
                factors, constant = formula.factors(place)
                columns = (
                    part if len(factors) == formula.s else part[:, np.subtract(node.children, 1)]
                )
                values[place] = _dot(columns, None, factors) + constant
        for k, value in enumerate(formula.evaluate(roots, values, Intervals())):
            found[start : start + step, k] = value
    return found


def on_boxes(formula: Formula, root: int, coordinates: Array, boxes: Interval) -> Interval:
    """Enclose a node on boxes, which have a row for each of the coordinates."""
    values = {i + 1: boxes[k] for k, i in enumerate(coordinates.tolist())}
    return formula.evaluate([root], values, Intervals())[0] + np.zeros(boxes.shape[1:])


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


def shares(boxes: Interval, scales: Floats) -> Floats:
    """Measure the sides of boxes by their coordinates' scales, so that an infinite one is finite."""
    with np.errstate(over="ignore"):
        plain = (boxes.hi - boxes.lo) / scales[:, None]
    far = abs(boxes).lo / scales[:, None]
    return np.where(np.isfinite(plain), plain, 2 / (1 + far))


class Ranges:
    """Encloses the nodes of a formula on a box."""

    def __init__(self, formula: Formula, box: Interval, scales: Floats, effort: float = 1) -> None:
        self.formula, self.box, self.scales, self.effort = formula, box, scales, effort
        self._known: dict[int, Interval] = _Columns(formula, box.__getitem__)

    def __getitem__(self, place: int) -> Interval:
        if place not in self._known:
            self.formula.evaluate([place], self._known, Intervals())
        return self._known[place]

    def fix(self, place: int, values: Interval) -> None:
        """Take a node to have these values, whatever its children have."""
        self._known[place] = values

    def avoids(self, place: int, level: float, side: int, strictly: bool) -> bool:
        """Tell whether a node surely stays above a level (side 1) or below it (side -1).

        Boxes on which that is in doubt are halved. What is found narrows the node's range.
        """

        def margin(values: Interval) -> Interval:
            return (values - level) * side

        def clear(margins: Floats) -> Array:
            return margins > 0 if strictly else margins >= 0

        whole, coordinates = self[place], self.formula.coordinates(place)
        if clear(margin(whole).lo) or not len(coordinates):
            return bool(clear(margin(whole).lo))
        boxes, scales = self.box[coordinates][:, None], self.scales[coordinates]
        cost = len(self.formula.live([place]))
        budget, least = self.effort * min(_BOXES, _NODE_BOXES // cost), math.inf
        for _ in range(int(min(64 * len(coordinates), self.effort * _NODE_BOXES / 256 / cost))):
            boxes = halves(boxes, shares(boxes, scales).argmax(axis=0), scales)
            margins = margin(on_boxes(self.formula, place, coordinates, boxes))
            done, budget = clear(margins.lo), budget - boxes.shape[1]
            least, boxes = min(least, margins.lo[done].min(initial=math.inf)), boxes[:, ~done]
            if done.all():
                self._known[place] = whole.meet(Interval(least, math.inf) * side + level)
                return True
            if budget < 0 or not clear(margins.hi).all():
                break
        return False

    def sign(self, place: int, strictly: bool = True) -> int:
        """Return 1 or -1 if a node surely has that sign, and else 0."""
        known = self[place]
        for side in (1, -1) if known.hi >= -known.lo else (-1, 1):
            if self.avoids(place, 0.0, side, strictly):
                return side
        return 0
