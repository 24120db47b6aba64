"""Rank candidates on the dual side, where rounding on the side of the points hides the best.

There a score is sum_k r(k) v(k g), with r and v positive: a correlation again, but one whose least
value is far below its terms' range. Given a score S that some candidate reaches, a term above 2 S
can be cut down to that without changing the best. A few levels of r at a time, the cut terms have
a small range, and the transform's noise is far below S.
"""

from __future__ import annotations

import numpy as np

from .._core import cbc, syndromes
from .._core.types import Array, Floats, Words
from ..figures.syndromes import Syndromes
from ..weights.structures.base import length
from .layouts import TIE, Cyclic, Layout

_EXACT = 32  # candidates scored one by one
_RANGE = 2.0**18  # of r within a group of levels
_EQUAL = 1 + 2.0**-40  # the ratio of two scores that rounding could have swapped
_SHARP = 1 / 16  # of the cut: above this score, a lower cut would tell little more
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
    if isinstance(layout, Cyclic) and len(tied) > _EXACT:
        layout.lend()  # frees the transform in single precision before the dual side grows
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
        if (reached := exact(tied[[len(tied) // 2]])[0]) < _VANISHED:
            return tied
        tied, least = _near_best(layout, *_cut_scores(layout, v, levels, reached), tied)
        if least > _SHARP:
            if len(tied) > _EXACT:
                return tied
            break
    if len(tied) == 1:
        return tied
    scores = exact(tied)
    return tied[scores <= scores.min() * _EQUAL]


def _near_best(layout: Cyclic, scores: Floats, noise: float, tied: Array) -> tuple[Array, float]:
    """Return those of the tied that the noise could make the best, and the least score."""
    allowed = np.zeros(layout.n + 1, bool)
    allowed[tied] = True
    scores[~np.roll(allowed[layout.candidates][::-1], 1)] = np.inf
    near = np.flatnonzero(scores <= (least := scores.min()) + noise)
    return layout.at(near[np.argsort(scores[near], kind="stable")]), least


def _cut_scores(layout: Cyclic, v: Floats, levels: Floats, reached: float) -> tuple[Floats, float]:
    """Return the scores over `reached`, exact where below 2, and a bound on their noise."""
    m = layout.m
    r = levels[:m] / 2.0 ** np.arange(m)
    transform, work = layout.lend(), np.empty(layout.n)
    total, noise, left = np.zeros(layout.n), 0.0, r > 0
    while left.any():
        group = left & (r * _RANGE >= r[left].max())
        left &= ~group
        least = r[group].min()
        syndromes.cut(work, v, layout.candidates, least / reached, 2)
        transform.set_kernel(work)
        size = length(work)
        cbc.fill_values(work, layout.zeros, (r * group / least)[::-1].copy())
        total += transform.scores(work, 1.0)
        noise += TIE * length(work) * size
    return total, noise
