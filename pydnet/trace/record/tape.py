"""Arrays of cells, each of which stands for a multiple of a node at one of the points."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array
from ..._support import limits
from ..formula.errors import NotProvableError, Origin
from ..formula.graph import ONE
from .aliasing import OWN, PlainArrays
from .builder import Builder

# A constant is a multiple of the node ONE, and belongs to no row.
CELL = np.dtype([("node", np.intp), ("row", np.intp), ("scale", float)])
PLAIN = "convert the constants with np.asarray"
BRANCH = "write `a if c else b` as np.where(c, a, b), and max(a, b) as np.maximum(a, b)"
MOST_PATHS = 2**7  # through the branches of f
Modules = Sequence[dict[str, Any]]  # by their names


class Fork(NamedTuple):
    """A branch that depends on x."""

    condition: int | None
    row: int
    taken: bool
    origin: Origin


class Recorded:
    """The base of the array that f gets. NumPy's views of `cells` give it NumPy's aliasing."""

    __slots__ = "cells", "tape"  # so that setting an attribute such as `flat` fails

    def __init__(self, tape: Tape, cells: Array) -> None:
        self.tape, self.cells = tape, np.asarray(cells)


class Tape:
    """One call of f."""

    def __init__(
        self,
        builder: Builder,
        functions: Mapping[str, Callable[..., Any]],
        choices: Sequence[bool],
        modules: Modules,
    ) -> None:
        """`choices` answer the first branches that depend on x. The `modules` get stand-ins."""
        self.builder, self.formula, self.functions = builder, builder.formula, functions
        self.choices, self.modules, self.patched = choices, modules, bool(modules)
        self.forks: list[Fork] = []
        self.failure: Exception | None = None  # the first that an operation raised
        self.plain = PlainArrays(self.refusal)

    def fork(self, condition: int | None, row: int = -1) -> bool:
        """Answer a branch on a truth value, or on a test of all rows."""
        for earlier in self.forks:
            if condition is not None and earlier[:2] == (condition, row):
                return earlier.taken
        if (count := len(self.forks)) >= MOST_PATHS:
            raise self.refusal("depends on x in too many places", BRANCH)
        self.forks.append(
            Fork(
                condition,
                row,
                count < len(self.choices) and self.choices[count],
                self.formula.origin,
            )
        )
        return self.forks[-1].taken

    def mixing(self) -> NotProvableError:
        """Return the error for an operation across the rows."""
        return self.refusal(
            "mixes the rows of x, so that a point's value depends on the other points",
            "reduce along axis 1, not 0",
        )

    def begin(self, operation: str) -> None:
        """Note where the nodes that follow come from."""
        self.formula.origin = Origin.here(operation)

    def refusal(self, reason: str, remedy: str = "") -> NotProvableError:
        """Return the error for the current operation, and remember it in case f catches it."""
        error = self.formula.origin.refusal(reason, remedy)
        self.failure = self.failure or error
        return error

    def cells(self, value: Any) -> Array:
        """Return the cells of a recorded array, of numbers, or of lists of either."""
        if isinstance(value, Recorded):
            if value.tape is not self:
                raise self.refusal(
                    "uses a value that f kept from an earlier call", "drop the state"
                )
            return value.cells
        if (
            isinstance(value, list | tuple)
            and value
            and not all(issubclass(type(x), float | int) for x in value)
        ):
            return np.stack([self.cells(item) for item in value])
        array = np.asarray(value)
        if array.dtype == object and any(isinstance(item, Recorded) for item in array.flat):
            return np.stack([self.cells(item) for item in array.flat]).reshape(array.shape)
        exact = array.dtype == object and all(isinstance(x, numbers.Real) for x in array.flat)
        if isinstance(value, np.ma.MaskedArray | np.matrix):
            raise self.refusal(f"meets a {type(value).__name__}", PLAIN)
        if array.dtype.kind not in "fiub" and not exact:
            raise self.refusal(f"meets values of the type {array.dtype}", "keep to real numbers")
        cells = np.empty(array.shape, CELL)
        cells["node"], cells["row"], cells["scale"] = ONE, -1, array
        if np.isinf(cells["scale"]).any():
            raise self.refusal(
                "meets an infinite constant", "use a large finite number in its place"
            )
        if np.isnan(cells["scale"]).any():
            raise self.refusal(
                "meets a constant that is NaN, or a plain array that was filled in place", OWN
            )
        return cells

    def _check_size(self, size: int) -> None:
        if size > 4 * limits.FORMULA_TERMS:
            raise self.refusal(f"works on {size} entries, past the limit of a formula")

    def common_row(self, rows: Array) -> Array:
        """Return the one row that the entries along the last axis belong to."""
        row = rows.max(axis=-1, initial=-1)
        if np.any((rows != row[..., None]) & (rows >= 0)):
            raise self.mixing()
        return row

    def node(self, node: int, scale: float) -> int:
        """Return the node of one cell."""
        return node if scale == 1 else self.formula.sum([(node, Fraction(scale))])

    def _made(self, nodes: list[int], rows: Array) -> Array:
        cells = np.empty(rows.shape, CELL)
        cells["node"], cells["row"], cells["scale"] = np.reshape(nodes, rows.shape), rows, 1
        return cells

    def each(self, function: Callable[..., Any], *operands: Array) -> tuple[list[Any], Array]:
        """Return function(*nodes) for the broadcast entries, and their rows. Repeats cost once."""
        self._check_size(np.broadcast(*operands).size)
        entries = np.broadcast_arrays(*operands)
        rows = self.common_row(np.stack([x["row"] for x in entries], -1))
        columns = [x[part].ravel().tolist() for x in entries for part in ("node", "scale")]
        known: dict[tuple[Any, ...], Any] = {}
        for key in zip(*columns):
            if key not in known:
                known[key] = function(*map(self.node, key[::2], key[1::2]))
        return [known[key] for key in zip(*columns)], rows

    def map(self, function: Callable[..., int], *operands: Array) -> Array:
        """Return the cells of a function of nodes, entry by entry."""
        nodes, rows = self.each(function, *operands)
        return self._with_numbers(self._made(nodes, rows), nodes)

    def _with_numbers(self, cells: Array, nodes: list[int]) -> Array:
        """Show small whole numbers as constants, so that a truth value that is decided is known."""
        for node in {k for k in nodes if not self.formula.supports[k]}:
            number = self.formula.number(node)
            if number is not None and number.denominator == 1 and abs(number) < 2**53:
                cells[cells["node"] == node] = ONE, -1, number
        return cells

    def scaled(self, cells: Array, factors: Array) -> Array:
        """Multiply by constants, which takes no nodes unless the cells have factors already."""
        self._check_size(np.broadcast(cells, factors).size)
        if np.any(cells["scale"] != 1):
            cells = self._made(*self.each(lambda node: node, cells))
        product = np.broadcast_arrays(cells, factors)[0].copy()
        product["scale"] = factors
        return product

    def reduce(self, function: Callable[[list[int], list[float]], int], cells: Array) -> Array:
        """Return the cells of function(nodes, scales) along the last axis."""
        rows = self.common_row(cells["row"])
        known: dict[tuple[bytes, bytes], int] = {}
        nodes = []
        for line in cells.reshape(rows.size, cells.shape[-1]):
            key = line["node"].tobytes(), line["scale"].tobytes()
            if key not in known:
                known[key] = function(line["node"].tolist(), line["scale"].tolist())
            nodes.append(known[key])
        return self._with_numbers(self._made(nodes, rows), nodes)

    def added(self, nodes: list[int], scales: list[float]) -> int:
        """Return the node of a sum."""
        return self.formula.sum(zip(nodes, map(Fraction, scales)))

    def multiplied(self, nodes: list[int], scales: list[float]) -> int:
        """Return the node of a product."""
        return self.formula.product((node, Fraction(1)) for node in map(self.node, nodes, scales))
