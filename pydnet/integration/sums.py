"""Sums of an integrand's values along one binary tree, which no order or batch can change.

A sum is the three rows of `summation.tree_sum`: a high part, a low part, and the largest size.
"""

from __future__ import annotations

from collections.abc import Iterator

from .._core import summation
from .._core.types import Floats


def subtrees(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Cut a range into the fewest whole subtrees: (first, count)."""
    while start < stop:
        count = 1 << (stop - start).bit_length() - 1
        count = min(count, start & -start or count)
        yield start, count
        start += count


class Forest:
    """The sum over some points of one replicate, kept as its largest whole subtrees.

    So there are at most 2 log2(n) of them for each gap.
    """

    def __init__(self) -> None:
        self.trees: dict[tuple[int, int], Floats] = {}

    def add(self, first: int, count: int, rows: Floats) -> None:
        """Take the sum of a subtree, and join it with those beside it."""
        while (sibling := self.trees.pop((first ^ count, count), None)) is not None:
            rows = summation.merge(*((sibling, rows) if first & count else (rows, sibling)))
            first, count = first & ~count, 2 * count
        self.trees[first, count] = rows

    def total(self) -> Floats:
        """Return the sum so far."""
        *earlier, total = (self.trees[key] for key in sorted(self.trees))
        for tree in reversed(earlier):
            total = summation.merge(tree, total)
        return total
