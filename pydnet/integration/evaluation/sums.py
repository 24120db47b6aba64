"""Sums of an integrand's values along one binary tree, which no order or batch can change.

A sum is the three rows of `summation.tree_sum`: a high part, a low part, and the largest size.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..._core import summation
from ..._core.types import Floats


def subtrees(start: int, stop: int, grain: int) -> Iterator[tuple[int, int]]:
    """Cut a range into the fewest whole subtrees of at most `grain` points: (first, count)."""
    while start < stop:
        count = 1 << (stop - start).bit_length() - 1
        count = min(count, start & -start or count, grain)
        yield start, count
        start += count


class Forest:
    """The sum over some points of one replicate, kept as its largest whole subtrees up to a grain.

    So there are at most 2 log2(n) of them for each gap, and n / grain more.
    """

    def __init__(self) -> None:
        self.trees: dict[tuple[int, int], Floats] = {}

    def add(self, first: int, count: int, rows: Floats, grain: float = math.inf) -> None:
        """Take the sum of a subtree, and join it with those beside it."""
        while (
            count < grain and (sibling := self.trees.pop((first ^ count, count), None)) is not None
        ):
            rows = summation.merge(*((sibling, rows) if first & count else (rows, sibling)))
            first, count = first & ~count, 2 * count
        self.trees[first, count] = rows

    def coarser(self, grain: float) -> Forest:
        """Return the same sums, joined up to a larger grain."""
        forest = Forest()
        for (first, count), rows in self.trees.items():
            forest.add(first, count, rows, grain)
        return forest

    def total(self) -> Floats:
        """Return the sum so far."""
        trees = self.coarser(math.inf).trees
        *earlier, total = (trees[key] for key in sorted(trees))
        for tree in reversed(earlier):
            total = summation.merge(tree, total)
        return total
