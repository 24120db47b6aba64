"""Unit upper triangular matrices, one after another, for a figure of levels at several sizes.

What a coordinate adds to the figure of 2^k points is the sum over j of levels[j] times the mean of
the multiplier v over row j plus the span of the rows before it. Row j starts at bit j, so that mean
is an entry of an array of 2^(k - j) cosets, which each row folds in half.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core import rows as core
from .._core.types import Floats, Words
from .._support.progress import Progress
from ..figures.syndromes import Syndromes

_BEAM = 64  # partial matrices that are kept; row j keeps at most 2^(j + 1)
_LARGE = 1e100  # a multiplier that overflows gives no bound, but must not spoil the search


def _costs(dual: Syndromes) -> tuple[Floats, Floats]:
    """Return the multiplier, of mean 1, and what each level adds for it, over the whole figure."""
    v = np.minimum(np.nan_to_num(dual.multiplier(), nan=_LARGE), _LARGE)
    levels = np.minimum(dual.levels[len(dual)], _LARGE)[: len(v).bit_length() - 1]
    if not (mean := v.mean()) or not levels.any():
        return v, 0 * levels
    # The last level is left to chance, and so is about the least that a coordinate can add.
    return v / mean, levels / (np.fmin(dual.total / mean, _LARGE) + levels[levels > 0].min())


def _rows(duals: Sequence[Syndromes], generator: np.random.Generator) -> list[int]:
    """Return the rows of the next coordinate, by a beam search. `duals` ascend in size."""
    multipliers, costs = zip(*map(_costs, duals))
    cosets, m = [v[None] for v in multipliers], len(costs[-1])
    rows, spent = np.zeros((1, 0), np.uint64), np.zeros(1)
    for j in range(m):
        cosets, costs = cosets[-(m - j) :], costs[-(m - j) :]
        scores = spent[:, None]
        for v, levels in zip(cosets, costs):
            added = levels[j] * v[:, 1::2]
            shape = len(v), -1, scores.shape[1]
            scores = (added.reshape(shape) + scores[:, None]).reshape(added.shape)
        parents, tails = np.divmod(
            _least(scores.ravel(), min(2 << j, _BEAM), generator), scores.shape[1]
        )
        spent, chosen = scores[parents, tails], (2 * tails + 1).astype(np.uint64)
        rows = np.column_stack([rows[parents], chosen << np.uint64(j)])
        cosets = [core.folded(v, parents, chosen) for v in cosets]
    return rows[np.argmin(spent)].tolist()


def _least(scores: Floats, count: int, generator: np.random.Generator) -> np.ndarray:
    """Return the places of the least scores, in order. Ties are drawn at random."""
    if len(scores) <= count:
        return np.arange(len(scores))
    last = np.partition(scores, count - 1)[count - 1]
    below, tied = np.flatnonzero(scores < last), np.flatnonzero(scores == last)
    return np.sort(np.append(below, generator.choice(tied, count - len(below), replace=False)))


def triangular_rows(
    duals: Sequence[Syndromes], sizes: range, generator: np.random.Generator, progress: bool | None
) -> Words:
    """Return (s, 64) rows, with column k in bit k. The columns past the last size are random."""
    s, m, places = len(duals[0].levels), sizes[-1], np.arange(64, dtype=np.uint64)
    rows = (generator.integers(2**64, size=(s, 64), dtype=np.uint64) | np.uint64(1)) << places
    with Progress("search", s, "coordinates", progress) as bar, np.errstate(all="ignore"):
        for own in rows:
            own[:m] = own[:m] >> np.uint64(m) << np.uint64(m)
            own[:m] |= np.array(_rows(duals, generator), np.uint64)
            for k, dual in zip(sizes, duals):
                dual.advance(own % np.uint64(1 << k))
            bar.advance()
    return rows
