"""All that a run keeps of the values told to it. It does not depend on their order."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._core import summation
from ..._core.types import Array, Floats
from ..._support.logs import exponentials
from .nodes import Reading, Span
from .outputs import Names
from .sums import Forest, subtrees
from .weighing import FIRST_VALUES, Weighed, plain_rows

_EXTREMES = 32, 256  # the least and the most values kept at each end of an output's range
_EXTREME_VALUES = 2**19  # for all outputs together, if that allows the least
_SIGNS = 1.0, -1.0


def extremes_kept(shape: tuple[int, ...]) -> int:
    """Return how many of the largest values, and of the least, are kept of each output."""
    return min(max(_EXTREME_VALUES // math.prod(shape), _EXTREMES[0]), _EXTREMES[1])


def as_complex(columns: Floats) -> Floats:
    """Put a column for the imaginary part beside each. The -inf of an empty heap stays."""
    imaginary = np.where(columns == -math.inf, -math.inf, 0)
    return np.stack([columns, imaginary], -1).reshape(*columns.shape[:-1], 2 * columns.shape[-1])


class Failures(NamedTuple):
    """The nodes at which f gave no number."""

    nodes: int = 0
    log_weight: float = -math.inf  # the largest among them


class Largest(NamedTuple):
    """The weighted value of an output that is largest in size."""

    size: float  # about its log2
    replicate: int
    point: int
    row: list[float]  # of `plain_rows`


class Summary(NamedTuple):
    """The sums of a batch. A complex output takes two columns; controls and a divisor follow."""

    shape: tuple[int, ...]  # of one value
    is_complex: bool
    trees: list[tuple[int, int, int, Floats]]  # replicate, first, count, sum
    candidates: Floats  # rows that hold each column's extremes; they may be f's own array
    exponents: Array  # each column is in units of 2 to this power
    kept: Sequence[tuple[int, int, Floats]] = ()  # see `kept_rows`
    miss: float = 0.0  # a bound on the distance of each value from its formula, if that is known
    precision: float = 0.0  # see `precision_of`
    failures: Failures = Failures()
    largest: Sequence[Largest] = ()  # for each of some outputs
    outputs: Names = None
    seconds: float = 0.0  # that it took

    @classmethod
    def of(
        cls, weighed: Weighed, shape: tuple[int, ...], spans: Sequence[Span], grain: int
    ) -> Summary:
        """Sum the rows, which belong to the nodes of some spans."""
        is_complex, trees, done = weighed.columns.dtype.kind == "c", [], 0
        flat = np.require(weighed.columns, None, ["C", "A"]).view(float)
        for replicate, start, stop in spans:
            for first, count in subtrees(start, stop, grain):
                trees.append((replicate, first, count, summation.tree_sum(flat[done:][:count])))
                done += count
        exponents = np.full(weighed.columns.shape[1], weighed.exponents).repeat(1 + is_complex)
        return cls(shape, is_complex, trees, flat, exponents)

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


class Accumulator:
    """The sums of each replicate, and the extreme values of all of them together."""

    shape: tuple[int, ...] | None = None
    is_complex = False
    miss = precision = 0.0
    grain = 1
    outputs: Names = None
    first: Floats | None = None  # the first rows of replicate 0; NaN where they are not told
    failures = Failures()
    largest: Sequence[Largest] = ()
    kept: Floats | None = None  # see `Summary`: (replicates, points, columns)
    extremes: Floats  # heaps of the largest values and of the largest negated ones: (2, k, columns)

    def __init__(self, replicates: int) -> None:
        self.forests = [Forest() for _ in range(replicates)]
        self.extremes, self.points = np.empty((2, 0, 0)), 0
        self.exponents = np.zeros(0, np.int64)

    def add(self, summary: Summary, reading: Reading) -> None:
        """Take in a batch."""
        _, is_complex, trees, candidates, exponents, kept, miss, precision, failures = summary[:9]
        largest, self.outputs = summary.largest, self.outputs or summary.outputs
        self.failures = Failures(
            self.failures.nodes + failures.nodes, max(self.failures.log_weight, failures.log_weight)
        )
        self.largest = [
            min(pair, key=lambda x: (-x.size, x.replicate, x.point))
            for pair in zip(self.largest or largest, largest or self.largest)
        ]
        self.miss = max(self.miss, miss)
        self.precision = min(filter(None, (self.precision, precision)), default=0.0)
        self._coarsen(reading.grain)
        if self.shape is None:
            self.shape, self.is_complex = summary.shape, is_complex
            self.extremes = np.full((2, extremes_kept(self.shape), candidates.shape[1]), -math.inf)
            self.exponents = exponents
        if is_complex and not self.is_complex:
            self.is_complex, self.exponents = True, self.exponents.repeat(2)
            self._change(as_complex)
        elif self.is_complex and not is_complex:
            trees = [(*tree[:3], as_complex(tree[3])) for tree in trees]
            candidates, exponents = as_complex(candidates), exponents.repeat(2)
        if (
            reading.estimand.is_scaled
        ):  # a power of two changes no digit, so the order does not matter
            top = np.maximum(self.exponents, exponents)
            if np.any(top > self.exponents):
                self._change(lambda rows: np.ldexp(rows, self.exponents - top))
            trees = [(*tree[:3], np.ldexp(tree[3], exponents - top)) for tree in trees]
            self.exponents, candidates = top, np.ldexp(candidates, exponents - top)
        for replicate, first, rows in kept:
            if not replicate and first < FIRST_VALUES:
                some = rows[: FIRST_VALUES - first]
                some = plain_rows(some[:, :-1], some[:, -1], False) if reading.whole else some
                if self.first is None:
                    self.first = np.full((FIRST_VALUES, some.shape[1]), math.nan)
                self.first[first : first + len(some)] = some
            if first >= reading.kept:
                continue
            if self.kept is None:
                self.kept = np.zeros((len(self.forests), 0, rows.shape[1]))
            if (more := reading.kept - self.kept.shape[1]) > 0:
                self.kept = np.pad(self.kept, ((0, 0), (0, more), (0, 0)))
            self.kept[replicate, first : first + len(rows)] = rows[: reading.kept - first]
        for replicate, first, count, rows in trees:
            self.forests[replicate].add(first, count, rows, self.grain)
            self.points += count
        for heaps, sign in zip(self.extremes, _SIGNS * bool(len(candidates))):
            summation.keep_largest(heaps, candidates, sign)

    def add_empty_column(self, log: bool) -> None:
        """Append a column that was 0 at all nodes so far."""
        if self.shape is not None:
            more = 1 + self.is_complex
            self._change(lambda rows: np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, more)]))
            zero = exponentials(np.full((1, more), -math.inf))[1] * log
            self.exponents = np.append(self.exponents, zero)

    def _change(self, function: Callable[[Floats], Floats]) -> None:
        self.extremes = function(self.extremes)
        for forest in self.forests:
            forest.trees = {key: function(rows) for key, rows in forest.trees.items()}

    def _coarsen(self, grain: int) -> None:
        if grain > self.grain:
            self.forests, self.grain = [x.coarser(grain) for x in self.forests], grain

    def spans(self) -> Iterator[Span]:
        """Yield the points that have been told."""
        for replicate, forest in enumerate(self.forests):
            yield from (Span(replicate, first, first + count) for first, count in forest.trees)

    def totals(self, n: int, blocks: int) -> tuple[Floats, Floats]:
        """Return the sum of each replicate's n points, and those of its first blocks."""
        if blocks:
            self._coarsen((1 << n.bit_length() - 1) // blocks)
        keys = [(k * self.grain, self.grain) for k in range(blocks)]
        parts = np.array([[x.trees[key] for key in keys] for x in self.forests])
        shape = len(self.forests), blocks, 3, self.extremes.shape[2]
        return np.array([x.total() for x in self.forests]), parts.reshape(shape)
