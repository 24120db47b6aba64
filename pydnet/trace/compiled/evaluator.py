"""Enclosures of a formula on many boxes or points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core import linear
from ..._core.types import Array, Floats
from ..._support.frozen import Frozen, cached
from ..._support.interval import EPS, Interval
from ..formula.graph import Formula
from .mean_values import MeanValueForms
from .program import Assembler, Op, Program
from .translate import Translator

_LONG_SUM, _MANY = 8, 12  # terms of a sum and coordinates in all, from which sums form one matrix
_GROWTH, _SPARE = 12, 2**14  # by which mean value forms may lengthen a program, and further steps


class Floor(NamedTuple):
    """A node that must be at least a level, or the formula is not defined."""

    node: int
    level: float


class Sums(Frozen):
    """The long sums of coordinates, as one product with a matrix."""

    matrix: Floats  # a row for each coordinate; each entry is rounded
    constants: Floats

    def __init__(self, formula: Formula, places: Sequence[int]) -> None:
        matrix, constants = np.zeros((formula.s, len(places))), np.zeros(len(places))
        for k, place in enumerate(places):
            factors, constant = formula.factors(place)
            matrix[np.subtract(formula.nodes[place].children, 1), k] = factors.lo
            constants[k] = constant.lo
        self._set(matrix=matrix, constants=constants)

    @cached
    def _panels(self) -> list[Floats]:
        sizes = np.abs(self.matrix)
        return [linear.panels_of(x) for x in (self.matrix, sizes, sizes * sizes)]

    def around(
        self, low: Floats, high: Floats, scales: Floats | None = None, reach: float = 0
    ) -> tuple[Floats, Floats]:
        """Return the ends of the sums on boxes; widened by `reach` times the length of the terms'
        scales."""
        slack, zeros = (len(self.matrix) + 8) * EPS, np.zeros(len(self.constants))
        with np.errstate(all="ignore"):
            # In any order, k terms err by at most k roundings of their sizes.
            radii = np.ascontiguousarray((high - low) * (0.5 + slack) + slack * np.abs(low))
            middle = linear.affine(
                np.ascontiguousarray(low / 2 + high / 2), self._panels[0], self.constants
            )
            radius = linear.affine(
                radii, self._panels[1], slack * np.abs(self.constants) + 2.0**-1000
            )
            if scales is not None:
                radius += (
                    reach
                    * np.sqrt(linear.affine(scales * scales, self._panels[2], zeros))
                    * (1 + slack)
                )
            radius += 2 * EPS * (np.abs(middle) + radius)
            if not np.isfinite(radius.sum()):
                middle = np.where(np.isfinite(radius), middle, 0)
                radius = np.nan_to_num(radius, nan=np.inf, posinf=np.inf)
            return middle - radius, middle + radius


class Evaluator(Frozen):
    """Encloses some nodes.

    If `sharp`, by mean value forms too; that takes about five times as long.

    A box on which a floor may be broken gets the whole line.
    """

    sums: Sums | None
    program: Program
    coordinates: Array  # that the program reads, before the sums

    def __init__(
        self,
        formula: Formula,
        roots: Sequence[int],
        sharp: bool = False,
        floors: Sequence[Floor] = (),
    ) -> None:
        emit, s, needed = Assembler(), formula.s, [*roots, *(x.node for x in floors)]
        live = formula.live(needed)
        dense = [
            k
            for k in live
            if (node := formula.nodes[k]).kind == "sum"
            and len(node.children) >= _LONG_SUM
            and node.children[-1] <= s
        ] * (sum(0 < k <= s for k in live) > _MANY)
        live = formula.live(needed, set(dense))
        inputs = [k for k in live if 0 < k <= s]
        columns = enumerate([*inputs, *dense]) if dense else ((k - 1, k) for k in inputs)
        values = {k: emit(Op.INPUT, lo=column) for column, k in columns}
        translator = Translator(formula, emit)
        forms = MeanValueForms(translator, live, needed, set(values)) if sharp else None
        most = _GROWTH * sum(len(formula.nodes[k].children) + 2 for k in live) + _SPARE
        for place in live:
            if place not in values:
                values[place] = translator.node(place, values)
                if forms and len(emit) < most:
                    values[place] = forms.narrowed(place, values)
        results = [values[k] for k in roots]
        for node_, level in floors:
            results = [emit(Op.GUARD, x, values[node_], lo=level) for x in results]
        self._set(sums=Sums(formula, dense) if dense else None, program=emit.program(results))
        self._set(coordinates=np.array(inputs, np.intp) - 1)

    @property
    def cost(self) -> int:
        """About the nanoseconds that a box takes."""
        calls = np.count_nonzero(self.program.code[:, 0] == Op.CALL)
        return (
            len(self.program.code)
            + 100 * int(calls)
            + (self.sums.matrix.size // 4 if self.sums else 0)
            + 16
        )

    def __call__(
        self, low: Floats, high: Floats, workers: int = 1, sums: tuple[Floats, Floats] | None = None
    ) -> Interval:
        """Return a column for each root. `sums` may give the ends of the long sums."""
        if self.sums:
            sums = sums or self.sums.around(low, high)
            if len(self.coordinates):
                sums = (
                    np.hstack([low[:, self.coordinates], sums[0]]),
                    np.hstack([high[:, self.coordinates], sums[1]]),
                )
            low, high = sums
        return self.program(low, high, workers)
