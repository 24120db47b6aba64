"""Which cells to cut, in which side, and how often to sample each.

A poor choice only costs digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._core.types import Array, Floats
from .partition import Partition
from .sides import LEAST_MASS

BINS = 8  # of a coordinate, in which the means of f show how much it matters
HUGE = 1e280  # a range that reaches past this counts as none
ROUND_COST = 400_000  # nanoseconds that a round of cuts takes at least
_MOST_ACTIVE = 32
_CROWDED = 1.5  # pairs of a sweep, from which a cell is cut
_WORST = 1 / 5  # share of the cells that a round cuts for their ranges
_TRIED = (
    12,
    2**21,
)  # the most sides of a cell that are tried, and the nanoseconds that a round may spend on it
_ROUNDS = 64


def binned(points: Floats, weights: Floats, columns: Floats) -> Floats:
    """Return, for each coordinate and bin, the sums of the weights times 1, the columns and their
    squares."""
    columns = columns / np.maximum(np.abs(columns).max(axis=0), math.ulp(0))
    columns = columns - np.average(columns, 0, weights)
    columns = columns / np.maximum(np.abs(columns).max(axis=0), math.ulp(0))
    bins = (
        np.minimum(points * BINS, BINS - 1).astype(np.intp) + BINS * np.arange(points.shape[1])
    ).ravel()
    terms = [np.ones(len(points))]
    for column in (*columns.T, *(columns**2).T):
        column = column - np.average(column, 0, weights)
        terms.append(column / (math.sqrt(np.average(column**2, 0, weights)) or 1))
    sums = [
        np.bincount(bins, np.repeat(x * weights, points.shape[1]), BINS * points.shape[1])
        for x in terms
    ]
    return np.reshape(sums, (len(terms), -1, BINS))


def importance_from(sums: Floats, noise: float) -> Floats:
    """Return about the deviation of f that each coordinate causes."""
    effects = (sums[1:] ** 2 / np.maximum(sums[0], math.ulp(1))).sum(axis=2) / sums[0, 0].sum()
    values, squares = np.split(np.maximum(effects - noise, 0), 2)
    # Squares show a coordinate that matters only together with others.
    both = values.sum(axis=0) + (
        squares * np.maximum(1 - values.sum(axis=1, keepdims=True), 0) ** 2
    ).sum(axis=0)
    return np.sqrt(both + (both.max() or 1) * max(noise, 2.0**-20))


class Refiner:
    """Cuts the cells of one part."""

    def __init__(self, partition: Partition, importance: Floats) -> None:
        self.partition, self.spent = partition, 0  # nanoseconds, as counted
        self.cost = (
            partition.formula.sharp.cost + 4 * len(importance) + 100 if partition.formula else 100
        )
        pull = importance * (partition.sides.rows["core"][partition.stratum.product.laws.index] > 0)
        order = np.argsort(-pull, kind="stable")[:_MOST_ACTIVE]
        order = order[(pull[order] > 0) & ~np.isin(order, partition.active)]
        partition.activate(order[: _MOST_ACTIVE - len(partition.active)])
        cores = partition.sides.rows["core"][partition.stratum.product.laws.index[partition.active]]
        self.slopes = (importance[partition.active] / np.maximum(cores, 2.0**-900))[:, None]

    def _lengths(self, places: Array, for_range: bool) -> Floats:
        rows, sides = self.partition.sides.rows, self.partition.cells.sides[:, places]
        lengths = rows["core"].copy()
        if for_range:
            lengths = np.minimum(rows["high"] - rows["low"], 8 * lengths)
        return (
            lengths[sides]
            * self.slopes
            * (self.partition.cells.mass[places] > LEAST_MASS * self.partition.stratum.factor)
        )

    def cut(self, places: Array, weights: Floats | None = None) -> int:
        """Cut the cells that can be, and count them.

        With the outputs' `weights`, it is for their ranges.
        """
        partition, lengths = self.partition, self._lengths(places, weights is not None)
        places, lengths = places[able := lengths.any(axis=0)], lengths[:, able]
        if not len(places):
            return 0
        axes, tried = lengths.argmax(axis=0), 1
        if weights is not None and partition.formula:
            tried = max(min(len(lengths), _TRIED[0], _TRIED[1] // (2 * len(places) * self.cost)), 1)
        if tried > 1 and weights is not None:
            axes = self._best(places, lengths, tried, weights)
        partition.replace(places, partition.halves(places, axes))
        self.spent += ROUND_COST + 2 * len(places) * self.cost * (tried + (tried > 1))
        return len(places)

    def _best(self, places: Array, lengths: Floats, tried: int, weights: Floats) -> Array:
        """Try the longest sides. Where none gains much, the length decides."""
        axes, columns = np.argsort(-lengths, axis=0, kind="stable")[:tried], np.arange(len(places))
        axes = np.where(lengths[axes, columns] > 0, axes, axes[0])
        halves = self.partition.halves(np.tile(places, tried), axes.ravel())
        after = oscillation(halves, weights).reshape(2, tried, -1).sum(axis=0)
        before = oscillation(self.partition.cells.take(places), weights) + 2.0**-1000
        gains = np.sqrt(np.maximum(1 - after / before, 0)) + lengths[axes, columns] / lengths.max(
            axis=0
        )
        return axes[gains.argmax(axis=0), columns]


def oscillation(cells: tuple[Array, ...], weights: Floats) -> Floats:
    """Return each cell's mass times the width of its ranges."""
    _, mass, low, high, *_ = cells
    with np.errstate(over="ignore"):
        return np.minimum(
            (np.minimum(high - low, HUGE) * mass * weights[:, None]).sum(axis=0), HUGE
        )


