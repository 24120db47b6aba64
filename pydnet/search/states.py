"""The multiplier q: what the next coordinate's kernel is multiplied by at each point.

Only the ranking of candidates matters, so q is kept over 2^exponent, and without the constant
part that every candidate shares. Powers of two keep it in range, whatever the weights.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import cbc
from .._core.types import Floats
from .._support import threads
from .._support.rounding import Wide
from ..weights.base import Listed, Orders, Structure
from .layouts import norm

Values = Callable[[int], tuple[Floats, int]]  # the kernel of a chosen coordinate, and its offset
_STRIP = 2**18  # steps in one task


class State:
    """`scales` multiply the kernels, whose values are at most `peak` in size."""

    constant: Wide  # the part of the multiplier that is left out of q

    def __init__(self, n: int, scales: Wide, values: Values, peak: float, workers: int) -> None:
        self.q, self.size, self.exponent = np.zeros(n), 0.0, 0.0
        self.scales, self.values, self.peak, self.workers = scales, values, peak, workers

    def advance(self, i: int) -> None:
        """Take in coordinate i, and set q and its norm `size` for the next."""
        raise NotImplementedError


class ProductState(State):
    """The product of 1 + scale w. While that is near 1, q leaves the 1 out and keeps its digits."""

    constant = Wide(1.0)
    _spread = 0.0

    def advance(self, i: int) -> None:
        if not self.scales.positive[i]:
            return
        # Past these ends a scale changes no ranking, and squares would leave the range of floats.
        scale = math.ldexp(
            self.scales.mantissa[i], int(min(max(self.scales.exponent[i], -480), 200))
        )
        self._spread += scale
        if self.constant.positive and self._spread > 0.5:
            self.q += 1
            self.constant = Wide(0.0)
        (w, offset), q, unit = self.values(i), self.q, float(self.constant.positive)

        def update(start: int) -> float:
            part = q[start : start + _STRIP]
            cbc.advance_product(part, w, (offset + start) % len(w), scale, unit)
            return cbc.cyclic_dot(part, part, 0)

        self.size = math.sqrt(
            math.fsum(threads.run(update, range(0, len(q), _STRIP), self.workers))
        )
        if not unit and self.size and not 2.0**-100 < self.size < 2.0**100:
            self.size, shift = math.frexp(self.size)
            q *= 2.0**-shift
            self.exponent += shift


class OrderState(State):
    """Row l is the elementary symmetric polynomial of degree l in scale w, over a power of two."""

    def __init__(self, structure: Orders, *arguments: Any) -> None:
        super().__init__(*arguments)
        Gamma = structure.ratios.running_products() * Wide(structure.used)
        self.constant, self._Gamma = Gamma[0], Gamma[1:]
        self._rows = np.zeros((len(Gamma), len(self.q)))
        self._rows[0] = 1
        self._exponents = np.zeros(len(Gamma))
        self._logs = np.zeros(len(Gamma))  # bounds on log2 of the size of each row
        self._live = 0

    def _predicted(self, scale: Wide, live: int) -> Floats:
        """Bound log2 of the rows 1 ... live after a step."""
        gain = scale.log2() + math.log2(self.peak) - np.diff(self._exponents[: live + 1])
        return np.logaddexp2(self._logs[1 : live + 1], self._logs[:live] + gain)

    def _rescale(self, order: int, shift: float) -> None:
        np.ldexp(self._rows[order], -int(min(shift, 2200)), out=self._rows[order])
        self._exponents[order] += shift
        self._logs[order] -= shift

    def advance(self, i: int) -> None:
        scale = self.scales[i]
        if not scale.positive or len(self._rows) == 1:
            return
        if self._live + 1 < len(self._rows):
            self._live += 1
            self._exponents[self._live] = self._exponents[self._live - 1] + scale.exponent
        live, rows = self._live, self._rows
        if self._predicted(scale, live).max() > 200:
            for order in range(1, live + 1):
                self._logs[order] = math.frexp(np.abs(rows[order]).max())[1]
                self._rescale(order, self._logs[order])
            for order, shift in enumerate(np.floor(self._predicted(scale, live)), 1):
                if shift > 100:
                    self._rescale(order, shift)
        self._logs[1 : live + 1] = self._predicted(scale, live)
        steps = scale.scaled(np.diff(self._exponents[: live + 1]))
        shares = self._Gamma[:live] * Wide(np.ones(live), self._exponents[1 : live + 1])
        self.exponent = max(float(np.ceil(shares.exponent + self._logs[1 : live + 1]).max()), -1e18)
        factors, (w, offset), q = shares.scaled(self.exponent), self.values(i), self.q
        step = max(2**12, _STRIP >> live.bit_length())

        def update(start: int) -> None:
            cbc.advance_orders(rows, q, w, offset, steps, factors, start, min(start + step, len(q)))

        threads.run(update, range(0, len(q), step), self.workers)
        self.size = norm(q)


class ListedState(State):
    """The sum over the listed subsets that end in the next coordinate, formed anew each time."""

    def __init__(self, structure: Listed, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._ending = structure.by_last()
        self.constant = Wide(0.0)

    def advance(self, i: int) -> None:
        self.q[:], self.constant = 0, Wide(0.0)
        terms = []
        for earlier, weight in self._ending.get(i + 1, []):
            for k in earlier:
                weight = weight * self.scales[k] * Wide(self.peak)
            if earlier:
                terms.append((earlier, weight))
            else:
                self.constant = weight
        self.exponent = max([-1e18, *(float(weight.exponent) for _, weight in terms)])
        for earlier, weight in terms:
            term = np.full(len(self.q), weight.scaled(self.exponent))
            for k in earlier:
                w, offset = self.values(k)
                term *= np.roll(w, -offset)
                term /= self.peak
            self.q += term
        self.size = norm(self.q)


def state_for(
    structure: Structure, n: int, scales: Wide, values: Values, peak: float, workers: int
) -> State:
    """Return the state before the first coordinate."""
    if isinstance(structure, Listed):
        return ListedState(structure, n, scales, values, peak, workers)
    arguments = n, scales * structure.gamma, values, peak, workers
    return (
        OrderState(structure, *arguments)
        if isinstance(structure, Orders)
        else ProductState(*arguments)
    )
