"""The course of a proof from ranges: the size of each sweep, its weight, and when cells are cut.

All of that is chosen before the sweep's values are seen, so none of it can make the interval false.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ..._support.progress import Progress
from ..evaluation.nodes import Span
from ..proof.bernstein import Bernstein, log_risk
from . import refine
from .nodes import CellNodes, Checks
from .partition import Partition
from .refine import HUGE, Refiner
from .sweep import SweepPart, allotted

SWEEPS = 6  # of a stage, between which the cells stay as they are
_GROWTH = 4  # of the pairs of a sweep, from stage to stage
_FIRST = 2**6, 2**8  # pairs of the first sweeps at least: with a formula, and without
_MOST_PAIRS, _MOST_VALUES = 2**17, 2**21  # of a sweep: pairs, and pairs times outputs
_CELL_BYTES = 2**27
_WORK = (
    40_000,
    4 * 10**9,
)  # nanoseconds, as counted, for ranges: for each pair of a sweep, and to find any
_MOST_SHARE = 0.9  # lambda
_WATCHED = (
    2**13,
    4,
)  # pairs of a sweep and outputs, up to which a black box shows which coordinates matter
_ROWS = 2**18  # coordinates of nodes in one piece of work


@dataclasses.dataclass
class Position:
    """Where a run stands; plain data."""

    key: int
    sweep: int = 0  # how many are closed
    spent: int = 0  # their pairs
    size: int = 0  # the pairs of a sweep in this stage
    in_stage: int = 0
    pairs: int = 0  # of the open sweep
    is_final: bool = False  # the cells will not change much
    # For each output:
    importance: Any = 1.0  # against the others
    share: Any = None  # lambda of the open sweep
    deviation: Any = None  # of the last sweep, and its bound B, each scaled to one pair
    largest: Any = None
    odd: Any = None
    earlier: Any = None  # `deviation` and `largest` at the end of the stage before
    seen: Any = None  # the least and the largest value


class Course:
    """The cells of all parts, the open sweep, and the sums of the closed ones."""

    def __init__(
        self, partitions: Sequence[Partition], checks: Checks, position: Position, confidence: float
    ) -> None:
        self.partitions, self.checks, self.at = list(partitions), checks, position
        self.outputs = len(partitions[0].cells.low)
        self.sums, self.log_risk = Bernstein.empty(self.outputs), log_risk(confidence, self.outputs)
        self.has_formula = partitions[0].formula is not None
        self.effects: list[Floats | None] = [None] * len(partitions)
        self.parts: list[SweepPart] = []
        self.known: Interval | None = None  # where another proof has the means, surely

    @property
    def cell_count(self) -> int:
        """Of all parts."""
        return sum(map(len, self.partitions))

    @property
    def most_pairs(self) -> int:
        """Of a sweep."""
        return min(_MOST_PAIRS, max(_MOST_VALUES // self.outputs, _FIRST[1]))

    @property
    def room(self) -> int:
        """How many more cells there may be."""
        size = 4 * max(len(x.active) for x in self.partitions) + 32 * self.outputs + 16
        return _CELL_BYTES // size - self.cell_count

    @property
    def bias(self) -> Floats:
        """Bounds the distance of the integral from that of the clipped f."""
        terms = (x.stratum.share * x.formula.bias for x in self.partitions if x.formula)
        return sum(terms, Interval(np.zeros(self.outputs))).hi

    @property
    def offset(self) -> Interval:
        """Encloses the integral of the terms that the cells leave out."""
        terms = (x.stratum.share * x.formula.offset for x in self.partitions if x.formula)
        return sum(terms, Interval(np.zeros(self.outputs)))

    def intervals(self) -> tuple[Interval, Interval]:
        """Return where the means surely lie, and the narrower place where they lie at the
        confidence."""
        rest = Interval.around(self.offset, self.bias)
        sure = sum((x.sure() for x in self.partitions), rest)
        sure = sure if self.known is None else sure.meet(self.known)
        if not self.at.sweep:
            return sure, sure
        likely = self.sums.interval(self.log_risk) + rest
        apart = (likely.lo > sure.hi) | (likely.hi < sure.lo)
        return sure, Interval.from_ends(np.where(apart, sure.ends, likely.meet(sure).ends))

    def _refiners(self) -> list[Refiner]:
        def importance(partition: Partition, effects: Floats | None) -> Floats:
            if partition.formula:
                return np.array(partition.formula.record["importance"])
            if effects is None:
                return np.zeros(partition.stratum.product.s)
            return refine.importance_from(
                effects, refine.BINS / (2 * min(self.at.spent, 2 * SWEEPS * _WATCHED[0]))
            )

        return [Refiner(x, importance(x, own)) for x, own in zip(self.partitions, self.effects)]

    def find_ranges(self) -> bool:
        """Cut until every cell has a finite range, and tell whether that was reached."""
        for refiner in self._refiners():
            while len(
                places := np.flatnonzero(
                    ~(np.maximum(-(cells := refiner.partition.cells).low, cells.high) < HUGE).all(
                        axis=0
                    )
                )
            ):
                hopeless = refiner.spent > _WORK[1] or len(places) > self.room
                if hopeless or refiner.cut(places, np.ones(self.outputs)) < len(places):
                    return False
        for partition in self.partitions:
            assert partition.formula is not None
            partition.cells.noise[:] = np.array(partition.formula.record["spread"])[:, None]
        return True

    def _shares(self) -> tuple[list[Floats], float]:
        if not self.at.sweep and not self.has_formula:  # the number of outputs may not be known
            return [x.cells.mass for x in self.partitions], 1.0
        weights = np.broadcast_to(self.at.importance, self.outputs)
        return refine.shares(self.partitions, weights, self.log_risk / (SWEEPS * self.at.size))

    def _refine(self, sure_only: bool) -> None:
        refiners, size, before = self._refiners(), self.at.size, self.cell_count
        weights = np.broadcast_to(self.at.importance, self.outputs)
        budget = size * max(_WORK[0], 2 * SWEEPS * refiners[0].cost)
        with Progress("cells", None, "cells") as progress:
            while (
                self.has_formula
                and sum(x.spent for x in refiners) < budget
                and (sure_only or self._shares()[1] > 0.5)
            ):
                if not (count := refine.cut_widest(refiners, weights, self.room)):
                    break
                progress.advance(count)
        if not sure_only:
            refine.cut_crowded(
                refiners, lambda: [size * x for x in self._shares()[0]], min(self.room, 2 * size)
            )
        self.at.is_final = self.cell_count < 1.02 * before and (
            sure_only or size >= self.most_pairs
        )
        for k, (partition, share) in enumerate(zip(self.partitions, self._shares()[0])):
            if partition.formula:
                self._guess(
                    partition,
                    np.flatnonzero((partition.cells.pairs == 0) & (share * size > 0.25)),
                    k,
                )

    def _guess(self, partition: Partition, places: Array, number: int) -> None:
        """Start new cells with the formula's mean at a pair of their own."""
        nodes = CellNodes(partition, places, (self.at.key, self.at.sweep, number, 2), self.checks)
        cells = partition.cells
        step = max(_ROWS // partition.stratum.product.s // 2, 1)
        for start in range(0, len(places), step):
            own = places[start : start + step]
            ends = nodes.draw([Span(0, 2 * start, 2 * (start + len(own)))]).enclosure
            assert ends is not None
            values = np.clip(
                ends.hi.T[-self.outputs :].reshape(self.outputs, -1, 2),
                cells.low[:, own, None],
                cells.high[:, own, None],
            )
            cells.guess[:, own], cells.pairs[own] = values[..., 0] / 2 + values[..., 1] / 2, 1
        np.clip(cells.guess, cells.low, cells.high, out=cells.guess)

    def _ranges_dominate(self, aim: Floats | None) -> bool:
        """Tell whether the ranges are so wide that more values would not help."""
        at = self.at
        if aim is None or not at.sweep or not self.has_formula or at.is_final:
            return False
        wanted = np.maximum(aim, np.abs(self.sums.estimate) / 64)
        return bool(np.any(np.multiply(at.largest, self.log_risk) > 64 * SWEEPS * at.size * wanted))

    def _begin_stage(self, final: int, top: int, sure_only: bool) -> None:
        """Take the next size on the way to `final` pairs a sweep, and cut the cells for it."""
        at, size = self.at, final
        while size // _GROWTH >= max(2 * at.size, _FIRST[not self.has_formula]):
            size //= _GROWTH
        at.size, at.in_stage = min(size, top), 0
        at.earlier = at.deviation and [at.deviation, at.largest]
        self._refine(sure_only)

    def begin(self, left: int, is_fixed: bool, aim: Floats | None, sure_only: bool) -> None:
        """Open the next sweep, with `left` pairs to spend on reaching the half-widths `aim`."""
        at, width = self.at, (known := self.intervals()[1]).hi - known.lo
        top = min(self.most_pairs, max((at.spent + left) // 8, min(left, 32), at.size))
        scale = np.maximum(width if aim is None else np.maximum(aim, width * 2.0**-10), 2.0**-900)
        at.importance = (scale.min() / scale).tolist()
        stage_is_over = at.in_stage >= (1 if sure_only or self._ranges_dominate(aim) else SWEEPS)
        if not at.size or (stage_is_over and (sure_only or 2 * left >= SWEEPS * at.size)):
            self._begin_stage(top if is_fixed else self.most_pairs, top, sure_only)
        at.pairs = at.size if 2 * left >= 3 * at.size else left
        at.share = None
        self.open()
        self.weigh(left / at.pairs, aim, 1 if at.size >= top else 0.7)

    def _allotted(self) -> list[tuple[Array, Floats]]:
        shares = self._shares()[0]
        cells, rates = allotted(
            np.concatenate(shares), self.at.pairs, (self.at.key, self.at.sweep, 0, 0)
        )
        edges = np.cumsum([0, *map(len, shares)])
        groups = np.split(cells, np.searchsorted(cells, edges[1:-1]))
        return [
            (groups[k] - edges[k], x.cells.mass / rates[edges[k] : edges[k + 1]])
            for k, x in enumerate(self.partitions)
        ]

    def open(self, saved: Sequence[tuple[Array, Floats]] = ()) -> None:
        """Make the sweep that the position names, given the cell of each pair and the cells'
        weights."""
        self.parts = [
            SweepPart(x, *pairs, (self.at.key, self.at.sweep, k, 1), self.checks)
            for k, (x, pairs) in enumerate(zip(self.partitions, saved or self._allotted()))
        ]
        size: Any = sum(np.abs(x.cells.guess * x.cells.mass).sum(axis=1) for x in self.partitions)
        self.largest = np.max(
            [*(x.largest() for x in self.parts), size * 2.0**-60 + 2.0**-900], axis=0
        )

    def weigh(self, sweeps: float, aim: Floats | None, hope: float) -> None:
        """Choose lambda. For a final half-width h and a variance V, the best is h B / (V + h B)."""
        at, largest = self.at, self.largest
        variance = np.full(self.outputs, 1 / (at.sweep + 1))  # all in units of B
        if at.deviation is None:
            variance += at.pairs / 4
        else:
            deviation = np.hypot(
                at.deviation, np.multiply(at.odd, not (at.in_stage or self.has_formula))
            )
            variance += (
                np.minimum(deviation / largest / math.sqrt(at.pairs), math.sqrt(at.pairs)) ** 2
            )
        weight, penalty = self.sums.weight.hi * largest, self.sums.penalty.hi + self.log_risk
        width = np.sqrt(2 * penalty * variance / sweeps) + penalty / sweeps
        for _ in range(4):
            share = np.minimum(width / (variance + width), _MOST_SHARE)
            width = (penalty + sweeps * (-np.log1p(-share) - share) * variance) / (
                weight + sweeps * share
            )
        with np.errstate(over="ignore"):
            width = np.clip(
                width * hope if aim is None else np.maximum(width, aim / largest),
                2.0**-200,
                2.0**60,
            )
        at.share = np.minimum(width / (variance + width), _MOST_SHARE).tolist()

    def close(self) -> None:
        """Take in the open sweep, once all its values are told."""
        at, largest = self.at, self.largest
        for k, part in enumerate(self.parts):
            if part.rows is not None:
                self._watch(k, part, part.rows[:, : self.outputs])
        outcomes = [x.close(largest) for x in self.parts]
        squares = sum((Interval(x.squares) for x in outcomes), Interval(0.0)).hi
        estimate = sum((x.estimate for x in outcomes), Interval(0.0))
        self.sums = self.sums.added(np.array(at.share), largest, estimate, squares)
        at.deviation, at.odd = (
            (largest * np.sqrt(x * at.pairs)).tolist()
            for x in (squares, sum(x.odd for x in outcomes))
        )
        at.largest = (largest * at.pairs).tolist()
        at.sweep, at.in_stage, at.spent, at.pairs, self.parts = (
            at.sweep + 1,
            at.in_stage + 1,
            at.spent + at.pairs,
            0,
            [],
        )

    def _watch(self, k: int, part: SweepPart, values: Floats) -> None:
        ends = np.vstack([values.min(axis=0), values.max(axis=0), *(self.at.seen or [])])
        self.at.seen = [ends.min(axis=0).tolist(), ends.max(axis=0).tolist()]
        count = min(len(values), 2 * _WATCHED[0])
        if (
            not self.has_formula
            and count == len(values)
            and count * part.partition.stratum.product.s <= 16 * _ROWS
        ):
            weights = np.repeat(part.weights[part.cells], 2)
            if weights.any():
                sums = refine.binned(
                    part.nodes.points([Span(0, 0, count)]),
                    weights / weights.mean(),
                    values[:, : _WATCHED[1]],
                )
                self.effects[k] = sums if (known := self.effects[k]) is None else sums + known

    def forecast(self, pairs: float, with_ranges: bool = True) -> Floats:
        """Guess the half-widths after so many pairs in all, if further cells gain as the last ones
        did."""
        at, now = self.at, np.array([self.at.deviation, self.at.largest])
        stages = math.log(max(min(pairs / 8, self.most_pairs) / at.size, 1), _GROWTH)
        with np.errstate(all="ignore"):
            gains = np.clip(np.nan_to_num(np.array(at.earlier or now) / now, nan=1), 1, 16)
            deviation, largest = now / gains**stages
            return (
                deviation * math.sqrt(2.5 * self.log_risk / pairs)
                + 1.2 * with_ranges * largest * self.log_risk / pairs
                + self.bias
            )
