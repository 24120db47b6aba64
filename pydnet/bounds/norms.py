"""The q-norm over subsets of gamma_u (kernel mean + tail), which Theorem 1 and its kin share."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.types import Words
from .._support.rounding import EPS, Wide, up
from ..figures.evaluate import ACCURACY, check_work, evaluate, subset_means
from ..figures.kernels import Kernel
from ..weights import Weights
from ..weights.subsets import Subsets

EXACT_S = 16  # up to this dimension every subset is taken
_STEPS = 2**33  # points times subsets, past that dimension: a few seconds


class Tail(NamedTuple):
    """The levels from m on add prod_u x / 2^m, or with y, sum_i y_i prod_(u - i) x / 2^m."""

    m: int
    x: Wide
    y: Wide | None = None

    def total(self, weights: Weights) -> float:
        """Return the weighted sum over all subsets."""
        found = weights._sum(self.x) if self.y is None else weights._marked_sum(self.x, self.y)
        return weights._up(found * Wide(1.0, -self.m))

    def of(self, subsets: Subsets) -> Wide:
        """Return the tail of each subset."""
        found = (
            subsets.products(self.x) if self.y is None else subsets.marked_products(self.x, self.y)
        )
        return found * Wide(1.0, -self.m)


def subset_norm(
    words: Words, kernel: Kernel, tail: Tail, weights: Weights, q: float, workers: int
) -> float:
    """Return the norm, or with too many subsets a bound on it.

    The heaviest subsets are exact. The 1-norm of the others is the total less those taken, and
    each of them is at most the lightest one taken at the origin, which bounds their q-norm.
    """
    s, m = words.shape
    check_work(m, s)

    def total() -> float:
        tails = tail.total(weights)
        return up(evaluate(words, kernel, weights, workers, ACCURACY * tails).upper + tails)

    if q == 1:
        return total()
    # With these, a subset's term is at most gamma_u prod_u ceilings.
    extra = tail.x if tail.y is None else tail.x + tail.y
    ceilings = kernel.peaks() + extra
    count = 2**EXACT_S if s <= EXACT_S else min(max(_STEPS >> m, 256), 2**EXACT_S)
    subsets, complete = weights._heaviest(ceilings, count)
    if not len(subsets.sizes):
        return 0.0
    gamma, tails, slack = weights._values(subsets), tail.of(subsets), 12 * s + 16
    values, errors, _, units = subset_means(words, kernel, subsets, workers)
    terms = gamma * (units * Wide(values + errors) + tails)
    if complete:
        return up(terms.norm(q), slack)
    taken = (gamma * (units * Wide(np.maximum(values - errors, 0)) + tails)).total()
    whole = total()
    rest = (
        whole
        if whole == math.inf
        else up(max(whole - float(taken.floats()) * (1 - slack * EPS), 0))
    )
    lightest = (gamma * subsets.products(ceilings)).above_least()
    holder = lightest if q == math.inf else up(lightest ** (1 - 1 / q) * rest ** (1 / q), 2200)
    rest = min(rest, holder, weights._norm(ceilings, q))
    return min(whole, up(Wide([terms.norm(q), rest]).norm(q), slack))
