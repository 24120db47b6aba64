"""A function of one coordinate, kept whole: it is known by its values, not by its derivatives."""

from __future__ import annotations

import math

import numpy as np

from ..._core.types import Floats
from ..._support.interval import Interval
from ...measures.core.law import Law
from ...measures.moments.partition import partition
from ...measures.moments.variables import Variable, powers_of, rough_moments
from ..formula.graph import Formula
from .jets import derivatives
from .ranges import on_boxes

_CELL_BITS = 10, 15  # of the rule for the moments under a piecewise uniform law


class Feature(Variable):
    """u = (g(x) - center) / scale, for a node g of one coordinate. The center is near its mean."""

    partition_bits = 16, 18

    def __init__(self, law: Law, formula: Formula, node: int) -> None:
        super().__init__()
        self.law, self.formula, self.node = law, formula, node
        masses, x = partition(law, 0, 1)
        self.center, spread = rough_moments(masses, self._values(x))
        self.scale = 2.0 ** min(max(math.frexp(spread or self.center)[1], -1000), 1000)
        self.width = max(spread / self.scale, 2.0**-40)

    def _values(self, x: Interval) -> Interval:
        x = x.meet(self.law.support)
        return on_boxes(self.formula, self.node, self.formula.coordinates(self.node), x[None])

    def enclose(self, x: Interval) -> Interval:
        return (self._values(x) - self.center) * (1 / self.scale)

    def _jets(self, x: Interval, order: int) -> list[Interval]:
        value, *slopes = derivatives(self.formula, self.node, x, order)
        return [part * (1 / self.scale) for part in (value - self.center, *slopes)]

    def at(self, x: Floats) -> tuple[Floats, float]:
        enclosure = self.enclose(Interval(x))
        with np.errstate(all="ignore"):
            u = np.nan_to_num(enclosure.lo / 2 + enclosure.hi / 2)
        return u, float((enclosure - u).magnitude.max())

    def _among_nodes(self) -> tuple[Interval, Interval]:
        """Return cells that cover all the places where a node can lie."""
        masses, x = partition(self.law, 0, 1)
        law = self.law
        reach = law.support if law.bounded else law.enclose(Interval(*law.ppf([0, 1])))
        low, high = float(reach.lo), float(reach.hi)
        ends = Interval([min(low, x.lo.min()), x.hi.max()], [x.lo.min(), max(high, x.hi.max())])
        x = Interval.from_ends(np.append(x.ends, ends.ends)).maximum(low).minimum(high)
        return Interval.from_ends(np.append(masses.ends, [0, 0])), x

    @property
    def reach(self) -> float:
        return self.kept(
            "reach", lambda: float(self.enclose(self._among_nodes()[1]).magnitude.max())
        )

    @property
    def drift(self) -> float:
        """By the largest slope; a cell where that is infinite counts with its whole range."""

        def compute() -> float:
            masses, x = self._among_nodes()
            u, slope = self._jets(x, 1)
            steep = ~np.isfinite(slope.magnitude)
            ranges = (
                (masses[steep] + self.node_drift + 2 * self.law.u_slack())
                * (u[steep] - u[steep]).hi
            ).sum()
            return (
                Interval(slope.magnitude[~steep].max(initial=0)) * self.node_drift + 2 * ranges
            ).upper

        return self.kept("drift", compute)

    def moments_on_pieces(self, count: int, m: int) -> list[Interval] | None:
        """The midpoint rule errs by h^2 / 24 times a second derivative, somewhere in the cell."""
        if (pieces := self.law.pieces()) is None:
            return None
        masses, left, right = (part[:, None] for part in pieces)
        cuts = max((1 << int(np.clip(m, *_CELL_BITS))) >> len(masses).bit_length() - 1, 1)
        step = (right - left) * (1 / cuts)
        starts, ends, middles = (left + step * (np.arange(cuts) + k) for k in (0, 1, 0.5))
        cells = Interval(starts.lo.ravel(), ends.hi.ravel()).meet(self.law.support)
        u, slope, bend = self._jets(cells, 2)
        shares, squares = (
            Interval.from_ends(np.repeat(x.ends, cuts)) for x in (masses * (1 / cuts), step**2 / 24)
        )
        central, steepness = self.enclose(Interval.from_ends(middles.ends.ravel())), slope**2
        moments, before, lower = [], Interval(0.0), Interval(1.0)
        for v, (value, power) in enumerate(zip(powers_of(central, count), powers_of(u, count)), 1):
            # (u^v)'' = v u^(v - 1) u'' + v (v - 1) u^(v - 2) u'^2.
            second = (lower * bend + before * steepness * (v - 1)) * v
            moments.append(((value + second * squares).meet(power) * shares).sum())
            before, lower = lower, power
        return moments

    def variation(self, x: Floats, power: int) -> Floats:
        """Where u is monotone, by its ends; elsewhere by its slope."""

        def compute() -> tuple[Floats, Floats]:
            cells = Interval(np.minimum(x[:-1], x[1:]), np.maximum(x[:-1], x[1:]))
            u, slope = self._jets(cells, 1)
            ends, monotone = self.enclose(Interval(x)), (slope.lo >= 0) | (slope.hi <= 0)
            steep = (abs(slope) * (Interval(cells.hi) - cells.lo)).hi
            return np.where(
                monotone, np.minimum((ends[1:] - ends[:-1]).magnitude, steep), steep
            ), u.magnitude

        change, size = self.kept(("variation", len(x), x[0], x[-1]), compute)
        return (
            change
            if power == 1
            else (Interval(size).through(lambda y: y ** (power - 1)) * change * power).hi
        )