def shares(
    partitions: Sequence[Partition], weights: Floats, risk_per_pair: float
) -> tuple[list[Floats], float]:
    """Return the share of the pairs for each cell, and the part of the half-width that the ranges
    cause.

    The half-width is about sqrt(2 r) sum(mass deviation) + r sum(mass range).
    """
    ranges = [oscillation(x.cells, weights) for x in partitions]
    noises = []
    for _, mass, low, high, _, noise, _ in (x.cells for x in partitions):
        # A few pairs may all agree by chance, so each cell keeps a share of the mean.
        usual = (noise * mass).sum(axis=1, keepdims=True) / (mass.sum() or 1)
        noises.append(
            (np.minimum(0.8 * noise + 0.2 * usual, (high - low) / 2) * mass * weights[:, None]).sum(
                axis=0
            )
        )
    wide, noisy = (
        max(sum(float(x.sum()) for x in sizes), 2.0**-1000) for sizes in (ranges, noises)
    )
    part = 1 / (1 + math.sqrt(2 / risk_per_pair) * min(noisy / wide, 1e30))
    for_ranges = min(max(math.sqrt(part), 0.05), 1) * 0.9
    return [
        b / wide * for_ranges + v / noisy * (1 - for_ranges) for b, v in zip(ranges, noises)
    ], part


def cut_crowded(refiners: Sequence[Refiner], rates: Callable[[], list[Floats]], room: int) -> None:
    """Cut until no cell wants much more than one pair of a sweep."""
    for _ in range(_ROUNDS):
        count = 0
        for refiner, rate in zip(refiners, rates()):
            count += refiner.cut(np.flatnonzero(rate > _CROWDED)[: max(room - count, 0)])
        if not count:
            return
        room -= count


def cut_widest(refiners: Sequence[Refiner], weights: Floats, room: int) -> int:
    """Cut the cells whose ranges weigh most, and count them."""
    sizes = [oscillation(x.partition.cells, weights) for x in refiners]
    every = np.concatenate(sizes)
    for wanted in (min(max(int(len(every) * _WORST), 8), room), room):
        if wanted > 0:
            level = max(
                np.partition(every, -min(wanted, len(every)))[-min(wanted, len(every))],
                every.sum() * 2.0**-40,
                math.ulp(0),
            )
            if count := sum(
                x.cut(np.flatnonzero(size >= level)[:room], weights)
                for x, size in zip(refiners, sizes)
            ):
                return count
    return 0
