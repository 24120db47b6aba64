"""An upper end for sums such as a Poisson likelihood's, whose terms have none by themselves."""

from __future__ import annotations

import heapq
from fractions import Fraction

from ..._support.interval import Interval
from ..formula.graph import UNIT
from ..formula.operations import enclosed
from .ranges import Ranges


def ceiling(ranges: Ranges, root: int) -> float:
    """Bound a node from above, by p a - q exp(a) <= p ln(p / q) - p for each such pair of terms.

    It takes the formula as it was recorded: simplifying merges the linear terms.
    """
    nodes, factors, heap, total = ranges.formula.nodes, {root: UNIT}, [-root], Interval(0.0)
    above: dict[int, int] = {}  # a term that is the exponential or the logarithm of a node
    leaves: dict[int, Fraction] = {}
    while heap:
        node, factor = nodes[place := -heapq.heappop(heap)], factors[place]
        if (other := above.get(place)) is not None and other in leaves:
            p, q = (
                (factor, -leaves[other]) if nodes[other].kind == "exp" else (leaves[other], -factor)
            )
            if p > 0 and q > 0:
                total += (enclosed(p / q).log() - 1) * enclosed(p)
                del leaves[other]
                continue
        if node.kind != "sum":
            leaves[place] = factor
            above |= {node.children[0]: place} if node.kind in ("exp", "log") else {}
            continue
        total += enclosed(factor * node.constant)
        for child, number in node.pairs:
            if child not in factors:
                heapq.heappush(heap, -child)
            factors[child] = factors.get(child, 0) + factor * number
    return sum((ranges[k] * enclosed(x) for k, x in leaves.items()), total).upper
