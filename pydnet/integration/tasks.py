"""One chunk of an integral: its nodes, the integrand's values there, and their sum."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array, Floats
from .._support import checks
from ..measures.product import TABLE_VALUES, ProductMeasure
from ..nets import Rule
from .sums import Sum

_TABLE_BITS = 23


class Task(NamedTuple):
    """The points start ... start + size - 1 of a rule."""

    rule: Rule
    start: int
    size: int


@dataclasses.dataclass(frozen=True)
class Job:
    """What all the tasks of an integral share."""

    f: Callable[[Floats], Any]
    measure: ProductMeasure
    center: bool
    vectorized: bool

    def tables(self, rule: Rule, n: int, workers: int) -> list[Floats | None]:
        """Return, for each distinct marginal, its quantiles at all the values that the rule can
        take, if that spares inversions in n points."""
        bits, room = rule.digits + self.center, TABLE_VALUES
        found: list[Floats | None] = []
        for marginal, columns in self.measure._groups():
            table = None
            pays = marginal._has_table(bits) or len(columns) * n > 1 << bits
            if pays and bits <= _TABLE_BITS and 1 << bits <= room and not marginal._closed_form:
                table = marginal._table(bits, workers)[self.center : -1 : 1 + self.center]
                table, room = np.ascontiguousarray(table), room - (1 << bits)
            found.append(table)
        return found

    def nodes(self, task: Task, tables: list[Floats | None]) -> Floats:
        """Return the nodes of a task. A table gives the same bits as an inversion."""
        rule, start, size = task
        if all(table is None for table in tables):
            x = rule.points(size, start=start, center=self.center, workers=1)
            self.measure._invert(x)
            return x
        cells = rule.integers(size, start=start, workers=1).view(np.int64)
        if len(tables) == 1 and tables[0] is not None:
            return tables[0].take(cells, mode="wrap")
        x = np.empty(cells.shape)
        for table, (marginal, columns) in zip(tables, self.measure._groups()):
            part = cells.take(columns, axis=1)
            if table is None:
                y = (part + self.center / 2) / 2**rule.digits
                marginal._invert(y.reshape(-1))
                x[:, columns] = y
            else:
                x[:, columns] = table.take(part, mode="wrap")
        return x

    def total(self, task: Task, x: Floats) -> Sum:
        """Call the integrand at the nodes of a task, and sum its values."""
        values = self._values(x)
        found = Sum.of(values)
        if not np.isfinite(found.rows).all():
            finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
            if not finite.all():
                k = int(np.argmin(finite))
                node = self.nodes(Task(task.rule, task.start + k, 1), [])[0]  # f may have changed x
                advice = (
                    "" if self.center else "; if it is singular at the boundary, try center=True"
                )
                raise ValueError(
                    f"f returned {np.array2string(values[k], threshold=8)} at point "
                    f"{task.start + k}, "
                    f"x = {np.array2string(node, threshold=16)}; NaN and inf have no "
                    f"integral{advice}"
                )
        return found

    def _values(self, x: Floats) -> Array:
        n, s = x.shape
        returned = self.f(x) if self.vectorized else [self.f(row) for row in x]
        if isinstance(returned, np.ma.MaskedArray) and np.ma.is_masked(returned):
            raise ValueError("f returned masked values, which have no integral")
        try:
            values = np.asarray(returned)
        except ValueError:
            raise ValueError("f must return values of one shape at all points") from None
        if values.dtype.kind not in "fiubc":
            raise TypeError(f"f must return real or complex numbers, not {checks.show(returned)}")
        if values.shape[:1] != (n,) or not values.size:
            what = "a scalar" if not values.ndim else f"the shape {values.shape}"
            raise ValueError(
                f"f must map an array of shape (n, s) = ({n}, {s}) to (n,) or (n, ...), but it "
                f"returned {what}; points are rows, and a function of one point needs "
                "vectorized=False"
            )
        return values


def run_task(job: Job, task: Task) -> Sum:
    """Do a whole task, perhaps on another machine."""
    return job.total(task, job.nodes(task, job.tables(task.rule, task.size, 1)))
