"""The guesses of a proof: which box to cut, and how to weigh coordinates.

Whatever these return, the bounds stay true. A poor guess only makes them larger.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from .._core.types import Array, Floats
from .._support.interval import Interval
from .formula.graph import Formula

_ORDER_SHARE = 1 / 8  # how much less a derivative matters for each further coordinate


def side_lengths(boxes: Interval, scales: Floats) -> Floats:
    """Measure the sides of boxes by their coordinates' scales; an infinite one is finite too."""
    with np.errstate(over="ignore"):
        plain = (boxes.hi - boxes.lo) / scales[:, None]
    far = abs(boxes).lo / scales[:, None]
    return np.where(np.isfinite(plain), plain, 2 / (1 + far))


def side_gains(boxes: Interval, slopes: Interval, scales: Floats) -> Floats:
    """Guess how much halving each side would narrow a mean value form with these slopes."""
    with np.errstate(all="ignore"):
        doubt = (slopes.hi - slopes.lo) * scales[:, None]
        doubt = np.nan_to_num(doubt / doubt.max(axis=0), nan=1)
    return side_lengths(boxes, scales) * (doubt + 0.01)


def outermost(values: Interval) -> Array:
    """Mark the boxes whose enclosures reach furthest, up or down."""
    share = min(max(4 / len(values), 0.1), 1)
    low, high = np.sort(values.lo), np.sort(values.hi)[::-1]
    k = int(share * (len(values) - 1))
    return (values.lo <= low[k]) | (values.hi >= high[k])


def steepest(boxes: Interval, sizes: Floats, scales: Floats) -> tuple[Array, int, Array]:
    """Order boxes by their bounds on the mixed derivatives, which are the rows of `sizes`.

    Returns that order, how many of its first boxes to cut, and the side to cut in each of those.
    """
    count, importance = len(scales), np.ones(1)
    for scale in scales:
        importance = np.outer(importance, [1, scale * _ORDER_SHARE]).ravel()
    importance[0] = 0
    scores = np.nan_to_num(sizes * importance[:, None], nan=0, posinf=1e300 / 2**count)
    order = np.argsort(-scores.sum(axis=0), kind="stable")
    cut = order[: max(len(order) // 3, min(len(order), 4))]
    # A side matters by its length, and a little by how much depends on its coordinate.
    slopes = scores[1 << np.arange(count)[::-1]][:, cut]
    pull = (slopes / np.maximum(slopes.max(axis=0), math.ulp(0)) + 1e-4) ** 0.25
    return order, len(cut), (side_lengths(boxes[:, cut], scales) * pull).argmax(axis=0)


def gradient_sizes(
    formula: Formula,
    roots: Sequence[int],
    leaves: Collection[int],
    typical: Callable[[int], Interval],
) -> Floats:
    """Guess how much the roots depend on each leaf, by the chain rule from the outside in."""
    pull = dict.fromkeys(roots, 1.0)
    for place in reversed(formula.live(roots, leaves)):
        node = formula.nodes[place]
        if node.kind == "sum":
            slopes = formula.factors(place)[0].magnitude
        else:
            pairs = [x.taylor(typical(k), 1).magnitude for k, x in formula.operations(place)]
            values, slopes = np.clip(pairs, 1e-30, 1e30).T
            slopes = slopes / values * np.exp(np.clip(np.log(values).sum(), -200, 200))
        for child, slope in zip(node.children, np.minimum(slopes * pull[place], 1e200).tolist()):
            pull[child] = pull.get(child, 0) + slope
    return np.array([pull.get(place, 0.0) for place in leaves])
