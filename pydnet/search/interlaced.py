"""The component-by-component search for a figure of levels, on an interlaced lattice."""

from __future__ import annotations

import numpy as np

from .._core import kernel as core
from .._core.types import Floats
from .._support.rounding import Wide
from ..figures.kernels import Kernel
from ..weights.structures.base import Kernels, Structure, length
from .layouts import Layout, least_unused


class InterlacedSearch:
    """A coordinate's kernel is the product over its components of 1 + omega, less 1."""

    def __init__(self, layout: Layout, kernel: Kernel, structure: Structure) -> None:
        self.layout, self.kernel, self.alpha = layout, kernel, kernel.components
        self.chosen: list[int] = []
        self._tables = core.tables(kernel.levels, np.zeros(len(kernel.levels)))[:, 0].copy()
        peak = kernel.constant + (1 + float(self._tables[:, -1].max())) ** self.alpha
        kernels = Kernels(layout.n, kernel.scales, self._values, max(peak, 2), layout.workers)
        self._state = structure.search_state(kernels)

    def _excess(self, components: range) -> Floats:
        product = np.zeros(self.layout.n)
        for c in components:
            w, offset = self.layout.values(self._tables[self.kernel.kinds[c]], self.chosen[c])
            product += np.roll(w, -offset) * (1 + product)
        return product

    def _values(self, i: int) -> tuple[Floats, int]:
        return self._excess(range(i * self.alpha, (i + 1) * self.alpha)) + self.kernel.constant, 0

    def best(self, distinct: bool) -> int:
        """Return the next component. Among equals it is the least one that is not in use."""
        c, state = len(self.chosen), self._state
        earlier = self._excess(range(c - c % self.alpha, c))
        # (constant + q)(1 + earlier), less the constant, which adds the same to every score.
        varying = Wide(state.size, state.exponent)
        top = float(max(varying.exponent, state.constant.exponent))
        q = state.q * (2.0 ** min(state.exponent - top, 1000) if state.size else 0)
        q += earlier * (q + float(state.constant.scaled(top)))
        table, size = self._tables[self.kernel.kinds[c]], length(q)
        if not size or not table.any():
            return least_unused(self.layout.candidates, self.chosen)
        tied = self.layout.shortlist(q, size, table, self.chosen if distinct else [])[0]
        return least_unused(tied, self.chosen)

    def keep(self, g: int) -> None:
        """Take a component."""
        self.chosen.append(g)
        if not len(self.chosen) % self.alpha:
            self._state.advance(len(self.chosen) // self.alpha - 1)
