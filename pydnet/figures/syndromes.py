"""A figure on the dual side, one coordinate at a time. Nothing cancels, at O(m N) a step.

An array here gives, for each of the 2^m syndromes, the weight of the vectors k that have it.
"""

from __future__ import annotations

import numpy as np

from .._core import syndromes
from .._core.types import Floats, Words
from .._support import limits
from ..weights.structures import Structure
from .kernels import Kernel

_MOST_M = 26
_ARRAYS = 6  # of 2^m numbers, beside the structure's rows


class Syndromes:
    """The weights of the vectors on the coordinates so far; `total` is their figure."""

    def __init__(self, m: int, kernel: Kernel, structure: Structure) -> None:
        self.levels, self.constants = kernel.rows(structure.gamma)
        self.total = 0.0
        self._rows: list[Words] = []
        origin = np.zeros(1 << m)
        origin[0] = 1
        self._state = structure.dual_state(origin, self._spread)

    @staticmethod
    def affordable(m: int, structure: Structure) -> bool:
        """Tell whether the arrays fit in half of the memory."""
        return m <= _MOST_M and 8 * (_ARRAYS + structure.rows) << m <= limits.memory() // 2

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
        return self._state.multiplier(len(self))

    def advance(self, rows: Words) -> None:
        """Add a coordinate, given the rows of its matrix."""
        i, v = len(self), self.multiplier()
        self._rows.append(rows)
        extended = self._spread(v, i)
        self.total += float(extended[0])
        self._state.advance(i, extended)
