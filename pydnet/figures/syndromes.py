"""A figure on the dual side, one coordinate at a time. Nothing cancels, at O(m N) a step.

An array here gives, for each of the 2^m syndromes, the weight of the vectors k that have it.
"""

from __future__ import annotations

import numpy as np

from .._core import syndromes
from .._core.types import Floats, Words
from .._support import limits
from .._support.rounding import Wide
from ..weights.base import Listed, Orders, Structure
from .kernels import Kernel

_MOST_M = 26


class Syndromes:
    """The weights of the vectors on the coordinates so far; `total` is their figure."""

    def __init__(self, m: int, kernel: Kernel, structure: Structure) -> None:
        self.structure = structure
        factors = (
            Wide(np.ones(len(kernel.kinds))) if isinstance(structure, Listed) else structure.gamma
        )
        self.levels, self.constants = kernel.rows(factors)
        self.total = 0.0
        self._rows: list[Words] = []
        self._sums = [np.zeros(1 << m)]  # of each order; for product weights, of all at once
        self._sums[0][0] = 1
        self._ending = structure.by_last() if isinstance(structure, Listed) else {}

    @staticmethod
    def affordable(m: int, structure: Structure) -> bool:
        """Tell whether the arrays fit in half of the memory."""
        arrays = 6 + (len(structure.used) if isinstance(structure, Orders) else 0)
        return m <= _MOST_M and 16 * arrays << m <= limits.memory()

    def __len__(self) -> int:
        return len(self._rows)

    def _spread(self, v: Floats, i: int) -> Floats:
        """Return the weights of the vectors of v, each extended by every non-zero k_i."""
        levels, rows = self.levels[i], self._rows[i]
        mean, out = v.copy(), self.constants[i] * v
        for j in range(np.flatnonzero(levels[:-1]).max(initial=-1) + 1):
            syndromes.spread_level(mean, int(rows[j]), levels[j], out)
        mean *= levels[-1]
        out += mean
        return out

    def multiplier(self) -> Floats:
        """Return the weights of the vectors that the next coordinate extends."""
        structure = self.structure
        if isinstance(structure, Orders):
            # Order l is kept times the ratios before it, so that it stays in range.
            shares = structure.used * structure.ratios.floats()
            return sum((share * v for share, v in zip(shares, self._sums)), 0 * self._sums[0])
        if not isinstance(structure, Listed):
            return self._sums[0]
        total = 0 * self._sums[0]
        for earlier, weight in self._ending.get(len(self), []):
            v = float(weight.floats()) * self._sums[0]
            for i in earlier:
                v = self._spread(v, i)
            total += v
        return total

    def advance(self, rows: Words) -> None:
        """Add a coordinate, given the rows of its matrix."""
        structure, i, v = self.structure, len(self), self.multiplier()
        self._rows.append(rows)
        added = self._spread(v, i)
        self.total += float(added[0])
        if isinstance(structure, Orders):
            if len(self._sums) < len(structure.used):
                self._sums.append(0 * v)
            for order, ratio in reversed(
                list(enumerate(structure.ratios.floats()[: len(self._sums) - 1]))
            ):
                self._sums[order + 1] += ratio * self._spread(self._sums[order], i)
        elif not isinstance(structure, Listed):
            v += added
