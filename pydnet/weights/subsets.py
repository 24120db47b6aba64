"""Lists of subsets of the coordinates."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._core.types import Array, Floats
from .._support.rounding import Wide


class Subsets(NamedTuple):
    """Subset k is members[offsets[k]:offsets[k + 1]]. The subsets are in lexicographic order."""

    members: Array
    offsets: Array

    @classmethod
    def of(cls, subsets: Iterable[tuple[int, ...]]) -> Subsets:
        """Pack sorted tuples."""
        ordered = sorted(subsets)
        members = np.fromiter(itertools.chain.from_iterable(ordered), np.intp)
        return cls(members, np.cumsum([0, *map(len, ordered)], dtype=np.intp))

    @property
    def sizes(self) -> Array:
        """The order of each subset."""
        return np.diff(self.offsets)

    def tuples(self) -> list[tuple[int, ...]]:
        """Unpack the subsets."""
        members = self.members.tolist()
        return [tuple(members[a:b]) for a, b in itertools.pairwise(self.offsets.tolist())]

    def products(self, x: Wide) -> Wide:
        """Return the product of x over each subset."""
        return x.products(self.members, self.offsets)

    def marked_products(self, x: Wide, y: Wide) -> Wide:
        """Return, for each u, the sum over i in u of y_i times the product of the other x."""
        sizes = self.sizes
        plain, marked = Wide(np.ones(len(sizes))), Wide(np.zeros(len(sizes)))
        for place in range(sizes.max(initial=0)):
            longer = np.flatnonzero(sizes > place)
            i = self.members[self.offsets[longer] + place]
            marked[longer] = marked[longer] * x[i] + plain[longer] * y[i]
            plain[longer] = plain[longer] * x[i]
        return marked


def heaviest(log_x: Floats, log_orders: dict[int, float], count: int) -> list[tuple[int, ...]]:
    """Return the `count` subsets with the largest log_orders[|u|] + sum of log_x over u.

    Rank the coordinates. The best subset of an order takes the first ranks, and every other one is
    reached once by moving the last member down, then the one before it, and so on.
    """
    ranked = [i for i in np.argsort(-log_x, kind="stable").tolist() if log_x[i] > -1e20]
    logs = log_x[ranked].tolist()
    sums = [0.0, *itertools.accumulate(logs)]
    # An entry: -log weight, the number of members that have not moved, the ranks of the others.
    heap: list[tuple[float, int, tuple[int, ...]]] = [
        (-log - sums[order], order, ()) for order, log in log_orders.items() if order <= len(logs)
    ]
    heapq.heapify(heap)
    subsets: list[tuple[int, ...]] = []
    members = 0
    while heap and len(subsets) < count and members < 64 * count:
        cost, fixed, moved = heapq.heappop(heap)
        subsets.append(tuple(sorted(ranked[:fixed] + [ranked[r] for r in moved])))
        members += len(subsets[-1])
        if fixed and fixed < (moved[0] if moved else len(logs)):
            heapq.heappush(heap, (cost + logs[fixed - 1] - logs[fixed], fixed - 1, (fixed, *moved)))
        if moved and (r := moved[0]) + 1 < (moved[1] if len(moved) > 1 else len(logs)):
            heapq.heappush(heap, (cost + logs[r] - logs[r + 1], fixed, (r + 1, *moved[1:])))
    return subsets
