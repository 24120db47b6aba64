"""The sum over subsets of gamma_u times the mean over a net of a product of kernels.

The mean cancels, so it is found in double precision with a bound on its error, again in
double-double if that is too large, and at last on the dual side, where all terms are positive.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core import kernel as core
from .._core import matrices, summation
from .._core.types import Floats, Words
from .._support import limits, threads
from .._support.interval import EPS, Interval
from .._support.progress import Progress
from .._support.rounding import Wide
from ..weights.structures import Structure
from ..weights.structures.base import NEGLIGIBLE_BITS
from ..weights.subsets import Subsets
from .kernels import Kernel, Setting
from .syndromes import Syndromes

ACCURACY = 2.0**-30  # relative, of every figure that memory allows
_TASK_STEPS = 2**21
_BATCH = 64  # tasks whose results are held at a time
_UNDERFLOW = 2.0**-1000  # more than all that underflow can lose
_SIZE_SLACK = 1 + 2.0**-18  # the sizes are plain sums, of at most 2^33 tiles
_DUAL_ROUNDINGS = 200  # a coordinate: three for each level, and the weights'


class Enclosure(NamedTuple):
    """The exact sum lies within `error` of `value`."""

    value: float
    error: float

    @property
    def interval(self) -> Interval:
        """The same, as an interval."""
        return Interval.around(self.value, self.error)


def setting_of(words: Words, domain: Any, workers: int, grid: int = 0) -> Setting:
    """Describe a net, given by its columns, to a figure."""
    depths = matrices.last_digits(matrices.pivots(words))
    return Setting(domain, words.shape[1], depths, workers, grid)


def check_work(m: int, steps: int) -> None:
    """Refuse a sum of `steps` steps for each of 2^m points if it would take hours."""
    if m > limits.KERNEL_M or steps << m > limits.KERNEL_WORK:
        raise ValueError(
            f"n = 2**{m} points of {steps} steps each are past the limit of a figure or bound: "
            f"m <= {limits.KERNEL_M} and {limits.KERNEL_WORK:.1e} steps; take a smaller net"
        )


def _mean(
    words: Words, steps: int, workers: int, task: Callable[..., Floats]
) -> tuple[Floats, Floats]:
    """Run task(columns, first tile, count) over a net; return the means and the mean sizes."""
    s, m = words.shape
    check_work(m, steps)
    columns = np.zeros((s, max(m, core.BITS)), np.uint64)
    columns[:, :m] = words
    tiles = 1 << (columns.shape[1] - core.BITS)
    count = min(tiles, 1 << max(0, (_TASK_STEPS // max(steps, 1)).bit_length() - 1 - core.BITS))
    total, sizes = None, 0.0
    with Progress("kernel sums", tiles << core.BITS, "points") as progress, threads.kept():

        def run(first: int) -> Floats:
            part = task(columns, first, count)
            progress.advance(count << core.BITS)
            return part

        for start in range(0, tiles, _BATCH * count):
            firsts = range(start, min(tiles, start + _BATCH * count), count)
            for part in threads.run(run, firsts, workers):
                total = part if total is None else summation.merge(total, part)
                sizes = sizes + part[2]
    assert total is not None
    n = 2 ** columns.shape[1]
    return total[0] / n, np.asarray(sizes) / n * _SIZE_SLACK


def _errors(
    values: Floats, sizes: Floats, factors: Any, peak: Any, m: int, precise: bool
) -> Floats:
    """Bound the rounding of a mean of expressions that have `factors` factors.

    A factor costs at most four roundings, and the sum of a tile 19, each relative to the mean of
    the expression in absolute values. A table's entries err by 2^-99 of its peak, which is the
    expression at the origin. Adding 2^m tiles in double-double errs by at most 2^(m - 111).
    """
    unit = 8 * EPS**2 if precise else EPS
    relative = (2 * factors + 12) * unit + 2.0 ** (m - 110)
    return relative * sizes + EPS * np.abs(values) + (factors + 1) * 2.0**-99 * peak + _UNDERFLOW


def subset_means(
    words: Words, kernel: Kernel, subsets: Subsets, workers: int, sizes: Floats | None = None
) -> tuple[Floats, Floats, Floats, Wide]:
    """Return each subset's mean, error and size, and the unit that they are in.

    Given the sizes from an earlier call, it works in double-double.
    """
    active, members = np.unique(subsets.members, return_inverse=True)
    peaks = kernel.peaks()
    units = Wide(np.ones(len(peaks)), np.where(peaks.positive, peaks.exponent, 0))
    levels, constants = kernel.rows(Wide(1.0) / units)
    table, precise = core.tables(levels[active], constants[active]), sizes is not None

    def task(columns: Words, first: int, count: int) -> Floats:
        return core.subset_sums(columns, table, members, subsets.offsets, first, count, precise)

    values, magnitudes = _mean(words[active], len(active) + 2 * len(subsets.sizes), workers, task)
    sizes = magnitudes if sizes is None else sizes
    errors = _errors(values, sizes, subsets.sizes, 1.0, words.shape[1], precise)
    # Each factor's levels were rounded, and the mean is a positive polynomial in them.
    units.error = kernel.scales.error + 2 * EPS
    return np.maximum(values, 0), errors, sizes, subsets.products(units)


class _Passes:
    """The sum on the side of the points: the first call in double, the second in double-double."""

    def __init__(
        self, words: Words, kernel: Kernel, structure: Structure, peak: float, workers: int
    ) -> None:
        self.words, self.kernel, self.structure = words, kernel, structure
        self.peak, self.workers = peak, workers
        self.sizes: Floats | None = None

    def __call__(self) -> Enclosure:
        return self.structure.on_points(self)

    def by_subsets(self, subsets: Subsets, values: Wide) -> Enclosure:
        means, errors, self.sizes, units = subset_means(
            self.words, self.kernel, subsets, self.workers, self.sizes
        )
        value, error = ((values * units * Wide(x)).total() for x in (means, errors))
        return Enclosure(float(value.floats()), error.upper)

    def by_orders(self, gamma: Wide, ratios: Floats | None, used: Floats | None) -> Enclosure:
        words, precise = self.words, self.sizes is not None
        table = core.tables(*self.kernel.rows(gamma))

        def task(columns: Words, first: int, count: int) -> Floats:
            return core.weighted_sum(columns, table, ratios, used, first, count, precise)

        values, sizes = _mean(
            words, len(words) * (1 if used is None else len(used)), self.workers, task
        )
        self.sizes = sizes = sizes if self.sizes is None else self.sizes
        errors = _errors(values, sizes, len(words), self.peak, words.shape[1], precise)
        return Enclosure(max(float(values[0]), 0.0), float(errors[0]))


def evaluate(
    words: Words,
    kernel: Kernel,
    structure: Structure,
    workers: int,
    enough: float = 0.0,
    accuracy: float = ACCURACY,
) -> Enclosure:
    """Enclose the sum for the net with these columns, or these columns of its components.

    An error below `enough`, or below `accuracy` of the sum, is not refined.
    """
    s, m = words.shape
    check_work(m, 1)
    factor, structure = (structure**kernel.power).factored()
    if (size := factor.upper) != 1:
        if not size:
            return Enclosure(0.0, 0.0)
        figure = evaluate(
            words, kernel._replace(power=1), structure, workers, enough / size, accuracy
        )
        if (value := figure.value * size) == math.inf:
            return Enclosure(value, 0.0)
        return Enclosure(value, abs(figure.interval * factor.interval() - value).upper)
    peaks = kernel.peaks()
    peak = structure.sum(peaks).upper
    if peak in (0, math.inf):
        return Enclosure(peak, 0.0)
    structure = structure.significant(peaks)
    passes = _Passes(words, kernel, structure, peak, workers)
    best = Enclosure(math.inf, math.inf)
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        attempts: tuple[Callable[[], Enclosure], ...] = (passes,) * 2 * (kernel.components == 1)
        for attempt in [*attempts, lambda: _dual_side(words, kernel, structure, peak)]:
            figure = attempt()
            if figure.error < best.error and math.isfinite(figure.value):
                best = figure
            if best.error <= max(accuracy * best.value, enough):
                break
    # The levels and the weights were rounded, and the sum is a positive polynomial in them.
    inputs = 4 * (s + 2) * EPS + 2 * (s * kernel.scales.error + structure.error)
    return Enclosure(best.value, best.error + inputs * best.value)


def _dual_side(words: Words, kernel: Kernel, structure: Structure, peak: float) -> Enclosure:
    s, m = words.shape
    if not Syndromes.affordable(m, structure):
        return Enclosure(math.inf, math.inf)
    state = Syndromes(m, kernel, structure)
    with Progress("dual sums", s, "components") as progress:
        for rows in matrices.rows(words, 64).reshape(-1, 64 * kernel.components):
            state.advance(rows)
            progress.advance(kernel.components)
    dropped = 2.0**-NEGLIGIBLE_BITS * peak if structure.rows else 0.0
    return Enclosure(state.total, _DUAL_ROUNDINGS * s * EPS * state.total + dropped + _UNDERFLOW)
