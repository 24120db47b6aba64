"""Rotate normal coordinates, so that the directions in which f changes most come first."""

from __future__ import annotations

import math

import numpy as np

from .observed import Change, Choice, Observed, Steps
from .proposal import SLOTS, Component, Proposal, normal_coordinates
from .widening import widths

GRADIENTS = 12
_MOST_COORDINATES = 2**11
_STEP = 2.0**-10  # of the differences; large enough for values of 32 bits
_SLIGHT = 2.0**-30  # of the gradients' energy: a direction with less is left as it is


def applies(seen: Observed) -> bool:
    """Tell whether the measure is like a normal one, so that a turn keeps f smooth."""
    laws = seen.laws.distinct
    unbounded = np.array([not law.bounded for law in laws])[seen.laws.index]
    smooth = not any(law.discrete for law in laws)
    return smooth and unbounded.mean() >= 0.5 and seen.s <= _MOST_COORDINATES


def cost(seen: Observed) -> int:
    """Return the evaluations that the gradients take."""
    return GRADIENTS * (seen.s + 1)


def rotated(seen: Observed) -> Steps[Choice | None]:
    """Take the principal components of some gradients, and widen the leading ones."""
    values = seen.linear(seen.flat)
    spreads = np.maximum(values.std(axis=0), math.ulp(0))
    # Where f is flat, as an option that is not exercised, a gradient would tell nothing.
    lively = np.flatnonzero((seen.flat[:, :-1] != seen.baseline).any(axis=1))[:GRADIENTS]
    bases = seen.nodes[lively] if len(lively) else normal_coordinates(seen.scramble(GRADIENTS))
    gradients = []
    for group in np.array_split(bases, -(-cost(seen) * seen.s // 2**22)):
        if not len(group):
            continue
        nodes = group[:, None] + _STEP * np.eye(seen.s + 1, seen.s, -1)
        rows = yield nodes.reshape(-1, seen.s)
        with np.errstate(all="ignore"):
            near = seen.linear(rows).reshape(len(group), seen.s + 1, -1) / spreads
            slopes = (near[:, 1:] - near[:, :1]) / _STEP
        gradients.append(slopes.swapaxes(1, 2).reshape(-1, seen.s))
    slopes = np.concatenate(gradients)
    sizes = np.abs(slopes).max(axis=1)
    # A difference across a jump is no gradient.
    slopes = slopes[np.isfinite(sizes) & (sizes < 2**-4 / _STEP)]
    if flat := not slopes.any():  # by Stein's lemma, the mean of z f is that of the gradient
        slopes = ((values - values.mean(axis=0)) / spreads).T @ seen.nodes
    if not slopes.any() or not np.isfinite(slopes).all():
        return None
    _, lengths, directions = np.linalg.svd(slopes, full_matrices=False)
    shares = (lengths**2 / (lengths**2).sum())[: 2 * GRADIENTS]
    shares = shares[shares > _SLIGHT]
    only = Component(np.zeros(seen.s), directions[: len(shares)].T, widths(shares * (not flat)))
    offset = values.mean(axis=0) if seen.shiftable else None
    return Choice(seen.rule, Change(Proposal([only], np.array([SLOTS])), None, offset))
