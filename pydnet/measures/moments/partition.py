"""Cells of known mass, in each of which a coordinate is known to lie in an interval.

A quantile function is monotone, so its values at the ends of a cell enclose it. That encloses any
mean, with a width that falls like one over the number of cells.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._support.interval import Interval
from ..._support.logs import log
from ..core import haar_sums
from ..core.law import Law

_BASE_BITS = 10  # of the even grid whose cells are cut further
_END_BITS = 22  # from a probability of 2 to the minus this on, an unbounded tail is graded
_MOST_CUTS = 2**20  # of one cell of the base
_RUN = 8  # octaves in each of the two last runs, from which a tail is continued
_FAR_RUNS = 512  # that are added
_CONTINUED = 1.1  # the safety factor on the length of what is continued


class Partition(NamedTuple):
    """Cell k has a mass within masses[k], and its values lie within x[k]."""

    masses: Interval
    x: Interval


def _tail(law: Law, upper: bool) -> tuple[Floats, Floats] | None:
    """Return falling probabilities of an unbounded tail, and the quantiles there."""
    x = _knots(law, 0, 1)[1]
    inner = float(x[-1] if upper else x[0])
    if (distance := law.outward(_END_BITS, upper, inner)) is None:
        return None
    t = haar_sums.graded(len(distance) // haar_sums.PARTS) * 2.0**-_END_BITS
    return t, inner + distance if upper else inner - distance


def _unbounded_sides(law: Law) -> list[bool]:
    return [upper for upper, end in ((False, law.a), (True, law.b)) if math.isinf(end)]


def _knots(law: Law, bits: int, workers: int) -> tuple[Floats, Floats]:
    """Return about 2^bits dyadic probabilities, and their quantiles.

    The sum of mass times length over the cells is least if each has the same share of it.
    """
    known = vars(law).setdefault("_cache_knots", {})
    if bits in known:
        return known[bits]
    ends = [2.0**-k for k in range(_END_BITS, _BASE_BITS, -1)]
    y = np.union1d(
        np.arange((1 << _BASE_BITS) + 1) / (1 << _BASE_BITS), [ends, np.subtract(1, ends)]
    )
    y = y[int(law.a == -math.inf) : len(y) - (law.b == math.inf)]
    if bits:
        y, x = _knots(law, 0, workers)
        need = np.sqrt(np.diff(x) * np.diff(y))
        share = need / (need.sum() or 1) * 2**bits
        cuts = 1 << np.rint(np.log2(np.clip(share, 1, _MOST_CUTS))).astype(int)
        within = np.arange(cuts.sum()) - np.repeat(np.cumsum(cuts) - cuts, cuts)
        y = np.append(np.repeat(y[:-1], cuts) + within * np.repeat(np.diff(y) / cuts, cuts), y[-1])
    x = np.maximum.accumulate(law.inverted(y.copy(), workers))
    x[0], x[-1] = x[0] if y[0] else law.a, x[-1] if y[-1] < 1 else law.b
    for other in [key for key in known if key and bits]:  # only the latest fine one is kept
        known.pop(other, None)
    known[bits] = y, x
    return y, x


def partition(law: Law, bits: int, workers: int, fewer: int = 0) -> Partition:
    """Return about 2^(bits - fewer) cells, or a thousand for bits = 0. `far_tails` has the rest."""
    y, x = _knots(law, bits, workers)
    if fewer:
        kept = np.isin(y, _knots(law, 0, workers)[0])
        kept[:: 1 << fewer] = True
        y, x = y[kept], x[kept]
    parts = [(np.diff(y), x[:-1], x[1:])]
    for upper in _unbounded_sides(law):
        if (tail := _tail(law, upper)) is not None:
            t, far = (values[:: 1 if bits else haar_sums.PARTS] for values in tail)
            parts.append(
                (-np.diff(t), np.minimum(far[:-1], far[1:]), np.maximum(far[:-1], far[1:]))
            )
    masses, left, right = map(np.concatenate, zip(*parts))
    return Partition(Interval(masses), Interval(left, right))


def far_tails(law: Law, center: float) -> tuple[Floats, Floats]:
    """Extrapolate what lies past a partition: a row for each unbounded side.

    Returns ln of the masses of further cells, and of their distances from `center`. The steps of a
    tail from run to run go on growing as they did last, and never shrink.
    """
    runs, rows = np.arange(_FAR_RUNS), []
    for upper in _unbounded_sides(law):
        if (tail := _tail(law, upper)) is None:
            rows.append((np.zeros(_FAR_RUNS), np.full(_FAR_RUNS, math.inf)))
            continue
        t, x = tail
        last, before = np.abs(np.diff(x[:: -_RUN * haar_sums.PARTS][:3]))
        # On whole numbers a step may be one more or less by chance.
        growth = max((last - law.discrete) / (before + law.discrete), 1) if before else 1
        steps = log(_CONTINUED * (last + law.discrete)) + (runs + 1) * math.log(growth)
        distances = np.logaddexp(log(abs(x[-1] - center)), np.logaddexp.accumulate(steps))
        rows.append((math.log(t[-1]) - runs * _RUN * math.log(2), distances))
    masses, distances = np.reshape(rows, (-1, 2, _FAR_RUNS)).swapaxes(0, 1)
    return masses, distances
