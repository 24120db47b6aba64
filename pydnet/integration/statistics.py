"""The estimate, and an interval from independent replicates."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .._core import summation
from .._core.types import Array
from .._support.interval import EPS
from .tails import tails
from .tally import Tally

_EXACTLY = 2.0**-90  # of the largest value: double-double sums of the same values are this close
_UNSEEN = 2  # times a heavy tail's unseen share of the mean is added to the radius


class Statistics(NamedTuple):
    """Each array has the shape of f's values, and `means` a row of that for each replicate.

    Without replicates there is no error and no radius. A complex radius has one for each part.
    """

    estimate: Array
    means: Array
    largest: float  # of the values, in size
    miss: float  # see `Summary`
    spread: Array  # from the least value to the largest
    both_signs: Array  # there were values on both sides of 0
    standard_error: Array | None = None
    radius: Array | None = None
    tail_shape: Array | None = None  # where a tail is heavy; see `tails`

    @property
    def constant(self) -> Array:
        """Mark the outputs whose values were all equal."""
        return self.spread == 0


def missable(trials: int, confidence: float) -> float:
    """Return the probability of an event that so many trials miss with the risk 1 - confidence."""
    return -math.expm1(math.log1p(-confidence) / trials)


def statistics(tally: Tally, n: int, confidence: float, marginal_shape: float) -> Statistics:
    """Combine the replicates, each of n points. `marginal_shape` is for `tails`."""
    sums = [forest.total() for forest in tally.forests]
    total, count, rows = functools.reduce(summation.merge, sums), len(sums), np.array(sums)
    if not np.isfinite(total).all():
        raise ValueError("the sum of the values of f overflows; scale f down")

    def either_part(columns: Array) -> Array:
        shaped = tally.shaped(1.0 * columns)
        return np.maximum(shaped.real, shaped.imag)

    mean, (high, negated_low) = total[0] / (n * count), tally.extremes.max(axis=1)
    with np.errstate(over="ignore"):
        spread = high + negated_low
    found = Statistics(
        tally.shaped(mean),
        tally.shaped(rows[:, 0] / n),
        float(total[2].max()),
        tally.miss,
        either_part(spread),
        either_part((high > 0) & (negated_low > 0)) > 0,
    )
    if count == 1:
        return found
    from scipy.special import stdtrit

    deviations = (rows[:, 0] / n - mean) + rows[:, 1] / n
    error = np.hypot.reduce(deviations, axis=0) / math.sqrt(count * (count - 1))
    student = -stdtrit(count - 1, (1 - confidence) / 2)
    # Replicates that agree exactly hit each level of f equally often. Another one might have had a
    # hit more or less, with any probability that so many replicates can miss.
    apart = np.abs((rows[:, 0] - rows[0, 0]) + (rows[:, 1] - rows[0, 1])).max(axis=0)
    step = (high / n + negated_low / n) * missable(count, confidence)
    error = np.where(apart <= _EXACTLY * n * total[2], step / max(student, 1), error)
    heavy = tails(tally.extremes, n * count, marginal_shape)
    radius = np.maximum(student * error + _UNSEEN * heavy.unseen, EPS * np.abs(mean) * (spread > 0))
    return found._replace(
        standard_error=np.abs(tally.shaped(error)),
        radius=tally.shaped(radius),
        tail_shape=either_part(heavy.shape),
    )
