"""The nodes of one sweep in one part of a measure: a point in a cell, and then its mirror image."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.frozen import cached
from ..._support.interval import EPS, Interval
from ..._support.logs import over_units
from ...measures.univariate.piecewise import Uniform
from ...trace.reading import check_shape, distances
from ..evaluation.accumulator import Summary
from ..evaluation.nodes import BaseNodes, Draw, Span, spans_of
from ..evaluation.outputs import Names
from ..evaluation.values import Good, failure
from ..problem.within import Promised
from .partition import Partition
from .sides import is_normal, values_between

_TAIL = 2.0**-14  # past this probability a normal node is enclosed by itself
_MILLS = 1.26  # bounds t / density at the normal quantile of t <= 1 / 2


class Checks(NamedTuple):
    """What a value must satisfy."""

    promised: Promised | None
    log: bool
    units: Array | None  # with `log`; None while the shape of the values is not known


class CellNodes(BaseNodes):
    """Node 2 k and node 2 k + 1 are pair k. Each number of the random stream has its own place."""

    sums_itself = True
    sides: Array  # the start, the width and the end that they are counted from
    cells: Array  # a row of places among those for each pair, from the pair `first` on
    active: Array
    first: int
    seed: tuple[int, ...]
    formula: Any
    floor: float
    checks: Checks

    def __init__(
        self, partition: Partition, cells: Array, seed: tuple[int, ...], checks: Checks
    ) -> None:
        rows, stratum = partition.sides.rows, partition.stratum
        self._set(laws=stratum.product.laws, transform=stratum.transform, active=partition.active)
        self._set(sides=np.array([rows["start"], rows["stop"] - rows["start"], rows["upper"]]))
        self._set(cells=partition.cells.sides.T[cells], first=0, seed=seed, checks=checks)
        self._set(formula=partition.formula, floor=partition.sides.floor)

    def only(self, spans: Sequence[Span]) -> CellNodes:
        first, last = min(x.start for x in spans) // 2, (max(x.stop for x in spans) + 1) // 2
        cells = self.cells[first - self.first : last - self.first]
        used, places = np.unique(cells, return_inverse=True)
        return self._with(
            **self.__getstate__()
            | {"first": first, "sides": self.sides[:, used], "cells": places.reshape(cells.shape)}
        )

    @property
    def may_fail(self) -> bool:
        return False

    def image(self, draw: Draw) -> Array:
        return draw.z if self.transform is None else self.transform(draw.z)

    def _within_cells(self, spans: Sequence[Span]) -> tuple[Floats, Array]:
        """Return each node's place in its cell, to 53 digits, and the sides of that cell."""
        places, cells, s = [], [], len(self.laws.index)
        for _, start, stop in spans:
            first, last = start // 2, (stop + 1) // 2
            stream = np.random.Generator(np.random.PCG64(self.seed).advance(first * s))
            pairs = np.empty((last - first, 2, s))
            pairs[:, 0] = stream.random((last - first, s))
            np.subtract(1 - 2.0**-53, pairs[:, 0], out=pairs[:, 1])
            rows = slice(start % 2, stop - 2 * first)
            places.append(pairs.reshape(-1, s)[rows])
            cells.append(self.cells[first - self.first : last - self.first].repeat(2, axis=0)[rows])
        return (places[0], cells[0]) if len(spans) == 1 else (np.vstack(places), np.vstack(cells))

    @cached
    def _lines(self) -> tuple[Floats, Floats]:
        start, width, upper = self.sides
        return np.where(upper, 1 - start, start), np.where(upper, -width, width)

    def points(self, spans: Sequence[Span]) -> Floats:
        """Return the nodes as probabilities."""
        return self._spread(*self._within_cells(spans))[0]

    def _spread(self, y: Floats, cells: Array) -> tuple[Floats, Floats]:
        inside, (origin, step) = y.take(self.active, axis=1), self._lines
        y[:, self.active] = origin.take(cells) + step.take(cells) * inside
        return y, inside

    @cached
    def _radii(self) -> Floats:
        """How far a node may lie from the ideal one, where one number says that; and else NaN."""

        def radius(law: Any) -> float:
            if isinstance(law, Uniform):
                return 2 * law.x_error() + (law.b - law.a) * law.u_slack() + sum(law.end_errors)
            steady = is_normal(law) and law.u_slack() < _TAIL / 2**8
            return (
                law.x_error() + law.normal_scale() * _MILLS * law.u_slack() / _TAIL * 1.01
                if steady
                else math.nan
            )

        # With room for the rounding of the node plus or minus the radius.
        return np.array([radius(x) + EPS * max(map(abs, x.extent)) for x in self.laws.distinct])[
            self.laws.index
        ]

    def draw(self, spans: Sequence[Span]) -> Draw:
        places, cells = self._within_cells(spans)
        y, inside = self._spread(places, cells)
        self.laws.invert(x := np.clip(y, 0, 1))
        if self.formula is None:
            return Draw(x)
        low, high = x - self._radii, x + self._radii
        for law, columns in self.laws.groups:
            if is_normal(law):
                part = y if len(columns) == y.shape[1] else y.take(columns, axis=1)
                far = (part < _TAIL) | (part > 1 - _TAIL) | math.isnan(self._radii[columns[0]])
                rows, k = np.divmod(np.flatnonzero(far), len(columns))
                ends = self._far_normals(law, rows, columns[k], y, inside, cells)
                low[rows, columns[k]], high[rows, columns[k]] = ends.lo, ends.hi
                x[rows, columns[k]] = np.where(ends.hi < 1e299, ends.hi, ends.lo)
            elif not isinstance(law, Uniform):
                part = y.take(columns, axis=1)
                ends = values_between(law, part, part, False, self.floor)
                low[:, columns], high[:, columns] = ends.lo, ends.hi
                x[:, columns] = np.clip(x[:, columns], ends.lo, ends.hi)
        return Draw(x, enclosure=self.formula.on_nodes(low, high))

    def _far_normals(
        self, law: Any, rows: Array, columns: Array, y: Floats, inside: Floats, cells: Array
    ) -> Interval:
        """Enclose some nodes by their probabilities from the nearer end."""
        slots = np.full(y.shape[1], -1)
        slots[self.active] = np.arange(len(self.active))
        start = np.zeros(len(rows))
        width = np.ones(len(rows))
        upper = np.zeros(len(rows))
        place = y[rows, columns]
        at = rows[cut := slots[columns] >= 0], slots[columns][cut]
        (start[cut], width[cut], upper[cut]), place[cut] = self.sides[:, cells[at]], inside[at]
        mirror = (width == 1) & (place > 0.5)
        place = np.where(mirror, 1 - 2.0**-53 - place, place)
        ends = (
            (start + width * place) * (1 - 4 * EPS),
            (start + width * (place + 2.0**-53)) * (1 + 4 * EPS),
        )
        return values_between(law, *ends, (upper > 0) | mirror, self.floor)

    def summary(
        self, values: Array, names: Names, spans: Sequence[Span], subject: str, draw: Draw | None
    ) -> Summary:
        """Keep each value, and then a bound on its distance from the value at the ideal node."""
        if values.dtype.kind == "c":
            raise TypeError(
                "a range needs real values; give the real and imaginary parts of f as two outputs"
            )
        (promised, log, units), shape = self.checks, values.shape[1:]
        flat = values.reshape(len(values), -1).astype(float)
        if (failed := ~(np.isfinite(flat) | (log & (flat < 0))).all(axis=1)).any():
            row = int(failed.argmax())
            error = failure(
                values[row], self.at(spans)[row], subject, advice="a proof needs f at every node"
            )
            if good := spans_of(spans, ~failed):
                error.good = Good(good, self.summary(values[~failed], names, good, subject, None))
            raise error
        if promised:
            low, high = promised.ends(shape)
            if (outside := (flat < low) | (flat > high)).any():
                row, k = np.argwhere(outside)[0]
                raise ValueError(
                    f"{subject} {float(flat[row, k])!r} at x = "
                    f"{np.array2string(self.at(spans)[row], threshold=16)}, which is outside "
                    f"within=({low[k]:g}, {high[k]:g}); give a range that holds every value"
                )
            units = promised.units(shape) if log and units is None else units
        radii = np.zeros(flat.shape)
        if units is not None:
            radii += (np.abs(np.ravel(units)) + 2**10) * 4 * EPS
            flat = over_units(flat, np.ravel(units))
            radii *= flat
        if self.formula:
            check_shape(values, self.formula.shape, self.formula.definition)
            enclosure = (draw or self.draw(spans)).enclosure
            assert enclosure is not None
            count = flat.shape[1]
            radii = distances(
                enclosure[:, :count], flat, self.formula.definition, 0 if units is None else units
            )
            if self.formula.record["checked"]:
                flat, radii = enclosure.lo[:, count:], (enclosure - enclosure.lo).hi[:, count:]
        rows = np.split(np.hstack([flat, radii]), np.cumsum([b - a for _, a, b in spans])[:-1])
        kept = [(span.replicate, span.start, part) for span, part in zip(spans, rows)]
        return Summary(shape, kept=kept, outputs=names)
