"""The component-by-component search for a figure that is a sum of products of whole tables."""

from __future__ import annotations

import math

import numpy as np

from .._core import cbc
from .._core.types import Floats
from ..figures.analytic import Tables
from ..weights.structures.base import length
from .layouts import TIE, Layout, least_unused

_LOST = 2.0**-60  # a term that adds this share to the scores is not worth its transforms
_LARGE = 2.0**100  # past this a product is rescaled
_VANISHED = 2.0**-900


def _in_range(table: Floats) -> Floats:
    """A table that overflows gives no bound, but must not spoil the search."""
    return table if table[0] < _LARGE else np.clip(np.nan_to_num(table), -_LARGE, _LARGE)


class TableSearch:
    """Keeps each term's product, less 1, at the non-zero points."""

    def __init__(self, layout: Layout, tables: Tables) -> None:
        self.layout, self._table = layout, tables.table
        self.chosen: list[int] = []
        self._products = np.zeros((len(tables.weights), layout.n))
        self._logs = np.log(np.maximum(tables.weights, math.ulp(0)))
        self._units = np.ones(len(tables.weights))  # 0 once a product is kept whole, and rescaled
        self._current: list[Floats] = []

    def _tables(self) -> list[Floats]:
        """Return each term's kernel for the next component."""
        if not self._current:
            tables = (self._table(k, len(self.chosen)) for k in range(len(self._products)))
            self._current = [self.layout.arranged(_in_range(x)) for x in tables]
        return self._current

    def best(self, distinct: bool) -> int:
        """Return the next component. Among equals it is the least one that is not in use."""
        logs = np.nan_to_num(self._logs)  # a term that overflowed takes the whole share
        with np.errstate(over="ignore"):
            shares, pairs = np.exp(logs - logs.max(initial=-math.inf)), []
        for share, q, table in zip(shares, self._products, self._tables()):
            size = share * length(q) * length(table)
            pairs.append((size, share, q, table))
        total = sum(pair[0] for pair in pairs)
        kept = [
            (share / total, q, table) for size, share, q, table in pairs if size > _LOST * total
        ]
        banned = self.chosen if distinct else []
        if not kept or total < _VANISHED:
            return least_unused(self.layout.candidates, self.chosen)
        candidates, scores = self.layout.table_scores(kept, banned)
        return least_unused(candidates[scores <= scores.min() + TIE], self.chosen)

    def keep(self, g: int) -> None:
        """Take a component."""
        for k, (q, table) in enumerate(zip(self._products, self._tables())):
            cbc.advance_product(q, *self.layout.table_values(table, g), 1.0, self._units[k])
            if (size := length(q)) > _LARGE:
                self._units[k], self._logs[k] = 0, self._logs[k] + math.log(size)
                q /= size
        self._current = []
        self.chosen.append(g)
