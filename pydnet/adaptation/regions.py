"""The search for the regions that hold an integral: its peaks, or the parts of an event."""

from __future__ import annotations

import math

import numpy as np

from .._core import distances
from .._core.types import Array, Floats
from .._support.logs import log_sum
from ..measures.core.law import FARTHEST
from .border import likeliest
from .climb import Height, Top, climb
from .observed import Observed, Steps
from .proposal import normal_coordinates

MOST_REGIONS = 12
_WIDE = 2.5, 4.0, 7.0  # deviations of the nodes that look for a rare event
_NARROW = 0.25, 0.03, 0.004  # and for a peak in the middle of a large box
_LOOK = 2**11  # nodes of each such look
_ENOUGH = 40  # nodes that are not 0, among which each likely region should have some
_CANDIDATES = 64
_ROWS = 32  # nodes whose distances are held at once
_ALONG = np.array([0.12, 0.4, 0.75])  # places between two nodes at which a valley is looked for
_WASTED = 3  # climbs that may end on a known top
_NEGLIGIBLE = 16  # ln of the factor by which a region's mass may be less than the largest


class Pool:
    """All nodes that are spread over the whole measure, with ln of the integrands' sizes there."""

    def __init__(self, seen: Observed) -> None:
        self.seen, self.nodes, self.sizes = seen, seen.nodes, seen.log_sizes(seen.flat)
        self._widths, self._failed_at = [] if seen.earlier else [*_WIDE, *_NARROW], math.inf

    def add(self, nodes: Floats) -> Steps[bool]:
        """Take in more nodes, and tell whether f failed at most of them."""
        rows = yield nodes
        self.nodes = np.vstack([self.nodes, nodes])
        self.sizes = np.vstack([self.sizes, self.seen.log_sizes(rows)])
        return bool(np.isnan(rows).any(axis=1).mean() > 0.5)

    def look_further(self, columns: Array) -> Steps[None]:
        """Spread nodes wider, and then narrower, until enough are not 0 in some outputs."""
        while self._widths:
            hits = np.isfinite(self.sizes[:, columns]).any(axis=1).sum()
            # Few plain nodes hit an event, and then perhaps not all of its parts.
            sure = len(self._widths) < len(_WIDE + _NARROW) or hits > len(self.nodes) // 4
            if (hits >= _ENOUGH and sure) or (hits and self._widths[0] < 1):
                return
            if (width := self._widths.pop(0)) >= self._failed_at:
                continue
            nodes = width * normal_coordinates(self.seen.scramble(_LOOK))
            if (yield from self.add(nodes.clip(-FARTHEST, FARTHEST))) and width > 1.2:
                self._failed_at = width  # draw back
                self._widths.insert(0, 1 + (width - 1) / 2)


def _above_neighbours(z: Floats, ranks: Floats, count: int) -> Array:
    """Mark the nodes that have `count` others nearer than any of a higher rank."""
    order = np.argsort(-ranks, kind="stable")
    z, higher = z[order].astype(np.float32), np.searchsorted(-ranks[order], -ranks[order])
    # Their products are the squared distances, but for a constant in each row.
    left, right = np.insert(z, 0, 1, axis=1), np.vstack([(z * z).sum(axis=1), -2 * z.T])
    marks, room = np.empty(len(z), bool), np.empty((_ROWS, len(z)), np.float32)
    for part in (slice(k, k + _ROWS) for k in range(0, len(z), _ROWS)):
        squares = np.matmul(left[part], right, out=room[: len(left[part])])
        marks[order[part]] = distances.count_nearer(squares, higher[part]) > count
    return marks


def _candidates(nodes: Floats, sizes: Floats, heights: Floats) -> Array:
    """Return nodes to start from: those above all their neighbours first, and then the highest."""
    live = np.flatnonzero(np.isfinite(heights))
    live = live[np.argsort(-heights[live], kind="stable")][: 2 * _LOOK]
    if (count := min(nodes.shape[1] + 4, 16, len(live) - 1)) < 1:
        return live
    # The density hides a peak that is far out, so the integrand's own size counts too.
    ranks = heights[live] if np.ptp(sizes[live]) == 0 else sizes[live]
    is_top = _above_neighbours(nodes[live], ranks, count)
    is_top[0] = True
    tops = live[is_top][: _CANDIDATES * 3 // 4]
    return np.append(tops, live[~is_top])[: _CANDIDATES if len(live) < len(nodes) else len(tops)]


def log_mass(top: Top) -> float:
    """Guess ln of a region's integral."""
    return top.height + np.linalg.slogdet(top.covariance)[1] / 2


def _is_known(top: Top, tops: list[Top]) -> bool:
    gaps = ((top.place - x.place, x.covariance) for x in tops)
    return any(gap @ np.linalg.solve(covariance, gap) < 1 for gap, covariance in gaps)


def regions(pool: Pool, columns: Array, known: list[Top]) -> Steps[list[Top]]:
    """Return the regions of the sum of some outputs that are not among those known."""
    yield from pool.look_further(columns)
    units = np.nan_to_num(pool.sizes[:, columns].max(axis=0), neginf=0)

    def height(z: Floats) -> Steps[Floats]:
        sizes = pool.seen.log_sizes((yield z.clip(-FARTHEST, FARTHEST)))[:, columns]
        values = log_sum(sizes - units) - (z * z).sum(axis=1) / 2
        return np.where(np.abs(z).max(axis=1) <= FARTHEST, values, -math.inf)

    sizes = log_sum(pool.sizes[:, columns] - units)
    heights = sizes - (pool.nodes * pool.nodes).sum(axis=1) / 2
    starts, tops, wasted = _candidates(pool.nodes, sizes, heights), list[Top](), 0
    while len(starts) and len(tops) < MOST_REGIONS and wasted < _WASTED + len(tops) // 2:
        z, value = pool.nodes[starts[0]], float(heights[starts[0]])
        top = (yield from climb(height, z, value, pool.seen.precision)) or (
            yield from likeliest(height, z, value)
        )
        if _is_known(top, tops + known):
            wasted, top = wasted + 1, top._replace(place=z, height=value)
        else:
            tops.append(top)
        starts = starts[1:]
        starts = starts[(yield from _apart(height, pool.nodes[starts], heights[starts], top))]
    best = max(map(log_mass, tops), default=0)
    return [x for x in tops if log_mass(x) > best - _NEGLIGIBLE]


def _apart(height: Height, nodes: Floats, values: Floats, top: Top) -> Steps[Array]:
    """Mark the nodes that a valley parts from a top."""
    if not len(nodes):
        return np.zeros(0, bool)
    between = nodes + _ALONG[:, None, None] * (top.place - nodes)
    path = (yield from height(between.reshape(-1, nodes.shape[1]))).reshape(len(_ALONG), -1)
    path = np.vstack([values, path, np.full(len(nodes), top.height)])
    before, after = np.maximum.accumulate(path), np.maximum.accumulate(path[::-1])[::-1]
    return np.asarray((path < np.minimum(before, after) - 0.05).any(axis=0))
