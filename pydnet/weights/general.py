"""Weights given subset by subset."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import checks, limits
from .._support.rounding import Wide
from .base import Listed, Structure, Weights
from .subsets import Subsets


class GeneralWeights(Weights):
    """Weights of the listed subsets; the others have weight zero.

    Parameters
    ----------
    weights : mapping
        From a tuple of distinct coordinates, counted from 0, to its non-negative weight.
    s : int
        The dimension.

    Examples
    --------
    >>> weights = GeneralWeights({(0,): 1, (2,): 1, (0, 2): 0.5}, s=3)
    >>> weights[2, 0], weights[0, 1]
    (0.5, 0.0)
    """

    _table: dict[tuple[int, ...], float]
    _subsets: Subsets

    def __init__(self, weights: Mapping[Any, float], s: int) -> None:
        s = checks.integer("s", s, 1, limits.COORDINATES)
        if not isinstance(weights, Mapping):
            raise TypeError(f"weights must map subsets to numbers, not be {checks.show(weights)}")
        checks.integer("the length of weights", len(weights), 0, limits.SUBSETS)
        table = {}
        for key, value in weights.items():
            u = tuple(sorted(checks.subset("a subset in weights", key, s).tolist()))
            if u in table:
                raise ValueError(f"weights lists the subset {u} twice")
            table[u] = checks.real(f"weights[{u}]", value, 0, math.inf, "[)")
        table = {u: table[u] for u in sorted(table) if table[u]}
        self._set(s=s, _table=table, _subsets=Subsets.of(table))

    def items(self) -> list[tuple[tuple[int, ...], float]]:
        """Return the subsets with positive weight, and their weights."""
        return list(self._table.items())

    def _structure(self, power: float = 1) -> Structure:
        return Listed(self._subsets, Wide(list(self._table.values())) ** power)

    def _values(self, subsets: Subsets) -> Wide:
        return Wide([self._table.get(u, 0.0) for u in subsets.tuples()])

    def _terms(self, x: Wide, power: float = 1) -> Wide:
        return Wide(list(self._table.values())) ** power * self._subsets.products(x)

    def _sum(self, x: Wide, power: float = 1, largest: bool = False) -> Wide:
        return self._terms(x, power).total(largest)

    def _marked_sum(self, x: Wide, y: Wide) -> Wide:
        return (Wide(list(self._table.values())) * self._subsets.marked_products(x, y)).total()

    def _order_sums(self, x: Wide, power: float = 1, largest: bool = False) -> Wide:
        terms, sizes = self._terms(x, power), self._subsets.sizes
        sums = Wide(np.zeros(sizes.max(initial=1)))
        for order in set(sizes.tolist()):
            sums[order - 1] = terms[sizes == order].total(largest)
        return sums

    def _heaviest(self, x: Wide, count: int) -> tuple[Subsets, bool]:
        listed = list(self._table)
        best = np.argsort(-self._terms(x).log2(), kind="stable")[:count]
        return Subsets.of(listed[k] for k in best), len(listed) <= count

    def _growth(self) -> Wide:
        growth = Wide(np.zeros(self.s))
        for u, value in self._table.items():
            before = self._table.get(u[:-1], 0.0) if len(u) > 1 else 1.0
            ratio = Wide(value) / Wide(before) if before else Wide(math.inf)
            growth[u[-1]] = growth[u[-1]].larger(ratio)
        return growth

    def _describe(self) -> dict[str, Any]:
        listed = [[list(u), value] for u, value in self._table.items()]
        return {"type": "general", "s": self.s, "subsets": listed}

    def __repr__(self) -> str:
        return f"GeneralWeights({len(self._table)} subsets, s={self.s})"
