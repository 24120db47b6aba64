"""The cells of one part of a measure. They cover it, and each has a proved range of f."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interrupts import uninterrupted
from ..._support.interval import Interval
from ...measures.joint.strata import Stratum
from .ranges import FormulaRanges
from .sides import Sides

_BOX_VALUES = 2**19  # ends of boxes that are made at once


class Cells(NamedTuple):
    """The last axis counts the cells, and a first one the outputs or the coordinates that are
    cut."""

    sides: Array
    mass: Floats
    low: Floats
    high: Floats
    # The rest only guides: the mean of a pair so far, its deviation, and how many pairs gave them.
    guess: Floats
    noise: Floats
    pairs: Floats

    def take(self, places: Array) -> Cells:
        """Return a copy of some of them."""
        return Cells(*(x.take(places, axis=-1) for x in self))


class Partition:
    """Only the `active` coordinates are ever cut."""

    def __init__(
        self, stratum: Stratum, formula: FormulaRanges | None, whole: Interval, workers: int
    ) -> None:
        self.stratum, self.formula, self.workers = stratum, formula, workers
        self.sides = Sides(stratum.product.laws, formula.floor if formula else 0.0)
        self.active = np.zeros(0, np.intp)
        low = whole.lo[:, None].copy()
        high = whole.hi[:, None].copy()
        zeros = np.zeros((len(whole), 1))
        self.cells = self._narrowed(
            Cells(
                np.zeros((0, 1), np.int32),
                np.array([stratum.factor]),
                low,
                high,
                zeros,
                zeros.copy(),
                np.zeros(1),
            )
        )

    def __len__(self) -> int:
        return len(self.cells.mass)

    @uninterrupted()
    def activate(self, coordinates: Array) -> None:
        """Let further coordinates be cut."""
        fresh = np.setdiff1d(coordinates, self.active)
        whole = np.repeat(self.stratum.product.laws.index[fresh, None], len(self), axis=1)
        self.active = np.append(self.active, fresh)
        self.cells = self.cells._replace(
            sides=np.vstack([self.cells.sides, whole]).astype(np.int32)
        )

    def _narrowed(self, cells: Cells) -> Cells:
        """Meet the ranges with the formula's, in place."""
        index, count = self.stratum.product.laws.index, len(self.sides.laws)
        low = self.sides.rows["low"].copy()
        high = self.sides.rows["high"].copy()
        step = max(_BOX_VALUES // len(index), 1)
        for start in range(0, len(cells.mass), step) if self.formula else ():
            assert self.formula is not None
            part = slice(start, start + step)
            sides = np.tile(index, (len(cells.mass[part]), 1))
            sides[:, self.active] = cells.sides[:, part].T
            ends = self.formula.on_cells(low[sides], high[sides], sides < count, self.workers)
            known = cells.low[:, part], cells.high[:, part]
            cells.low[:, part], cells.high[:, part] = (
                np.clip(ends.lo, *known),
                np.clip(ends.hi, *known),
            )
        np.maximum(cells.high, cells.low, out=cells.high)
        np.clip(cells.guess, cells.low, cells.high, out=cells.guess)
        return cells

    def halves(self, places: Array, axes: Array) -> Cells:
        """Return the first parts of some cells, and then their second parts."""
        both = self.cells.take(np.tile(places, 2))
        rows = np.tile(axes, 2)
        columns = np.arange(2 * len(places))
        first = self.sides.children(self.cells.sides[axes, places])
        both.sides[rows, columns] = np.append(first, first + 1)
        both.mass[:] = self.sides.widths(both.sides).prod(axis=0) * self.stratum.factor
        both.pairs[:] = 0
        return self._narrowed(both)

    @uninterrupted()
    def replace(self, places: Array, halves: Cells) -> None:
        """Put its two parts in the place of each of some cells."""
        for old, new in zip(self.cells, halves):
            old[..., places] = new[..., : len(places)]
        self.cells = Cells(
            *(
                np.concatenate([old, new[..., len(places) :]], -1)
                for old, new in zip(self.cells, halves)
            )
        )

    @property
    def slack(self) -> float:
        """Bounds the relative error of a sum over the cells, with that of their masses."""
        share = self.stratum.share
        return 2.0**-44 + (float((share.hi - share.lo) / share.hi) if share.hi else 0.0)

    def sure(self) -> Interval:
        """Enclose the integral of the clipped f."""
        _, mass, low, high, *_ = self.cells
        with np.errstate(all="ignore"):
            size = (np.maximum(-low, high) * mass).sum(axis=1)
            return Interval.around(
                Interval((low * mass).sum(axis=1), (high * mass).sum(axis=1)),
                size * self.slack + 2.0**-1000,
            )
