"""Interval jets: all the derivatives that are taken once in each of a few directions.

A jet is an array of intervals with an axis for each direction, and a last one for the boxes. Entry
1 of an axis is the derivative in that direction; an axis of length 1 says that it is zero.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ..._support.progress import Progress
from .. import heuristics
from ..formula.graph import Formula
from ..formula.operations import Operation
from .ranges import MeanValues, Ranges, halves

MOST_COORDINATES = 10
_WORK = 2**26  # products of intervals, for each unit of effort
_MOST_BOXES = 2**12  # likewise
_STEP_WORK = 2**11  # what a call costs by itself, in products
_HELD = 2**22  # products at a time


class Jets:
    """The algebra. It counts its work. `values` may enclose nodes more closely."""

    def __init__(self, directions: int) -> None:
        self.directions, self.work = directions, 0
        self.values: dict[int, Interval] = {}

    def variable(self, values: Interval, axes: Sequence[int]) -> Interval:
        """Return the jet of a coordinate that moves in these directions."""
        shape = [2 if axis in axes else 1 for axis in range(self.directions)]
        jet = Interval(np.zeros((*shape, len(values))))
        jet[(0,) * self.directions] = values
        for axis in axes:
            jet[tuple(int(k == axis) for k in range(self.directions))] = 1.0
        return jet

    def sum(
        self, node: int, terms: list[Interval], factors: Interval, constant: Interval
    ) -> Interval:
        shape = np.broadcast_shapes((1,) * (self.directions + 1), *(term.shape for term in terms))
        total = Interval(np.zeros(shape))
        total[(0,) * self.directions] = constant
        for k, term in enumerate(terms):
            corner = tuple(map(slice, term.shape[:-1]))
            total[corner] = total[corner] + term * factors[k]
            self.work += 2 * term.ends.size + _STEP_WORK
        if terms and node in self.values:
            total[(0,) * self.directions] = self.values[node]
        return total

    def multiply(self, a: Interval, b: Interval) -> Interval:
        """In a direction that both have, (a0 + a1 e)(b0 + b1 e) takes three products."""
        shared = [k for k in range(self.directions) if a.shape[k] == b.shape[k] == 2]
        x, y = a.ends, b.ends
        for axis in shared:
            x, y = x.take([0, 0, 1], axis), y.take([0, 1, 0], axis)
        product = Interval.from_ends(x) * Interval.from_ends(y)
        self.work += 3 * product.ends.size + _STEP_WORK * (1 + len(shared))
        for axis in shared:
            before = (slice(None),) * axis
            product[(*before, 1)] = product[(*before, 1)] + product[(*before, 2)]
            product = product[(*before, slice(2))]
        return product

    def apply(self, child: int, operation: Operation, a: Interval) -> Interval:
        """Horner's rule in the part without a constant, whose powers soon vanish."""
        origin = (0,) * self.directions
        count = int(min(a.shape[:-1].count(2), operation.degree))
        taylor = operation.taylor(self.values.get(child, a[origin]) if count else a[origin], count)
        rest = Interval.from_ends(a.ends.copy())
        rest[origin], self.work = 0.0, self.work + 8 * _STEP_WORK
        total = taylor[count][(None,) * self.directions]
        for k in reversed(range(count)):
            total = self.multiply(total, rest)
            total[origin] = taylor[k]
        return total


def derivatives(formula: Formula, root: int, x: Interval, order: int) -> list[Interval]:
    """Enclose a node of one coordinate, and its derivatives up to an order, on intervals."""
    algebra, (i,) = Jets(order), formula.supports[root]
    (jet,) = formula.evaluate([root], {i + 1: algebra.variable(x, range(order))}, algebra)
    whole = Interval(np.zeros((2,) * order + x.shape))
    whole[tuple(map(slice, jet.shape[:-1]))] = jet
    return [whole[(1,) * k + (0,) * (order - k)] for k in range(order + 1)]


def mixed_derivatives(ranges: Ranges, roots: Sequence[int], coordinates: Array) -> Floats | None:
    """Bound each mixed derivative of the roots on the whole box: an array of shape (2, 2, ...).

    The boxes with the largest bounds are halved while the work lasts. None if it does not suffice.
    """
    formula, count = ranges.formula, len(coordinates)
    algebra, scales = Jets(count), ranges.scales[coordinates]
    cost = sum(
        3 ** len(formula.supports[k]) * (1 if formula.nodes[k].kind == "sum" else count)
        for k in formula.live(roots)
    )
    if count > MOST_COORDINATES or cost > 8 * _WORK * ranges.effort:
        return None

    def sizes_on(boxes: Interval) -> Floats:
        sizes = np.zeros((2,) * count + boxes.shape[1:])
        step = max(_HELD // 3**count, 1)
        for start in range(0, boxes.shape[1], step):
            part = slice(start, start + step)
            leaves = {
                i + 1: algebra.variable(boxes[k, part], [k])
                for k, i in enumerate(coordinates.tolist())
            }
            forms = MeanValues(boxes[:, part], ranges.narrowed)
            algebra.values = forms.values(formula, roots, coordinates)
            algebra.work += len(algebra.values) * 8 * (_STEP_WORK + forms.leaves[0].ends.size)
            for jet in formula.evaluate(roots, leaves, algebra):
                corner = (*map(slice, jet.shape[:-1]), part)
                sizes[corner] = np.maximum(sizes[corner], jet.magnitude)
        return sizes.reshape(2**count, -1)

    boxes = ranges.box[coordinates][:, None]
    sizes = sizes_on(boxes)
    with Progress("boxes", None, "boxes") as progress, np.errstate(all="ignore"):
        while algebra.work < _WORK * ranges.effort and boxes.shape[1] < _MOST_BOXES * ranges.effort:
            order, many, sides = heuristics.steepest(boxes, sizes, scales)
            cut, kept = np.split(order, [many])
            fresh = halves(boxes[:, cut], sides, scales)
            # A bound on a box holds on its halves too.
            smaller = np.minimum(sizes_on(fresh), np.tile(sizes[:, cut], 2))
            boxes = Interval.from_ends(np.hstack([boxes.ends[:, kept], fresh.ends]))
            sizes = np.hstack([sizes[:, kept], smaller])
            progress.advance(len(cut))
    return sizes.max(axis=1).reshape((2,) * count)
