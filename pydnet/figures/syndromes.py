"""A figure on the dual side, one coordinate at a time. Nothing cancels, at O(N) a step.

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
_ARRAYS = 7  # of 2^m numbers, beside the structure's rows


class Syndromes:
    """The weights of the vectors on the coordinates so far; `total` is their figure."""

    def __init__(self, m: int, kernel: Kernel, structure: Structure) -> None:
        self._components, self._scales = (
            kernel.components,
            (kernel.scales * structure.gamma).floats(),
        )
        if kernel.components == 1:
            self.levels, self.constants = kernel.rows(structure.gamma)
        else:
            self.levels, self.constants = (
                kernel.levels[kernel.kinds],
                self._scales * kernel.constant,
            )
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
        return len(self._rows) // self._components

    def _spread(self, v: Floats, i: int) -> Floats:
        """Return the weights of the vectors of v, each extended by every non-zero k_i."""
        if self._components == 1:
            return self._by_component(v, i, self.constants[i] * v)
        added = np.zeros_like(v)
        for c in range(i * self._components, (i + 1) * self._components):
            added = self._by_component(v + added, c, added)
        return self._scales[i] * added + self.constants[i] * v

    def _by_component(self, v: Floats, c: int, out: Floats) -> Floats:
        """Add to `out` the weights of the vectors of v, extended in one component."""
        levels = np.ascontiguousarray(self.levels[c])
        count = np.flatnonzero(levels[:-1]).max(initial=-1) + 1
        syndromes.spread(v, self._rows[c][:count].copy(), levels, levels[-1], out)
        return out

    def multiplier(self) -> Floats:
        """Return the weights of the vectors that the next coordinate extends."""
        return self._state.multiplier(len(self))

    def advance(self, rows: Words) -> None:
        """Add a coordinate, given the 64 rows of each of its components."""
        i, v = len(self), self.multiplier()
        self._rows.extend(rows.reshape(self._components, -1))
        extended = self._spread(v, i)
        self.total += float(extended[0])
        self._state.advance(i, extended)
