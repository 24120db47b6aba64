"""Products of factors 1 + w, kept less 1, and their rounding."""

from __future__ import annotations

import numpy as np

from .._core.types import Floats
from .._support.interval import EPS, Interval

# A step p + w (1 + p) has three roundings, each of a number no larger than its result at the peaks.
STEP_ERROR = 2 * EPS


def excess(w: Interval) -> Interval:
    """Return prod (1 + w) - 1 along the last axis."""
    if w.shape[-1] == 1:
        return w[..., 0]
    size = 1 << max(w.shape[-1] - 1, 0).bit_length()
    padded = Interval(np.zeros((*w.shape[:-1], size)))
    padded[..., : w.shape[-1]] = w
    while padded.shape[-1] > 1:
        a, b = padded[..., ::2], padded[..., 1::2]
        padded = a + b + a * b
    return padded[..., 0]


def moved(peaks: Floats, errors: Floats) -> Interval:
    """Bound the change in the mean of a product if factor i, at most 1 + peaks[i] in size, moves by
    errors[i] in the mean."""
    sizes = Interval(peaks) + 1
    return (excess(Interval(peaks)) + 1) * (Interval(errors) / sizes).sum()


def rounding(peaks: Floats) -> Interval:
    """Bound the rounding of a product that takes its factors in this order.

    Small factors should come first. A step errs by a share of the product so far, less 1, and the
    later factors multiply that.
    """
    logs = Interval(peaks).through(np.log1p)
    # 1 - 1 / product is at most 1, and at most its logarithm; the 2 covers the plain sum.
    shares = np.minimum(2 * np.cumsum(logs.hi), 1)
    return logs.sum().exp() * Interval(shares).sum() * STEP_ERROR
