"""All that a run keeps of the values told to it. It does not depend on their order."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core import summation
from .._core.types import Array, Floats
from .nodes import Span
from .sums import Forest, subtrees

_EXTREMES = 32, 256  # the least and the most values kept at each end of an output's range
_EXTREME_VALUES = 2**19  # for all outputs together, if that allows the least
_SIGNS = 1.0, -1.0


def extremes_kept(shape: tuple[int, ...]) -> int:
    """Return how many of the largest values, and of the least, are kept of each output."""
    return min(max(_EXTREME_VALUES // math.prod(shape), _EXTREMES[0]), _EXTREMES[1])


def _as_complex(columns: Floats) -> Floats:
    """Put a column for the imaginary part beside each. The -inf of an empty heap stays."""
    imaginary = np.where(columns == -math.inf, -math.inf, 0)
    return np.stack([columns, imaginary], -1).reshape(*columns.shape[:-1], -1)


class Summary(NamedTuple):
    """What a tally needs of a batch. A complex output takes two columns."""

    shape: tuple[int, ...]  # of one value
    is_complex: bool
    trees: list[tuple[int, int, int, Floats]]  # replicate, first, count, sum
    candidates: Floats  # rows that hold each column's extremes; they may be f's own array
    miss: float = 0.0  # a bound on the distance of each value from its formula, if that is known

    @classmethod
    def of(cls, values: Array, spans: Sequence[Span]) -> Summary:
        """Sum the values at the nodes of some spans."""
        is_complex = values.dtype.kind == "c"
        with np.errstate(over="ignore"):
            flat = np.require(values, complex if is_complex else float, ["C", "A"])
        flat, trees, done = flat.reshape(len(values), -1).view(float), [], 0
        for replicate, start, stop in spans:
            for first, count in subtrees(start, stop):
                trees.append((replicate, first, count, summation.tree_sum(flat[done:][:count])))
                done += count
        return cls(values.shape[1:], is_complex, trees, flat)

    def is_finite(self) -> bool:
        """Tell whether the sums are."""
        return all(np.isfinite(tree[3]).all() for tree in self.trees)

    def compact(self) -> Summary:
        """Return the same with its own, few candidates: to be kept or sent."""
        rows, kept = self.candidates, extremes_kept(self.shape)
        if len(rows) <= 2 * kept:
            return self._replace(candidates=rows.copy())
        rows = np.partition(rows, [kept, -kept], axis=0)
        return self._replace(candidates=np.concatenate([rows[:kept], rows[-kept:]]))


class Tally:
    """The sums of each replicate, and the extreme values of all of them together."""

    shape: tuple[int, ...] | None = None
    is_complex = False
    miss = 0.0
    extremes: Floats  # heaps of the largest values and of the largest negated ones: (2, k, columns)

    def __init__(self, replicates: int) -> None:
        self.forests = [Forest() for _ in range(replicates)]
        self.extremes, self.points = np.empty((2, 0, 0)), 0

    def check(self, summary: Summary, subject: str) -> None:
        """Refuse values that `add` could not take."""
        if self.shape not in (None, summary.shape):
            raise ValueError(
                f"{subject} values of shape {self.shape} at first, and then {summary.shape}"
            )

    def add(self, summary: Summary) -> None:
        """Take in a batch."""
        _, is_complex, trees, candidates, miss = summary
        self.miss = max(self.miss, miss)
        if self.shape is None:
            self.shape, self.is_complex = summary.shape, is_complex
            self.extremes = np.full((2, extremes_kept(self.shape), candidates.shape[1]), -math.inf)
        if is_complex and not self.is_complex:
            self.is_complex, self.extremes = True, _as_complex(self.extremes)
            for forest in self.forests:
                forest.trees = {key: _as_complex(rows) for key, rows in forest.trees.items()}
        elif self.is_complex and not is_complex:
            trees = [(*tree[:3], _as_complex(tree[3])) for tree in trees]
            candidates = _as_complex(candidates)
        for replicate, first, count, rows in trees:
            self.forests[replicate].add(first, count, rows)
            self.points += count
        for heaps, sign in zip(self.extremes, _SIGNS):
            summation.keep_largest(heaps, candidates, sign)

    def spans(self) -> Iterator[Span]:
        """Yield the points that have been told."""
        for replicate, forest in enumerate(self.forests):
            yield from (Span(replicate, first, first + count) for first, count in forest.trees)

    def shaped(self, columns: Floats) -> Array:
        """Give columns, on the last axis, the shape and the type of the values."""
        assert self.shape is not None
        values = np.array(columns).view(complex if self.is_complex else float)
        return values.reshape((*columns.shape[:-1], *self.shape))
