"""The nodes of the replicates of a rule under a measure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.frozen import Frozen, cached
from ...figures.composite import CompositeWeights
from ...measures.base import NodeWeight, Transform
from ...measures.core.marginal_set import TABLE_VALUES, MarginalSet
from ...nets import Rule
from ..problem.estimand import Controls

_TABLE_BITS = 23  # of the largest table of one marginal's nodes


class Span(NamedTuple):
    """The points start ... stop - 1 of a replicate."""

    replicate: int
    start: int
    stop: int


def size_of(spans: Sequence[Span]) -> int:
    """Count the points of some spans."""
    return sum(span.stop - span.start for span in spans)


class Reading(NamedTuple):
    """How values become sums."""

    weights: tuple[NodeWeight, ...]  # of the measure
    controls: Controls | None
    log: bool
    formula: CompositeWeights | None  # that they are compared with
    grain: int  # the most points under one sum
    kept: int  # the values at so many first points of each replicate are kept


class Nodes(Frozen):
    """Makes the nodes of spans. `expected` is how many will be asked for, in all."""

    laws: MarginalSet
    transform: Transform | None
    rules: Mapping[int, Rule]  # by replicate
    center: bool
    expected: int
    workers: int
    reading: Reading

    def __init__(
        self,
        laws: MarginalSet,
        transform: Transform | None,
        rules: Mapping[int, Rule],
        center: bool,
        expected: int,
        workers: int,
        reading: Reading,
    ) -> None:
        self._set(laws=laws, transform=transform, rules=rules, center=center, expected=expected)
        self._set(workers=workers, reading=reading)

    def only(self, spans: Sequence[Span]) -> Nodes:
        """Return what another process needs for these spans."""
        rules = {span.replicate: self.rules[span.replicate] for span in spans}
        return Nodes(self.laws, self.transform, rules, self.center, size_of(spans), 1, self.reading)

    @cached
    def digits(self) -> int:
        """Those of every replicate."""
        return next(iter(self.rules.values())).digits

    @cached
    def tables(self) -> list[Floats | None]:
        """For each distinct law, its quantiles at all the values that the rule can take, if that
        spares inversions. A table gives the same bits as an inversion."""
        bits, room = self.digits + self.center, TABLE_VALUES
        tables: list[Floats | None] = []
        for law, columns in self.laws.groups:
            table = None
            pays = law.has_table(bits) or len(columns) * self.expected > 1 << bits
            if pays and bits <= _TABLE_BITS and 1 << bits <= room and not law.closed_form:
                table = law.table(bits, self.workers)[self.center : -1 : 1 + self.center]
                table, room = np.ascontiguousarray(table), room - (1 << bits)
            tables.append(table)
        return tables

    def _points(self, spans: Sequence[Span], as_integers: bool) -> Array:
        out = np.empty((size_of(spans), len(self.laws.index)), np.uint64 if as_integers else float)
        done = 0
        for replicate, start, stop in spans:
            self.rules[replicate].fill(out[done : done + stop - start], start, self.center)
            done += stop - start
        return out

    def at(self, spans: Sequence[Span]) -> Array:
        """Return the nodes of the spans, as the rows of a new array."""
        return self.image(self.unmapped(spans))

    def image(self, z: Floats) -> Array:
        """Apply the measure's map to the result of `unmapped`, which may be overwritten."""
        return z if self.transform is None else self.transform(z)

    def unmapped(self, spans: Sequence[Span]) -> Floats:
        """Return the nodes of the product measure."""
        tables = self.tables
        if all(table is None for table in tables):
            x = self._points(spans, as_integers=False)
            self.laws.invert(x)
            return x
        cells = self._points(spans, as_integers=True).view(np.int64)
        if len(tables) == 1 and tables[0] is not None:
            return tables[0].take(cells, mode="wrap")
        x = np.empty(cells.shape)
        for table, (law, columns) in zip(tables, self.laws.groups):
            part = cells.take(columns, axis=1)
            if table is None:
                y = (part + self.center / 2) / 2**self.digits
                law.invert(y.reshape(-1))
                x[:, columns] = y
            else:
                x[:, columns] = table.take(part, mode="wrap")
        return x
