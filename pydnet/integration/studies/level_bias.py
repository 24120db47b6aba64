"""The sum of the differences past the last level of `multilevel`, and when to believe it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.types import Array

FITTED = 3  # last differences that must fall, and to which their rate is fitted
VANISHED = 4  # differences in a row that are exactly 0, after which no more are looked at
_RATES = 0.5, 2.0  # halvings of the differences for each level that are believed
_FALL = 0.85  # of the difference before, below which one counts as smaller
_CLEAR = 2.5  # standard errors, above which a difference has a known size and sign


class Bias(NamedTuple):
    """Each has the shape of the outputs."""

    size: Array
    unsettled: Array  # the differences grow, change sign or vanish, so `size` means nothing yet
    vanished: Array  # the last ones are exactly 0


def bias_of(differences: Array, errors: Array, zero: Array, *, last: bool) -> Bias:
    """Extrapolate the means of the differences, which lie along the first axis.

    `zero` marks those that were 0 at every node. `last` says that no further level is allowed, so
    that fewer must do.
    """
    means, errors = differences[-FITTED:], errors[-FITTED:]
    sizes, clear = np.abs(means) + errors, np.abs(means) > _CLEAR * errors
    with np.errstate(all="ignore"):
        # The slower of the steps, as the fall often quickens after a slow start.
        rates = np.nan_to_num(np.log2(sizes[:-1] / sizes[1:]), nan=_RATES[1])
    rate = np.clip(rates.min(axis=0), *_RATES)
    # The one before the last predicts too, in case the last is small by chance.
    size = np.maximum(sizes[-1], sizes[-2] * 2**-rate) / (2**rate - 1)
    grows = clear[1:] & (np.abs(means[1:]) - errors[1:] > _FALL * np.abs(means[:-1]))
    # A sign may stay or alternate. One that turns once shows two terms of the error that cancel.
    turns = (means[1:] * np.conj(means[:-1])).real < 0
    irregular = clear.all(axis=0) & (turns[0] != turns[-1])
    vanished = zero[-1] if last else zero[-VANISHED:].all(axis=0) & (len(zero) >= VANISHED)
    gap = zero[-FITTED:].any(axis=0) & ~vanished
    too_few = len(means) < FITTED and not last
    return Bias(
        size, np.asarray(grows.any(axis=0) | irregular | gap | too_few), np.asarray(vanished)
    )
