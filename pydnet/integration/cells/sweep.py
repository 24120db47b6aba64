"""One sweep: pairs of nodes that are spread over the cells, and the unbiased estimate that they
give.

A cell that expects `rate` pairs adds mass * guess to the estimate, and for each pair that it gets
the term mass / rate * (mean of the pair - guess). It gets the whole part of its rate for certain.
The other pairs each draw their cell independently.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ..evaluation.accumulator import Summary
from ..evaluation.nodes import Span, spans_of
from ..state.pending import PendingPoints
from .nodes import CellNodes, Checks
from .partition import Partition

_GRAIN = 2**36  # probabilities of cells are whole multiples of a unit, so that they are exact
_MEMORY = 3  # pairs that a cell's earlier deviation counts as, at most


def allotted(shares: Floats, pairs: int, seed: tuple[int, ...]) -> tuple[Array, Floats]:
    """Return the cell of each pair, in order, and the number of pairs that each cell expects."""
    wanted = shares * (pairs * (1 - 2.0**-30) / shares.sum()) if shares.any() else shares
    certain = np.floor(wanted).astype(np.int64)
    tickets = np.ceil((wanted - certain) * _GRAIN).astype(np.int64) + 1
    ends, drawn = np.cumsum(tickets), pairs - int(certain.sum())
    picks = np.searchsorted(
        ends, np.sort(np.random.default_rng(seed).integers(ends[-1], size=drawn)), "right"
    )
    counts = certain + np.bincount(picks, minlength=len(shares))
    return np.repeat(np.arange(len(shares)), counts), certain + tickets * (drawn / float(ends[-1]))


class Outcome(NamedTuple):
    """What a sweep has shown of each output."""

    estimate: Interval
    squares: Floats  # bounds the sum of (term / largest)^2
    odd: Floats  # the same sum for half the difference within each pair


class SweepPart:
    """The pairs in one part of the measure, and their values as they come in."""

    def __init__(
        self,
        partition: Partition,
        cells: Array,
        weights: Floats,
        seed: tuple[int, ...],
        checks: Checks,
    ) -> None:
        self.partition, self.cells, self.weights = partition, cells, weights
        self.nodes, self.number = CellNodes(partition, cells, seed, checks), seed[1]
        self.rows: Floats | None = None  # the values, and then their errors
        self.known = np.zeros(2 * len(cells), bool)
        self.reopen([])

    def reopen(self, pending: Sequence[tuple[Span, ...]]) -> None:
        """Hand out the nodes that are neither told nor pending."""
        whole, self.points = Span(self.number, 0, len(self.known)), PendingPoints(pending)
        self.points.extend(
            whole.stop, range(self.number, self.number + 1), spans_of([whole], self.known)
        )
        self.told = int(self.known.sum())

    @property
    def wanted(self) -> int:
        """The values that are still to come."""
        return len(self.known) - self.told

    def add(self, summary: Summary) -> None:
        """Take the values of a batch."""
        for _, start, rows in summary.kept:
            if self.rows is None:
                self.rows = np.zeros((len(self.known), rows.shape[1]))
            self.rows[start : start + len(rows)], self.known[start : start + len(rows)] = rows, True
            self.told += len(rows)

    def largest(self) -> Floats:
        """Bound the size of a term, before any is seen."""
        _, _, low, high, guess, *_ = self.partition.cells
        return (np.maximum(high - guess, guess - low) * self.weights).max(axis=1) * (
            1 + self.partition.slack
        )

    def close(self, largest: Floats) -> Outcome:
        """Sum the terms, and let the cells learn from them."""
        _, mass, low, high, guess, noise, count = self.partition.cells
        cells, weights, slack = self.cells, self.weights[self.cells], self.partition.slack
        rows = np.zeros((0, 2 * len(low))) if self.rows is None else self.rows
        values, errors = np.split(rows.T.reshape(2 * len(low), -1, 2), 2)
        ends = low.take(cells, axis=1), high.take(cells, axis=1)
        # The ideal value lies in the range too, so no error exceeds its width.
        first, second = (np.clip(values[..., k], *ends, order="C") for k in (0, 1))
        error = np.minimum(errors[..., 0] / 2 + errors[..., 1] / 2, ends[1] - ends[0], order="C")
        means = first / 2 + second / 2
        residuals = means - guess.take(cells, axis=1)
        error += slack * (np.abs(residuals) + np.abs(first) + np.abs(second))
        radius = (
            (error * weights).sum(axis=1) + slack * (np.abs(guess) * mass).sum(axis=1) + 2.0**-1000
        )
        estimate = Interval.around(
            Interval((guess * mass).sum(axis=1)) + (residuals * weights).sum(axis=1),
            radius * (1 + slack),
        )
        scaled = weights / largest[:, None]
        squares = (np.minimum((np.abs(residuals) + error) * scaled, 1) ** 2).sum(axis=1) * (
            1 + 4 * slack
        )
        odd = (((first - second) / 2 * scaled) ** 2).sum(axis=1)

        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        hit, hits = cells[starts], np.diff(starts, append=len(cells))
        if len(hit):
            earlier, memory = count[hit], np.minimum(count[hit] + 0.5, _MEMORY)
            guess[:, hit] += np.add.reduceat(residuals, starts, axis=1) / (earlier + hits)
            np.clip(guess, low, high, out=guess)
            unit = (
                np.maximum(np.abs(residuals).max(axis=1), noise.max(axis=1))[:, None] + 2.0**-1000
            )
            fresh = np.add.reduceat((residuals / unit) ** 2, starts, axis=1)
            noise[:, hit] = unit * np.sqrt(
                ((noise[:, hit] / unit) ** 2 * memory + fresh) / (memory + hits)
            )
            count[hit] += hits
        return Outcome(estimate, squares, odd)
