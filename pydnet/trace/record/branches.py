"""Kinks and jumps as nodes. A truth value is a node that is 1 or 0."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..formula.graph import ONE, UNIT, Node
from ..formula.operations import OPERATIONS
from .builder import Builder


def negated(b: Builder, x: int) -> int:
    """Return -x."""
    return b.formula.sum([(x, -UNIT)])


def complement(b: Builder, x: int) -> int:
    """Return 1 - x."""
    node = b.formula.nodes[x]
    if node.kind == "sum" and node.constant == 1 and node.numbers == (-1,):
        return node.children[0]
    return b.formula.sum([(x, -UNIT)], UNIT)


def both(b: Builder, x: int, y: int) -> int:
    """Return x and y, of truth values."""
    for one, other in ((x, y), (y, x)):
        if (number := b.formula.number(one)) is not None:
            b.deciding.add(other)
            return other if number else one
    return x if x == y else b.formula.product([(x, UNIT), (y, UNIT)])


def either(b: Builder, x: int, y: int) -> int:
    """Return x or y, of truth values."""
    return complement(b, both(b, complement(b, x), complement(b, y)))


def is_positive(b: Builder, x: int) -> int:
    """Return x > 0."""
    if (number := b.formula.number(x)) is not None:
        return b.formula.constant(int(number > 0))
    if b.side(x, strictly=True) > 0:
        return ONE
    return b.formula.constant(0) if b.side(x) < 0 else b.formula.apply("step", x)


def greater(b: Builder, x: int, y: int) -> int:
    """Return x > y."""
    b.deciding |= {x} if x == y else set()
    return is_positive(b, b.difference(x, y))


def differs(b: Builder, x: int, y: int) -> int:
    """Return x != y."""
    if b.formula.depths[gap := b.difference(x, y)] == 0 and b.has_no_atom(b.plain(gap)):
        return ONE
    return either(b, greater(b, x, y), greater(b, y, x))


def absolute(b: Builder, x: int) -> int:
    """Return |x|."""
    side = b.side(x)
    return b.formula.sum([(x, Fraction(side))]) if side else b.formula.apply("abs", x)


def maximum(b: Builder, x: int, y: int) -> int:
    """Return the larger."""
    formula, gap = b.formula, b.difference(x, y)
    if side := b.side(gap):
        return x if side > 0 else y
    x, y = (y, x) if formula.number(x) is not None else (x, y)
    if formula.number(y) == 0 or len(formula.supports[gap]) == 1:  # a function of one value
        return formula.sum([(y, UNIT), (formula.apply("relu", b.difference(x, y)), UNIT)])
    parts = (formula.nodes[k].children if formula.nodes[k].kind == "max" else (k,) for k in (x, y))
    return formula.add(Node("max", tuple(sorted(set().union(*parts)))))


def minimum(b: Builder, x: int, y: int) -> int:
    """Return the smaller."""
    flipped = (
        node.children[0]
        if (node := b.formula.nodes[k]).kind == "sum"
        and node.numbers == (-1,)
        and not node.constant
        else negated(b, k)
        for k in (x, y)
    )
    return negated(b, maximum(b, *flipped))


def floor(b: Builder, x: int) -> int:
    """Return the whole number at or below x."""
    if b.is_whole(x):
        return x
    ends = OPERATIONS["floor"].value(b.ranges[b.plain(x)])
    if ends.lo == ends.hi:
        b.deciding.add(x)
        return b.formula.constant(int(ends.lo))
    return b.formula.apply("floor", x)


def _is_partial(b: Builder, place: int) -> bool:
    """Tell whether a node is undefined for some values of its children."""
    return any(x.domain[0] > -np.inf and x.degree == np.inf for _, x in b.formula.operations(place))


def _given(b: Builder, branch: int, x: int, held: int) -> int:
    """Return a branch with `held` in the place of x, if it has a function that may need that."""
    formula, moved = b.formula, {x: held}
    needed = False
    for place in formula.live([branch], {x}):
        children = formula.nodes[place].children
        if any(k in moved for k in children):
            formula.origin, outer = formula.origins.get(place, formula.origin), formula.origin
            moved[place] = formula.rebuilt(place, [moved.get(k, k) for k in children])
            formula.origin, needed = outer, needed or _is_partial(b, place)
    return moved[branch] if needed else branch


def where(b: Builder, condition: int, x: int, y: int) -> int:
    """Return x where a truth value is 1, and else y.

    Neither need be defined where it is not taken.
    """
    formula = b.formula
    if (number := formula.number(condition)) is not None or x == y:
        b.deciding.add(condition)
        return y if number == 0 else x
    if formula.nodes[other := complement(b, condition)].kind == "step":
        condition, x, y = other, y, x
    if formula.nodes[condition].kind == "step":
        # In each branch of `where(t > c, ...)`, t may be held to its own side of c.
        node = formula.nodes[gap := formula.nodes[condition].children[0]]
        t, slope = node.pairs[0] if node.kind == "sum" and len(node.pairs) == 1 else (gap, UNIT)
        edge = -node.constant / slope if t != gap else Fraction(0)
        above, below = (
            formula.sum([(formula.apply("relu", k), sign / slope)], edge)
            for k, sign in ((gap, 1), (negated(b, gap), -1))
        )
        x, y = _given(b, x, t, above), _given(b, y, t, below)
    if formula.number(x) is not None and formula.number(y) is not None:
        return formula.sum(
            [(condition, formula.nodes[x].constant - formula.nodes[y].constant), (y, UNIT)]
        )
    single = len(formula.supports[condition] | formula.supports[x] | formula.supports[y]) == 1
    if (
        formula.number(y) == 0
        or formula.number(x) == 0
        or (single and np.isfinite((b.ranges[x] - b.ranges[y]).magnitude))
    ):
        terms = ((condition, x), (complement(b, condition), y))
        return formula.sum(
            (formula.product([(c, UNIT), (k, UNIT)]), UNIT)
            for c, k in terms
            if formula.number(k) != 0
        )
    return formula.add(Node("where", (condition, x, y)))
