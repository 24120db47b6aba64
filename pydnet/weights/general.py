"""Weights given subset by subset."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .._support import checks, limits
from .._support.frozen import cached
from .base import Weights
from .estimates import is_estimated, marked
from .structures import Listed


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
        self._set(s=s, _table=table, estimated=is_estimated(weights))

    def items(self) -> list[tuple[tuple[int, ...], float]]:
        """Return the subsets with positive weight, and their weights."""
        return [(u, marked(value, self.estimated)) for u, value in self._table.items()]

    @cached
    def _listed(self) -> Listed:
        return Listed(self._table, self.s)

    @property
    def structure(self) -> Listed:
        """The weights in the form that figures, searches and bounds work with."""
        return self._listed

    def __repr__(self) -> str:
        return f"GeneralWeights({len(self._table)} subsets, s={self.s})"
