"""The estimate, and Student's interval from independent replicates."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .sums import Sum


class Statistics(NamedTuple):
    """The last two are None without replicates; a complex radius has one for each part."""

    estimate: Any
    largest: float  # of the values, in size
    standard_error: Any
    radius: Any


def _plain(array: Any) -> Any:
    return array if array.ndim else array.item()


def statistics(sums: list[Sum], confidence: float) -> Statistics:
    """Combine the replicates."""
    total = functools.reduce(Sum.plus, sums)
    if not np.isfinite(total.rows).all():
        raise ValueError("the sum of the values of f overflows; scale f down")
    mean, largest = total.rows[0] / total.points, float(total.rows[2].max())
    estimate, count = _plain(total.shaped(mean)), len(sums)
    if count == 1:
        return Statistics(estimate, largest, None, None)
    from scipy.special import stdtrit

    rows = np.array([part._as_complex() if total.is_complex else part.rows for part in sums])
    deviations = (rows[:, 0] / sums[0].points - mean) + rows[:, 1] / sums[0].points
    error = total.shaped(np.hypot.reduce(deviations, axis=0) / math.sqrt(count * (count - 1)))
    radius = -stdtrit(count - 1, (1 - confidence) / 2) * error
    return Statistics(estimate, largest, _plain(np.abs(error)), _plain(radius))
