"""Sums of an integrand's values along one binary tree, which chunks cannot change."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core import summation
from .._core.types import Array, Floats


class Sum(NamedTuple):
    """The sum over some points, as the rows of `summation.tree_sum`, for values of a shape."""

    points: int
    shape: tuple[int, ...]
    is_complex: bool
    rows: Floats

    @classmethod
    def of(cls, values: Array) -> Sum:
        """Sum 2^k values."""
        is_complex = values.dtype.kind == "c"
        flat = np.require(values, complex if is_complex else float, ["C", "A"]).reshape(
            len(values), -1
        )
        return cls(len(values), values.shape[1:], is_complex, summation.tree_sum(flat.view(float)))

    def _as_complex(self) -> Floats:
        return self.rows if self.is_complex else self.rows.astype(complex).view(float)

    def plus(self, other: Sum) -> Sum:
        """Add the sum over later points."""
        if self.shape != other.shape:
            raise ValueError(
                f"f gave values of shape {self.shape} at first, and then {other.shape}"
            )
        is_complex = self.is_complex or other.is_complex
        rows = (part._as_complex() if is_complex else part.rows for part in (self, other))
        return Sum(self.points + other.points, self.shape, is_complex, summation.merge(*rows))

    def shaped(self, flat: Floats) -> Array:
        """Give one of the rows the shape and type of the values."""
        return (np.array(flat).view(complex) if self.is_complex else flat).reshape(self.shape)


class Running:
    """The sum over the points 0 ... n - 1, kept as its largest whole subtrees."""

    def __init__(self) -> None:
        self._trees: list[Sum] = []

    def add(self, part: Sum) -> None:
        """Take the next aligned chunk."""
        while self._trees and self._trees[-1].points == part.points:
            part = self._trees.pop().plus(part)
        self._trees.append(part)

    def total(self) -> Sum:
        """Return the sum so far."""
        total = self._trees[-1]
        for tree in reversed(self._trees[:-1]):
            total = tree.plus(total)
        return total


def chunks(start: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
    """Cut a range into subtrees of at most `size` points, a power of two: (first, count)."""
    while start < stop:
        count = min(size, start & -start or size, 1 << (stop - start).bit_length() - 1)
        yield start, count
        start += count
