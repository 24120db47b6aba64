"""Rank candidates on the dual side, where rounding on the side of the points hides the best.

There a score is sum_k r(k) v(k g), with r and v positive: a correlation again, but one whose least
value is far below its terms' range. Given a score S that some candidate reaches, a term above 2 S
can be cut down to that without changing the best. A few levels of r at a time, the cut terms have
a small range, and the transform's noise is far below S.
"""

from __future__ import annotations

import numpy as np

from .._core import syndromes
from .._core.types import Array, Floats, Words
from ..figures.syndromes import Syndromes
from ..weights.structures.base import length
from .correlation import Correlation
from .layouts import TIE, Cyclic, Layout

_EXACT = 32  # candidates scored one by one
_RANGE = 2.0**12  # of r within a group of levels
_EQUAL = 1 + 2.0**-40  # the ratio of two scores that rounding could have swapped
_VANISHED = 2.0**-900  # a score so near underflow ranks nothing


def _multiples(g: int, layout: Layout) -> Words:
    """Return x^j g for j < m: the rows, in the basis where the syndrome of k is k g."""
    rows = np.zeros(64, np.uint64)
    for j in range(layout.m):
        rows[j] = g
        g = min(g << 1, g << 1 ^ layout.modulus)
    return rows


def settle(
    dual: Syndromes, layout: Layout, chosen: list[int], tied: Array, levels: Floats
) -> Array:
    """Return those of the tied candidates that really have the least score."""
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        for g in chosen[len(dual) :]:
            dual.advance(_multiples(g, layout))
        v = dual.multiplier()
    if not np.isfinite(v).all():
        return tied

    def exact(candidates: Array) -> Floats:
        rows = (_multiples(g, layout)[: layout.m] for g in candidates.tolist())
        return np.array([syndromes.gain(v, part, levels) for part in rows])

    while isinstance(layout, Cyclic) and len(tied) > _EXACT:
        reached = exact(tied[:: len(tied) // 4]).min()
        if reached < _VANISHED:
            return tied
        scores, noise = _cut_scores(layout, v, levels, reached)
        allowed = np.zeros(layout.n + 1, bool)
        allowed[tied] = True
        places = -np.flatnonzero(allowed[layout.candidates]) % layout.n
        near = places[scores[places] <= scores[places].min() + noise]
        tied = layout.at(near[np.argsort(scores[near], kind="stable")])
        if scores[near].min() > 1 / 16:  # a lower cut would tell little more
            if len(tied) > _EXACT:
                return tied
            break
    scores = exact(tied)
    return tied[scores <= scores.min() * _EQUAL]


def _cut_scores(layout: Cyclic, v: Floats, levels: Floats, reached: float) -> tuple[Floats, float]:
    """Return the scores over `reached`, exact where below 2, and a bound on their noise."""
    m = layout.m
    r = levels[:m] / 2.0 ** np.arange(m)
    by_power, degrees = v[layout.candidates] / reached, m - 1 - layout.zeros
    transform = Correlation(layout.n, np.float64, layout.workers)
    total, noise, left = np.zeros(layout.n), 0.0, r > 0
    while left.any():
        group = left & (r * _RANGE >= r[left].max())
        left &= ~group
        least = r[group].min()
        q, w = (r * group / least)[degrees], np.minimum(by_power * least, 2)
        transform.set_kernel(w)
        total += transform.scores(q, 1.0)
        noise += TIE * length(q) * length(w)
    return total, noise
