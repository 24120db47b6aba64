"""The q-norm over subsets of gamma_u (kernel mean + tail), which Theorem 1 and its kin share."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._core.types import Words
from .._support.interval import Interval
from .._support.rounding import LARGEST_EXPONENT, Wide
from ..figures.evaluate import ACCURACY, check_work, evaluate, subset_means
from ..figures.kernels import Kernel
from ..weights.structures import Structure
from ..weights.subsets import Subsets
from .methods import Question

EXACT_S = 16  # up to this dimension every subset is taken
_STEPS = 2**33  # points times subsets, past that dimension: a few seconds
_FEWEST = 2**8  # subsets that are taken, however large the net


class Tail(NamedTuple):
    """The levels from m on add prod_u x / 2^m, or with y, sum_i y_i prod_(u - i) x / 2^m."""

    m: int
    x: Wide
    y: Wide | None = None

    def total(self, structure: Structure) -> Interval:
        """Bound the weighted sum over all subsets."""
        total = structure.sum(self.x) if self.y is None else structure.marked_sum(self.x, self.y)
        return (total * Wide(1.0, -self.m)).interval()

    def of(self, subsets: Subsets) -> Wide:
        """Return the tail of each subset."""
        tails = (
            subsets.products(self.x) if self.y is None else subsets.marked_products(self.x, self.y)
        )
        return tails * Wide(1.0, -self.m)


def subset_norm(words: Words, kernel: Kernel, tail: Tail, question: Question) -> Interval:
    """Bound the norm from above: closely, unless there are too many subsets.

    The heaviest subsets are exact. The 1-norm of the others is the total less those taken, and
    each of them is at most the lightest one taken at the origin, which bounds their q-norm.
    """
    (s, m), q, workers = words.shape, question.q, question.workers
    structure = question.structure
    check_work(m, s)

    def total() -> Interval:
        tails = tail.total(structure)
        return evaluate(words, kernel, structure, workers, ACCURACY * tails.upper).interval + tails

    if q == 1:
        return total()
    # With these, a subset's term is at most gamma_u prod_u ceilings.
    extra = tail.x if tail.y is None else tail.x + tail.y
    ceilings = kernel.peaks() + extra
    count = 2**EXACT_S if s <= EXACT_S else min(max(_STEPS >> m, _FEWEST), 2**EXACT_S)
    subsets, complete = structure.heaviest(ceilings, count)
    if not len(subsets.sizes):
        return Interval(0.0)
    gamma, tails = structure.values(subsets), tail.of(subsets)
    values, errors, _, units = subset_means(words, kernel, subsets, workers)
    means = Interval.around(values, errors).maximum(0.0)
    heavy = (gamma * (units * Wide(means.hi) + tails)).norm(q)
    if complete:
        return heavy.interval()
    whole = total()
    rest = (whole - (gamma * (units * Wide(means.lo) + tails)).total().interval()).maximum(0.0)
    lightest = Wide((gamma * subsets.products(ceilings)).above_least())
    holder = lightest
    if q < math.inf:  # their q-th powers sum to at most lightest^(q - 1) rest
        holder = lightest * (Wide(rest.upper) / lightest) ** (1 / min(q, LARGEST_EXPONENT))
    light = min(rest.upper, holder.upper, structure.norm(ceilings, q).upper)
    return whole.minimum(Wide([heavy.upper, light]).norm(q).interval())
